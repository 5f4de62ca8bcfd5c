"""A portfolio of simulated farms through every command, with a real Prefect server and MLflow store."""

import shutil

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from pandas.testing import assert_frame_equal

import windcast as api
from tests.flows.test_unattended import fire
from tests.portfolios import MEGAWATTS, edit, write_portfolio
from windcast.config import load_farm
from windcast.errors import ConfigError, InputError
from windcast.flows import scheduled
from windcast.operations import forecasting
from windcast.operations.fleet import Fleet
from windcast.operations.http_api import create_app
from windcast.operations.records import records_of
from windcast.tracking.runs import finished_runs

pytestmark = pytest.mark.slow
UNTIL, AT = "2024-03-01", "2024-03-03T12:00Z"
FARMS = ["book-north", "book-east-1", "book-east-2"]
QUANTILES = [f"q{level}0" for level in range(1, 10)]
DELIVER = [
    {"to": "out/{farm}_{day}.csv", "unit": "kWh"},
    {"to": "out/paths_{day}.parquet", "scenarios": 50, "stations": "total"},
]


@pytest.fixture(scope="module")
def trained(servers, tmp_path_factory):
    file = write_portfolio(tmp_path_factory.mktemp("book"), "book", deliver=DELIVER)
    edit(file.parent / "north.yaml", deliver="out/{farm}_{day}.csv")
    return file, api.train(file, until=UNTIL)


@pytest.fixture
def book(trained, tmp_path):
    """The portfolio's file. Its folder is as it was afterwards."""
    folder = trained[0].parent
    shutil.copytree(folder, tmp_path / "kept")
    yield trained[0]
    shutil.rmtree(folder)
    shutil.copytree(tmp_path / "kept", folder)


def rows_of(table, station):
    return table[table["station"] == station].reset_index(drop=True)


def kinds(attrs):
    return {
        (each["kind"], each["place"].partition(":")[0])
        for each in attrs["findings"]
        if each["severity"] != "note"
    }


def test_a_training_trains_each_farm_and_scores_their_sums(trained):
    _, result = trained
    assert [(each.farm, each.models[0]["champion"]) for each in result.farms] == [
        (name, True) for name in FARMS
    ]
    runs = {run.data.tags["windcast.station"]: run.data.metrics for run in finished_runs("book", "train")}
    assert runs["total"]["pinball"] == result.leaderboard[0]["pinball"] < runs["total"]["persistence/pinball"]
    assert (
        runs["total"]["costs/bid/cost_EUR"] == result.costs[0]["cost"] != runs["coast"]["costs/bid/cost_EUR"]
    )
    assert runs["coast"]["pinball"] == result.groups["coast"]["leaderboard"][0]["pinball"]


def test_the_sums_are_those_of_the_farms_own_forecasts_in_megawatts(book):
    table = api.forecast(book, at=AT)
    north = api.forecast(book.parent / "north.yaml", at=AT)
    east = api.forecast(book.parent / "east/east-2.yaml", at=AT)
    np.testing.assert_allclose(table[table["farm"] == "book-north"][QUANTILES], north[QUANTILES] / 1000)
    assert list(rows_of(table, "T4")["time"]) == list(
        east["time"] - pd.Timedelta("1h")
    )  # its stamps are ends
    power = table.pivot(index="time", columns="station", values="power")
    np.testing.assert_allclose(power["total"], power[["T1", "T2", "T3", "T4"]].sum(axis=1))
    np.testing.assert_allclose(power["coast"], power["total"] - power["T4"])
    assert (
        set(table[table["farm"] == "book"]["station"]) == {"total", "coast"} and table.attrs["unit"] == "MW"
    )
    assert table["bid"].between(table["q20"], table["q30"]).all() and table["q90"].max() <= 4 * MEGAWATTS
    assert not table.attrs["degraded"] and not (book.parent / "out").exists()


def test_several_farm_files_have_one_total(book, windcast, tmp_path):
    files = [book.parent / "north.yaml", book.parent / "east/east-1.yaml"]
    result = windcast("forecast", *files, "--at", AT, "--total", "--out", tmp_path / "both.csv").result
    table = pd.read_csv(tmp_path / "both.csv")
    total, others = table[table["station"] == "total"], table[table["station"] != "total"]
    assert len(total) == 12 and total["power"].sum() == pytest.approx(others["power"].sum())
    np.testing.assert_allclose(total[QUANTILES], rows_of(api.forecast(book, at=AT), "coast")[QUANTILES])
    assert [each["farm"] for each in result["farms"]] == FARMS[:2]


def test_farm_files_with_a_total_are_each_issued_and_their_sum_is_not_recorded(book):
    files = [book.parent / "north.yaml", book.parent / "east/east-1.yaml"]
    result = api.forecast_farms(files, "2024-03-02", total=True, deliver=True)
    assert [each["farm"] for each in result.delivered] == ["book-north"] and records_of("total", []) == {}


def test_a_blocks_energy_is_not_read_from_a_handful_of_paths(book, monkeypatch):
    monkeypatch.setattr(forecasting, "MOST_VALUES", 199 * 6 * 12)
    with pytest.raises(ConfigError, match="too many stations and leads"):
        api.forecast(book, at=AT, per="day")


def test_a_backtest_has_the_rows_that_go_live_and_a_backfill_has_them_too(book, windcast, tmp_path):
    result = api.backtest(book, UNTIL, "2024-03-08", refit="weekly")
    table, live = result.table, api.forecast(book, at=AT)
    then = table[(table["recipe"] == "linear") & (table["origin"] == AT)].reset_index(drop=True)
    assert_frame_equal(then[live.columns], live, atol=1e-6)
    own = table[table["recipe"] == "linear"].pivot(index="time", columns="station", values="actual")
    np.testing.assert_allclose(own["total"], own[["T1", "T2", "T3", "T4"]].sum(axis=1, skipna=False))
    assert len(own) == 7 * 24 and list(result.scores["recipe"]) == ["linear", "persistence"]

    for _ in range(2):
        assert windcast(
            "backfill", book, "--from", UNTIL, "--to", "2024-03-04", "--out", tmp_path / "filled.parquet"
        ).result
    filled = pd.read_parquet(tmp_path / "filled.parquet")
    np.testing.assert_allclose(filled[filled["origin"] == AT][QUANTILES], live[QUANTILES], atol=1e-6)
    assert [run.data.tags["windcast.season"] for run in finished_runs("book", "backfill")] == ["spring"] * 2


def test_scenarios_have_the_issued_quantiles_and_add_up(book, windcast, tmp_path):
    assert windcast(
        "scenarios", book, "--at", AT, "--count", 1000, "--total", "--out", tmp_path / "paths.parquet"
    ).result
    paths, table = pd.read_parquet(tmp_path / "paths.parquet"), api.forecast(book, at=AT)
    drawn = paths.groupby(["station", "time"], sort=False)["power"].quantile([0.1, 0.5, 0.9]).unstack()
    gaps = (
        np.abs(drawn.to_numpy() - table[["q10", "q50", "q90"]]).max(axis=1).groupby(table["farm"] == "book")
    )
    assert gaps.max()[False] < 0.005 * MEGAWATTS and gaps.max()[True] < 0.05 * 4 * MEGAWATTS
    wide = paths.pivot(index=["scenario", "time"], columns="station", values="power")
    np.testing.assert_allclose(wide["total"], wide[["T1", "T2", "T3", "T4"]].sum(axis=1))
    assert_frame_equal(api.scenarios(book, AT, 1000), paths[paths["farm"] != "book"].reset_index(drop=True))

    few = api.scenarios(book, AT, 3, out=tmp_path / "paths.csv")
    read = pd.read_csv(tmp_path / "paths.csv", parse_dates=["origin", "time"])
    assert_frame_equal(read, few, check_dtype=False)

    energy = rows_of(api.forecast(book, at=AT, per="day"), "total")
    of_paths = wide["total"].groupby("scenario").sum().quantile([0.1, 0.9])
    np.testing.assert_allclose(energy[["q10", "q90"]].iloc[0], of_paths, atol=0.02 * 12 * 4 * MEGAWATTS)
    for count in (0, 10**7):
        with pytest.raises(ConfigError, match="Ask for 1 to"):
            api.scenarios(book, AT, count)


def test_issuing_sends_and_monitors_the_sums_and_each_farm(book, windcast):
    table, out = api.forecast(book, at=AT, deliver=True), book.parent / "out"
    sent = pd.read_csv(out / "book_2024-03-03.csv")
    np.testing.assert_allclose(sent["bid"], 1000 * table[table["farm"] == "book"]["bid"])
    paths = api.scenarios(book, AT, 50, total=True)
    np.testing.assert_allclose(
        pd.read_parquet(out / "paths_2024-03-03.parquet")["power"], rows_of(paths, "total")["power"]
    )
    assert "bid" not in pd.read_csv(
        out / "book-north_2024-03-03.csv"
    )  # its own file is as without a portfolio
    assert len(windcast("sent", book).result["files"]) == 2

    result = windcast("monitor", book, "--at", "2024-03-05").result
    metrics = {each["station"]: each["metrics"] for each in result["stations"]}
    measured = api.check(book).table.groupby("time")["power"].sum(min_count=4)
    errors = (rows_of(table, "total").set_index("time")["power"] - measured).abs().dropna()
    assert metrics["total"]["nmae"] == pytest.approx(errors.mean() / (4 * MEGAWATTS))
    assert set(metrics) == {"total", "coast"} and [each["farm"] for each in result["farms"]] == FARMS
    error = rows_of(table, "total").set_index("time")["bid"] - measured
    cost = np.maximum(40 * error, -15 * error).sum() / measured[errors.index].sum()
    [paid] = [row["cost"] for row in result["costs"] if (row["scope"], row["bidder"]) == ("total", "bid")]
    assert paid == pytest.approx(cost) == metrics["total"]["costs/bid/cost"]
    assert [each["farm"] for each in api.status(book).farms] == [*FARMS, "book"]

    edit(book, farms=["north.yaml", "east/east-1.yaml"])  # the earlier totals were of other farms
    rows = {each["station"]: each["metrics"]["rows"] for each in api.monitor(book, "2024-03-05").stations}
    assert rows == {"coast": metrics["coast"]["rows"], "total": 0}


BREAKS = {
    "its data": lambda file: [file.with_suffix(ending).unlink() for ending in (".csv", ".parquet")],
    "its farm file": lambda file: file.write_text("name: [unclosed"),
    "its models": lambda file: edit(file, name="book-untrained"),
}


@pytest.mark.parametrize("broken", BREAKS)
def test_a_broken_farm_falls_back_and_the_total_is_sent_whole_and_degraded(book, windcast, broken):
    at = f"2024-03-0{6 + list(BREAKS).index(broken)}"
    sound = api.forecast(book, at=at)
    BREAKS[broken](book.parent / "east/east-2.yaml")
    result = windcast("forecast", book, "--at", at, "--deliver").degraded
    assert {place for _, place in kinds(result)} <= {"book-east-2", "book-untrained", ""}
    table = pd.DataFrame(result["forecast"])
    for station in ("T1", "T3", "coast"):
        np.testing.assert_allclose(rows_of(table, station)[QUANTILES], rows_of(sound, station)[QUANTILES])
    sent = rows_of(pd.read_csv(book.parent / f"out/book_{at}.csv"), "total")
    np.testing.assert_allclose(
        sent["power"] / 1000, table[table["farm"] != "book"].groupby("lead")["power"].sum()
    )
    assert len(rows_of(table, "T4")) == 12 and (set(sent["source"]) == {"model"}) == (
        broken == "its farm file"
    )


def test_a_total_is_never_sent_short_of_a_farm(book, windcast):
    file = book.parent / "east/east-2.yaml"
    BREAKS["its data"](file), BREAKS["its models"](file)
    outcome = windcast("forecast", book, "--at", "2024-03-09", "--deliver")
    assert outcome.code == 1 and "The total is left out, as it lacks book-untrained" in outcome.stderr
    assert set(pd.read_csv(book.parent / "out/book_2024-03-09.csv")["station"]) == {"coast"}
    with pytest.raises(api.PartlyFailedError, match="book-untrained") as failure:
        api.forecast_farms([book.parent / "north.yaml", file], AT, total=True)
    assert failure.value.result.failed == 1
    checked = windcast("check", book)
    assert checked.code == 2 and "book-untrained" in checked.stderr


def test_a_farm_does_not_get_the_models_of_another_that_has_its_name(book, tmp_path):
    other = write_portfolio(tmp_path, "other", start="2024-02-01", days=40).parent / "north.yaml"
    edit(other, name="book-north")
    table = api.forecast({"name": "mixed", "farms": [other, book.parent / "east/east-1.yaml"]}, at=AT)
    assert set(table["farm"]) == {"book-east-1"} and "is taken by" in table.attrs["warnings"][0]


def test_a_farm_file_that_a_glob_no_longer_finds_degrades_one_forecast(book):
    api.forecast(book, at="2024-03-09T12:00", deliver=True)
    (book.parent / "east/east-2.yaml").unlink()
    edit(book, deliver=[])
    said = [kinds(api.forecast(book, at="2024-03-10", deliver=True).attrs) for _ in range(2)]
    assert said == [{("farm_gone", "book-east-2")}, set()]


def test_farms_without_a_period_in_common_are_trained_from_python(servers, tmp_path):
    farms = []
    for name, start in {"early": "2024-01-01", "late": "2024-06-01"}.items():
        (tmp_path / name).mkdir()
        write_portfolio(tmp_path / name, name, start, days=30)
        farms.append(load_farm(tmp_path / name / "east/east-1.yaml"))
    result = api.train({"name": "apart", "farms": farms})
    assert result.verdict.startswith("Nothing could be scored") and not result.degraded


def test_an_untrained_portfolio_and_an_output_on_a_farms_input_are_refused(book, tmp_path):
    with pytest.raises(InputError, match="No farm of 'new' has a model"):
        api.forecast(write_portfolio(tmp_path, "new", days=20))
    with pytest.raises(ConfigError, match="is an input"):
        api.forecast(book, out=book.parent / "east/east-1.csv")
    with pytest.raises(ConfigError, match="delivers its files"):
        api.scenarios(book, out=book.parent / "out/book-north_2024-03-03.csv")


def test_a_served_portfolio_answers_for_itself_and_for_each_farm(book):
    client = TestClient(create_app(Fleet([book]), None), "http://127.0.0.1")

    def get(route, **options):
        return client.get(route, params={"at": AT} | options).json()

    assert [row["bid"] for row in get("/forecast")["forecast"]] == list(api.forecast(book, at=AT)["bid"])
    assert get("/forecast", farm="book-north", per="4h")["unit"] == "kWh"
    paths = get("/scenarios", count=3, total=True)
    assert [row["power"] for row in paths["scenarios"]] == list(
        api.scenarios(book, AT, 3, total=True)["power"]
    )
    assert (
        "rows" in get("/scenarios", count=10**5)["error"]
        and "--station" in get("/forecast", station="T1")["error"]
    )
    assert [each["farm"] for each in client.get("/status").json()["farms"]] == [*FARMS, "book"]
    assert client.get("/chart").status_code == 200


def test_a_deployed_portfolio_sends_its_own_files(book, windcast, monkeypatch):
    monkeypatch.setattr(scheduled, "_moments_due", lambda farm, moment: [moment])
    names = [
        each["name"] for each in windcast("deploy", book, book.parent / "north.yaml").result["deployments"]
    ]
    assert len(names) == 3 * 4 + 2 and names[-2:] == ["windcast-forecast/book", "windcast-monitor/book"]
    assert fire("forecast", "book", "2024-03-10T00:00Z").state.is_completed()
    assert sorted(file.stem for file in (book.parent / "out").iterdir()) == [
        "book_2024-03-10",
        "paths_2024-03-10",
    ]
    assert len(windcast("undeploy", book).result["deployments"]) == len(names)
