"""A portfolio's live forecast: that of each farm, whatever becomes of the others, and then their sums."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from windcast.config.forecast import TOTAL
from windcast.config.portfolio import Portfolio, require_whole
from windcast.data.dataset import FarmData
from windcast.data.prices import read_prices
from windcast.errors import ConfigError, TooLittleDataError
from windcast.findings import Finding, degraded
from windcast.forecasting.portfolios import in_megawatts, portfolio_rows, station_rows
from windcast.operations.candidates import UntrainedError
from windcast.operations.failures import message_of
from windcast.operations.forecasting import LiveForecast, live_forecast, table_of_sum
from windcast.operations.live_data import LiveFarm, origin_due
from windcast.operations.records import last_noted, require_own_name


def forecast_of(
    live: LiveFarm,
    at: pd.Timestamp | None = None,
    wanted: Sequence[str] = (),
    total: bool = False,
    deliver: bool | None = None,
) -> LiveForecast:
    """The forecast of a farm, as `live_forecast` makes it, or of a portfolio, which always has its sums."""
    portfolio = live.farm
    if live.models.version is not None:
        if deliver:
            raise ConfigError(
                "Only the champion's forecast is issued, so --version cannot go with --deliver."
            )
        if portfolio.members:
            raise ConfigError("Each farm numbers its own versions, so --version needs a farm file.")
        deliver = False
    if not isinstance(portfolio, Portfolio):
        return live_forecast(live, at, wanted, total, deliver)
    require_whole(wanted)
    book = FarmData(portfolio, {}, prices=read_prices(portfolio, live=True))
    findings = list(portfolio.findings)
    for name, file in last_noted(portfolio, "forecast").get("farms", {}).items():
        if name not in portfolio.groups[TOTAL] and not Path(file).exists():  # a glob passes over it
            findings.append(degraded("farm_gone", f"it was in the last total, but {file} is gone.", name))
    farms = _forecasts_of_farms(live, at, deliver, findings)

    answers, megawatts = {}, {}  # by farm and station, and by farm
    for each in farms:
        farm = each.farm
        for answer in each.answers:
            table = station_rows(answer.table, answer.forecast, farm, book)
            forecast = in_megawatts(answer.forecast, farm)
            answers[farm.name, forecast.station] = answer._replace(forecast=forecast, table=table)
        if each.is_whole:
            megawatts[farm.name] = sum(answers[farm.name, name].forecast.capacity for name in each.chosen)

    portfolio = portfolio.sized(megawatts)
    parts, sums = list(answers.values()), []
    tables = [answer.table for answer in parts]
    for name, members in portfolio.groups.items():
        if lacking := [member for member in members if member not in megawatts]:
            whole = "The total" if name == TOTAL else f"The group {name}"
            findings.append(degraded("no_total", f"{whole} is left out, as it lacks {', '.join(lacking)}."))
            continue
        sums.append([number for number, (owner, _) in enumerate(answers) if owner in members])
        table = table_of_sum(name, [parts[number] for number in sums[-1]], book)
        tables.append(portfolio_rows(table, portfolio, portfolio))
    if book.prices:
        findings += book.prices.findings_for(tables[0])
    unread = [finding.place for finding in portfolio.findings]
    return LiveForecast(
        portfolio,
        pd.concat(tables, ignore_index=True),
        farms[0].origin.tz_convert(portfolio.timezone),
        {"/".join(key): answer.candidate for key, answer in answers.items()},
        findings,
        {f"{each.farm.name}/{name}": runs for each in farms for name, runs in each.weather_runs.items()},
        all(each.issued for each in farms),
        parts,
        sums,
        farms=[each for each in farms if each.farm.name not in unread],
    )


def _forecasts_of_farms(
    live: LiveFarm, at: pd.Timestamp | None, deliver: bool | None, findings: list[Finding]
) -> list[LiveForecast]:
    """The forecasts that can be made, all from one origin. An untrained station gets a baseline.

    Without `at` that is the origin that is due, or if all farms are old exports, the last that all reach.
    """
    made: dict[LiveFarm, LiveForecast] = {}
    due = live.grid.instant(origin_due(live.grid, pd.Timestamp.now("UTC")))

    def make(member: LiveFarm, at: pd.Timestamp | None) -> None:
        made.pop(member, None)
        try:
            require_own_name(member.farm, member.farm.file)
            made[member] = live_forecast(member, at, deliver=deliver, every_station=True)
        except Exception as error:  # whatever it is, the other farms are still due
            findings.append(degraded("no_forecast", message_of(error), member.farm.name))

    for member in live.members:
        make(member, at)
    origins = [each.origin for each in made.values()] or [due]
    origin = max(origins) if max(origins) >= due else min(origins)
    for member in [member for member, each in made.items() if each.origin != origin]:
        make(member, origin)
    farms = [made[member] for member in live.members if member in made]
    if not farms:
        raise TooLittleDataError("\n".join(["No forecast can be made.", *map(str, findings[-5:])]))
    if not any(member.models.tracker_down or member.models.trained_stations(None, []) for member in made):
        raise UntrainedError(f"No farm of {live.farm.name!r} has a model yet. Run `windcast train` first.")
    findings += [finding.within(each.farm.name) for each in farms for finding in each.findings]
    return farms
