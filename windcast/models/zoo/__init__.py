"""One file a model. Each names its class `MODEL`; the file's name is the model's."""
