"""Scenario files: YAML, faults, overrides and limits."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hearthgrid.scenarios import bundled_scenarios, load_scenario, loading, parse_overrides
from hearthgrid.scenarios.formats import catalogue
from hearthgrid.scenarios.yaml_reader import parse_yaml

SITE = """\
format: 1
name: Küche
time: {steps: 2, step: 1h}
assets:
  grid: {type: grid, buy_price_per_kwh: [0.1, 2e-1]}
  load: {type: load, p_kw: 10}
  battery: &store
    type: battery
    capacity_kwh: 10
    max_charge_kw: 5
    max_discharge_kw: 5
    soc_initial: 0.5
"""


@pytest.fixture
def load(write):
    return lambda text, *sets: load_scenario(write("site.yaml", text), parse_overrides(sets))


def test_scalars_follow_yaml_1_2():
    data = parse_yaml("[2e-5, no, on, 18:00, 010, 0x10, 1_000, True, ~, '5', !!str 5, 2024-01-01]", "a").data
    assert data == [2e-5, "no", "on", "18:00", 10, 16, "1_000", True, None, "5", "5", "2024-01-01"]


@pytest.mark.parametrize(
    "content",
    [
        SITE.encode("utf-8-sig"),
        SITE.encode("utf-16"),
        SITE.encode("cp1252"),
        SITE.replace("\n", "\r\n"),
        SITE.replace(": ", ":\xa0").replace("  ", "\xa0 "),
        f"---\n{SITE}...\n",
        SITE.replace("format: 1", "format: '1'").replace("steps: 2", "steps: 2.0").replace("0.5", "'0.5'"),
        SITE.replace("type: battery", "type: Battery"),
    ],
)
def test_ordinary_forms_of_a_scenario(load, content):
    site = load(content).site
    assert (site.name, site.clock.steps, site.assets["battery"].params.soc_initial) == ("Küche", 2, 0.5)
    assert site.series["grid.buy_price_per_kwh"].tolist() == [0.1, 0.2]


def test_yes_and_no_work_where_a_boolean_is_due(load):
    site = load(SITE + "  no: {type: generator, max_kw: 5, must_run: yes}").site
    assert site.assets["no"].params.must_run is True


def test_all_faults_come_together_in_the_order_of_the_file(load, refusal):
    text = SITE.replace("0.5", "50").replace("capacity_kwh", "capacity").replace("p_kw: 10", "p_kw: .nan")
    text += "  gen: {type: generator, max_kw: -1, cost: {cnst: 1}}\n"
    text += "  load: {type: load, p_kw: [1]}\ncurency: EUR\n"
    assert refusal(load, text).split("\n") == [
        "site.yaml:9: assets.battery.capacity is not a known key. Did you mean capacity_kwh?",
        "site.yaml:12: assets.battery.soc_initial is 50, but must be a fraction from 0 to 1. Did you mean 0.5?",
        "site.yaml:13: assets.gen.cost.cnst is not a known key. Did you mean const?",
        "site.yaml:13: assets.gen.max_kw is -1, but must be at least 0.",
        "site.yaml:14: assets.load is given twice, here and on line 6.",
        "site.yaml:14: assets.load.p_kw has 1 values, but time.steps is 2. A list needs one value per step.",
        "site.yaml:15: curency is not a known key. Did you mean currency?",
    ]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("format: 1", "format: 2\nnovelty: 1", ":1: format is 2, but this version of Hearthgrid reads format 1"),
        ("step: 1h", "step: 60", ":3: time.step is 60, but must be a span"),
        ("step: 1h", "step: 1M", "time.step is '1M'"),
        (", step: 1h", "", ":3: time.step is missing."),
        ("steps: 2", "steps: 2000000", "must be at most 1100000"),
        ("1h", "1h, start: 01/02/2024", "time.start is '01/02/2024', but must be a date such as"),
        ("1h", "1h, timezone: Berlin", "Did you mean Europe/Berlin?"),
        ("1h", "1h, start: 2024-03-31 02:30, timezone: Europe/Berlin", "which the clocks skip"),
        ("1h", "1h, start: 2024-10-27 02:30, timezone: Europe/Berlin", "02:30+02:00 or 2024-10-27 02:30+01:00"),
        ("capacity_kwh: 10", "capacity_kwh: .nan", ":9: assets.battery.capacity_kwh is NaN, but must be a finite"),
        ("capacity_kwh: 10", "capacity_kwh: 10 kWh", "without a unit"),
        ("capacity_kwh: 10", "capacity_kwh:", "capacity_kwh is empty, but must be a number."),
        ("0.5", "0,5", "is '0,5', but must be a number. Did you mean 0.5?"),
        ("p_kw: 10", "p_kw: 10,5", "Write decimals with a point"),
        ("0.5", "0.5\n    soc_final: fre", "soc_final is 'fre', but must be"),
        ("p_kw: 10", "p_kw: true", "assets.load.p_kw is true, but must be a number, a list"),
        ("p_kw: 10", "p_kw: [1, x]", "assets.load.p_kw[1] is 'x', but must be a number."),
        ("p_kw: 10", "p_kw: [1, -1]", "assets.load.p_kw is -1 at step 1"),
        ("p_kw: 10", "p_kw: load.csv", "Write {file: load.csv}"),
        ("p_kw: 10", "p_kw: {fil: a.csv}", "assets.load.p_kw.fil is not a known key. Did you mean file?"),
        ("p_kw: 10", "p_kw: {wether: a.epw}", "Did you mean weather?"),
        ("p_kw: 10", "p_kw: {file: a, column: [1]}", "column is a list of 1, but must be text or a whole number."),
        ("type: load", "type: laod", "Did you mean load?"),
        ("type: load", "typ: load", "assets.load.typ is not a known key. Did you mean type?"),
        ("  load:", "  network:", "stands for the feeder"),
        ("  load:", '  "a\\eb":', "assets.a\\x1bb has a control character"),
        ("type: grid", "type: grid, available: 0.5", ":5: assets.grid.available is 0.5 at step 0"),
        ("  load:", "\tload:", "Indent with spaces"),
        ("2e-1]", "2e-1", ":5: is not valid YAML"),
        ("Küche", "!!python/object/apply:os.getcwd []", ":2: the tag tag:yaml.org,2002:python/object"),
        ("Küche", "&a [*a]", "refers to no anchor"),
        ("Küche", "a\x07", ":2: has a control character"),
        ("Küche", "[" * 40 + "]" * 40, "deeper than the limit of 32"),
        ("format: 1", "a: 1\n---", "a second document"),
    ],
)
def test_one_fault_gives_one_plain_line(load, refusal, old, new, expected):
    (line,) = refusal(load, SITE.replace(old, new)).split("\n")
    assert line.startswith("site.yaml:") and expected in line


def test_alias_expansion_is_bounded(load, refusal):
    levels = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
    assert "aliases expand to more than the limit" in refusal(load, f"a0: &a0 [1]\n{levels}")


def test_steps_times_assets_is_bounded(refusal):
    assets = {f"load {n}": {"type": "load", "p_kw": 1} for n in range(101)}
    assert "the limit is 100,000,000" in refusal(
        load_scenario, {"time": {"steps": 10**6, "step": "1s"}, "assets": assets}
    )


def test_references_are_checked_beside_other_faults_but_do_not_echo_them(load, refusal):
    text = SITE.replace("p_kw: 10", "p_kw: -1") + (
        "  a: {type: boiler, max_heat_kw: 5, efficiency: 0.9, fuel: gas}\n"
        "  b: {type: boiler, max_heat_kw: 5, efficiency: 0.9, fuel: oil}\n"
        "fuels: {gas: {}}\n"
        "uncertainty:\n  load.p_kw: {relative_std: 0.1}\n  grid.buy_price: {relative_std: 0.1}\n"
    )
    keys = [line.split()[1] for line in refusal(load, text).split("\n")]
    assert keys == ["assets.load.p_kw", "assets.b.fuel", "fuels.gas.price_per_kwh", "uncertainty.grid.buy_price"]


@pytest.mark.parametrize(
    ("step", "hours"), [("15min", 0.25), ("30s", 1 / 120), ("1.5h", 1.5), ("1d", 24), ("2 hours", 2)]
)
def test_step_lengths(load, step, hours):
    assert load(SITE, f"time.step={step}").site.clock.step_h == hours


def test_an_offset_settles_a_start_that_comes_twice(load):
    clock = load(SITE, "time.start=2024-10-27 02:00+02:00", "time.timezone=Europe/Berlin").site.clock
    assert [clock.label(0), clock.label(1)] == ["2024-10-27T02:00+02:00", "2024-10-27T02:00+01:00"]


def test_an_override_changes_one_place_despite_aliases(load):
    text = SITE + "  twin: *store\n  big: {<<: *store, capacity_kwh: 99}\n"
    assets = load(text, "assets.battery.capacity_kwh=20").site.assets
    assert [assets[name].params.capacity_kwh for name in ("battery", "twin", "big")] == [20, 10, 99]


def test_overrides_reach_keys_with_dots_and_lists(load):
    scenario = load(
        SITE,
        "assets.=1+1.a={type: load, p_kw: 1}",
        "assets.=1+1.a.p_kw=2e1",
        "assets.battery=null",
        "assets.grid.buy_price_per_kwh.1=7",
        "uncertainty.load.p_kw.relative_std=0.1",
        "uncertainty.grid.buy_price_per_kwh={absolute_std: 1}",
        "uncertainty.load.p_kw.correlation.grid.buy_price_per_kwh=0.5",
    )
    assert list(scenario.site.assets) == ["grid", "load", "=1+1.a"]
    assert scenario.site.series["=1+1.a.p_kw"].tolist() == [20, 20]
    assert scenario.document["assets"]["grid"]["buy_price_per_kwh"] == [0.1, 7]
    assert scenario.site.uncertainty.errors["load.p_kw"].correlation == {"grid.buy_price_per_kwh": 0.5}


def test_removing_the_network_takes_its_uncertainty_along(load):
    text = SITE + "network: {case: ieee69}\nuncertainty: {network.load_scale: {relative_std: 0.1}}"
    assert load(text).site.uncertainty.errors.keys() == {"network.load_scale"}
    assert load(text, "network=null").site.feeder is None


@pytest.mark.parametrize(
    ("assignment", "expected"),
    [
        ("assets.battery.soc_initial=50", "--set assets.battery.soc_initial: assets.battery.soc_initial is 50"),
        ("assets.batery=null", "--set assets.batery: assets.batery is not there to be removed. Did you mean battery?"),
        ("assets.batery.soc_min=0", "--set assets.batery.soc_min: assets.batery is not in the scenario. Did you mean"),
        ("assets.load.p_kw.scale=2", "--set assets.load.p_kw.scale: assets.load.p_kw.scale cannot be set"),
        ("time.step=null", "--set time.step: time.step is missing"),
        ("time.steps", "--set time.steps: write key.path=value"),
        ("name=[1", "--set name: is not valid YAML"),
    ],
)
def test_a_faulty_override_is_named(load, refusal, assignment, expected):
    assert refusal(load, SITE, assignment).startswith(expected)


def test_a_mapping_may_hold_numpy_and_pandas_values():
    start = pd.Timestamp("2024-03-31 01:00", tz="Europe/Berlin")
    source = {
        "time": {"steps": np.int64(2), "step": pd.Timedelta(hours=1), "start": start},
        "assets": {7: {"type": "load", "p_kw": np.array([1, 2])}, "b": {"type": "load", "p_kw": pd.Series([3, 4])}},
    }
    scenario = load_scenario(source, {"assets.b.p_kw": np.float32(0.5)})
    assert scenario.document["assets"] == {"7": {"type": "load", "p_kw": [1, 2]}, "b": {"type": "load", "p_kw": 0.5}}
    assert scenario.site.clock.label(1) == "2024-03-31T03:00+02:00"
    assert source["assets"]["b"]["p_kw"].tolist() == [3, 4]


def test_the_digest_follows_contents_and_not_places(write, monkeypatch):
    text = SITE.replace("p_kw: 10", "p_kw: {file: load.csv}").replace("[0.1, 2e-1]", "{file: ./load.csv}")
    for folder, content in {"a": "1\n2", "b": "1\n2", "c": "1\n3"}.items():
        write(f"{folder}/site.yaml", text)
        write(f"{folder}/load.csv", content)
    parsed, read_grid = [], catalogue.read_separated
    monkeypatch.setattr(catalogue, "read_separated", lambda *given: parsed.append(given) or read_grid(*given))
    a, b, c = (load_scenario(f"{folder}/site.yaml") for folder in "abc")
    assert len(parsed) == 3
    assert a.inputs == (Path("a/site.yaml").resolve(), Path("a/load.csv").resolve())
    assert a.digest == b.digest != c.digest
    assert load_scenario("a/site.yaml", {"currency": "EUR"}).digest != a.digest
    assert pickle.loads(pickle.dumps(c)).site.series["load.p_kw"].tolist() == [1, 3]


def test_bundled_names_yield_to_files(write, monkeypatch, tmp_path, refusal):
    write("shipped/village.yaml", SITE + "description: A village.")
    monkeypatch.setattr(loading, "BUNDLED", tmp_path / "shipped")
    assert bundled_scenarios() == {"village": "A village."}
    assert load_scenario("village").name == "Küche"
    assert "Did you mean village?" in refusal(load_scenario, "vilage")
    assert load_scenario(write("village", SITE.replace("Küche", "mine"))).name == "mine"


BRANCHES = "Name;From Bus;To Bus;R (ohm);X (ohm);to_bus_p_kw\nL1;1;2;0,5;0,1;40\nL2;2;3;0,25;0,1;60\n"


def test_a_branch_table_goes_through_the_table_reader(load, write, refusal):
    text = SITE + "network: {branches: lines.csv, vn_kv: 11}"
    write("lines.csv", BRANCHES)
    network = load(text).site.feeder.network
    assert (network.buses, network.load_kw) == ((1, 2, 3), 100)
    assert "assets.load.bus is 9" in refusal(load, text, "assets.load.bus=9")
    assert "exactly one of case, file and branches" in refusal(load, text, "network.case=ieee69")
    write("lines.csv", BRANCHES.replace("0,25", "-1"))
    assert "lines.csv:3: r_ohm is -1" in refusal(load, text)
    write("lines.csv", BRANCHES + "L3;three;4;0,1;0,1;5")
    assert "lines.csv:4:" in refusal(load, text)
