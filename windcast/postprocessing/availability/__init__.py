"""Outages and limits. Models forecast the possible power; this turns it into what the meter shows."""
