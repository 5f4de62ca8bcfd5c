"""From written stamps to instants."""
