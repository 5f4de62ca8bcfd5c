import json
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from tests.evaluation.tables import (
    MARKUP,
    awkward_runs,
    hostile_run,
    make_details,
    make_farm,
    make_table,
    no_warnings,
)
from windcast.evaluation.details import FED_LIVE, WHOLE_SERIES, RunDetails
from windcast.evaluation.outputs import write_evaluation
from windcast.evaluation.report.page import template
from windcast.evaluation.report.plots import drawable
from windcast.evaluation.report.run_charts import data_charts
from windcast.evaluation.report.score_charts import fan_chart
from windcast.evaluation.results import evaluate, verdict
from windcast.evaluation.scores import leaderboard
from windcast.findings import note

pytestmark = no_warnings
AWKWARD = awkward_runs()


def page(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def test_files_and_summary_hold_the_leaderboard(tmp_path):
    farm = make_farm(total=True)
    table = make_table(farm, stations=("A", "B"))
    summary = write_evaluation(tmp_path, table, farm, RunDetails(title="Spring run"), plots=False)
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    for name, total in (("leaderboard", False), ("total/leaderboard", True)):
        expected = leaderboard(table, farm, total=total)
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / f"{name}.csv"), expected)
        assert summary["total" if total else name][0]["pinball"] == expected["pinball"][0]
    assert len(summary["by_lead"]) == 12
    assert summary["verdict"] in page(tmp_path).replace("&lt;", "<") and "Spring run" in page(tmp_path)
    assert not (tmp_path / "plots").exists()


def test_hostile_names_stay_text_in_every_file(tmp_path):
    folder = tmp_path / "a" / "b"
    write_evaluation(folder, *hostile_run())
    assert all(folder in path.parents for path in tmp_path.rglob("*") if path.is_file())
    assert MARKUP not in page(folder) and page(folder).count("</script>") == 1 and "<!--" not in page(folder)
    assert "{{ 7 * 7 }}" in page(folder)
    for path in folder.rglob("*.csv"):
        assert not re.search(r'(^|,)"?=', path.read_text(encoding="utf-8"), flags=re.MULTILINE), path
    plots = {path.stem for path in (folder / "plots").iterdir()}
    assert plots > {
        "fan_chart",
        "error_by_lead",
        "components",
        "optimizer_convergence",
        "loss_curves",
        "attention",
    }
    assert sum(name.startswith("weights_") for name in plots) == 1


def test_text_for_matplotlib_has_no_formulas_or_unknown_characters():
    assert drawable("$x$ é \U0010fffd") == r"\$x\$ é <10FFFD>"


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_tables_give_a_report(tmp_path, case):
    summary = write_evaluation(tmp_path, *AWKWARD[case], plots=case in ("one row", "all zero", "year 3912"))
    json.dumps(summary, allow_nan=False)
    assert summary["verdict"].startswith("Nothing") == (case in ("empty", "no actuals"))
    assert not re.search(r"\b(nan|inf)\b", page(tmp_path).split("<script")[0], flags=re.IGNORECASE)


def test_sparse_details_give_a_report(tmp_path):
    table, farm = AWKWARD["empty"]
    details = make_details(farm)
    details.readings = details.readings.iloc[:1].assign(wind_speed=np.nan)
    details.components = details.components.iloc[:1] * np.nan
    details.trials = [{"number": 0, "value": None}, {"value": np.inf}, {"value": 0.1, "state": "PRUNED"}]
    details.curves = {"empty": [], "diverged": [1.0, np.inf, np.nan]}
    details.explanations = {"attention": pd.DataFrame([[0.0]]), "none": pd.DataFrame()}
    write_evaluation(tmp_path, table, farm, details)
    assert re.findall("<h3>(.*)</h3>", page(tmp_path)) == [
        "Data availability",
        "Readings by flag",
        "Components",
        "Loss curves",
        "Attention",
    ]


def test_threads_write_the_same_bytes(tmp_path):
    farm = make_farm()
    table = make_table(farm, origins=20, recipes=("$a$",))
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda name: write_evaluation(tmp_path / name, table, farm), "abc"))
    for file in ("report.html", "plots/fan_chart.png", "plots/error_by_lead.png"):
        assert len({(tmp_path / name / file).read_bytes() for name in "abc"}) == 1


def test_a_large_farm_gives_a_small_page_that_owns_up_to_thinning(tmp_path):
    farm = make_farm(horizon="24h", every="24h")
    stations = [f"T{number}" for number in range(30)]
    write_evaluation(
        tmp_path, make_table(farm, 100, stations), farm, make_details(farm, stations), plots=False
    )
    assert len(page(tmp_path)) < 800_000
    assert "6 of 30 stations" in page(tmp_path) and "2,000 of 2,400 times" in page(tmp_path)


def test_reanalysis_marks_every_score(tmp_path):
    farm = make_farm(total=True)
    summary = write_evaluation(tmp_path, make_table(farm), farm, RunDetails(optimistic=True), plots=False)
    assert "optimistic" in summary["verdict"] and summary["leaderboard"][0]["optimistic"]
    assert all(pd.read_csv(path)["optimistic"].all() for path in tmp_path.rglob("*.csv"))
    titles = re.findall("<(?:h3|summary|dt)>(.*?)<", page(tmp_path))
    assert titles and all(title.endswith("(optimistic)") for title in titles)


def test_an_audit_speaks_of_the_honest_recipe(tmp_path):
    farm = make_farm()
    table = make_table(farm, recipes=("vmd" + FED_LIVE, "vmd", "vmd" + WHOLE_SERIES))
    for column in ("power", *farm.forecast.quantile_columns):
        table[column] = table[column].mask(table["recipe"] == "vmd" + WHOLE_SERIES, table["actual"] + 20)
    summary = write_evaluation(tmp_path, table, farm, RunDetails(kind="audit"), plots=False)
    scores = {row["recipe"]: row for row in summary["leaderboard"]}
    honest, live = (f"{100 * scores[name]['nmae']:.1f} %" for name in ("vmd", "vmd" + FED_LIVE))
    assert re.fullmatch(
        f"vmd [^(].*error of {honest}.*claimed 1.0 %.*{live} when fed live. Its 80 % [^.]*.",
        summary["verdict"],
    )
    assert [name for name, row in scores.items() if row["leaks"]] == ["vmd" + WHOLE_SERIES]


@pytest.mark.parametrize(
    ("origins", "swap", "words"),
    [
        (1500, False, "best beats persistence"),
        (1500, True, "best is worse than persistence"),
        (12, False, "cannot be told apart"),
        (5, False, "too few origins"),
    ],
)
def test_the_verdict_claims_no_more_than_the_test(origins, swap, words):
    farm = make_farm()
    table = make_table(farm, origins)
    if swap:
        table["recipe"] = table["recipe"].map({"best": "persistence", "persistence": "best"})
    assert words in verdict(evaluate(table, farm, RunDetails()))


@pytest.mark.parametrize(("held", "words"), [(0.59, "too narrow"), (0.8, "sound"), (0.95, "too wide")])
def test_the_verdict_and_the_report_say_whether_the_intervals_held(tmp_path, held, words):
    farm = make_farm()
    table = make_table(farm, origins=50).query("recipe == 'best'").head(200)
    table[list(farm.forecast.quantile_columns)] = np.arange(100.0, 1000, 100)
    table["actual"] = np.where(np.arange(200) < round(200 * held), 500.0, 950.0)
    summary = write_evaluation(tmp_path, table, farm, plots=False)
    assert f"Its 80 % intervals are {words}: they held {100 * held:.0f} %" in summary["verdict"]
    assert summary["leaderboard"][0]["intervals"] == words
    assert (f"%<small>{words}</small>" in page(tmp_path)) == (words != "sound")


def test_each_recipe_has_its_own_verdict_and_the_whole_names_the_winner(tmp_path):
    farm = make_farm()
    table = make_table(farm, 300, recipes=("best", "noisy"))
    summary = write_evaluation(tmp_path, table, farm, plots=False)
    assert "best ranks first, and beats noisy (" in summary["verdict"]
    assert summary["verdicts"]["noisy"].startswith("noisy ") and "best" not in summary["verdicts"]["noisy"]


def test_leads_that_no_weather_reaches_are_named(tmp_path):
    farm = make_farm()
    table = make_table(farm)
    last = table["lead"].max()
    table["source"] = np.where(table["lead"] == last, "history_only", "model")
    summary = write_evaluation(tmp_path, table, farm, plots=False)
    assert (
        not summary["degraded"] and f"reaches 1 of its leads, from {last} to {last}" in summary["warnings"][0]
    )
    table.loc[table["origin"] == table["origin"].min(), "source"] = "model"
    assert not write_evaluation(tmp_path, table, farm, plots=False)["findings"]
    table["source"] = np.where(table["lead"] > 1, "climatology", "model")
    summary = write_evaluation(tmp_path, table, farm, plots=False)
    assert summary["degraded"] and f"from 2 to {last}" in summary["warnings"][0]


def test_the_fan_lays_whole_forecasts_end_to_end_and_breaks_at_gaps():
    farm = make_farm()
    table = make_table(farm, origins=5)
    own = table[table["recipe"] == "best"]
    table.loc[table["time"] == own["time"].iloc[2], "actual"] = np.nan
    whole, newest = fan_chart(evaluate(table, farm, RunDetails())).views.values()
    expected = own["power"].to_numpy().reshape(5, 6).copy()
    expected[0, 2] = np.nan
    np.testing.assert_array_equal(whole.series[0].y, expected[::2].ravel())
    np.testing.assert_array_equal(newest.series[0].y, [*expected[:4, :3].ravel(), *expected[4]])


def test_availability_counts_sound_readings_by_station():
    time = pd.date_range("2020-01-01", periods=240, freq="1h", tz="Europe/Paris")
    readings = pd.concat(
        [pd.DataFrame({"station": name, "time": time, "power": 1.0, "flag": "ok"}) for name in "AB"]
    )
    readings.iloc[240 + 24 : 240 + 30, -1] = "frozen"
    heat = data_charts(readings, make_farm())[0].views[""]
    assert heat.x_names[1] == "2020-01-02"
    assert heat.cells.values.tolist() == [[100] * 10, [100, 75] + [100] * 8]


def test_findings_come_worst_first_and_a_score_of_fallbacks_is_degraded(tmp_path):
    farm = make_farm()
    table = make_table(farm)
    details = RunDetails(findings=[note("form", "Dates were read day first.")])
    assert not write_evaluation(tmp_path, table.assign(source="model"), farm, details, False)["degraded"]
    summary = write_evaluation(tmp_path, table.assign(source="history_only"), farm, details, False)
    assert summary["degraded"] and summary["findings"][0]["kind"] == "fallback"
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index("come from a fallback") < page.index("Dates were read day first.")
    unmeasured = write_evaluation(tmp_path, table.assign(actual=float("nan")), farm, plots=False)
    assert [finding["kind"] for finding in unmeasured["findings"]] == ["nothing_scored"]


def test_a_page_takes_findings_and_plain_texts_as_notes():
    """The fleet's page gives texts, such as that the home knows no farm."""
    header = {"title": "Fleet", "kind": "Status", "sections": [], "verdict": "", "footer": ""}
    html = template("page.html").render(notes=[note("form", "One."), "Two."], **header)
    assert "<li><b>Note:</b> One.</li><li>Two.</li>" in html
