"""A fit, and the fitted forecaster."""
