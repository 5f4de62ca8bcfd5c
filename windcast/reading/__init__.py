"""Reads any source of a farm, in whatever form it was saved, into typed tables."""
