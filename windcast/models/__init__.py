"""Models, their inputs, calibration and the fitted forecaster."""
