"""`inspect` on each kind of network file."""

import json
from importlib.resources import files
from pathlib import Path

import pandapower as pp
import pytest
import yaml
from pytest import approx
from sites import GRID, load, site
from terminal import call

import hearthgrid

CASE = """mpc.baseMVA = 1;
mpc.bus = [1 3 0 0 0 0 1 1 0 10 1 1.1 0.9; 2 1 0.09 0 0 0 1 1 0 10 1 1.1 0.9];
mpc.gen = [1 0 0 1 -1 1 1 1 1 0];
mpc.branch = [1 2 1 1e-9 0 0 0 0 0 0 1 -360 360];
mpc.bus_name = {'站'; '小学'};
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_branch_table_gives_the_published_flow():
    Path("lines.csv").write_bytes(files("hearthgrid.networks").joinpath("ieee69.csv").read_bytes())
    unsolved = hearthgrid.inspect("lines.csv")
    assert (len(unsolved["network"]["buses"]), unsolved["network"]["flow"]) == (69, None)
    assert "--set vn_kv" in unsolved["notes"][-1]
    shown = call("inspect lines.csv --set vn_kv=12.66").output
    assert all(text in shown for text in ("3,802.1 kW", "224.99 kW", "0.9092 p.u., at bus 65", "vn_kv: 12.66}"))
    assert "no power-flow solution" in hearthgrid.inspect("lines.csv", {"vn_kv": 0.4})["notes"][-1]
    with pytest.raises(hearthgrid.InputError, match="Did you mean vn_kv"):
        hearthgrid.inspect("lines.csv", {"vnkv": 1})
    Path("lines.csv").write_text("source,target,r_ohm,x_ohm\n1,2,0.1,0.1\n")
    with pytest.raises(hearthgrid.InputError, match="from_bus"):
        hearthgrid.inspect("lines.csv", {"vn_kv": 1})


def test_a_matpower_case():
    Path("case.m").write_text(CASE, encoding="gbk")
    network = json.loads(call("inspect case.m --set encoding=gbk --json").stdout)["network"]
    # V (1 − V) = 0.09 across 1 p.u. of resistance.
    assert (network["flow"]["vm_min_pu"], network["flow"]["loss_kw"]) == approx((0.9, 10))
    assert (network["bus_names"], network["has_bound"]) == ({"站": 1, "小学": 2}, True)


def test_a_pandapower_net_with_a_loop():
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_buses(net, 3, 20)[0])
    pp.create_lines(net, [0, 1, 2], [1, 2, 0], 1, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_sgen(net, 2, 0.5)
    pp.to_json(net, "net.json")
    network = hearthgrid.inspect("net.json")["network"]
    assert (network["generation_kw"], network["engine"], network["has_bound"]) == (500, "power-grid-model", False)


@pytest.mark.parametrize("names", [("变电站", "母线一"), ("电站", "一楼"), ("站", "小学")])
def test_gbk_names_are_noted_until_their_encoding_is_given(names):
    """These are no UTF-8, nearly UTF-8, and by chance wholly UTF-8."""
    Path("lines.csv").write_text(f"from_bus,to_bus,r_ohm,x_ohm\n{','.join(names)},0.1,0.1\n", encoding="gbk")
    assert "set encoding" in hearthgrid.inspect("lines.csv")["notes"][0]
    assets = {"grid": GRID, "load": load(1) | {"bus": names[1]}}
    with pytest.raises(hearthgrid.InputError, match=r"set network\.encoding"):
        site(1, assets, network={"branches": "lines.csv", "vn_kv": 0.4})
    pasted = yaml.safe_load(hearthgrid.inspect("lines.csv", {"encoding": "gbk", "vn_kv": 0.4})["network"]["yaml"])
    scenario = site(1, assets, **pasted)
    assert (set(scenario.site.feeder.network.buses), list(scenario.notes)) == (set(names), [])


@pytest.mark.parametrize("name", ["Süd", "Ω 5 m²", "Цех", "Piața", "母线", "Նորք"])
def test_utf8_names_get_no_note(name):
    Path("lines.csv").write_text(f"from_bus,to_bus,r_ohm,x_ohm\nA,{name},0.1,0.1\n", encoding="utf-8")
    assert hearthgrid.inspect("lines.csv", {"vn_kv": 0.4})["notes"] == []
