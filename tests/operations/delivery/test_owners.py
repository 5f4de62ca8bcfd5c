import shutil

import pytest
import yaml

import windcast
from tests.operations.delivery.forecasts import GATE, farm_with, send
from windcast.api.arguments import destination
from windcast.config import load_farm
from windcast.errors import ConfigError
from windcast.operations.delivery.records import failed_deliveries
from windcast.operations.issuing import DeliveryError
from windcast.operations.records import note_farm


def written(folder, file_name, *deliveries, **changes):
    keys = farm_with(folder, *deliveries, **changes).model_dump(mode="json", exclude_unset=True)
    keys.pop("folder")
    (file := folder / file_name).write_text(yaml.safe_dump(keys))
    note_farm(farm := load_farm(file), file)
    return farm


@pytest.mark.parametrize("way", ["same store", "remote store", "own store", "linked folder", "url"])
def test_a_farm_does_not_erase_anothers_file(tmp_path, monkeypatch, way):
    path = f"memory://{tmp_path.name}/bid.csv" if way in ("url", "remote store") else "out/bid.csv"
    if way == "remote store":
        monkeypatch.setenv("WINDCAST_STORE", f"memory://{tmp_path.name}/store")
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "one"))
    send(north := farm_with(tmp_path, path, name="north"))
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "other"))
    if way == "own store":
        monkeypatch.setenv("WINDCAST_STORE", str(tmp_path / "other store"))
    (tmp_path / "link").symlink_to("out")
    south = farm_with(tmp_path, "link/bid.csv" if way == "linked folder" else path, name="south")
    for day in ("2024-06-19", "2024-06-20"):
        with pytest.raises(DeliveryError, match=r"in 1 try: it is the file of farm 'north'.*farm 'south'"):
            send(south, day=day)
    assert len(failed_deliveries(south, [])) == 1
    assert send(north, day="2024-06-20")[0]


def test_a_path_is_free_once_its_farm_is_renamed_idle_or_copied(tmp_path, clock):
    clock("2024-06-19T09:01")
    send(written(tmp_path, "farm.yaml", "out/bid.csv", name="old"))
    assert send(written(tmp_path, "farm.yaml", "out/bid.csv", name="new"), extra=1)[0]
    shutil.copytree(tmp_path / "out", tmp_path / "copy")
    assert send(farm_with(tmp_path, "copy/bid.csv", name="copy"))[0]
    clock("2024-06-25T09:01")
    with pytest.raises(DeliveryError, match="farm 'new'"):
        send(farm_with(tmp_path, "out/bid.csv", name="next"))
    assert send(farm_with(tmp_path, "out/bid.csv", name="next"), day="2024-06-25")[0]


def test_horizons_deliveries_and_stations_do_not_erase_each_others_files(tmp_path):
    farm = farm_with(tmp_path, "bid.csv", horizons={"near": GATE | {"deliver": "./bid.csv"}})
    send(farm)
    with pytest.raises(DeliveryError, match=r"\(station a, to bid.csv\).*horizon near, to ./bid.csv"):
        send(farm.for_horizon("near"))

    with pytest.raises(DeliveryError, match=r"to \{farm\}.csv.*to test.csv"):
        send(farm_with(tmp_path, "{farm}.csv", {"to": "test.csv", "columns": ["power"]}))
    assert (tmp_path / "test.csv").read_text().startswith("station,")

    with pytest.raises(DeliveryError, match=r"\(station a, .*\(station b, "):
        send(farm_with(tmp_path, "{station}/../each.csv"), stations="ab")

    send(farm := farm_with(tmp_path, "{day}.csv", "{origin:%Y-%m-%d}.csv"))
    bid = (tmp_path / "2024-06-20.csv").read_bytes()
    with pytest.raises(DeliveryError, match=r"to \{day\}.csv.*to \{origin"):
        send(farm, day="2024-06-20")
    assert (tmp_path / "2024-06-20.csv").read_bytes() == bid


def test_neither_a_file_nor_its_marker_lands_on_an_input(tmp_path):
    (meter := tmp_path / "bid.csv.fallback").write_text("readings")
    farm = farm_with(tmp_path, {"to": "bid.csv", "columns": ["power"]}, **{"measurements.path": meter.name})
    assert "is not marked as a fallback" in send(farm, source="climatology")[1]
    assert send(farm, extra=1)[0] and meter.read_text() == "readings"

    written(tmp_path, "other.yaml", name="other", **{"measurements.path": meter.name})
    with pytest.raises(DeliveryError, match="is an input of 'other'"):
        send(farm_with(tmp_path, {"to": meter.name, "format": "csv"}))
    assert meter.read_text() == "readings"


def test_out_stays_off_delivered_files(tmp_path):
    farm = farm_with(tmp_path, "out/{farm}_{day}.csv", "{station}.csv")
    send(farm)
    for name, farms in (
        ("out/test_2024-06-20.csv", []),
        ("a.csv", [farm]),
        ("out/test_2031-12-31.csv", [farm]),
    ):
        with pytest.raises(ConfigError, match="deliver"):
            destination(tmp_path / name, *farms)
    for name in ("forecast.csv", "out/test_comparison.csv"):
        assert destination(tmp_path / name, farm) == tmp_path / name


@pytest.mark.parametrize("command", ["forecast", "scenarios", "backtest", "backfill"])
def test_out_at_a_further_horizon_stays_off_the_main_ones_files(tmp_path, command):
    horizons = {"soon": {"step": "1h", "horizon": "6h", "every": "6h"}}
    farm = written(tmp_path, "farm.yaml", "out/{day}.csv", horizons=horizons)
    period = {"start": "2024-06-01", "end": "2024-06-08"} if command == "backtest" else {}
    with pytest.raises(ConfigError, match="delivers its files"):
        getattr(windcast, command)(farm.file, horizon="soon", out=tmp_path / "out/2031-12-31.csv", **period)


def test_sent_restores_a_file_but_writes_over_no_input_and_no_other_bid(tmp_path):
    farm, file = written(tmp_path, "farm.yaml", "{day}.csv"), tmp_path / "farm.yaml"
    [first], _ = send(farm)
    send(farm, day="2024-06-20")
    for name in ("farm.yaml", "unused.csv", "2024-06-21.csv"):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(ConfigError, match="was left as it is"):
            windcast.sent(file, first["id"], out=tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
    content = (bid := tmp_path / "2024-06-20.csv").read_bytes()
    bid.unlink()
    assert not windcast.sent(file, first["id"], out=bid).degraded and bid.read_bytes() == content
