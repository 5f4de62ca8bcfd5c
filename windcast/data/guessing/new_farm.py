"""Drafts the farm file of a farm whose export has a header and no readings yet."""

import pandas as pd

from windcast.config.quantities import parse_power
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.job import Job
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.values.power import name_points
from windcast.data.guessing.weather_sources import draft_day_ahead, draft_open_meteo
from windcast.data.reading.context import NoRowsError
from windcast.data.reading.formats.table import as_text, matches
from windcast.data.reading.units import power_unit_in
from windcast.errors import ConfigError, DataError


def is_empty(survey: Survey) -> bool:
    return not any(matches(as_text(cells), r"\d").any() for cells in survey.sample.columns)


def without_readings(survey: Survey) -> NoRowsError:
    return NoRowsError(
        f"{survey.tables[0].label} has no data rows. Export it again with the data. For a farm that has no"
        " readings yet, add --latitude, --longitude and --capacity."
    )


def draft_new_farm(job: Job, survey: Survey) -> None:
    """Only the names can be judged, so the capacity must be given."""
    draft, names, empty = job.draft, survey.names, f"{survey.paths[0]} has no readings yet"
    if not isinstance(capacity := draft.get("capacity"), str):
        raise ConfigError(f"{empty}, so give the rated power, such as --capacity '3600 kW'.")
    points = {name: name_points(name, power_unit_in(name)) for name in names}
    powers = sorted(filter(points.get, names), key=lambda name: -points[name])
    found = {
        "time": [name for name in names if known.says(name, known.TIME)],
        "power": job.hints.power or powers,
    }
    draft.set("measurements.path", job.path_to(survey.paths))
    for key, fitting in found.items():
        if fitting:
            draft.guess(f"measurements.{key}", fitting[0], "by its name")
        elif not draft.get(f"measurements.{key}"):
            raise DataError(f"{empty}, and no name like {key}. Add --set measurements.{key}=COLUMN.")
    unit = power_unit_in(str(draft.get("measurements.power"))) or parse_power(capacity)[1]
    draft.guess("measurements.unit", unit, "by the column's name, or the capacity's")
    draft.guess("measurements.delay", "1h", "from an interval's end until you have its reading")
    draft.guess("timezone", "UTC", "there are no stamps to tell")
    draft_day_ahead(draft, "the weather is hourly")
    draft_open_meteo(job, pd.Timestamp.now("UTC"))
    draft.notes.append(f"{empty}. Once it has some, run `windcast check` to see that they are read rightly.")
