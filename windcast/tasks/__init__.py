"""Prefect tasks, one file a stage."""

from windcast._support import telemetry

telemetry.switch_off()
