"""The findings of a run that has no result."""

from windcast._support.credentials import redact
from windcast.errors import InputError, WindcastError
from windcast.findings import Finding, error


def findings_of(cause: BaseException, text: str | None = None) -> list[Finding]:
    """The findings that an error carries, as a failed delivery does, or one with `text` or its message."""
    kind = "bad_input" if isinstance(cause, InputError) else "failure"
    text = text or redact(str(cause)) or type(cause).__name__
    return getattr(cause, "findings", None) or [error(kind, text)]


def message_of(cause: BaseException) -> str:
    """The error's text without credentials, and with its type unless it is one of ours."""
    return redact(str(cause) if isinstance(cause, WindcastError) else f"{type(cause).__name__}: {cause}")
