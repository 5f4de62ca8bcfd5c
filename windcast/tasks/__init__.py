"""Prefect tasks, one file a stage."""

from windcast import telemetry

telemetry.switch_off()
