"""Reading `network.profiles`, and the profiles in a SimBench file."""

import copy
import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from sites import GRID, audit, site

from hearthgrid import InputError
from hearthgrid.networks import read_pandapower

P = "network.profiles.load.p_mw"


@pytest.fixture(scope="module")
def net():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, [0, 1], [1, 2], 4, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_load(net, 1, 1.0, 0.2, index=7, name="Hour", scaling=0.5, profile="H0")
    pp.create_load(net, 2, 2.0, 0.4, index=1, name="Pump 5 kW", profile="H0")
    pp.create_load(net, 2, 9.0, index=3, name="Shut", in_service=False, profile="lost")
    pp.create_sgens(net, [2, 0], 0.5, 0.1, name="PV", scaling=0.8, max_p_mw=0.3)
    pp.set_user_pf_options(net, enforce_p_lims=True)
    pp.create_storage(net, 1, -0.3, 1.0)
    return net


@pytest.fixture(scope="module")
def network(net, tmp_path_factory):
    """With a year of hours, stamped as SimBench does. Each row holds its own number."""
    saved, path = copy.copy(net), tmp_path_factory.mktemp("net") / "net.json"
    times = pd.date_range("2016", periods=366 * 24, freq="h", tz="Europe/Berlin").strftime("%d.%m.%Y %H:%M")
    shapes = pd.DataFrame({"time": times, "H0_pload": np.arange(len(times)), "H0_qload": 0.5})
    saved["profiles"] = {"load": shapes, "powerplants": shapes[["time"]]}
    pp.to_json(saved, str(path))
    return read_pandapower(path)


@pytest.fixture
def scenario(network, tmp_path, monkeypatch):
    """Reading a net takes most of a second, so the scenarios share one."""

    def load(text="", steps=2, own=network, keys=None, time=None, **options):
        monkeypatch.setattr("hearthgrid.scenarios.feeders._network", lambda *_: own)
        (tmp_path / "p.csv").write_text(text)
        profiles = {"profiles": {"load.p_mw": {"file": str(tmp_path / "p.csv"), **options}}} if text else {}
        return site(steps, {"grid": GRID}, network={"file": "net.json"} | profiles | (keys or {}), **(time or {}))

    return load


def test_every_engine_gives_pandapowers_own_loop(net, scenario):
    rng, own = np.random.default_rng(0), copy.deepcopy(net)
    keys = [(table, column) for table in ("load", "sgen", "storage") for column in ("p_mw", "q_mvar")]
    frames = {key: pd.DataFrame(rng.uniform(-1, 2, (2, len(net[key[0]]))), columns=net[key[0]].index) for key in keys}
    loaded = scenario(
        keys={"profiles": {".".join(key): frame for key, frame in frames.items()}, "load_scale": [1, 0.6]}
    )
    assert f"{P}: has no effect on what is out of service, cut off or a slack: load 3 (Shut)." in loaded.notes
    results = [audit(loaded, {}, power_flow=engine) for engine in ("sweep", "power-grid-model", "pandapower")]
    for step, scale in enumerate([1, 0.6]):
        for (table, column), frame in frames.items():
            own[table][column] = frame.loc[step]
        own.load["scaling"] = scale * net.load["scaling"]
        pp.runpp(own, numba=False)
        for result in results:
            assert result.voltages.loc[step].to_numpy() == approx(own.res_bus["vm_pu"].to_numpy(), abs=1e-8)
            assert result.steps["grid.p_kw"][step] == approx(1000 * own.res_ext_grid["p_mw"][0], abs=1e-3)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("step,7,1\n1,0.2,4\n0,0.1,3\n", {}),
        ("7,1\n0.1,3\n0.2,4\n", {}),
        (";1;7\n0;3;0,1\n1;4;0,2\n", {}),
        ("Hour,pump 5 KW,remark\n0.1,3,a\n0.2,4,b\n", {}),
        ("7 [kW],Pump 5 kW (MW)\n100,3\n200,4\n", {}),
        ("7.0,1.0,3\n100,3000,0\n200,4000,0\n", {"unit": "kW"}),
        ("case,7,1\n1,9,9\n2,0.05,1.5\n2,0.1,2\n", {"where": {"case": 2}, "scale": 2}),
        ("time,7,1\n00:00,0,3\n00:30,0.2,3\n01:00,0.2,-99\n01:30,0.2,5\n", {"missing": [-99], "fill_gaps": "hold"}),
    ],
)
def test_forms_of_a_table(scenario, text, options):
    series = scenario(text, **options).site.series
    assert [*series[f"{P}.7"], *series[f"{P}.1"]] == approx([0.1, 0.2, 3, 4])


@pytest.mark.parametrize("options", [{"partial": True}, {"column": 7}])
def test_an_element_may_be_left_as_saved(scenario, options):
    loaded = scenario("step,7\n0,0.1\n1,0.2\n", **options)
    assert list(loaded.site.feeder.profiles) == [f"{P}.7"]
    assert f"{P}: the saved value stays for load 1 (Pump 5 kW)." in loaded.notes


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("7,1,99\n1,2,3\n1,2,3\n", {}, r"p\.csv: column '99' is no load of the network\. The indices are 7, 1, 3"),
        ("Hour,Pump 6 kW\n1,2\n1,2\n", {}, "is no load of the network. Did you mean Pump 5 kW"),
        ("step,7\n0,1\n1,2\n", {}, r"has no column for load 1 \(Pump 5 kW\)"),
        ("step,7,3\n0,1,1\n1,2,1\n", {"column": 1}, "has no column '1'"),
        ("7,1,Hour\n1,2,3\n1,2,3\n", {}, r"has load 7 \(Hour\) twice, in columns 1 and 3"),
        ("7.0,1.5\n0.5,2.5\n", {}, "needs a header"),
        ("step,7,1\n0,1,2\n1,,2\n", {}, r"p\.csv:3: column 'load 7' is blank"),
        ("step,7,1\n0,1,2\n1,9,2\n", {"scale": 1e308}, "must be a finite number"),
        ("", {"keys": {"profiles": {"load.p_kw": {7: 1}}}}, "is not a known key. Did you mean load.p_mw"),
        ("", {"keys": {"profiles": {"load.p_mw": [1, 2]}}}, "is a list of 2, but must be {file: NAME}"),
        ("", {"keys": {"profiles": {"sgen.p_mw": {"PV": 1}}}}, "PV is the name of sgen 0 and 1 alike"),
        ("", {"keys": {"profiles": {"gen.p_mw": {0: 1}}}}, "is no gen of the network. It has none"),
        ("", {"keys": {"profiles": {"load.p_mw": {7: 1, "Hour": 2}}}}, "which has a series already"),
    ],
)
def test_bad_profiles(scenario, text, options, message):
    with pytest.raises(InputError, match=message):
        scenario(text, **options)


@pytest.mark.parametrize(
    ("time", "rows"),
    [
        ({}, [0, 1, 2]),
        ({"step": "2h"}, [0.5, 2.5, 4.5]),
        ({"start": "2016-01-02T00:30", "step": "30min"}, [24, 25, 25]),
        # 26 March is the 86th day, and 29 October the 303rd. Summer lacks an hour.
        ({"start": "2016-03-27T01:00", "timezone": "Europe/Berlin"}, [86 * 24 + 1, 86 * 24 + 2, 86 * 24 + 3]),
        ({"start": "2016-10-30T01:00"}, [303 * 24, 303 * 24 + 1, 303 * 24 + 2]),
        ({"start": "2016-03-28T00:00", "timezone": "UTC"}, [87 * 24 + 1, 87 * 24 + 2, 87 * 24 + 3]),
        # A Monday in summer takes Monday 28 March, and Sunday 1 January 2017 takes the year's first Sunday.
        ({"start": "2025-03-31T12:00"}, [87 * 24 + 11, 87 * 24 + 12, 87 * 24 + 13]),
        ({"start": "2016-12-31T23:00"}, [366 * 24 - 1, 48, 49]),
    ],
)
def test_a_files_own_profiles_follow_the_german_clock(scenario, time, rows):
    series = scenario(steps=3, time=time).site.series
    assert series[f"{P}.1"] == approx(2.0 * np.array(rows))
    assert series["network.profiles.load.q_mvar.7"] == approx([0.1] * 3)


def test_a_files_own_profiles_give_way(scenario):
    assert not scenario(keys={"saved_profiles": False}).site.feeder.profiles
    scaled = scenario(keys={"load_scale": 0.5})
    assert not scaled.site.feeder.profiles and "Set saved_profiles to true" in scaled.notes[-1]
    both = scenario("step,7\n0,5\n1,6\n", keys={"saved_profiles": True}).site.series
    assert [*both[f"{P}.7"], *both[f"{P}.1"]] == [5, 6, 0, 2]


@pytest.mark.parametrize(
    ("columns", "last_row", "message"),
    [
        ("time H0_pload H0_qload", ["01.01.2016 03:00", 1, 1], "row 3 of its profiles has the time 2016-01-01T03:00"),
        ("time H0_pload H0_qload", ["soon", 1, 1], "row 3 of its profiles has the time 'soon'"),
        ("time H0_pload H0_qload", ["01.01.2016 00:45", None, 1], "profiles.load, row 3: H0_pload is empty"),
        ("time H0_pload G0_qload", ["01.01.2016 00:45", 1, 1], "load 7 has the profile H0_qload, which is no column"),
    ],
)
def test_bad_profiles_in_a_file(scenario, network, columns, last_row, message):
    rows = [*([f"01.01.2016 00:{minute:02d}", 1, 1] for minute in (0, 15, 30)), last_row]
    table = json.dumps({"columns": columns.split(), "index": [0, 1, 2, 3], "data": rows})
    with pytest.raises(InputError, match=message):
        scenario(steps=1, own=replace(network, saved_profiles={"load": {"_class": "DataFrame", "_object": table}}))
