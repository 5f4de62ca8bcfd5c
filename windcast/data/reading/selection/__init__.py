"""Picks a farm's readings out of tables that hold more: other fuels, other signals, flagged values."""
