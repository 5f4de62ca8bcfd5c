"""Prefect flows, and the servers and workers that run them."""

from windcast import telemetry

telemetry.switch_off()
