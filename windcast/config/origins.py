"""Where a table can come from besides a local file: a URL, a database, or a DataFrame."""

import os
import re
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

from pydantic import Field, field_serializer, field_validator
from pydantic_core import core_schema

from windcast.config.strict import Strict
from windcast.errors import ConfigError

if TYPE_CHECKING:
    import pandas as pd
    from sqlalchemy import URL

_NOT_GIVEN: dict[str, Any] = {"path": [], "sql": None, "frame": None}
_ORIGIN_KEY = re.compile(r"(measurements|weather|availability|references\.[^.]+)\.(path|sql|frame)\b")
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


def clearing_other_origins(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted changes in which a source's `path`, `sql` or `frame` takes the place of the one that it had."""
    cleared: dict[str, Any] = {}
    for dotted in changes:
        if found := _ORIGIN_KEY.match(dotted):
            section, origin = found.groups()
            cleared |= {f"{section}.{key}": empty for key, empty in _NOT_GIVEN.items() if key != origin}
    return {key: empty for key, empty in cleared.items() if key not in changes} | dict(changes)


class Sql(Strict):
    """A query whose result is read like a table in a file. It runs read-only, and is never committed."""

    url: str = Field(repr=False)
    """The database, as SQLAlchemy names it: `postgresql://reader@db/scada` or `sqlite:///scada.db`. `${NAME}`
    takes a value from the environment, such as a password."""
    query: str
    """One `select`, which may begin with `with`."""

    @field_validator("url")
    @classmethod
    def _names_a_database(cls, url: str) -> str:
        if not (re.match(r"[\w+]+://", url) or _VARIABLE.match(url)):
            raise ValueError("write it like postgresql://reader@db/scada or sqlite:///scada.db.")
        return url

    @field_validator("query")
    @classmethod
    def _one_select(cls, query: str) -> str:
        """The statement without its final semicolon and comments, so that a filter can go around it."""
        code = _QUOTED_OR_COMMENT.sub(lambda found: (" " if found["comment"] else "x") * len(found[0]), query)
        code = code.rstrip("; \t\r\n")
        if ";" in code or not re.match(r"(?i)[\s(]*(select|with|table|values)\b", code):
            raise ValueError("windcast only reads. Give one statement, which begins with select or with.")
        return query[: len(code)]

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
        url = make_url(re.sub(r"@(?=[^?]*@)", "%40", self._filled_in()))
        if url.drivername in ("postgres", "postgresql"):  # SQLAlchemy 2.1 would look for psycopg 3
            if not find_spec("psycopg2"):
                raise ConfigError("PostgreSQL needs a driver. Run `pip install 'windcast[postgres]'`.")
            return url.set(drivername="postgresql+psycopg2")
        if file := self.file(folder):
            return url.set(database=file.as_uri()).update_query_dict({"mode": "ro", "uri": "true"})
        return url

    def file(self, folder: Path) -> Path | None:
        """The file of an SQLite database, which is relative to `folder`; None for any other."""
        found = re.match(r"sqlite[+\w]*:///(?:file:)?([^?]+)", self._filled_in())
        if not found:
            return None
        return (folder / Path(unquote(found[1]).replace("\\", "/")).expanduser()).absolute()

    def _filled_in(self) -> str:
        def value(found: re.Match) -> str:
            if found[1] not in os.environ:
                raise ConfigError(
                    f"The environment has no variable {found[1]}, which 'sql.url' names. Set it."
                )
            # A password may hold any mark, such as @ or /.
            is_login = "@" in self.url[found.end() :]
            return quote(os.environ[found[1]], safe="") if is_login else os.environ[found[1]]

        return _VARIABLE.sub(value, self.url)


class Frame:
    """A DataFrame as it was when it was given. Wherever a farm's keys are stored, a mark stands for it."""

    MARK = "<DataFrame>"

    def __init__(self, rows: "pd.DataFrame") -> None:
        self.rows = rows.copy()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frame) and self.rows.equals(other.rows)

    def __deepcopy__(self, _: dict) -> "Frame":
        return self

    def __repr__(self) -> str:
        return self.MARK

    @classmethod
    def of(cls, given: Any) -> "Frame":
        import pandas as pd

        if isinstance(given, Frame):
            return given
        if isinstance(given, pd.DataFrame):
            return cls(given)
        if isinstance(given, str) and given == cls.MARK:  # of a stored model
            return cls(pd.DataFrame())
        raise ValueError("give a pandas DataFrame, from Python. A farm file takes path or sql.")

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        as_mark = core_schema.plain_serializer_function_ser_schema(repr, when_used="json")
        return core_schema.no_info_after_validator_function(
            cls.of, core_schema.any_schema(), serialization=as_mark
        )
