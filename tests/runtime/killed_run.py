"""The `windcast` command, killed by SIGKILL at the worst moment of the stage in KILL_IN."""

import os
import signal

from windcast._support.progress import listening
from windcast.cli import main
from windcast.storage import store
from windcast.tracking.registry import Registry

STAGE = os.environ["KILL_IN"]
TRIALS_FINISHED = 2
write_manifest = store._write_manifest


def die(*arguments):
    os.kill(os.getpid(), signal.SIGKILL)


def before_publishing(draft):
    """The job has written its files, and holds its lock."""
    return die() if draft.parents[1].name == STAGE else write_manifest(draft)


def between_trials(activity, done, total):
    if activity.startswith(f"{STAGE} trials") and done == TRIALS_FINISHED:
        die()


if __name__ == "__main__":
    store._write_manifest = before_publishing
    if STAGE == "promotion":
        Registry.promote = die
    with listening(between_trials):
        main()
