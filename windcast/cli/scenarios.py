"""`windcast scenarios`."""

from functools import wraps
from typing import Any

from windcast import api
from windcast.api import Result
from windcast.cli.command import command
from windcast.cli.options import option, time
from windcast.cli.output import say


def show_scenarios(result: Result) -> None:
    say(f"{result.farm}: {result.count:,} scenarios from {result.origin}, in {result.unit}", "bold")
    say(f"Wrote {result.rows:,} rows to {result.out}" if result.out else "--out or --json gives the rows.")


@wraps(api.scenarios)
def _scenarios(**options: Any) -> Result:
    table = api.scenarios(**options)
    rows = {} if options["out"] else {"scenarios": table.to_dict("records")}
    return Result(table.attrs, count=options["count"], rows=len(table), out=options["out"], **rows)


scenarios = command(
    _scenarios,
    show_scenarios,
    at=time("--at", "As of then, or `now`. Default: now, or the end of an old export."),
    count=option(int, "How many scenarios."),
    total=option(bool, "Add the total, and the groups of a portfolio.", "--total"),
)
