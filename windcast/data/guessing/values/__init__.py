"""Guesses which cells are the power, and what their numbers mean."""
