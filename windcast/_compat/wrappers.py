"""Released functions that were merged into others."""

from typing import Any

from windcast.data.guessing.survey import Survey
from windcast.data.guessing.values.power import name_points, rank_power
from windcast.data.reading.units import power_unit_in
from windcast.tracking.runs import all_pages


def search_runs(client: Any, experiments: list[str], condition: str) -> list[Any]:
    return all_pages(client.search_runs, experiments, condition)


def power_points(survey: Survey, name: str) -> float:
    return name_points(name, power_unit_in(survey.sample.caption(name)))


def find_power(survey: Survey, time: list[str]) -> tuple[list[str], float]:
    ranking = rank_power(survey, time)
    return ranking.columns, ranking.points
