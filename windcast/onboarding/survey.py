"""Looks at raw tables: their numbers, and the columns that read as stamps."""

from contextlib import suppress
from itertools import pairwise, product
from typing import Any

import pandas as pd

from windcast.config.sources import as_list
from windcast.errors import InputError
from windcast.onboarding.draft import Draft
from windcast.onboarding.vocabulary import RULES, preferred, saying, says
from windcast.reading.cells import matches
from windcast.reading.context import TABLE_ROWS, UnsettledError
from windcast.reading.numbers import read_numbers
from windcast.reading.stamps import read_stamps

_SAMPLE_ROWS = 5000


class Survey:
    """Some tables, one below the other. `files` maps each table to its file."""

    def __init__(self, files: dict, draft: Draft) -> None:
        self.files = files
        self.draft = draft
        self.table = next(iter(files))
        self.captions = {name: table.caption(name) for table in files for name in table.units}
        self.cells = cells = pd.concat([table.cells for table in files])
        # Where a row for each day has become several, those share their number.
        cells.index = cells.index // TABLE_ROWS * TABLE_ROWS + pd.RangeIndex(len(cells))
        self.sample = cells.sample(min(len(cells), _SAMPLE_ROWS), random_state=0).sort_index()
        numbers = {}
        context = draft.context()
        for name in cells:
            with suppress(InputError):  # it holds text
                values, unreadable, unit = read_numbers(
                    self.sample[name], self.table.decimal or "point", context
                )
                if values.count() > 10 * unreadable.sum():
                    numbers[name] = values
                    self.captions[name] += f" {unit}"
        self.numbers = pd.DataFrame(numbers, self.sample.index)

        self.stamps: dict = {}  # the wall times that each tuple of columns gives in the sample
        self._with_offsets: list = []  # those of the tuples that state any
        texts = [(name,) for name in cells if name not in numbers]
        self._add_stamps([()], texts + self._named("dates"))
        # Local midnights have two times of day in UTC.
        dates = [names for names, wall in self.stamps.items() if wall.dt.time.nunique() <= 2]
        self._add_stamps(dates, texts + self._named("clocks"))
        by_cell = [names for names in texts if says(str(cells[names[0]].iloc[0]), "clock_label_cell")]
        self._add_stamps(self.stamps, self._named("clock_labels") + by_cell)

    def _named(self, rule: str) -> list:
        """The tuples of columns whose names fit one of the rule's lists of patterns."""
        return [
            names for each in RULES[rule] for names in product(*(saying(self.cells, part) for part in each))
        ]

    def _add_stamps(self, firsts: Any, lasts: list) -> None:
        """Add to `stamps` each of the `firsts` followed by each of the `lasts`, if they read as stamps."""
        for first, last in product(firsts, dict.fromkeys(lasts)):
            if last not in self.stamps and last[0] not in first and len(stamps := self.read(first + last)):
                self.stamps[first + last] = stamps["wall"]
                if stamps["offset"].count():
                    self._with_offsets.append(first + last)

    def read(self, names: Any, **keys: str) -> pd.DataFrame:
        """The sample's stamps, whatever keys they leave open; no rows unless most rows have one."""
        cells = self.sample[list(names)]
        context = self.draft.context(**keys)
        try:
            stamps = read_stamps(cells, False, context)
            if stamps["wall"].count() > 0.6 * matches(cells[names[0]], ".").sum():
                return stamps
        except UnsettledError as error:
            if error.choices or (says(names[0], "day") and not saying(self.cells, "month")):
                # Any choice will do for a look. The one key that has none is `day_one`.
                return self.read(names, **keys, **{error.key: next(iter(error.choices), "2020-01-01")})
        except InputError:
            pass
        return pd.DataFrame({"wall": pd.to_datetime([])})

    def times(self, side: str = "start") -> list:
        """The best columns for times that mark this `side`. No two of them give the same stamps."""
        own = [names for names in self.stamps if not saying(names, "{bookkeeping}|{issue}")] or self.stamps
        counts = {names: self.stamps[names].nunique() for names in own}
        # Where each signal has a column of stamps, that of the power may have fewer than the others.
        beside_power = [(name,) for name, after in pairwise(self.cells) if says(after, "measured_power")]
        # The rules choose among texts: the names, with words for what the cells show.
        described = {}
        for names in own:
            if counts[names] > (0.05 if names in beside_power else 0.8) * max(counts.values()):
                counted = "counted" if names[-1] in self.numbers else ""
                zone = " utc" if names in self._with_offsets else ""
                described[f"{names}{counted}{zone}"] = names
        best = map(described.get, preferred(list(described), side))
        return list({self.stamps[names].mean(): names for names in best}.values())

    def spelled(self, names: Any) -> list[str]:
        """The tables' own spellings of columns that the user may have named."""
        spellings = []
        for name in as_list(names):
            table = next((table for table in self.files if table.find(name)), self.table)
            spellings.append(table.require(name)[0])
        return spellings
