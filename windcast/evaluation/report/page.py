"""Renders the templates of `assets/`, each as one HTML file that needs nothing else."""

import base64
import hashlib
import json
import math
import re
from contextlib import suppress
from dataclasses import is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from windcast.config.quantities import format_duration
from windcast.evaluation import details, metrics
from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.report.parts import thinned
from windcast.evaluation.significance import SIGNIFICANCE
from windcast.evaluation.wording import number, p_value, percent, short_of_all
from windcast.findings import counted

_ASSETS = Path(__file__).with_name("assets")


@cache
def template(name: str) -> Template:
    """A template of `assets/`, which knows the script, the formats of numbers and the constants it quotes."""
    environment = Environment(
        loader=FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = "\n".join((_ASSETS / file).read_text("utf-8") for file in ("scales.js", "plots.js", "page.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    environment.globals.update(script=script, digest=digest, endings=details, metrics=metrics)
    environment.globals.update(BASELINE=BASELINE, SIGNIFICANCE=SIGNIFICANCE, thinned=thinned)
    for write in (
        percent,
        short_of_all,
        number,
        p_value,
        counted,
        format_duration,
        spoken_time,
        with_spoken_times,
    ):
        environment.filters[write.__name__] = write
    environment.tests["finite"] = math.isfinite
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": _for_json}
    return environment.get_template(name)


def spoken_time(time: pd.Timestamp | str, zone: str) -> str:
    """A time as people say it, such as "30 Dec 03:00". It has its year if it is over half a year away."""
    local = pd.Timestamp(time).tz_convert(zone)
    year = f" {local.year}" * (abs(local - pd.Timestamp.now("UTC")).days > 180)
    return f"{local.day} {local:%b}{year} {local:%H:%M}"


def with_spoken_times(text: str, zone: str) -> str:
    """The text with each of its ISO times as people say it."""
    iso = r"(?<![\w/])\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?[+-]\d\d:\d\d"

    def spoken(found: re.Match[str]) -> str:
        with suppress(ValueError):  # a finding may quote a stamp that is none
            return spoken_time(found[0], zone)
        return found[0]

    return re.sub(iso, spoken, text)


def _for_json(value: Any) -> Any:
    """A plot's part or array in JSON's types, with no more digits than a chart can show."""
    if is_dataclass(value):
        return vars(value)
    array = np.asarray(value)
    if array.dtype.kind != "f":
        return array.tolist()
    if array.ndim > 1:
        return list(array)
    # Digits count for each value, since one diverged loss must not round the others away.
    text = ",".join(map("{:.4g}".format, array.tolist()))
    return json.loads(f"[{re.sub('-?inf|nan', 'null', text)}]")
