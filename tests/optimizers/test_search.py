import itertools
import json
import math
from dataclasses import asdict
from types import SimpleNamespace

import optuna
import pytest
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from tests.optimizers.problems import START, loss, tuning, untimed
from windcast.config.search import Search
from windcast.errors import ConfigError, DataError, TooLittleDataError, WindcastError
from windcast.optimizers import sampler_names
from windcast.optimizers.search import run_search
from windcast.optimizers.trials import Outcome, median_bars, run_trial


def search(objective=loss, settings=None, **arguments):
    return run_search(objective, settings or tuning(), **{"seed": 0, "workers": 2} | arguments)


def stop_after(number):
    def on_trial(record):
        if record.number == number:
            raise KeyboardInterrupt

    return on_trial


@pytest.fixture
def ten_second_trials(monkeypatch):
    """An objective that moves the search's clock."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr("windcast.optimizers.search.time", SimpleNamespace(monotonic=lambda: clock.now))

    def objective(values, report):
        clock.now += 10
        return loss(values, report)

    return objective


def test_the_start_comes_first_and_the_result_is_the_best_trial(caplog, monkeypatch):
    monkeypatch.setattr(optuna.logging.get_logger("optuna"), "propagate", True)
    heard = []
    result = search(start=START | {"model.other": 1}, on_trial=heard.append)
    assert heard == result.trials and [trial.number for trial in heard] == list(range(16))
    assert heard[0].values == START and {trial.phase for trial in heard} == {"joint"}
    assert result.best_value == min(trial.value for trial in heard if trial.state == "complete")
    assert result.best_value == loss(result.best, lambda *_: None) < heard[0].value
    assert json.loads(json.dumps(asdict(heard[3]))) == asdict(heard[3])
    assert not caplog.records and optuna.logging.get_verbosity() == optuna.logging.INFO


def test_start_values_outside_the_space_are_drawn_instead():
    start = {"decomposition.modes": 12, "decomposition.alpha": None, "model.dropout": 0, "model.cell": "rnn"}
    values = search(settings=tuning(trials=1), start=start).trials[0].values
    assert values["model.dropout"] == 0 and 100 <= values["decomposition.alpha"] <= 5000
    assert values["decomposition.modes"] <= 9 and values["model.cell"] in ("lstm", "gru")


def test_the_median_rule():
    curves = [{0: 9, 1: 5, 2: 1, 3: 1}, {0: 8, 1: 6, 2: 3, 3: 2}, {0: 7, 1: 4, 2: 8}]
    bars = median_bars(
        [*(Outcome("complete", curve=each) for each in curves), Outcome("pruned", curve={0: 1})]
    )
    assert bars == {0: 8, 1: 5, 2: 3}

    def state(*losses):
        def objective(values, report):
            for step, value in enumerate(losses):
                report(step, value)
            return 0

        return run_trial(objective, {}, bars).state

    assert [state(99, 99, 3, 99), state(2, 99, 99)] == ["complete", "complete"]
    assert [state(99, 99, 3.1), state(math.nan, math.nan, math.nan)] == ["pruned", "pruned"]


def test_pruning_spares_the_winner_and_can_be_turned_off():
    pruned, whole = (search(settings=tuning(optimizer="random", prune=prune)) for prune in (True, False))
    assert {trial.state for trial in whole.trials} == {"complete"}
    assert {trial.value for trial in pruned.trials if trial.state == "pruned"} == {None}
    assert pruned.best == whole.best


def test_failures_keep_their_message():
    def objective(values, report):
        return {2: lambda: 1 / 0, 3: lambda: math.nan}.get(values["decomposition.modes"], lambda: 1.0)()

    result = search(objective, tuning(optimizer="random", trials=30))
    errors = {trial.error for trial in result.trials if trial.state == "failed"}
    assert errors == {"ZeroDivisionError: division by zero", "The objective gave nan."}


@pytest.mark.parametrize(
    ("cause", "raised"), [(TooLittleDataError, TooLittleDataError), (OSError, WindcastError)]
)
def test_when_all_fail_the_first_cause_is_raised_and_the_next_run_tries_again(cause, raised, tmp_path):
    count = itertools.count()

    def objective(values, report):
        raise cause(f"cause {next(count)}")

    with pytest.raises(raised, match="cause 0") as caught:
        search(objective, journal=tmp_path / "journal")
    assert type(caught.value) is raised
    assert untimed(search(journal=tmp_path / "journal")) == untimed(search())


@pytest.mark.parametrize("strategy", ["joint", "alternating"])
@pytest.mark.parametrize("optimizer", sampler_names())
def test_an_interrupted_search_ends_as_an_uninterrupted_one(optimizer, strategy, tmp_path):
    settings = tuning(optimizer=optimizer, strategy=strategy, trials=8 if optimizer == "gp" else 20)
    ran = []

    def objective(values, report):
        ran.append(values)
        return loss(values, report)

    arguments = {"settings": settings, "start": START, "journal": tmp_path / "journal"}
    for number in (0, 3, 6):
        with pytest.raises(KeyboardInterrupt):
            search(objective, on_trial=stop_after(number), **arguments)
    result = search(objective, **arguments)
    assert untimed(result) == untimed(search(settings=settings, start=START))
    assert all(ran.count(values) == 1 for values in ran)
    assert search(None, on_trial=pytest.fail, **arguments) == result


def test_a_torn_line_and_a_stale_lock_are_cleared_and_optuna_reads_the_journal(tmp_path):
    journal = tmp_path / "journal"
    whole = search(journal=journal)
    journal.write_bytes(journal.read_bytes()[:-40])
    (tmp_path / "journal.lock").symlink_to("gone")
    heard = []
    assert untimed(search(journal=journal, on_trial=heard.append)) == untimed(whole)
    assert [trial.number for trial in heard] == [15] and list(tmp_path.iterdir()) == [journal]
    study = optuna.load_study(study_name=None, storage=JournalStorage(JournalFileBackend(str(journal))))
    assert study.best_params == whole.best


@pytest.mark.parametrize("content", ["time,power\n1,2", '{"op_code": \n{}\n'])
def test_a_file_that_is_no_journal_is_refused_and_kept(content, tmp_path):
    (tmp_path / "journal").write_text(content)
    with pytest.raises(DataError, match="Delete it"):
        search(journal=tmp_path / "journal")
    assert (tmp_path / "journal").read_text() == content


def test_a_larger_budget_continues_and_another_search_starts_anew(tmp_path):
    journal = tmp_path / "journal"
    short = search(settings=tuning(trials=5), journal=journal)
    assert untimed(search(seed=1, journal=journal)) == untimed(search(seed=1))
    longer = search(journal=journal, workers=3)
    assert longer.trials[:5] == short.trials and len(longer.trials) == 16


def test_minutes_count_across_resumes(ten_second_trials, tmp_path):
    arguments = {"settings": tuning(trials=None, minutes=1), "journal": tmp_path / "journal"}
    with pytest.raises(KeyboardInterrupt):
        search(ten_second_trials, on_trial=stop_after(2), **arguments)
    assert len(search(ten_second_trials, **arguments).trials) == 6
    assert len(search(ten_second_trials, tuning(trials=3, minutes=1)).trials) == 3


def test_minutes_are_shared_between_turns(ten_second_trials):
    settings = tuning(trials=None, minutes=2, strategy="alternating", rounds=1)
    phases = [trial.phase for trial in search(ten_second_trials, settings).trials]
    assert phases == ["round 1: decomposition"] * 6 + ["round 1: model"] * 6


def test_a_small_space_is_run_once_and_does_not_use_up_the_minutes():
    ran = []
    settings = Search(optimizer="random", minutes=60, space={"k": {"low": 1, "high": 3}})
    result = search(lambda values, report: ran.append(values["k"]) or values["k"], settings)
    assert sorted(ran) == [1, 2, 3] and result.best == {"k": 1}


def test_alternation_freezes_one_side_at_the_best_so_far():
    start = START | {"model.dropout": 0.7}  # outside the space, yet held until its side's turn
    trials = search(settings=tuning(strategy="alternating", trials=40, rounds=2), start=start).trials
    turns = [list(turn) for _, turn in itertools.groupby(trials, lambda trial: trial.phase)]
    assert [turn[0].phase for turn in turns] == [
        f"round {number}: {side}" for number in (1, 2) for side in ("decomposition", "model")
    ]
    assert [trial.number for trial in trials] == list(range(40)) and trials[0].values == start
    for turn in turns:
        earlier = [trial for trial in trials[: turn[0].number] if trial.state == "complete"]
        best = min(earlier, key=lambda trial: trial.value).values if earlier else start
        moved = {name for trial in turn for name in best if trial.values[name] != best[name]}
        assert {name.split(".")[0] for name in moved} == {turn[0].phase.split()[-1]}


def test_alternation_ends_with_a_round_without_gain():
    result = search(lambda values, report: 1.0, tuning(strategy="alternating", trials=60, rounds=5))
    assert len(result.trials) == 12


def test_batches_go_to_evaluate_and_end_with_a_sweep():
    sizes = []

    def backwards(jobs):
        sizes.append(len(jobs))
        return reversed([job() for job in reversed(jobs)])

    settings = tuning(optimizer="sao", options={"population": 5}, trials=12)
    assert untimed(search(settings=settings, evaluate=backwards, workers=3)) == untimed(
        search(settings=settings, workers=3)
    )
    assert sizes == [3, 2, 3, 2, 2]


@pytest.mark.parametrize(
    "settings", [{"trials": 0}, {"space": {}}, {"optimizer": "x"}, {"options": {"seed": 1}}]
)
def test_a_bad_search_is_refused_before_anything_is_written(settings, tmp_path):
    with pytest.raises(ConfigError):
        search(settings=tuning(**settings), journal=tmp_path / "journal")
    assert not list(tmp_path.iterdir())
