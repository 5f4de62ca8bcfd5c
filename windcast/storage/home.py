"""Where windcast keeps its state."""

import os
from pathlib import Path


def home() -> Path:
    """`WINDCAST_HOME`, or `./.windcast`, as an absolute path."""
    return Path(os.environ.get("WINDCAST_HOME") or ".windcast").expanduser().resolve()
