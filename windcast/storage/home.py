"""Where windcast keeps its files, and the names that farms and stations get there."""

import hashlib
import os
import re
from pathlib import Path


def home() -> Path:
    """`WINDCAST_HOME`, or `./.windcast`, as an absolute path."""
    return Path(os.environ.get("WINDCAST_HOME") or ".windcast").expanduser().resolve()


def safe_name(name: str) -> str:
    """The name itself if it is plain; else its plain part and a digest, so that two names never merge."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
        return name
    plain = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:48] or "name"
    return f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
