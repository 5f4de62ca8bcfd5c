"""Takes the points around the sites from a table with columns of latitude and longitude."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.data.reading.context import Context, UnsettledError
from windcast.data.reading.records import Records
from windcast.errors import ConfigError, DataError
from windcast.weather.grids.extracts import Extract, Request
from windcast.weather.grids.points import choose_points
from windcast.weather.rows import EVERY_STATION, table_records


class PointTableReader:
    def __init__(self, farm: Farm, request: Request, coordinates: dict[str, str], section: str) -> None:
        self.farm, self.request, self.coordinates, self.section = farm, request, coordinates, section

    def __call__(self, *paths: Path) -> list[Extract]:
        source = self.request.source
        changes = {
            "path": [str(path.absolute()) for path in paths],
            "columns": source.columns | self.coordinates,
        }
        # What is kept of a file must not depend on other files, so each is read with a context of its own.
        # A fit and a live forecast share it, so it holds the findings of the one that goes on.
        context = Context.of(self.farm, source, self.section, live=True)
        try:
            records = table_records(self.farm, source.model_copy(update=changes), context)
        except UnsettledError as error:
            if error.key == "bad_rows":  # as in a half-written file
                raise
            raise ConfigError(str(error)) from None
        context.newest = None  # one file does not show which trouble is old
        try:
            return list(self._extracts(records, context))
        except DataError as error:
            raise DataError(f"{paths[0]}: {error}") from None

    def _extracts(self, records: Records, context: Context) -> Iterator[Extract]:
        north, east = records.values["latitude"], records.values["longitude"]
        is_placed = (np.abs(north) <= 90) & (np.abs(east) <= 360)
        if not is_placed.all():
            problem = "it has no latitude and longitude in degrees. Mend it."
            context.refuse_rows(records.place(int(is_placed.argmin())), problem, int((~is_placed).sum()))
        for code, station in enumerate(records.names):
            sites = self.request.sites if station == EVERY_STATION else {station: self.farm.site_of(station)}
            rows = np.flatnonzero((records.station == code) & is_placed)
            point, places = pd.factorize(north[rows] + 1j * east[rows], sort=True)
            choice = choose_points(places.real, places.imag, sites, self.request.source.points)
            is_chosen = np.isin(point, choice.index)
            rows, column = rows[is_chosen], np.searchsorted(choice.index, point[is_chosen])
            yield Extract(
                choice, *self._fields(records, rows, column, len(choice.index)), findings=context.findings
            )

    def _fields(
        self, records: Records, rows: np.ndarray, column: np.ndarray, points: int
    ) -> tuple[list[str], np.ndarray, np.ndarray]:
        source = self.request.source
        names = [name for name in source.columns if name not in self.coordinates]
        stamps = pd.DataFrame({key: records.times[key][rows] for key in ("issue_time", "time")})
        line = stamps.groupby(list(stamps)).ngroup().to_numpy()
        lines = line.max(initial=-1) + 1
        keys, values = (
            np.zeros((len(names), lines, 4), dtype=np.int64),
            np.full((len(names), lines, points), np.nan),
        )
        keys[:, line, :2], keys[..., 3] = stamps.to_numpy(), np.arange(len(names))[:, None]
        for at, name in enumerate(names):
            cells = records.values[name][rows]
            known = np.flatnonzero(~np.isnan(cells))[:: -1 if source.duplicates == "first" else 1]
            values[at, line[known], column[known]] = cells[known]
            differs = ~np.isclose(values[at, line[known], column[known]], cells[known], rtol=1e-6)
            if differs.any() and source.duplicates == "stop":
                row = records.row[rows[known][differs.argmax()]]
                raise DataError(
                    f"row {row} and another give different {name} for one"
                    f" point, run and time. To choose, set '{self.section}.duplicates' to first or last."
                )
        return names, keys.reshape(-1, 4), values.reshape(len(names) * lines, points)
