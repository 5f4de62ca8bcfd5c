"""Prints the scores of a training, a backtest or the monitor."""

from windcast.api import Result
from windcast.cli.output import say, show_records

MODELS_SHOWN = 12


def show_scores(result: Result) -> None:
    say(f"\n{title_of(result.farm, result.horizon)}", "bold")
    say(result.verdict)
    columns = {
        "Recipe": "{recipe}",
        f"MAE {result.unit}": "{mae:,.4g}",
        f"RMSE {result.unit}": "{rmse:,.4g}",
        "nMAE": "{nmae:.1%}",
        "Pinball": "{pinball:.4f}",
        "Skill": "{skill_pinball:+.1%}",
        "In q10-q90": "{coverage:.0%}",
        "Intervals": "{intervals}",
    }
    show_records(columns, result.leaderboard)
    show_references(result)
    show_costs(result)
    for name, group in result.get("groups", {}).items():
        say(f"Group {name}: {group['verdict']}")
        show_records(columns, group["leaderboard"])
        show_costs(group)
    models = result.get("models", [])
    for model in models[:MODELS_SHOWN]:
        standing = "is the champion" if model["champion"] else "was not promoted"
        say(f"{model['name']} version {model['version']} {standing}: {model['reason']}.")
    if len(models) > MODELS_SHOWN:
        say(f"In all, {sum(model['champion'] for model in models)} of {len(models)} models are champions.")
    computed, cached = (
        sum(stage[kind] for stage in result.tasks.values()) for kind in ("computed", "cached")
    )
    say(f"Tasks:  {computed} computed, {cached} from the cache")
    say(f"Report: {result.report}")
    if result.get("out"):
        say(f"Table:  {result.out}")
    say("Runs:   `windcast ui` opens MLflow and Prefect")


def title_of(farm: str, horizon: str | None) -> str:
    return f"{farm}, horizon {horizon}" if horizon else farm


def show_references(result: Result) -> None:
    """Show our scores beside each reference's, on the rows and levels that both have."""
    columns = {
        "Ours / reference": "{name}",
        "Rows": "{rows:,}",
        "nMAE": "{nmae:.2%} / {reference_nmae:.2%}",
        "Pinball": "{pinball:.5f} / {reference_pinball:.5f}",
        "Skill": "{skill:+.1%}",
        "p": "{p:.3f}",
    }
    records = []
    for row in result.get("references", []):
        metric = "mae" if row["levels"] in ("", "q50") else "pinball"
        name = _named(row, row["reference"])
        records.append(dict(row, name=name, skill=row[f"skill_{metric}"], p=row[f"p_value_{metric}"]))
    if records:
        show_records(columns, records)


def show_costs(result: Result) -> None:
    """Show what each bidder's imbalances cost, and how much more that is than those of our bid."""
    columns = {
        "Ours / bidder": "{name}",
        "Rows": "{rows:,}",
        "No price": "{unpriced:,}",
        "Per MWh": "{cost:z,.2f} {currency}",
        "Over bid": "{difference:+z,.2f}",
        "95 % interval": "{difference_low:+z,.2f} to {difference_high:+z,.2f}",
    }
    if records := [dict(row, name=_named(row, row["bidder"])) for row in result.get("costs", [])]:
        show_records(columns, records)


def _named(row: dict, rival: str) -> str:
    names = [f"{row['recipe']} / {rival}", row.get("horizon"), row["scope"] * (row["scope"] != "stations")]
    return ", ".join(filter(None, names))
