"""The page of public functions and classes, from their signatures and docstrings."""

import inspect
import pkgutil
from collections.abc import Iterator
from typing import Any

import typer

import windcast
from tools.reference.docstrings import prose, sections
from windcast.cli.app import app

PROMISE = (
    "**The names on this page are public, and stay as they are. Any other name is internal, with or without a"
    " leading underscore, and may change.** All that version 0.1.0 had keeps working too."
    " [Use it from Python](../guides/python.md) has examples."
)
# Beside `windcast.__all__`.
PUBLIC = {
    "errors": "WindcastError InputError ConfigError DataError TooLittleDataError",
    "config": "load_farm",
    "data.simulation": "simulate_farm simulate_working_farm SimulatedFarm",
    "config.search": "Search",
    "evaluation.metrics": "bias mae mse rmse r2 wape objective_j mare msre rmspe pinball brier brier_skill",
    "evaluation.scores": "score scores_by leaderboard",
    "evaluation.significance": "skill_interval diebold_mariano_table diebold_mariano_by_lead",
    "evaluation.reliability": "reliability",
    "evaluation.outputs": "write_evaluation",
    "decomposition": "vmd eemd emd stl mstl make_decomposer Decomposer ComponentCache mode_entropy"
    " permutation_entropy VmdTransformer EemdTransformer StlTransformer MstlTransformer",
    "optimizers": "make_sampler",
    "optimizers.search": "run_search",
    "optimizers.sco": "minimize",
    "models.base": "Model ArrayModel",
    "models.tabular": "table draw_cells fit_standard standardise",
    "models.networks.base": "Network",
    "models.networks.layers": "LeadHead",
    "config.strict": "Strict",
}
SHOWN_ELSEWHERE = {"score": "scores.md#metrics", "write_evaluation": "scores.md#the-report-and-its-files"}


def _call(thing: Any) -> str:
    """Its parameters without their types, which the docstring gives in words."""
    if inspect.isclass(thing) and not getattr(thing.__init__, "__module__", "").startswith("windcast"):
        return ""
    signature = inspect.signature(thing)
    parameters = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    parameters = [each for each in parameters if each.name != "self"]
    return str(signature.replace(parameters=parameters, return_annotation=signature.empty))


def _entry(module: str, name: str) -> Iterator[str]:
    thing = getattr(pkgutil.resolve_name(module), name)
    yield f"### {name}"
    if inspect.isclass(thing) and issubclass(thing, Exception):
        yield f"`{module}.{name}`, a kind of {' and '.join(f'`{b.__name__}`' for b in thing.__bases__)}."
    else:
        yield f"`{module}.{name}{_call(thing)}`"
    is_command = module == "windcast" and name in typer.main.get_command(app).commands
    page = f"commands.md#{name}" if is_command else SHOWN_ELSEWHERE.get(name)
    summary, _, more = prose(thing).partition("\n\n")
    yield from (summary, f"[More on what it does]({page})." if page and more else more, *sections(thing))
    if inspect.isclass(thing) and thing is not windcast.Farm:  # its methods are for windcast itself
        yield from _methods(thing)


def _methods(owner: type) -> Iterator[str]:
    for name, method in vars(owner).items():
        if inspect.isfunction(method) and method.__doc__ and name[0] != "_":
            yield from (f"#### {owner.__name__}.{name}", f"`{name}{_call(method)}`")
            yield from (prose(method), *sections(method))


def public_names() -> dict[str, list[str]]:
    top = [name for name in windcast.__all__ if callable(getattr(windcast, name))]
    return {"windcast": top} | {f"windcast.{module}": names.split() for module, names in PUBLIC.items()}


def api_sections() -> Iterator[str]:
    yield PROMISE
    for module, names in public_names().items():
        yield f"## {module}"
        for name in names:
            yield from _entry(module, name)
