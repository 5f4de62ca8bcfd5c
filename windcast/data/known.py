"""Looks up values that are issued and revised over time, as they stood at each origin."""

import pandas as pd

from windcast.config.grid import microseconds


def known_at_origins(runs: pd.DataFrame, delay: pd.Timedelta, rows: pd.DataFrame) -> pd.DataFrame:
    """For each of `rows` (station, origin, time), the values of the newest run delivered by its origin."""

    def keyed(table: pd.DataFrame, known: pd.Series) -> pd.DataFrame:
        station = pd.Index(runs["station"].unique()).get_indexer(table["station"])
        keys = {"station": station, "time": microseconds(table["time"]), "known": microseconds(known)}
        return table.assign(**keys).sort_values("known")

    wanted, offered = keyed(rows, rows["origin"]), keyed(runs, runs["issue_time"] + delay)
    found = pd.merge_asof(wanted, offered, on="known", by=["station", "time"])
    return found[runs.columns[3:]].set_axis(wanted.index).reindex(rows.index)
