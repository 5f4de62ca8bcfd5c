"""The functions that give a live forecast, its scenarios, and the files that it was sent as."""

from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from windcast._support.plain import plain
from windcast.api.arguments import (
    FarmLike,
    File,
    OneOrMore,
    Time,
    destination,
    farms_in,
    iso,
    own_farm,
    texts,
)
from windcast.api.calls import api_call
from windcast.api.portfolios import attempt
from windcast.api.results import PartlyFailedError, Result
from windcast.errors import ConfigError, InputError
from windcast.findings import Finding, as_keys, findings_in

if TYPE_CHECKING:
    import pandas as pd

    from windcast.config import Farm
    from windcast.operations.challengers import Issued
    from windcast.operations.forecasting import LiveForecast


@api_call()
def forecast(
    farm_file: FarmLike,
    at: Time | None = None,
    station: OneOrMore[str] = None,
    horizon: str | None = None,
    total: bool = False,
    out: File | None = None,
    deliver: bool | None = None,
    per: str | timedelta | None = None,
    version: int | None = None,
) -> "pd.DataFrame":
    """The champion's forecast for the origin that is due now.

    The table has a row for each station and lead. Its columns are:

    - `station` and `origin`. Only intervals that had ended by the origin were known.
    - `time`, stamped like the measurements, and `lead`, which counts steps from 1.
    - `power`: the median. A total's is the sum of its stations', and a model without quantiles gives its
      point forecast; both can lie far from `q50`.
    - `q10` to `q90`: quantiles, which never cross and stay between zero and capacity.
    - `source`: `model`, or the fallback that answered.
    - `mean`: the mean of the forecast distribution. Energy adds up by it.
    - `possible`: the median had the farm been free to run, in rows that are restricted. The column is there
      if the farm file announces outages, limits or phases, or if a row needs it.
    - `ramp`, with `forecast.ramp`. A backtest adds `recipe`, `actual` and `ramp_actual`.
    - `bid`, with `prices`: the power at which the expected cost of imbalance is least.
    - `farm`, for a portfolio. Its own rows have its name there, and `total` or a group as `station`.

    With `--per`, a row is a block of the local clock, and the quantiles are those of its energy, from 2,000
    joint paths. Past 10,000 stations times leads there are fewer, and past 100,000 it is refused. `energy` is
    their median. `start`, `end` and `hours` say what the forecast covers of the block, and `whole` whether
    that is all of it. Deliveries and records stay as they are.

    A forecast is *issued* if its origin is the one that is due now, or with `--deliver`. Only then is it
    delivered, recorded and monitored. Any other is a look, which writes nothing but `--out`: a past `--at`,
    `--no-deliver`, and an origin over a minute in the future. If the newest reading is over 30 days old, the
    files are an old export, and without `--at` the newest origin that they reach is shown, as a look.

    Bad data does not stop a forecast. It is made from the rest and is degraded, so the command exits 3. So it
    does for a fallback, a late meter, an overdue weather run, a station without a champion, and a past origin
    whose leads the model has seen. The command exits 2 if no station was trained.

    A station that was never trained is left out. A trained one that has vanished from the files is still
    forecast, until its registered model is deleted. A total is left out unless it has every station.
    `--station` never sends a total, and `--total` sends one only if the farm file has `forecast.total`.

    Args:
        farm_file: The YAML file of a farm or a portfolio.
        at: Forecast as of then, or "now"; in the farm's zone without an offset. Default: now.
        station: One station or several. Default: all.
        horizon: One of the farm file's further `horizons`. Default: the main one.
        total: Add the total of the stations. A portfolio always has its total.
        out: Also write the table to this .csv or .parquet file.
        deliver: True issues the forecast, and False only looks. Default: issue the origin that is due now.
        per: "day", or a part of it such as "4h": give the energy in each such block.
        version: Look at the forecast of this version of each station's model, in place of the champion's.

    Returns:
        A row for each station and lead: `origin`, `time`, `lead` in steps, `power` and the quantiles in the
        farm's unit, and `source`, which is "model" unless a fallback answered. Its `attrs` hold `degraded`,
        `findings`, `warnings`, `models` (what answered for each station), `origin` (ISO text), `unit`,
        `fallback`, `weather_runs`, `issued` and `delivered`.

    Raises:
        InputError: No model is registered yet, or the farm file or an argument is wrong.
        DataError: No station has a model that works, or the data for a baseline.
        WindcastError: A file could not be delivered. The others were, and `out` was written.

    Example:
        >>> table = windcast.forecast("farm.yaml", at="2024-02-05")
        >>> table.attrs["origin"], table.attrs["warnings"], set(table["source"])
        ('2024-02-05T00:00:00+00:00', [], {'model'})
    """
    from windcast.operations.challengers import challengers_afterwards

    notes: list[Finding] = []
    with challengers_afterwards(notes) as recorded:
        table, _ = _forecast(farm_file, at, station, horizon, total, out, deliver, per, version, recorded)
    table.attrs |= as_keys(findings_in(table.attrs) + notes)
    return table


def _forecast(
    farm_file: FarmLike,
    at: Time | None,
    station: OneOrMore[str],
    horizon: str | None,
    total: bool,
    out: File | None,
    deliver: bool | None,
    per: str | timedelta | None,
    version: int | None,
    recorded: "list[Issued]",
    only_farms: bool = False,
) -> "tuple[pd.DataFrame, LiveForecast]":
    """The table that is shown, and its forecast. With `only_farms`, a portfolio's sums are not issued."""
    from windcast.config.farm import file_of
    from windcast.data.writing import write_table
    from windcast.forecasting.scenarios import block_length
    from windcast.operations.issuing import issue

    whole, file = own_farm(farm_file), file_of(farm_file)
    farm = whole.for_horizon(horizon)
    out, block = destination(out, whole), block_length(per, farm)
    live = forecast_at(farm, at, station, total, deliver, version)
    table, about = live.shown(block)
    table.attrs = plain(live.summary() | about)
    if out:
        write_table(table, out)
    delivered = issue(replace(live, issued=live.issued and not only_farms), file, texts(station), recorded)
    table.attrs = plain(live.summary() | about | {"delivered": delivered})
    return table, live


def forecast_at(
    farm: "Farm",
    at: Time | None,
    station: OneOrMore[str],
    total: bool,
    deliver: bool | None,
    version: int | None = None,
) -> "LiveForecast":
    from windcast.operations.forecasting import parse_moment
    from windcast.operations.live_data import LiveFarm
    from windcast.operations.portfolios import forecast_of

    moment = parse_moment(iso(at), farm)
    return forecast_of(LiveFarm(farm, version=version), moment, texts(station), total, deliver)


@api_call()
def forecast_farms(
    farm_files: OneOrMore[FarmLike],
    at: Time | None = None,
    station: OneOrMore[str] = None,
    horizon: str | None = None,
    total: bool = False,
    out: File | None = None,
    deliver: bool | None = None,
    per: str | timedelta | None = None,
    version: int | None = None,
) -> Result:
    """Forecast each of several farms, whatever becomes of the others.

    Args:
        farm_files: The farms' YAML files.
        at, station, horizon, deliver, per, version: As for `forecast`.
        total: Forecast them as one portfolio, named `total`. All power is then in MW.
        out: Also write all rows to this .csv or .parquet file, with `farm` and `unit`, and times in UTC.

    Returns:
        `farms`, each with its `file` and either its `error` or what `windcast forecast --json` gives, and
        the `findings` of them all. With `total`, also the keys of that portfolio's forecast.

    Raises:
        PartlyFailedError: A farm failed. Its `result` holds them all, and `out` was written.

    Example:
        >>> windcast.forecast_farms(["farm.yaml"], at="2024-02-05").farms[0]["fallback"]
        False
    """
    import pandas as pd

    from windcast.config.farm import file_of
    from windcast.config.forecast import TOTAL
    from windcast.data.writing import write_table
    from windcast.operations.challengers import challengers_afterwards
    from windcast.operations.records import load

    given, loaded, findings = farms_in(farm_files), [], list[Finding]()
    if total:
        portfolio = {"name": TOTAL, "farms": given}
        with challengers_afterwards(findings) as recorded:
            table, live = _forecast(
                portfolio, at, station, horizon, total, out, deliver, per, version, recorded, only_farms=True
            )
        own = [
            {"file": each.farm.file, **each.summary(), "forecast": each.table.to_dict("records")}
            for each in live.farms
        ]
        failed = {farm.name for farm in live.farm.members} - set(table["farm"])
        result = Result(
            table.attrs | as_keys(live.findings + findings),
            forecast=table.to_dict("records"),
            farms=own,
            failed=len(failed),
            out=out,
        )
        if failed:
            raise PartlyFailedError(f"These farms have failed: {', '.join(sorted(failed))}.", result)
        return result
    for each in given if out else ():
        with suppress(InputError):  # its forecast says what is wrong with it
            loaded.append(load(each))
    out, farms, tables = destination(out, *loaded), [], []

    def run(farm: FarmLike) -> Result:
        table, _ = _forecast(farm, at, station, horizon, total, None, deliver, per, version, recorded)
        about, table.attrs = Result(table.attrs, forecast=table.to_dict("records")), {}
        in_utc = {key: table[key].dt.tz_convert("UTC") for key in table.select_dtypes("datetimetz")}
        tables.append(table.assign(farm=table.get("farm", about.farm), unit=about.unit, **in_utc))
        return about

    with challengers_afterwards(findings) as recorded:
        for number, each in enumerate(given, 1):
            file, about = str(path) if (path := file_of(each)) else None, attempt(run, each)
            farms.append({"file": file} | about)
            name = about.get("farm") or file or f"Farm {number}"
            findings += [finding.within(name) for finding in findings_in(about)]
        if out and tables:
            write_table(pd.concat(tables, ignore_index=True), out)
    result = Result(
        as_keys(findings), farms=farms, failed=len(farms) - len(tables), out=out if tables else None
    )
    if result.failed:
        raise PartlyFailedError(f"{result.failed} of {len(farms)} farms have failed.", result)
    return result


@api_call()
def scenarios(
    farm_file: FarmLike,
    at: Time | None = None,
    count: int = 100,
    station: OneOrMore[str] = None,
    horizon: str | None = None,
    total: bool = False,
    out: File | None = None,
) -> "pd.DataFrame":
    """Equally likely joint paths of power, through the quantiles of the forecast.

    A scenario is one path for every station, and holds together across leads, stations and farms. The same
    forecast and count always give the same paths. This is a look: to send paths, give a delivery the key
    `scenarios`. The limit is 20 million values: scenarios times stations times leads.

    Args:
        farm_file: The YAML file of a farm or a portfolio.
        at, station, horizon, out: As for `forecast`.
        count: How many scenarios.
        total: Add the sum of each scenario's stations as `total`, and that of each group of a portfolio.

    Returns:
        A row for each `scenario` (from 1), `station` and `time`, with `power` in the farm's unit, and the
        forecast's `origin`, `lead` and `source`. A portfolio's also has `farm`. Its `attrs` are a forecast's.

    Raises:
        InputError: No model is registered yet, or the farm file or an argument is wrong.
        DataError: No station has a model that works, or the data for a baseline.

    Example:
        >>> paths = windcast.scenarios("farm.yaml", at="2024-02-05", count=300)
        >>> paths["scenario"].nunique()
        300
    """
    from windcast.data.writing import write_table

    farm = own_farm(farm_file)
    out = destination(out, farm)
    live = forecast_at(farm.for_horizon(horizon), at, station, total, deliver=False)
    table = live.scenarios(count, total)
    table.attrs = plain(live.summary())
    if out:
        write_table(table, out, is_long=True)
    return table


class SentFiles(Result):
    content: bytes | None = None  # not a key, since JSON cannot hold it


@api_call()
def sent(
    farm_file: FarmLike,
    id: str | None = None,
    day: Time | None = None,
    horizon: str | None = None,
    last: int = 50,
    out: File | None = None,
) -> SentFiles:
    """List the files that were delivered or failed, or give one back byte for byte.

    The copies are in the store under `sent/v1/FARM/`, which `prune` leaves alone. Each is checked against its
    digest before it is shown. If the store is down, files still go out without a copy, and that forecast is
    degraded.

    Args:
        farm_file: The YAML file of a farm or a portfolio.
        id: One file, by the `id` in the list.
        day: Only the files of this delivery day.
        horizon: Only those of one of the farm file's further `horizons`. Default: all.
        last: How many of the newest to list.
        out: Write the file of `id` to this path, unless that is an input or holds another delivered file.

    Returns:
        `files`, oldest first, each with its `id`, `status` ("delivered" or "failed"), `sent_at`, `to`,
        `origin`, `day`, `fallback`, `models` and `sha256`. With `id`, the attribute `content` has the bytes.

    Raises:
        ConfigError: No file has that id, or an argument is wrong.
        WindcastError: The kept copy has changed since it was sent, or the store cannot be reached.

    Example:
        >>> windcast.sent("farm.yaml", day="2023-12-24").files
        []
    """
    from windcast.config.grid import parse_instant
    from windcast.data.inputs import require_not_input
    from windcast.operations.delivery.files import require_not_delivered
    from windcast.operations.delivery.records import sent_contents, sent_records
    from windcast.operations.records import load
    from windcast.storage.atomic import atomic_path

    farm, findings = load(farm_file).for_horizon(horizon), list[Finding]()
    if out and (id is None or Path(out).is_dir()):
        raise ConfigError("--out takes a file's path, and needs the id of what to write there.")
    if last < 1:
        raise ConfigError(f"--last must be 1 or more (got {last}).")
    date = None if day is None else parse_instant(iso(day)[:10], "UTC", "--day").date()
    content = None if id is None else sent_contents(farm, id)
    if out and content is not None:
        require_not_input(path := Path(out), farm)
        if not (path.is_file() and path.read_bytes() == content):
            require_not_delivered(path)
            with atomic_path(path) as draft:
                draft.write_bytes(content)
    files = sent_records(farm, date, last, findings, id or "")
    result = SentFiles(farm=farm.name, files=files, out=out, **as_keys(findings))
    result.content = content
    return result
