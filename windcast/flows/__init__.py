"""Prefect flows and deployments."""

from windcast._support import telemetry

telemetry.switch_off()
