"""A model's inputs, built from the as-of view."""
