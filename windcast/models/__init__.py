"""The models, one file each in `zoo/`, and what they share."""
