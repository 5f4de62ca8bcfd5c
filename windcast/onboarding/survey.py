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
        self.files, self.draft, self.table = files, draft, next(iter(files))
        self.captions = {name: table.caption(name) for table in files for name in table.units}
        self.cells = cells = pd.concat([table.cells for table in files])
        # Where a row for each day has become several, those share their number.
        cells.index = cells.index // TABLE_ROWS * TABLE_ROWS + pd.RangeIndex(len(cells))
        self.sample = cells.sample(min(len(cells), _SAMPLE_ROWS), random_state=0).sort_index()
        numbers, decimal = {}, self.table.decimal or "point"
        context = draft.context()
        for name in cells:
            with suppress(InputError):  # it holds text
                values, unreadable, unit = read_numbers(self.sample[name], decimal, context)
                if values.count() > 10 * unreadable.sum():
                    numbers[name] = values
                    self.captions[name] += f" {unit}"
        self.numbers = pd.DataFrame(numbers, self.sample.index)
        self.stamps: dict = {}  # what each tuple of columns gives as stamps in the sample
        texts = [(name,) for name in cells if name not in numbers]
        self._try([()], texts + self._named("dates"))
        # Local midnights have two times of day in UTC.
        dates = [names for names in self.stamps if self.stamps[names]["wall"].dt.time.nunique() <= 2]
        self._try(dates, texts + self._named("clocks"))
        by_cell = [names for names in texts if says(str(cells[names[0]].iloc[0]), "clock_label_cell")]
        self._try(self.stamps, self._named("clock_labels") + by_cell)

    def _named(self, rule: str) -> list:
        """The tuples of columns whose names fit one of the rule's lists of patterns."""
        return [
            names for each in RULES[rule] for names in product(*(saying(self.cells, part) for part in each))
        ]

    def _try(self, firsts: Any, lasts: list) -> None:
        for first, last in product(firsts, dict.fromkeys(lasts)):
            if last not in self.stamps and last[0] not in first and len(stamps := self.read(first + last)):
                self.stamps[first + last] = stamps

    def read(self, names: Any, **keys: str) -> pd.DataFrame:
        """The sample's stamps, whatever keys they leave open; no rows unless most rows have one."""
        cells, context = self.sample[list(names)], self.draft.context(**keys)
        try:
            stamps = read_stamps(cells, False, context)
            if stamps["wall"].count() > 0.6 * matches(cells[names[0]], ".").sum():
                return stamps
        except UnsettledError as error:
            if error.choices or (says(names[0], "day") and not saying(self.cells, "month")):
                return self.read(names, **keys, **{error.key: [*error.choices, "2020-01-01"][0]})
        except InputError:
            pass
        return pd.DataFrame({"wall": pd.to_datetime([])})

    def times(self, side: str = "start") -> list:
        """The best columns for times that mark this `side`. No two of them give the same stamps."""
        own = [names for names in self.stamps if not saying(names, "{bookkeeping}|{issue}")] or self.stamps
        counts = {names: self.stamps[names]["wall"].nunique() for names in own}
        # Where each signal has a column of stamps, that of the power may have fewer than the others.
        beside_power = [
            (name,) for name, following in pairwise(self.cells) if says(following, "measured_power")
        ]
        described = {}
        for names in own:
            if counts[names] > (0.05 if names in beside_power else 0.8) * max(counts.values()):
                has_offsets = bool(self.stamps[names]["offset"].count())
                described[str(names) + "counted" * (names[-1] in self.numbers) + " utc" * has_offsets] = names
        best = map(described.get, preferred(list(described), side))
        return list({self.stamps[names]["wall"].mean(): names for names in best}.values())

    def spelled(self, names: Any) -> list[str]:
        """The tables' own spellings of columns that the user may have named."""
        spellings = []
        for name in as_list(names):
            if not (found := [column for table in self.files for column in table.find(name)]):
                raise self.table.lacks(name)
            spellings.append(found[0])
        return spellings
