"""The findings of a run that has no result."""

from windcast._support.credentials import redact
from windcast.errors import InputError
from windcast.findings import Finding, error


def findings_of(cause: BaseException, text: str | None = None) -> list[Finding]:
    """Those that the error carries, as a failed delivery does, or else one with its message or `text`."""
    kind = "bad_input" if isinstance(cause, InputError) else "failure"
    text = text or redact(str(cause)) or type(cause).__name__
    return getattr(cause, "findings", None) or [error(kind, text)]
