"""Names the process behind a run or a service, so that another can tell later whether it has died.

A mark is `HOST/BOOT PID TICKS` on Linux, where a start by the wall clock moves when that clock is set.
Elsewhere it is `HOST PID SECONDS`.
"""

import os
import socket
from pathlib import Path

import psutil

OWNER = "windcast.process"  # the key under which MLflow and Prefect runs carry it
CLOCK_SLACK_SECONDS = 2
_BOOT = Path("/proc/sys/kernel/random/boot_id")


def this_process() -> str:
    """The mark of this process."""
    host, pid = socket.gethostname(), os.getpid()
    if _BOOT.exists():
        return f"{host}/{_BOOT.read_text().strip()} {pid} {_ticks_at_start(pid)}"
    return f"{host} {pid} {psutil.Process().create_time():.0f}"


def has_died(owner: str) -> bool:
    """Whether the process with this mark has ended. One on another machine is never known to have."""
    machine, pid, started = owner.rsplit(" ", 2)
    host, _, boot = machine.partition("/")
    if host != socket.gethostname():
        return False
    try:
        process = psutil.Process(int(pid))
        if boot:
            reused = boot != _BOOT.read_text().strip() or _ticks_at_start(process.pid) != int(started)
        else:
            reused = abs(process.create_time() - float(started)) > CLOCK_SLACK_SECONDS
        return reused or process.status() == psutil.STATUS_ZOMBIE
    except (psutil.Error, OSError) as error:
        return isinstance(error, psutil.NoSuchProcess | FileNotFoundError | ProcessLookupError)


def _ticks_at_start(pid: int) -> int:
    """When the process started: field 22 of proc_pid_stat(5). Field 2, in brackets, may hold anything."""
    return int(Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[19])
