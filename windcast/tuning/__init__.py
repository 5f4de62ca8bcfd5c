"""Searches for a recipe's settings, on rows before those that it is scored on."""
