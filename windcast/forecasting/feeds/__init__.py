"""Finds a weather feed or a meter that has broken, and sets it aside."""
