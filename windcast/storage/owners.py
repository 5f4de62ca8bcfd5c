"""Names the process behind a run or a service, so that another can tell later whether it has died."""

import socket

import psutil

OWNER = "windcast.process"  # the key under which MLflow and Prefect runs carry it
CLOCK_SLACK_SECONDS = 2


def this_process() -> str:
    process = psutil.Process()
    return f"{socket.gethostname()} {process.pid} {process.create_time():.0f}"


def has_died(owner: str) -> bool:
    """False too for a process of another machine, which cannot be seen from here."""
    host, pid, started = owner.rsplit(" ", 2)
    if host != socket.gethostname():
        return False
    try:
        process = psutil.Process(int(pid))
        reused = abs(process.create_time() - float(started)) > CLOCK_SLACK_SECONDS
        return reused or process.status() == psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)
