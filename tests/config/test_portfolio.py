import pytest

from tests.portfolios import FORECAST, PRICES, edit, write_portfolio
from windcast.config import load_farm
from windcast.errors import ConfigError
from windcast.operations.records import load, note_farm


@pytest.fixture
def book(tmp_path):
    return write_portfolio(tmp_path, "book", days=2)


def test_each_file_counts_once_and_a_glob_passes_over_the_portfolio_itself(book):
    edit(book, farms=["north.yaml", "*.yaml", "east\\east-2.yaml", "**/east-?.yaml"])
    portfolio = load(book)
    assert [farm.name for farm in portfolio.members] == ["book-north", "book-east-2", "book-east-1"]
    assert list(portfolio.groups) == ["total", "coast"] and portfolio.measurements.stamps == "start"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"forecast": FORECAST | {"step": "30min"}}, "steps differ: 1h and 30min"),
        ({"forecast": FORECAST | {"every": "6h"}}, "origins differ"),
        ({"timezone": "Europe/London"}, "origins differ"),  # only in summer
        ({"forecast": FORECAST | {"horizon": "24h"}}, "horizons differ"),
        (
            {"capacity": "1 pu", "measurements": {"path": "a.csv", "time": "t", "power": "p", "unit": "pu"}},
            "capacity in pu",
        ),
    ],
)
def test_a_farm_that_cannot_be_added_is_refused_by_name(book, keys, words):
    edit(book.parent / "east/east-1.yaml", **keys)
    with pytest.raises(ConfigError, match=f"'book-east-1'.*{words}"):
        load(book)


def test_gates_in_different_zones_may_be_the_same_instant(book):
    zones = {"north": "Europe/Berlin", "east/east-1": "Europe/London", "east/east-2": "Europe/Lisbon"}
    for place, zone in zones.items():
        gate = "10:00" if place == "north" else "09:00"
        forecast = {"step": "1h", "horizon": "36h", "at": gate, "quantiles": [0.5, 0.1 + len(place) / 100]}
        edit(book.parent / f"{place}.yaml", timezone=zone, forecast=forecast)
    portfolio = load(book)
    assert (portfolio.timezone, portfolio.forecast.at) == ("Europe/Berlin", ["10:00"])
    assert portfolio.forecast.quantile_columns == ["q15", "q21", "q50"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"farms": ["west/*.yaml"]}, "no file matches 'west/"),
        ({"farms": ["north.yaml", "nort.yaml"]}, "Cannot read .*nort.yaml"),
        ({"groups": {"coast": ["book-nort"]}}, "groups.coast: no farm is named 'book-nort'. Did you mean"),
        ({"groups": {"coast": ["book-north", "book-north"]}}, "listed twice"),
        ({"groups": {"total": ["book-north"]}}, "another name"),
        ({"name": "book-north"}, "used twice"),
        ({"capacity": "5 MW"}, "unknown key 'capacity'"),
        ({"deliver": [{"to": "a.csv", "scenarios": 5, "columns": ["scenario", "q10"]}]}, "no column 'q10'"),
        ({"deliver": [{"to": "a.csv", "scenarios": 5, "columns": ["power"]}]}, "needs the column 'scenario'"),
    ],
)
def test_a_wrong_portfolio_names_its_fault(book, keys, words):
    edit(book, **keys)
    with pytest.raises(ConfigError, match=words):
        load(book)


def test_a_portfolio_is_refused_where_only_a_farm_will_do(book):
    with pytest.raises(ConfigError, match="is a portfolio"):
        load_farm(book)
    with pytest.raises(ConfigError, match="is a portfolio"):
        load({"name": "all", "farms": [book]})


def test_a_change_reaches_the_portfolio_or_each_farm(book):
    portfolio = load(book, {"prices.short": 7, "forecast.horizon": "6h", "monitor.quiet": "1d"})
    assert portfolio.prices.short == 7 and not any(farm.prices for farm in portfolio.members)
    assert {(each.forecast.leads, each.monitor.quiet.days) for each in (portfolio, *portfolio.members)} == {
        (6, 1)
    }


def test_a_portfolio_has_the_horizons_on_which_its_farms_agree(book):
    for number, file in enumerate(load(book).given, 1):
        horizons = {"soon": {"step": "1h", "horizon": "2h"}, "odd": {"step": "1h", "horizon": f"{number}h"}}
        edit(file, horizons=horizons)
    soon = load(book).for_horizon("soon")
    assert {each.forecast.leads for each in (soon, *soon.members)} == {2}
    with pytest.raises(ConfigError, match="origins differ"):
        load(book).for_horizon("odd")


def test_a_damaged_farm_file_is_recalled_whole_and_without_secrets(book, tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "home"))
    file, secret = book.parent / "north.yaml", "https://me:hunter2@127.0.0.1/{horizon}.csv"
    vendor = {"path": "v.csv", "time": "t", "power": "p", "unit": "kW", "issued": {"at": "11:00"}}
    kept = {
        "references": {"v": vendor},
        "prices": PRICES,
        "phases": [{"capacity": "1 MW", "until": "2024-01-01"}],
    }
    edit(
        file,
        **kept,
        deliver=secret,
        horizons={"soon": {"step": "1h", "horizon": "2h", "deliver": secret + "?a=hunter2"}},
    )
    note_farm(sound := load_farm(file), file)
    file.write_text("name: [")
    portfolio = load(book)
    keys = {*kept, "measurements", "weather", "forecast", "capacity", "folder"}
    assert portfolio.members[0].model_dump(include=keys) == sound.model_dump(include=keys)
    assert [each.kind for each in portfolio.findings] == ["unread_farm_file"]
    assert not any("hunter2" in each.read_text() for each in (tmp_path / "home").rglob("*.json"))
