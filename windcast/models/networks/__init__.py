"""What all neural networks share: the trainer, its checkpoints, layers and the base class."""
