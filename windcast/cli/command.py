"""Makes commands of the API's functions: the arguments become options, and the result is printed."""

import inspect
from collections.abc import Callable
from typing import Any

import typer

from windcast import api
from windcast.cli.options import SHARED, Json
from windcast.cli.output import finish, progress_bars, say
from windcast.cli.scores import show_scores
from windcast.findings import EXIT_DEGRADED


def command(function: Callable[..., Any], show: Callable[[Any], None], **own: Any) -> Callable[..., None]:
    """The command that calls `function`, and prints its result as JSON or through `show`.

    Each argument becomes the option of its name in `own`, or else in `SHARED`.
    """

    def show_portfolio(result: api.Result) -> None:
        """Shows each farm's result, and then that of the sums if there is one."""
        for each in result.farms:
            if "error" in each:
                say(f"{each.farm} failed: {each.error}", "red")
            else:
                show(each)
        for each in result.get("seasons", []):
            say(f"\n{each.season.capitalize()} {each.year}")
            show_scores(each)
        if "farm" in result:
            show(result)
        elif result.get("out"):
            say(f"Wrote {result.out}")

    def run(**given: Any) -> None:
        as_json = given.pop("as_json")
        try:
            with progress_bars():
                result = function(**given)
            exit_code = EXIT_DEGRADED if result.get("degraded") else 0
        except api.PartlyFailedError as error:
            result, exit_code = error.result, error.exit_code
        finish(result, as_json, show_portfolio if "portfolio" in result else show)
        if exit_code:
            raise typer.Exit(exit_code)

    arguments, options = inspect.signature(function).parameters, SHARED | own
    parameters = [parameter.replace(annotation=options[name]) for name, parameter in arguments.items()]
    parameters.append(parameters[0].replace(name="as_json", annotation=Json, default=False))
    # Typer reads a command's name, help and options from these.
    run.__name__ = function.__name__.lstrip("_")
    run.__doc__ = (function.__doc__ or "").partition("\n")[0]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return run
