"""Files, URLs, queries and frames through the functions that run flows."""

import json
import os
from base64 import b64encode
from pathlib import Path

import httpx
import pandas as pd
import pytest
import yaml

import windcast as api
from tests.runtime.shared_servers import postgres
from tests.sources import from_sql, web_server, write_sqlite
from windcast.api.arguments import make_request, served_flow
from windcast.config import load_farm
from windcast.config.strict import with_values
from windcast.data.simulation import simulate_farm
from windcast.errors import ConfigError, DataError

PERIOD = {"start": "2024-02-05", "end": "2024-02-09"}
SIMULATED = simulate_farm(1, days=40)
# Two decimals are the same number in a CSV file and in a database.
METER, RUNS = (
    table.round(dict.fromkeys(table.select_dtypes("number"), 2))
    for table in (SIMULATED.measurements, SIMULATED.weather)
)
NOTICES = pd.DataFrame({"start": ["2024-02-06 00:00Z"], "end": ["2024-02-07 00:00Z"], "kw": [500]})
VENDOR = METER[["time", "power"]].assign(power=METER["power"].clip(0, 2000).shift(fill_value=0))
TABLES = {"measurements": METER, "weather": RUNS, "availability": NOTICES, "references.vendor": VENDOR}


@pytest.fixture
def keys(write_farm, tmp_path, monkeypatch):
    """A farm with every kind of table, in files of the working folder."""
    monkeypatch.chdir(tmp_path)
    notices = {"start": "start", "end": "end", "known_at": "start", "available": "kw", "unit": "kW"}
    vendor = {"time": "time", "power": "power", "unit": "kW", "issued": {"at": "11:00"}}
    file = write_farm(availability=notices, references={"vendor": vendor})
    for name, table in TABLES.items():
        table.to_csv(f"{name}.csv", index=False)
    return with_values(yaml.safe_load(file.read_text()), {f"{name}.path": f"{name}.csv" for name in TABLES})


def in_frames(keys, **tables):
    cleared = {f"{name}.path": [] for name in TABLES}
    return with_values(keys, cleared | {f"{name}.frame": rows for name, rows in (TABLES | tables).items()})


def files_holding(text, *folders):
    files = (file for folder in folders for file in Path(folder).rglob("*") if file.is_file())
    return [file for file in files if text.encode() in file.read_bytes()]


def flow_runs(servers):
    return httpx.post(f"{servers.url}/flow_runs/filter", json={}).text


def test_a_file_a_url_a_query_and_a_frame_give_one_backtest(servers, keys, tmp_path):
    Path("farm.yaml").write_text(yaml.safe_dump(keys))
    write_sqlite("scada.db", **{name.split(".")[0] + "_": table for name, table in TABLES.items()})
    queries = {}
    for name in TABLES:
        queries |= from_sql(name, name.split(".")[0] + "_")
    with web_server(tmp_path) as server:
        urls = with_values(keys, {f"{name}.path": f"{server.url}/{name}.csv" for name in TABLES})
        farms = ["farm.yaml", urls, api.Farm(**with_values(keys, queries)), in_frames(keys)]
        expected, *others = (api.backtest(farm, **PERIOD) for farm in farms)
    assert expected.table["reference_vendor"].notna().any() and expected.table["possible"].notna().any()
    for other in others:
        pd.testing.assert_frame_equal(other.table, expected.table)
        assert other.leaderboard == expected.leaderboard and not other.degraded

    def computed(farm):
        return {stage for stage, counts in api.backtest(farm, **PERIOD).tasks.items() if counts["computed"]}

    assert not computed(in_frames(keys))
    changed = METER.copy()
    changed.loc[100, "power"] = 1234.5678
    assert {"validation", "training"} <= computed(in_frames(keys, measurements=changed))
    assert computed(in_frames(keys, **{"references.vendor": VENDOR.assign(power=900)})) == {"evaluation"}
    assert "1234.5678" not in flow_runs(servers)


def test_a_farm_of_frames_goes_through_every_function_but_deploy(servers, keys):
    old = in_frames(keys, measurements=METER[:-48])
    assert api.check(old).rows == len(METER) - 48
    assert api.train(old).models[0]["champion"]
    farm = api.Farm(**in_frames(keys))
    table = api.forecast(farm, deliver=True)
    assert table["origin"][0] == SIMULATED.end and not table.attrs["degraded"]
    assert api.forecast_farms([farm, old]).failed == 0
    assert api.status(farm).farms[0]["champions"] and api.status([old]).farms[0]["file"] is None
    assert api.monitor(farm, at=SIMULATED.end).stations
    assert api.sent(farm).files == []
    assert api.backfill(farm, dry_run=True).partitions
    assert api.prune(farm=farm, keep_versions=1, dry_run=True).dry_run
    assert api.undeploy(farm).deployments == []
    with pytest.raises(api.errors.InputError, match="earlier"):
        api.rollback(farm)
    with pytest.raises(ConfigError, match=r"cannot be deployed.*`frame`"):
        api.deploy(farm)
    for fileless in (keys, [api.Farm(**keys)]):
        with pytest.raises(ConfigError, match="Write its keys to a YAML file"):
            api.deploy(fileless)


def test_no_password_is_stored_or_shown(servers, windcast, keys, tmp_path, tmp_path_factory, caplog):
    sqlalchemy, shown = pytest.importorskip("sqlalchemy"), []
    pytest.importorskip("psycopg2")
    password = "open" + "sesame"
    with postgres(password) as port, web_server(tmp_path) as server:
        url = f"postgresql+psycopg2://windcast:{password}@127.0.0.1:{port}/mlflow"
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
        METER.to_sql("meter", engine, index=False)

        def write(secret):
            changes = from_sql("measurements", "meter", url.replace(password, secret))
            web = server.url.replace("://", f"://reader:{secret}@")
            changes |= {f"{name}.path": f"{web}/{name}.csv?token={secret}" for name in list(TABLES)[1:]}
            (file := tmp_path_factory.getbasetemp() / "secret.yaml").write_text(
                yaml.safe_dump(with_values(keys, changes))
            )
            return file

        def run(*arguments):
            shown.append(outcome := windcast(*arguments))
            return outcome

        server.login, file = f"reader:{password}", write(password)
        assert run("train", file, "--set", f"measurements.sql.url={url}").result["models"][0]["champion"]
        models = run("forecast", file, "--deliver").result["models"]
        run("monitor", file)
        assert "Prefect would store" in run("deploy", file, "--set", f"measurements.sql.url={url}").stderr

        write(changed := f"{password}2")
        with pytest.raises(DataError, match=r"401|authentication") as refusal:
            api.train(load_farm(file, {"recipe": "persistence"}))
        assert run("train", file).code == 2
        assert run("forecast", file, "--at", "2024-02-09", "--deliver").degraded["fallback"]
        run("status", file)

        server.login = f"reader:{changed}"
        with engine.begin() as connection:
            connection.exec_driver_sql(f"alter role windcast password '{changed}'")
        assert run("forecast", file).result["models"] == models

    logs = httpx.post(f"{servers.url}/logs/filter", json={}).text
    texts = json.dumps([repr(shown), str(refusal.value), caplog.text, flow_runs(servers), logs])
    for secret in (password, b64encode(f"reader:{password}".encode()).decode()[:20]):
        assert secret not in texts
        assert files_holding(secret, os.environ["WINDCAST_HOME"], os.environ["PREFECT_HOME"]) == []
    assert files_holding("postgresql+psycopg2://***@", os.environ["WINDCAST_HOME"])


def test_a_scheduled_forecast_reads_a_database(servers, keys, monkeypatch):
    from windcast.flows import scheduled
    from windcast.flows.deployments import plan_deployments

    write_sqlite("scada.db", meter=METER, vendor=VENDOR)
    monkeypatch.setenv("SCADA", "sqlite:///scada.db")
    changes = from_sql("measurements", "meter", "${SCADA}") | from_sql("references.vendor", "vendor")
    changes["references.vendor.input"] = True
    Path("farm.yaml").write_text(yaml.safe_dump(with_values(keys, changes)))
    api.train("farm.yaml")
    [plan] = plan_deployments([make_request(load_farm("farm.yaml"), None, None, None, None, None, None)])
    stored = plan.request.model_dump(mode="json", exclude_defaults=True)
    assert stored == {"farm_file": str(Path("farm.yaml").absolute())}
    monkeypatch.setattr(scheduled, "_moments_due", lambda *_: [SIMULATED.end - pd.Timedelta(days=1)])
    with served_flow("train"):
        scheduled.forecast(stored, "newest")
    [newest] = Path("newest").iterdir()
    assert set(pd.read_csv(newest)["source"]) == {"model"}
