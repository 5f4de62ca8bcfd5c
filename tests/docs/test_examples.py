"""The manual's commands and code work, in each page's order, and print what it shows."""

import re
import shutil
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest
import typer
import yaml

from tests.docs.pages import WRITTEN, blocks, windcast_commands
from windcast import api
from windcast.cli.app import app
from windcast.data.simulation import simulate_farm

pytestmark = pytest.mark.slow

TUTORIAL = "docs/tutorial.md"
SERVERS = ("worker", "serve", "ui")  # these never return; tests/runtime runs them
COMMANDS = typer.main.get_command(app).commands
FORECAST = {"step": "1h", "horizon": "6h", "every": "24h"}
BRIEFLY = ("tuning.trials=2", "model.epochs=1", "model.least_batches=1", "features.max_windows=200")
# What a reader answers when `init` asks. tests/onboarding has the interview itself.
ANSWERS = ("--capacity", "2000 kW", "--set", "measurements.stamps=start")


def runs_something(page):
    return any(name not in SERVERS for name, *_ in windcast_commands(page))


@pytest.fixture
def folder(servers, tmp_path, monkeypatch):
    """A page's own working folder and home. All pages share one Prefect server."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / ".windcast"))
    return tmp_path


def write_farm(folder, start="2024-01-01", days=220):
    simulated = simulate_farm(stations=1, days=days, start=start)
    simulated.measurements.to_csv(folder / "my_export.csv", index=False)
    return simulated.write(folder, name="my-farm", recipe="linear", forecast=FORECAST)


@pytest.fixture(scope="module")
def trained_home(servers, tmp_path_factory):
    """A home in which that farm has a champion, and an earlier one to roll back to."""
    folder = tmp_path_factory.mktemp("trained")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDCAST_HOME", str(folder / ".windcast"))
        farm_file = write_farm(folder)
        for until in ("2024-07-10", "2024-07-20"):
            api.train(farm_file, until=until)
    return folder / ".windcast"


def without_numbers(text):
    """Scores differ a little between processors, and with them the widths of tables."""
    return " ".join(re.sub(r"[-+]?\d[\d.,]*(e[-+]\d+)?", "0", text).replace("─", "").split())


def assert_shows(output, shown):
    """`...` stands for what the page leaves out."""
    output = without_numbers(output)
    for line in shown:
        for part in without_numbers(line.replace("...", "…")).split("…"):
            assert part.strip() in output, f"{line!r} is not in: {output}"


def write_block(block):
    file = Path(block.file)
    sections = yaml.safe_load(file.read_text()) if file.exists() else {}
    file.write_text(yaml.safe_dump(sections | yaml.safe_load(block.text)))


def run_windcast(windcast, name, *arguments, is_old):
    """How well a full training scores is tested elsewhere."""
    takes_budget = any("--budget" in each.opts for each in COMMANDS[name].params)
    quick = ["--budget", "quick"] if takes_budget and "--budget" not in arguments else []
    brief = [f"--set={each}" for each in BRIEFLY] if "tpe-vmd-tft" in arguments else []
    answers = ANSWERS if name == "init" and "--capacity" not in arguments else ()
    outcome = windcast(name, *arguments, *quick, *brief, *answers, as_json=False)
    code = {"status": 1, "monitor": 3}.get(name, 0) if is_old else 0
    assert outcome.code == code, (name, outcome.stderr)
    return outcome.stderr + outcome.stdout


def follow(page, windcast):
    for block in blocks(page):
        if block.language == "yaml" and block.file:
            write_block(block)
        for (program, *arguments), shown in block.commands:
            if program == "windcast" and arguments[0] not in SERVERS:
                assert_shows(run_windcast(windcast, *arguments, is_old=page != TUTORIAL), shown)
            elif block.language == "console" and program != "windcast":
                command = [sys.executable if program == "python" else program, *arguments]
                assert_shows(
                    subprocess.run(command, check=True, capture_output=True, text=True).stdout, shown
                )


def test_the_tutorial_ends_with_tomorrows_file_and_its_outage(folder, windcast):
    follow(TUTORIAL, windcast)
    tomorrow = pd.Timestamp.now("Europe/Berlin").date() + timedelta(days=1)
    sent = pd.read_csv(folder / f"out/north-ridge_{tomorrow}.csv")
    hours = pd.date_range(tomorrow, tomorrow + timedelta(days=1), freq="h", tz="Europe/Berlin").size - 1
    assert sent["station"].value_counts().to_dict() == {"T1": hours, "T2": hours}
    stopped = sent[sent["q90"] == 0]
    assert list(stopped["station"]) == ["T2"] * 8
    assert stopped["start"].min().startswith(f"{tomorrow}T10:00")


@pytest.mark.parametrize("page", [page for page in WRITTEN if runs_something(page) and page != TUTORIAL])
def test_commands_run(page, folder, windcast, request):
    """On a simulated farm of the year that the page speaks of."""
    names = {name for name, *_ in windcast_commands(page)}
    words = " ".join(word for command in windcast_commands(page) for word in command)
    write_farm(folder, *(("2018-09-01", 125) if "2018-" in words else ()))
    if "init" in names:
        (folder / "farm.yaml").unlink()
    if names & {"rollback", "monitor", "upgrade"}:
        shutil.copytree(request.getfixturevalue("trained_home"), folder / ".windcast")
    if "FARM" in words.split():
        shutil.copy(folder / "farm.yaml", folder / "FARM")
    if "FARMS/" in words:
        (folder / "FARMS").symlink_to(request.getfixturevalue("shared") / "farms")
    follow(page, windcast)


def test_python_examples_run(folder):
    """Those that are files of the zoo are tested by tests/models/test_adding_a_model.py."""
    write_farm(folder)
    examples = [block.text for page in WRITTEN for block in blocks(page, "python") if not block.file]
    assert examples
    done = subprocess.run([sys.executable, "-c", "\n".join(examples)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
