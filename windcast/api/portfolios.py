"""Runs a command for each farm of a portfolio, whatever becomes of the others, and then for their sums."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from windcast.api.arguments import served_flow
from windcast.api.results import PartlyFailedError, Result
from windcast.findings import as_keys, findings_in, troubles

if TYPE_CHECKING:
    from windcast.flows.plan import Kind
    from windcast.flows.request import Request

Command = Callable[["Request"], Result]


def attempt(run: Callable[..., Result], *arguments: Any) -> Result:
    """The result of `run`, or else its `error` with the findings."""
    from windcast.operations.failures import findings_of, message_of

    try:
        return run(*arguments)
    except PartlyFailedError as error:
        return error.result
    except Exception as error:
        message = message_of(error)
        return Result(error=message, **as_keys(findings_of(error, message)))


def for_each_farm(
    request: "Request", run: Command, of_sums: Callable[[list[Result]], Result], runs_flows: bool = True
) -> Result:
    """The result of `run` for a farm. For a portfolio, that of `of_sums` with each farm's under `farms`.

    Raises PartlyFailedError if a farm fails. Its sums are then left alone.
    """
    requests = request.of_farms()
    if not requests:
        return run(request)
    from windcast.runtime.prefect_server import prefect_api

    portfolio = request.farm()
    with prefect_api() if runs_flows else nullcontext():  # so that all farms share one server
        farms = [attempt(run, each) for each in requests]
        for result, farm in zip(farms, portfolio.members, strict=True):
            result["farm"] = farm.name
        failed = ", ".join(each.farm for each in farms if "error" in each)
        result = Result(error=f"These farms have failed: {failed}.") if failed else of_sums(farms)
    findings = [finding.within(each.farm) for each in farms for finding in findings_in(each)]
    result.update(as_keys(findings + findings_in(result)), portfolio=portfolio.name, farms=farms)
    if failed:
        error = PartlyFailedError(result.error, result)
        if all(each.kind == "bad_input" for each in findings if each.severity == "error"):
            error.exit_code = 2
        raise error
    return result


def scores_of_sums(
    kind: "Kind", request: "Request", farms: Sequence[dict[str, Any]], tags: dict[str, str] | None = None
) -> Result:
    """The scores of a portfolio's total and groups. `farms` are the results of its farms."""
    from windcast.flows.plan import Plan

    plan = Plan(kind=kind, request=request, farm=request.farm(), recipes=[])
    needed = [
        {"farm": each["farm"], "evaluation": each["evaluation"], **as_keys(troubles(findings_in(each)))}
        for each in farms
    ]
    with served_flow("portfolio") as flow:
        return Result(flow(plan, needed, tags))
