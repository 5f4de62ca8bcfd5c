import pytest

from windcast.reading.cells import power_unit_in


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Energy Today (K Wh)", "kWh"),
        ("Output M W", "MW"),
        ("Energy [kW·h]", "kWh"),
        ("Energy (MW h)", "MWh"),
        ("Energy kW-h", "kWh"),
        ("MW H1", "MW"),
        ("Hub 80 m W", "W"),
        ("Power (kWh/h)", "kW"),
    ],
)
def test_a_unit_that_is_written_apart(name, unit):
    assert power_unit_in(name) == unit
