"""Where submitted tasks run."""

from joblib import cpu_count
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner


def task_runner() -> TaskRunner:
    return ThreadPoolTaskRunner(max_workers=cpu_count())
