"""Errors whose message is meant for the user, shown without a traceback."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class WindcastError(Exception):
    """A failure with a known cause, such as an unreachable server. Commands exit 1."""


class InputError(WindcastError, ValueError):
    """Bad input. The message names the file, row or key, and the mend. Commands exit 2."""


class ConfigError(InputError):
    """A farm file, recipe or option is wrong."""


class DataError(InputError):
    """A data file is missing, unreadable or implausible."""


class TooLittleDataError(DataError):
    """There is not enough history for what was asked."""


class AmbiguousError(DataError):
    """The files can be read in several ways, and nothing in them says which is right."""

    key = ""  # of the farm file, dotted
    choices: Sequence[str] = ()  # its likely values, best first


def suggest(word: str, choices: Iterable[str], otherwise: str = "") -> str:
    """A sentence that offers the closest choice. If none is close it is `otherwise`, or lists them."""
    known = [str(choice) for choice in choices]
    by_lower_case = {choice.lower(): choice for choice in known}
    if close := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return otherwise or f"Choose from: {', '.join(known[:30])}{', ...' if len(known) > 30 else ''}."


def causes_of(error: BaseException) -> list[BaseException]:
    """The error and all that led to it, the first cause last."""
    earlier = error.__cause__ or error.__context__
    return [error, *causes_of(earlier)] if earlier else [error]
