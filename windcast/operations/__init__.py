"""What a running farm needs besides training: live forecasts, promotion and monitoring."""
