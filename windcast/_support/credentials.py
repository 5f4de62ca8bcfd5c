"""Keeps passwords and tokens out of anything that is shown or logged."""

import os
import re
from urllib.parse import unquote, urlsplit

_USER_IN_URL = re.compile(r"(?<=://)[^/\s'\"]*@")
_SECRET_IN_QUERY = re.compile(r"(?i)([?&][\w-]*(?:password|token|secret|key|sig)[\w-]*=)[^&\s'\"]+")
_SECRET_VARIABLE = re.compile(r"PASSWORD|SECRET|TOKEN|AUTH_STRING|API_KEY")
SHORTEST_SECRET = 6  # replacing a shorter value, such as "true", would garble every message


def redact(text: str) -> str:
    """The text without credentials in URLs, and without the secrets that the environment holds."""
    for name, value in os.environ.items():
        if _SECRET_VARIABLE.search(name) and len(value) >= SHORTEST_SECRET:
            text = text.replace(value, "***")
    return _SECRET_IN_QUERY.sub(r"\1***", _USER_IN_URL.sub("***@", text))


def split_login(url: str) -> tuple[str, tuple[str, str] | None]:
    """The URL without its user and password, and those. Libraries quote URLs in their errors."""
    parts = urlsplit(url)
    if parts.password is None:
        return url, None
    bare = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    return bare, (unquote(parts.username or ""), unquote(parts.password))
