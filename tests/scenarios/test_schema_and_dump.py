"""The JSON Schema, and scenarios written out again."""

import json

import jsonschema
import numpy as np
import pytest

from hearthgrid.assets.kit.registry import device_types
from hearthgrid.scenarios import bundled_scenarios, dump_scenario, load_scenario, scenario_schema

SITE = """\
name: '1e3'
time: {steps: 3, step: 1h, start: 2024-03-13 00:00, timezone: Europe/Berlin}
network: {branches: lines.csv, vn_kv: 11, load_scale: {file: data.csv}}
fuels: {gas: {price_per_kwh: {file: data.csv, scale: 1e-7}}}
emission_price_per_kg: {co2: 0.1}
assets:
  grid: {type: grid, buy_price_per_kwh: {time_of_use: [{value: 0.3, hours: 01:00-02:30}], default: 0.1}}
  0o7: {type: load, p_kw: {file: data.csv, column: 1, offset: 0.1}}
  a.b: {type: load, p_kw: [1, 2, 3]}
uncertainty:
  a.b.p_kw: {relative_std: 0.1}
  grid.available: {mean_time_between_failures_h: 100, mean_repair_h: 2}
"""


@pytest.fixture
def scenario(write):
    write("site/lines.csv", "from_bus,to_bus,r_ohm,x_ohm\n1,2,0.5,0.1")
    write("site/data.csv", "0.1\n0.7\n1.3")
    return load_scenario(write("site/site.yaml", SITE))


@pytest.fixture(scope="module")
def validator():
    return jsonschema.Draft202012Validator(scenario_schema())


def test_the_schema_is_sound_and_covers_every_device(validator):
    validator.check_schema(validator.schema)
    assert "x-series" not in json.dumps(validator.schema, allow_nan=False)
    assert validator.schema["$defs"]["Asset"]["properties"]["type"]["enum"] == list(device_types())


def test_valid_scenarios_pass_the_schema(validator, scenario):
    for each in [scenario, *map(load_scenario, bundled_scenarios())]:
        assert [error.message for error in validator.iter_errors(each.document)] == []


@pytest.mark.parametrize("key", ["steps", "vn_kv", "p_kw", "offset", "hours", "relative_std", "co2", "fuels", "load"])
def test_a_misspelt_word_fails_the_schema(validator, scenario, key):
    assert not validator.is_valid(json.loads(json.dumps(scenario.document).replace(f'"{key}"', f'"{key}x"')))


def test_a_dump_loads_elsewhere_with_the_same_bits(scenario, write, tmp_path):
    changed = {"a.b.p_kw": np.array([1 / 3, 1e-9, 1e22]), "grid.available": np.array([1.0, 0, 1])}
    text = dump_scenario(scenario, changed)
    (tmp_path / "site" / "data.csv").unlink()
    again = load_scenario(write("worst.yaml", text))
    np.testing.assert_equal(dict(again.site.series), {**scenario.site.series, **changed})
    assert (again.name, "uncertainty" in again.document) == ("1e3", False)
    assert "uncertainty" in scenario.document


def test_a_dump_refuses_an_unknown_series(scenario, refusal):
    assert "Did you mean a.b.p_kw?" in refusal(dump_scenario, scenario, {"a.b.pkw": np.ones(3)})
