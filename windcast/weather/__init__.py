"""Forecast weather: its files, runs and variables."""
