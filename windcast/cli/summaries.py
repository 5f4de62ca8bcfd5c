"""The closing summary of a command that scores."""

from collections.abc import Mapping
from typing import Any

from windcast.cli.output import say, show_table

MODELS_SHOWN = 12


def show_scores(result: Mapping[str, Any]) -> None:
    say()
    say(result["farm"] + (f", horizon {result['horizon']}" if result["horizon"] else ""), "bold")
    say(result["verdict"])
    unit = result["unit"]
    headers = ("Recipe", f"MAE {unit}", f"RMSE {unit}", "nMAE", "Pinball", "Skill", "In q10-q90")
    formats = {
        "mae": ",.4g",
        "rmse": ",.4g",
        "nmae": ".1%",
        "pinball": ".4f",
        "skill_pinball": "+.1%",
        "coverage": ".0%",
    }
    rows = [
        [
            row["recipe"],
            *("" if row.get(key) is None else format(row[key], spec) for key, spec in formats.items()),
        ]
        for row in result["leaderboard"]
    ]
    show_table(headers, rows)
    models = result.get("models", [])
    for model in models[:MODELS_SHOWN]:
        standing = "is the champion" if model["champion"] else "was not promoted"
        say(f"{model['name']} version {model['version']} {standing}: {model['reason']}.")
    if len(models) > MODELS_SHOWN:
        say(f"In all, {sum(model['champion'] for model in models)} of {len(models)} models are champions.")
    computed, cached = (
        sum(stage[kind] for stage in result["tasks"].values()) for kind in ("computed", "cached")
    )
    say(f"Tasks:  {computed} computed, {cached} from the cache")
    say(f"Report: {result['report']}")
    if result.get("out"):
        say(f"Table:  {result['out']}")
    say("Runs:   `windcast ui` opens MLflow and Prefect")
