"""The questions of `init`, with and without someone to answer them. All data is simulated."""

import os
import select
import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.onboarding.exports import assert_reads, clock, init, simulated, write
from windcast.config import load_farm
from windcast.errors import DataError

TRUTH = simulated(step="1h")


@pytest.fixture(autouse=True)
def export(in_own_folder):
    columns = {"Generator power": 1.02 * TRUTH["power"], "Grid's power": TRUTH["power"]}
    write({"time": clock(TRUTH["time"], "Asia/Tokyo")} | columns, "my export.csv")


def test_without_a_terminal_all_questions_come_at_once_with_a_command(windcast):
    run = windcast("init", "my export.csv", "--set", "name=north")
    assert run.code == 2 and not Path("farm.yaml").exists()
    command = shlex.split(run.stderr.strip().splitlines()[-1])
    assert {"--power", "--timezone", "--capacity", "measurements.stamps=start", "name=north"} <= set(command)
    answers = {"Generator power": "Grid's power", "UTC": "Asia/Tokyo", "CAPACITY": "3000 kW"}
    answers["measurements.unit=UNIT"] = "measurements.unit=kW"
    assert windcast(*(answers.get(word, word) for word in command[1:])).code == 0
    assert_reads(load_farm("farm.yaml"), TRUTH)


def test_a_wrong_answer_is_asked_again():
    answers, asked = iter(["7", "2", "", "Tokio", "Asia/Tokyo", "3000", "3000 kW"]), []

    def ask(question, default):
        asked.append((question, default))
        return next(answers)

    farm, _ = init("my export.csv", timezone=None, capacity=None, ask=ask)
    assert_reads(farm, TRUTH)
    assert [default for _, default in asked] == [*["Generator power"] * 2, "start", "UTC", "UTC", None, None]
    assert "2024-06-13 09:00" in asked[0][0] and "does not fit" in asked[1][0]


def test_an_interviewer_who_never_answers_is_not_asked_for_ever():
    with pytest.raises(DataError, match="3600 kW"):
        init("my export.csv", capacity=None, ask=lambda question, default: default)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_at_a_terminal():
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "windcast", "init", "my export.csv"]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        transcript, answers = b"", [b"2\n", b"\n", b"Asia/Tokyo\n", b"3000 kW\n"]
        with suppress(OSError):  # the terminal closes with the process
            while select.select([ours], [], [], 120)[0] and (more := os.read(ours, 4096)):
                transcript += more
                if transcript.count(b"Your answer") > 4 - len(answers):
                    os.write(ours, answers.pop(0))
        os.close(ours)
    assert process.returncode == 0 and b"2. Grid's power" in transcript, transcript.decode()
    assert_reads(load_farm("farm.yaml"), TRUTH)
