import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import sites

import hearthgrid
from hearthgrid.networks import NetworkError, solve_power_flow, three_phase_flow
from hearthgrid.networks.buses import Terminal
from hearthgrid.networks.three_phase_net import on_three_phases
from hearthgrid.sim.errors import InputError

# One phase sees (2 × 0.1 + 0.4) / 3 = 0.2 ohm. So at 400 / √3 V it takes 14 kW to raise it to 1.05 p.u.
LINES = "from_bus,to_bus,r_ohm,x_ohm,r0_ohm,x0_ohm\nstation,barn,0.1,0,0.4,0\n"
MOST_KW = 1.05 * 0.05 * 400**2 / 3 / 0.2 / 1000


@pytest.fixture
def earthed(small_net):
    net = small_net
    net.ext_grid = net.ext_grid.assign(s_sc_max_mva=100.0, rx_max=0.1, x0x_max=1.0, r0x0_max=0.1)
    net.line = net.line.assign(r0_ohm_per_km=0.8, x0_ohm_per_km=0.3, c0_nf_per_km=100.0)
    net.trafo = net.trafo.assign(
        vector_group="Dyn", vk0_percent=6.0, vkr0_percent=1.4, mag0_percent=100.0, mag0_rx=0.0, si0_hv_partial=0.9
    )
    return net


@pytest.fixture(scope="module")
def barn(tmp_path_factory):
    path = tmp_path_factory.mktemp("phases") / "lines.csv"

    def load(lines=LINES, phases=3):
        path.write_text(lines)
        assets = {"grid": sites.grid(0.2, 0.1), "pv": {"type": "pv", "available_kw": 20, "bus": "barn", "phase": "b"}}
        return sites.site(1, assets, network={"branches": str(path), "vn_kv": 0.4, "phases": phases, "vm_max_pu": 1.05})

    return load


@pytest.fixture(scope="module")
def on_phase_b(barn):
    return barn()


@pytest.mark.parametrize(("engine", "most_dense"), [("pandapower", 0), ("sequence", 0), ("sequence", 300)])
def test_engines_give_pandapowers_own_tables(earthed, saved, monkeypatch, engine, most_dense):
    monkeypatch.setattr(three_phase_flow, "_MOST_DENSE_NODES", most_dense)
    pp.create_asymmetric_load(earthed, 3, p_a_mw=0.02, q_c_mvar=0.004)
    pp.create_asymmetric_load(earthed, 2, p_b_mw=0.01, type="delta")
    network = on_three_phases(saved(earthed))
    p_kw, q_kvar = [[9, 9e4, np.nan], [6, 0, 0]], [[-2, 0, 0], [0, 0, 0]]
    cases = slice(0, 1 if engine == "pandapower" else 3)
    powers = np.array([p_kw, q_kvar])[..., cases]
    flow = solve_power_flow(network, engine, np.full(3, 0.5)[cases], [Terminal(3, "c"), 2], *powers, detail=True)
    assert flow.converged.tolist() == [True, False, False][cases]

    earthed.load["scaling"] = earthed.asymmetric_load["scaling"] = 0.5
    pp.create_asymmetric_sgen(earthed, 3, p_c_mw=0.009, q_c_mvar=-0.002)
    pp.create_sgen(earthed, 2, 0.006, type="wye")
    pp.runpp_3ph(earthed, numba=False)
    loading = pd.concat([earthed.res_line_3ph, earthed.res_trafo_3ph]).filter(regex="loading_[abc]_")
    assert flow.bus_vm_pu[:, 0] == pytest.approx(earthed.res_bus_3ph.filter(like="vm_").to_numpy().ravel(), abs=1e-6)
    assert flow.branch_loading_percent[:, 0] == pytest.approx(loading.to_numpy().ravel(), abs=1e-3)
    supplied_kw = 1000 * earthed.res_ext_grid_3ph.filter(like="p_").to_numpy().sum()
    assert flow.demand_kw[0] + flow.loss_kw[0] - 15 == pytest.approx(supplied_kw, abs=1e-3)


def test_what_pandapower_would_pass_over_counts_as_in_a_balanced_flow(earthed, saved):
    pp.create_sgen(earthed, 3, 0.02, type="PV")
    pp.create_storage(earthed, 2, 0.01, 1)
    pp.create_motor(earthed, 3, 0.01, 0.8, efficiency_percent=90)
    pp.create_ward(earthed, 2, 0.004, 0.003, 0.002, 0.001)
    pp.create_load(earthed, 0, 0.3)
    pp.create_load(earthed, end := pp.create_bus(earthed, 0.4), 0.02)
    pp.create_switch(earthed, 3, end, "b", z_ohm=0.05, in_ka=0.1)
    pp.create_line(earthed, 1, 3, 0.1, "NAYY 4x150 SE", in_service=False)
    dead = pp.create_line(earthed, 3, pp.create_bus(earthed, 0.4, in_service=False), 5, "NAYY 4x150 SE")
    earthed.line.loc[dead, ["r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"]] = 1.0
    network, case = saved(earthed), ([0.8], [2], [[5]], None, True)
    balanced = solve_power_flow(network, "sweep", *case)
    flow = solve_power_flow(on_three_phases(network), "sequence", *case)
    for name, values in vars(balanced).items():
        if values is not None:
            np.testing.assert_allclose(getattr(flow, name), values.repeat(3, 0) if values.ndim > 1 else values, 1e-6)


def test_one_phase_is_judged_and_named(barn, on_phase_b):
    result = sites.audit(on_phase_b, {"pv.p_kw": [20]})
    (violation,) = result.violations.itertuples()
    assert violation.where == "bus barn phase b" and result.summary["power_flow"] == "pandapower"
    # V (V − 1) = 20 kW × 0.2 ohm / (400 / √3)² = 0.075.
    assert violation.value == result.voltages["barn", "b"].iloc[0] == pytest.approx((1 + np.sqrt(1.3)) / 2, abs=1e-6)
    assert "bus_barn_phase_b_pu" in result._files()["voltages.csv"]
    assert hearthgrid.Simulation(on_phase_b).step({"pv.p_kw": 20}).violations[0].where == violation.where
    balanced = sites.audit(barn(phases=1), {"pv.p_kw": [20]}, power_flow="sweep")
    assert balanced.feasible and "assets.pv.phase is left aside" in balanced.summary["notes"][0]


@pytest.mark.parametrize(("controller", "share"), [("exact", 0.999), ("pso", 0.95), ("rule", 0.6)])
def test_controllers_keep_every_phase_and_claim_no_optimum(on_phase_b, controller, share):
    result = hearthgrid.run(on_phase_b, controller, evaluations=300)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert share * MOST_KW < result.schedule["pv.p_kw"].iloc[0] < MOST_KW + 1e-3


def test_asymmetric_loads_are_noted_without_phases(small_net, tmp_path):
    pp.create_asymmetric_load(small_net, 3, p_a_mw=0.02)
    pp.to_json(small_net, str(tmp_path / "net.json"))
    (note,) = sites.site(1, {"grid": sites.GRID}, network={"file": str(tmp_path / "net.json")}).notes
    assert "asymmetric loads and generators (1) count as balanced" in note


def test_what_cannot_be_solved_is_refused_with_its_cause(barn, on_phase_b, earthed, saved):
    with pytest.raises(InputError, match=r"phases is 3, but .* zero-sequence data: line station-barn has no usable x0"):
        barn(LINES.replace("0.4,0", "0.4,"))
    with pytest.raises(InputError, match="sweep cannot model this network: it is solved on three phases"):
        hearthgrid.run(on_phase_b, "rule", power_flow="sweep")
    earthed.trafo["vector_group"] = "Yd"
    with pytest.raises(NetworkError, match="trafo 0 has vector_group Yd"):
        on_three_phases(saved(earthed))
    pp.create_gen(earthed, 2, 0.01)
    with pytest.raises(NetworkError, match="gen 0 is a generator that controls its voltage"):
        on_three_phases(saved(earthed))
