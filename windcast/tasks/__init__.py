"""Prefect tasks, one file a stage."""

from windcast._support import environment

environment.switch_off_telemetry()
