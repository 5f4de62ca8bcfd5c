from windcast._support import progress
from windcast._support.progress import announce
from windcast.cli.output import progress_bars


def test_a_log_tells_how_many_fits_there_are_and_how_long_is_left(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: clock[0])
    with progress_bars():
        announce("validation", 0, 1)
        announce("validation", 1, 1)
        for done in range(40, 54):  # 40 came from the cache, and must not count as speed
            announce("training", done, 53)
            clock[0] += 20
    lines = capsys.readouterr().err.splitlines()
    assert lines[:3] == ["validation: 1/1", "training: 40/53", "training: 42/53, about 4 min left"]
    assert lines[-2:] == ["training: 52/53, about 20 s left", "training: 53/53"]
