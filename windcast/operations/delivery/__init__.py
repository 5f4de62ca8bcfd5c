"""Sends each issued forecast as the files that the farm file asks for, and remembers what was sent."""
