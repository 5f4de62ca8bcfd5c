"""The section of a farm file that says what an imbalance costs."""

from typing import Any, Literal

from windcast.config.quantities import Duration
from windcast.config.references import IssueRule
from windcast.config.sources import Source, Step, TimeColumns
from windcast.config.strict import Faults

COSTS = ["short", "long"]
_MARKET = {"day_ahead", "imbalance"}


class PriceSpec(Source):
    """The cost of each MWh of imbalance: two numbers, or a table of prices per MWh.

    A table has `time`, and either `short` and `long` or `day_ahead` and `imbalance`. Prices may be negative
    or missing. They enter no model, so changing them needs no training.
    """

    short: float | str | None = None
    """The cost of producing less than the bid: a number, or a table's column."""
    long: float | str | None = None
    """The cost of producing more than the bid."""
    currency: str = ""
    """Shown beside the costs, such as `EUR`."""
    day_ahead: str | None = None
    """The column of the price at which the bid is sold."""
    imbalance: str | None = None
    """The column of the price at which a shortfall is bought and a surplus is sold. It never counts as known
    before its interval has ended."""
    imbalance_long: str | None = None
    """The column of the price for a surplus, where that has its own."""
    time: TimeColumns | None = None
    """The column, or columns, of the time that a price is for."""
    stamps: Literal["start", "middle", "end"] | None = None
    """Which point of its interval that is. By default the end if the measurements' is, else the start."""
    interval: Step | None = None
    """The span of one price; by default the file's step. Shorter intervals than ours are averaged, and a step
    needs all its parts. A longer one's price holds for each step in it."""
    known_at: TimeColumns | None = None
    """The column, or columns, of when a row was published. A later row of the same time revises it."""
    issued: IssueRule | None = None
    """A rule in place of `known_at`."""
    delay: Duration | None = None
    """From `known_at` or `issued` until you have a price, by default 0h. Without either it counts from the
    interval's end, and is by default 2d."""

    @property
    def stated(self) -> dict[str, Any]:
        """Those of the keys for prices that are given, each with its number or column."""
        return self.model_dump(include={*COSTS, *_MARKET, "imbalance_long"}, exclude_none=True)

    def _faults(self) -> Faults:
        stated = self.stated
        if stated.keys() not in (set(COSTS), _MARKET, {*_MARKET, "imbalance_long"}):
            yield "give short and long, as in {short: 40, long: 15}, or a table's day_ahead and imbalance."
        if set(map(type, stated.values())) != {str if self.origins else float}:
            yield "give plain numbers, or a table under path, sql or frame with the names of its columns."
        if self.origins:
            yield from super()._faults()
            if not self.time:
                yield "name the table's column of stamps under time."
        if self.known_at and self.issued:
            yield "known_at and issued each say when a price was known. Keep one."
        if self.station or self.station_in_name or self.columns or isinstance(self.path, dict):
            yield "prices hold for all stations, and have no 'columns'. Pick a market's rows with only_rows."
