"""Announced outages and limits: their notices, and what those declare for each step."""
