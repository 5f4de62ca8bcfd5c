"""The manual's examples, put into the zoo as files, pass the contract."""

import re
import sys
from pathlib import Path

import pytest

from tests.models import test_contract as contract
from windcast.forecasting.recipes import load_recipe
from windcast.models import zoo

PAGE = (Path(__file__).parents[2] / "docs/guides/adding-a-model.md").read_text(encoding="utf-8")
EXAMPLES = dict(re.findall(r"```python\n# windcast/models/zoo/(\w+)\.py\n(.*?)```", PAGE, re.DOTALL))


@pytest.mark.parametrize("name", ["analogs", "gru"])
def test_one_new_file_is_a_working_model(name, tmp_path, monkeypatch, request):
    (tmp_path / f"{name}.py").write_text(EXAMPLES[name], encoding="utf-8")
    monkeypatch.setattr(zoo, "__path__", [*zoo.__path__, str(tmp_path)])
    request.addfinalizer(lambda: sys.modules.pop(f"{zoo.__name__}.{name}", None))
    assert load_recipe(name).model.name == name
    contract.test_learns_a_known_signal(name)
    contract.test_saves_and_loads_without_pickle(name, tmp_path)
    contract.test_a_forecast_does_not_depend_on_its_batch(name)
    contract.test_the_same_seed_gives_the_same_forecast(name)
    contract.test_refit_learns_from_the_new_rows(name)
    contract.test_copes_with_holes_stations_raw_units_and_many_levels(name)
    contract.test_copes_with_one_step_of_a_constant_series(name)
