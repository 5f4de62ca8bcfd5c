"""Where a table can come from besides a local file: a URL, a database, or a DataFrame."""

import os
import re
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote, unquote

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, field_serializer

from windcast.config.strict import Faults, Strict
from windcast.errors import ConfigError

if TYPE_CHECKING:
    from sqlalchemy import URL

_FRAME_MARK = "<DataFrame>"
_VARIABLE = re.compile(r"\$\{(\w+)\}")
_QUOTED_OR_COMMENT = re.compile(
    r"""(?s)\b[eE]'(?:\\.|[^'\\]|'')*'|'[^']*'|"[^"]*"|`[^`]*`|(\$\w*\$).*?\1|(?P<comment>--[^\n]*|/\*.*?\*/)"""
)


def located(pattern: str, folder: Path) -> str:
    """A `path` with `file://` spelled as a local one, and the archive of `zip://a.csv::b.zip` in `folder`."""
    members, mark, last = pattern.rpartition("::") if "://" in pattern else ("", "", pattern)
    if last.startswith("file://"):
        last = unquote(re.sub(r"^file://(localhost(?=/)|/(?=[A-Za-z]:))?", "", last))
    elif "://" in last:
        return pattern
    return f"{members}::{(folder / Path(last).expanduser()).absolute()}" if mark else last


def _one_select(query: str) -> str:
    """The statement without its final semicolon and comments, so that a filter can go around it."""
    code = _QUOTED_OR_COMMENT.sub(lambda found: (" " if found["comment"] else "x") * len(found[0]), query)
    code = code.rstrip("; \t\r\n")
    if ";" in code or not re.match(r"(?i)[\s(]*(select|with|table|values)\b", code):
        raise ValueError("windcast only reads. Give one statement, which begins with select or with.")
    return query[: len(code)]


class Sql(Strict):
    """A query whose result is read like a table in a file. It runs read-only, and is never committed."""

    url: str = Field(repr=False)
    """The database, as SQLAlchemy names it: `postgresql://reader@db/scada` or `sqlite:///scada.db`. `${NAME}`
    takes a value from the environment, such as a password."""
    query: Annotated[str, AfterValidator(_one_select)]
    """One `select`, which may begin with `with`."""

    def _faults(self) -> Faults:
        if not re.match(rf"[\w+]+://|{_VARIABLE.pattern}", self.url):
            yield "url: write it like postgresql://reader@db/scada or sqlite:///scada.db."

    @field_serializer("url", when_used="json")
    def _without_password(self, url: str) -> str:
        return str(self)

    def __str__(self) -> str:
        """The URL without its login and its options, which may hold a password too."""
        return re.sub(r"(?s)(?<=://)(?!/).*@", "***@", self.url).partition("?")[0]

    def address(self, folder: Path) -> "URL":
        """The URL to connect to. An SQLite file is opened read-only, which never creates one."""
        from sqlalchemy import make_url  # it takes longer to import than a farm file takes to read

        # SQLAlchemy would take what follows an @ in a password for the host, and its errors would show that.
        url = make_url(re.sub(r"@(?=[^?]*@)", "%40", self._expanded_url()))
        if url.drivername in ("postgres", "postgresql"):  # SQLAlchemy 2.1 would look for psycopg 3
            if not find_spec("psycopg2"):
                raise ConfigError("PostgreSQL needs a driver. Run `pip install 'windcast[postgres]'`.")
            return url.set(drivername="postgresql+psycopg2")
        if file := self.file(folder):
            return url.set(database=file.as_uri()).update_query_dict({"mode": "ro", "uri": "true"})
        return url

    def file(self, folder: Path) -> Path | None:
        """The file of an SQLite database, which is relative to `folder`; None for any other."""
        found = re.match(r"sqlite[+\w]*:///(?:file:)?([^?]+)", self._expanded_url())
        if not found:
            return None
        return (folder / Path(unquote(found[1]).replace("\\", "/")).expanduser()).absolute()

    def _expanded_url(self) -> str:
        """The URL with each `${NAME}` replaced by its value in the environment."""

        def value(found: re.Match) -> str:
            text = os.environ.get(found[1])
            if text is None:
                raise ConfigError(
                    f"The environment has no variable {found[1]}, which 'sql.url' names. Set it."
                )
            is_login = "@" in self.url[found.end() :]
            return quote(text, safe="") if is_login else text  # a password may hold any mark, such as @ or /

        return _VARIABLE.sub(value, self.url)


class Frame:
    """A DataFrame as it was when it was given. Wherever a farm's keys are stored, a mark stands for it."""

    def __init__(self, given: Any) -> None:
        import pandas as pd

        if isinstance(given, Frame):
            self.rows: pd.DataFrame = given.rows
        elif isinstance(given, pd.DataFrame):
            self.rows = given.copy()
        elif str(given) == _FRAME_MARK:  # of a stored model
            self.rows = pd.DataFrame()
        else:
            raise ValueError("give a pandas DataFrame, from Python. A farm file takes path or sql.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frame) and self.rows.equals(other.rows)

    def __deepcopy__(self, _: dict) -> "Frame":
        return self

    def __repr__(self) -> str:
        return _FRAME_MARK


GivenFrame = Annotated[Frame, PlainValidator(Frame), PlainSerializer(repr, when_used="json")]
