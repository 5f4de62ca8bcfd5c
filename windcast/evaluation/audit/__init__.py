"""Models that read the future on purpose, to measure what a leak adds to a score.

No recipe key leads here, only forecast tables leave, and the models refuse to be saved.
"""
