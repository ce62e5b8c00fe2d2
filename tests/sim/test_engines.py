"""Which engine serves a site, and what the notes say of it."""

import pytest
from pytest import approx
from sites import GRID, audit, generator, site

import hearthgrid
from hearthgrid import InputError

FALLBACK = "The sweep cannot model this network, so power-grid-model takes its place: it has a loop."


@pytest.fixture
def ring(tmp_path):
    """Two paths of 20 ohm make 10 ohm. At 10 kV, 900 kW then arrive at 0.9 p.u., and 100 kW are lost."""
    (tmp_path / "ring.csv").write_text(
        "from_bus,to_bus,r_ohm,x_ohm,to_bus_p_kw\n1,2,20,0,900\n1,3,10,0,0\n3,2,10,0,0\n"
    )
    return {"branches": str(tmp_path / "ring.csv"), "vn_kv": 10, "vm_min_pu": 0.8}


def test_every_command_says_why_it_fell_back(ring):
    scenario = site(200, {"grid": GRID}, network=ring)
    validated, sampled = audit(scenario, {}), hearthgrid.montecarlo(scenario, controller="rule", samples=2, workers=1)
    assert validated.objectives["loss_kwh"] == approx(200 * 100)
    assert any("pandapower re-checked" in note for note in validated.summary["notes"])
    for result in (validated, sampled, hearthgrid.run(scenario, "rule", power_flow="power-grid-model")):
        assert result.summary["power_flow"] == "power-grid-model"
        assert result.summary["notes"].count(FALLBACK) == 1


def test_exact_holds_a_voltage_on_a_loop_without_pandapower(ring, monkeypatch):
    """0.95 p.u. allows 0.95 × 0.05 × 10,000 = 475 kW through the ring, so the dear unit makes the other 425."""
    monkeypatch.setattr("hearthgrid.networks.power_flow.solve_with_pandapower", None)
    assets = {"grid": GRID, "unit": generator(bus=2, max_kw=900, cost={"p": 1.0})}
    scenario = site(1, assets, network=ring | {"vm_min_pu": 0.95})
    result = hearthgrid.run(scenario, "exact", power_flow="power-grid-model")
    assert result.feasible and result.schedule["unit.p_kw"][0] == approx(425, abs=0.1)


def test_an_engine_that_cannot_serve_is_refused(ring):
    with pytest.raises(InputError, match="--power-flow sweep cannot model this network: it has a loop"):
        audit(site(1, {"grid": GRID}, network=ring), {}, power_flow="sweep")
