"""Which rows of one id are parts that all hold, which are revisions, and which are mere repeats."""

from itertools import permutations

import pytest

from tests.notices.reading import declared, read, table

UNDATED = {"start": "From", "end": "To", "notice": "Id", "unit": "kW"}
DATED = UNDATED | {"known_at": "Published"}


def scales(folder, text, hour=6, **keys):
    farm, notices, findings = read(folder, text, **keys)
    return declared(farm, notices, hour)[0], findings


@pytest.mark.parametrize("rows", list(permutations(["x,@-3,@0,@2,10", "x,@-3,@2,@4,20", "x,@-1,@4,@5,50"])))
def test_parts_hold_together_until_a_revision_replaces_them_all(tmp_path, rows):
    farm, notices, findings = read(tmp_path, table("Id,Published,From,To,kW", *rows), **DATED, available="kW")
    assert declared(farm, notices, -2)[0] == [0.1, 0.1, 0.2, 0.2, 1, 1]
    assert declared(farm, notices, -1)[0] == [1, 1, 1, 1, 0.5, 1] and not findings


@pytest.mark.parametrize("name", ["Revision", "revisionNumber", "Rev. No", "version"])
def test_revision_numbers_order_the_rows_of_one_minute(tmp_path, name):
    text = table(f"Id,{name},Published,From,To,kW", "x,10,@0,@1,@2,50", "x,9,@0,@1,@4,0")
    assert scales(tmp_path, text, **DATED, available="kW") == ([1, 0.5, 1, 1, 1, 1], [])


def test_rows_that_share_a_revision_hold_from_their_own_publication(tmp_path):
    text = table("Id,Ausgabe,Published,From,To,kW", "x,1,@-2,@1,@2,50", "x,1,@-1,@3,@4,0")
    farm, notices, findings = read(tmp_path, text, **DATED, available="kW", revision="Ausgabe")
    assert declared(farm, notices, -2)[0] == [1, 0.5, 1, 1, 1, 1]
    assert declared(farm, notices, -1)[0] == [1, 0.5, 1, 0, 1, 1] and not findings


def test_parts_that_overlap_add_up_and_repeated_downloads_do_not(tmp_path):
    lines = ["Id,Published,From,To,kW,Fetched", "x,@0,@0,@3,10,{}", "x,@0,@2,@4,5,{}"]
    files = {f"notices-{day}": table(*lines).replace("{}", str(day)) for day in range(3)}
    for keys in (DATED, DATED | {"notice": None}, UNDATED | {"notice": None}):
        assert scales(tmp_path, files, **keys, unavailable="kW") == ([0.9, 0.9, 0.85, 0.95, 1, 1], [])


def test_equal_losses_without_ids_add_up_only_if_another_cell_tells_them_apart(tmp_path):
    text = table("From,To,kW,Cause", "@1,@2,10,Gearbox", "@1,@2,10,Blade", "@1,@2,10,Gearbox")
    assert scales(tmp_path, text, start="From", end="To", unavailable="kW") == ([1, 0.8, 1, 1, 1, 1], [])


@pytest.mark.parametrize(("ties", "left"), [(None, 0.7), ("parts", 0.7), ("last", 0.8), ("first", 0.9)])
def test_rows_of_one_minute_and_one_start_are_in_doubt_until_the_farm_file_says(tmp_path, ties, left):
    text = table("Id,Published,From,To,kW", "x,@0,@1,@2,10", "x,@0,@1,@2,20")
    found, findings = scales(tmp_path, text, **DATED, unavailable="kW", ties=ties)
    assert found[1] == left
    assert len(findings) == (not ties)
    assert all(each.startswith("degraded") and "'availability.ties'" in each for each in findings)


@pytest.mark.parametrize(("ties", "left"), [(None, 0.9), ("parts", 0.8), ("last", 0.9)])
def test_equal_parts_that_another_cell_tells_apart_are_in_doubt(tmp_path, ties, left):
    text = table("Id,Revision,Published,From,To,kW,Where", "x,1,@0,@1,@2,10,T1", "x,1,@0,@1,@2,10,T2")
    files = {"notices-1": text, "notices-2": text}
    found, findings = scales(tmp_path, files, **DATED, unavailable="kW", ties=ties)
    assert found[1] == left and len(findings) == (not ties)


def test_a_revision_that_is_published_again_with_other_values_is_in_doubt(tmp_path):
    text = table("Id,Version,Published,From,To,kW", "x,1,@-2,@1,@4,0", "x,1,@-1,@1,@2,0")
    assert scales(tmp_path, text, **DATED, available="kW")[1][0].startswith("degraded")
    assert scales(tmp_path, text, **DATED, available="kW", ties="last") == ([1, 0, 1, 1, 1, 1], [])


def test_a_capacity_and_a_limit_of_one_notice_do_not_compete(tmp_path):
    text = table("Id,Published,From,To,Left,Limit", "x,@0,@1,@2,50,", "x,@0,@1,@2,,30")
    farm, notices, findings = read(tmp_path, text, **DATED, available="Left", limit="Limit")
    assert [each[1] for each in declared(farm, notices, 0)] == [0.5, 0.3] and not findings


@pytest.mark.parametrize("live", [None, 0])
@pytest.mark.parametrize(
    ("second", "expected", "is_clear"),
    [
        ("x,@3,@4,50", [1, 0, 0, 0.5, 1, 1], True),
        ("x,@4,@5,50", [1, 0, 0, 1, 0.5, 1], False),
        ("x,@0,@2,50", [0.5, 0.5, 1, 1, 1, 1], False),
        ("x,@1,@3,0", [1, 0, 0, 1, 1, 1], True),
    ],
)
def test_without_a_publication_time_only_rows_that_join_are_plainly_parts(
    tmp_path, live, second, expected, is_clear
):
    text = table("Id,From,To,kW", "x,@1,@3,0", second)
    found, findings = scales(tmp_path, text, 6 if live is None else 0, **UNDATED, available="kW", live=live)
    assert found == expected and (not findings) == is_clear


def test_without_a_publication_time_revision_numbers_still_count(tmp_path):
    text = table("Id,Revision,From,To,kW", "x,2,@4,@5,50", "x,2,@0,@1,50", "x,1,@1,@3,0")
    assert scales(tmp_path, text, **UNDATED, available="kW") == ([0.5, 1, 1, 1, 0.5, 1], [])


def test_a_part_without_an_amount_degrades(tmp_path):
    text = table("Id,Published,From,To,kW", "x,@0,@1,@2,0", "x,@0,@2,@3,")
    found, [finding] = scales(tmp_path, text, **DATED, available="kW")
    assert found == [1, 0, 1, 1, 1, 1] and "row 3: a notice without an amount" in finding
