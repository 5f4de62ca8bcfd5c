"""Compiled loops. Methods import them on first use, because numba is slow to import."""
