"""Prefect flows and deployments."""

from windcast._support import environment

environment.switch_off_telemetry()
