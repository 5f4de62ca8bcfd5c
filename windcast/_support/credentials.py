"""Keeps passwords and tokens out of anything that is shown or logged."""

import os
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote, urlsplit

# A password may hold any mark, or spaces. Digits and a slash after the colon are a port.
_USER_IN_URL = re.compile(r"""(?<=://)(?:[^/\s'":]*:(?!\d+[/?\s]|[/\\\s])(?:\S*|[^/\n]{1,80})@|[^/\s'"]*@)""")
_SECRET_IN_QUERY = re.compile(
    r"(?i)([?&][\w-]*(?:pass|pwd|token|secret|key|sig|auth|credential|odbc)[\w-]*=)[^&\s'\"]+"
)
_SECRET_VARIABLE = re.compile(r"PASSWORD|SECRET|TOKEN|AUTH_STRING|API_KEY")
SHORTEST_SECRET = 6  # replacing a shorter value, such as "true", would garble every message


def redact(text: str) -> str:
    """The text without credentials in URLs, and without the secrets that the environment holds."""
    for name in filter(_SECRET_VARIABLE.search, os.environ):
        if len(value := os.environ.get(name, "")) >= SHORTEST_SECRET:
            text = text.replace(value, "***")
    return without_logins(text)


def without_logins(text: str) -> str:
    """The text without credentials in URLs. Unlike `redact`, it gives the same in any environment."""
    return _SECRET_IN_QUERY.sub(r"\1***", _USER_IN_URL.sub("***@", text))


def stored_form(value: Any) -> Any:
    """A setting as it may be stored: without credentials in URLs, and with only a mark for a DataFrame."""
    if isinstance(value, Mapping):
        return {key: stored_form(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [stored_form(each) for each in value]
    if hasattr(value, "columns"):
        return f"<{type(value).__name__}>"
    return without_logins(value) if isinstance(value, str) else value


def split_login(url: str) -> tuple[str, tuple[str, str] | None]:
    """The URL without its user and password, and those. Libraries quote URLs in their errors."""
    parts = urlsplit(url)
    if parts.password is None:
        return url, None
    bare = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    return bare, (unquote(parts.username or ""), unquote(parts.password))
