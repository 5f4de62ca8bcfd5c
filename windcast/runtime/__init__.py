"""The servers, workers and Dask processes that run flows, and recovery after a kill."""

from windcast._support import environment

environment.switch_off_telemetry()
