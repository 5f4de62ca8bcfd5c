"""What a flow is asked to do, checked before any server starts."""
