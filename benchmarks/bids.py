"""What imbalances cost for the bid and its rivals: python benchmarks/bids.py --farms FARMS [--case NAME]

Being short costs 40 and being long 15, except for Hornsea 1, which has its real prices. `--trial` runs on the
earlier periods, on which the rule was chosen.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import accuracy
import elia
import numpy as np
import pandas as pd

from windcast.config import Farm, load_farm
from windcast.config.prices import PriceSpec
from windcast.data.dataset import FarmData
from windcast.data.preparation import prepare
from windcast.data.prices import read_prices
from windcast.data.readings import Readings
from windcast.evaluation.costs import cost_rows
from windcast.evaluation.reference_columns import References
from windcast.forecasting.recipes import load_recipe

FIXED = PriceSpec(short=40, long=15)
HORNSEA = ("2024-02-19", "2024-05-20"), ("2024-01-19", "2024-02-19")
# The first day and the day after the last: for the report, and for a trial.
PERIODS = {
    "zone-1": (("2013-06-01", "2013-12-01"), ("2012-12-01", "2013-06-01")),
    "ten-zones": (("2013-06-01", "2013-12-01"), ("2012-12-01", "2013-06-01")),
    "gefcom2012": (("2010-09-01", "2011-01-01"), ("2010-05-01", "2010-09-01")),
    "elia": (("2025-03-01", "2025-05-02"), ("2025-02-01", "2025-03-01")),
    "hornsea": HORNSEA,
    "hornsea-notices": HORNSEA,
    "hornsea-notices-aligned": HORNSEA,
}


def prepared(farm: Farm) -> FarmData:
    return prepare(farm, load_recipe("auto").cleaning, Readings.read(farm))


def hornsea_prices(folder: Path, aligned: bool) -> PriceSpec:
    """The competition's prices. `aligned` moves the day-ahead price one hour later.

    There it correlates best with the market index price in the same file, so its stamps seem to be early.
    """
    rows = pd.read_csv(folder / "../data/hornsea1/Energy_Data_20240119_20240519.csv")
    rows["DA_Price"] = rows["DA_Price"].shift(2 * aligned)
    return PriceSpec(frame=rows, time="dtm", day_ahead="DA_Price", imbalance="SS_Price", delay="1h")


def load(folder: Path, case: str, start: str, stop: str) -> tuple[FarmData, np.ndarray]:
    """The case's data with its prices, and its origins."""
    spec = FIXED
    if case in accuracy.CASES:
        data, origins = accuracy.load(folder, replace(accuracy.CASES[case], start=start, stop=stop))
    elif case == "elia":
        data = prepared(elia.elia_farm(folder / "../data/elia_offshore"))
        origins = elia.gates(data, start, stop)
    else:
        notices = {"availability.path": "../data/hornsea1/remit_messages.json"} if "notices" in case else {}
        data, spec = (
            prepared(load_farm(folder / "hornsea1.yaml", notices)),
            hornsea_prices(folder, "aligned" in case),
        )
        origins = data.grid.scheduled(
            *(data.grid.floor(pd.Timestamp(day, tz="UTC")) for day in (start, stop))
        )
    farm = data.farm.model_copy(update={"prices": spec})
    return replace(data, farm=farm, prices=read_prices(farm, required=True)), origins


def lines(data: FarmData, origins: np.ndarray) -> Iterator[list[str]]:
    tables = [accuracy.backtest(data, origins, load_recipe(name)) for name in ("auto", "persistence")]
    table, _ = References(data.farm, list(data.series)).beside(pd.concat(tables))
    for row in cost_rows(table, data.farm, data.prices):
        cells = [row["scope"], row["bidder"], f"{row['rows']:,}", f"{row['cost']:.2f}", "", ""]
        if row["bidder"] != "bid":
            cells[-2] = "{difference:+.2f} ({difference_low:+.2f} to {difference_high:+.2f})".format(**row)
            cells[-1] = f"{100 * row['difference'] / row['cost']:.1f}" if data.farm.prices == FIXED else ""
        yield cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farms", type=Path, required=True, help="the folder with the farm files")
    parser.add_argument("--case", action="append", choices=list(PERIODS), help="by default all")
    parser.add_argument("--trial", action="store_true")
    options = parser.parse_args()
    print("| Data | Of | Bidder | Rows | Cost a MWh | Above the bid | The bid saves % |\n" + "|---" * 7 + "|")
    for case in options.case or PERIODS:
        for cells in lines(*load(options.farms, case, *PERIODS[case][options.trial])):
            print("| " + " | ".join([case, *cells]) + " |", flush=True)


if __name__ == "__main__":
    main()
