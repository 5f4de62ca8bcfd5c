"""Metrics, tests of significance, score tables and the report of a backtest table."""
