"""The engines against a plain `runpp` of the user's own net."""

import copy

import numpy as np
import pandapower as pp
import pytest
from random_nets import random_radial_net

from hearthgrid.networks import solve_power_flow
from hearthgrid.networks.power_flow import ENGINES, obstacle_to


def assert_matches_runpp(net, network, engines, size_kw):
    rng = np.random.default_rng(0)
    buses = [*rng.choice(network.buses, 3).tolist(), network.buses[-1], network.slack_bus]
    scale = np.array([1.0, 1e4, 0.1])  # The second has no solution, and must leave no trace.
    p_kw, q_kvar = rng.uniform(0, size_kw, (5, 3)), rng.uniform(-size_kw, size_kw, (5, 3)) / 4
    flows = [solve_power_flow(network, e, scale, buses, p_kw, q_kvar, detail=True) for e in engines]
    for case in (0, 2):
        own = copy.deepcopy(net)
        own.load["scaling"] *= scale[case]
        for bus, p, q in zip(buses, p_kw[:, case], q_kvar[:, case], strict=True):
            pp.create_sgen(own, bus, p / 1000, q / 1000)
        pp.runpp(own, numba=False, tolerance_mva=1e-9 / max(net.sn_mva, 1))
        vm_pu = own.res_bus.vm_pu.dropna().sort_index()
        tables = [own[f"res_{table}"] for table in ("line", "trafo", "trafo3w", "impedance", "dcline")]
        loss_mw = sum(table.pl_mw.sum() for table in tables) + own.res_switch.p_from_mw.sum()
        loss_mw += own.res_switch.p_to_mw.sum()
        slack_mw = own.res_ext_grid.p_mw.sum() + own.res_gen.p_mw[own.gen.slack].sum()
        loading = np.concatenate([table.loading_percent.to_numpy(float) for table in tables[:3]])
        assert network.buses == tuple(vm_pu.index)
        for flow in flows:
            assert flow.converged.tolist() == [True, False, True]
            np.testing.assert_allclose(flow.bus_vm_pu[:, case], vm_pu, atol=1e-7, rtol=0)
            assert flow.deviation_pu[case] == pytest.approx((1 - vm_pu).abs().sum(), abs=1e-6)
            assert flow.loss_kw[case] == pytest.approx(1000 * loss_mw, rel=1e-6)
            supplied_kw = flow.demand_kw[case] + flow.loss_kw[case] - p_kw[:, case].sum()
            assert supplied_kw == pytest.approx(1000 * slack_mw, abs=1e-4)
            ours = flow.branch_loading_percent[:, case]
            np.testing.assert_allclose(ours[ours > 1e-3], loading[loading > 1e-3], rtol=1e-6)
            assert flow.loading_percent[case] == ours.max()


@pytest.mark.parametrize("seed", range(3))
def test_random_radial_nets(saved, seed):
    net = random_radial_net(seed)
    network = saved(net)
    assert_matches_runpp(net, network, ["sweep", "power-grid-model", "pandapower"], size_kw=900)
    assert network.load_kw == pytest.approx(800 * net.load.p_mw[:14].sum())
    assert (network.generation_kw, network.shunt_kw) == pytest.approx((200 - 50, 10 + 20 + 30))
    assert len(network.edges) == len(network.buses) - 1
    cut_off, storage = network.notes
    assert cut_off == "1 of the buses have no path to the grid, and are left out with their loads."
    assert storage.startswith("storage 0 ") and storage.endswith("whatever its energy. Use a battery asset.")


@pytest.mark.parametrize("seed", range(2))
def test_radial_feeder_states_the_branch_flow_model(saved, seed):
    """Solve its arrays by another method, complex currents, and check the terminal currents."""
    network = saved(random_radial_net(seed))
    feeder = network.radial
    flow = solve_power_flow(network, "pandapower", [1.0], [], np.empty((0, 1)), detail=True)
    draw = feeder.load_p_pu + feeder.fixed_p_pu + 1j * (feeder.load_q_pu + feeder.fixed_q_pu)
    v = np.full(len(draw), feeder.slack_vm_pu, dtype=complex)
    for _ in range(50):
        current = (draw / v).conj() + (feeder.shunt_g_pu + 1j * feeder.shunt_b_pu) * v
        for node in range(len(v) - 1, 0, -1):
            current[feeder.parent[node]] += current[node] / feeder.tap[node]
        for node in range(1, len(v)):
            drop = (feeder.r_pu[node] + 1j * feeder.x_pu[node]) * current[node]
            v[node] = v[feeder.parent[node]] / feeder.tap[node] - drop
    np.testing.assert_allclose(abs(v)[feeder.node_of_bus], flow.bus_vm_pu[:, 0], atol=1e-8, rtol=0)
    loss_pu = feeder.r_pu @ abs(current) ** 2 + feeder.loss_g_pu @ abs(v) ** 2
    assert loss_pu * feeder.base_kw == pytest.approx(flow.loss_kw[0])
    nodes = feeder.node_of_branch
    above, (at_parent, at_child) = v[feeder.parent], feeder.end_shunt_pu.T
    terminals = abs(np.column_stack([current / feeder.tap + at_parent * above, current - at_child * v]))
    loading = 100 * (terminals[nodes] / feeder.branch_rating_pu).max(axis=1)
    np.testing.assert_allclose(loading, flow.branch_loading_percent[:, 0], rtol=1e-6)


def add_loop(net):
    pp.create_line(net, 1, 3, 0.2, "NAYY 4x150 SE")


def add_generator(net):
    pp.create_gen(net, 3, 0.03, vm_pu=1.0, min_q_mvar=-0.01, max_q_mvar=0.01)


def add_generator_with_limits(net):
    add_generator(net)
    pp.set_user_pf_options(net, enforce_q_lims=True)


def use_slack_generator(net):
    net.ext_grid["in_service"] = False
    pp.create_gen(net, 0, 0.0, vm_pu=1.01, slack=True)


def make_loads_voltage_dependent(net):
    pp.create_load(net, 0, 0.02)
    net.load["const_z_p_percent"], net.load["const_i_p_percent"], net.load["const_i_q_percent"] = 40.0, 25.0, 70.0


def add_three_windings(net):
    mv, lv = pp.create_bus(net, 10), pp.create_bus(net, 0.4)
    pp.create_transformer3w_from_parameters(
        net, 0, mv, lv, 20, 10, 0.4, 0.3, 0.2, 0.1, 6, 6, 6, 1, 1, 1, pfe_kw=0.5, i0_percent=0.3
    )
    pp.create_load(net, lv, 0.09)


def add_dc_line(net):
    pp.create_dcline(net, 2, 3, 0.01, loss_percent=2, loss_mw=0, vm_from_pu=1.0, vm_to_pu=1.0)


def add_lopsided_impedance(net):
    bus = pp.create_bus(net, 0.4)
    pp.create_impedance(net, 3, bus, 0.01, 0.01, sn_mva=0.1, rtf_pu=0.02, xtf_pu=0.01)


def rate_by_power(net):
    pp.set_user_pf_options(net, trafo_loading="power")


def add_second_feeder(net, vm_pu=1.02):
    source, end = pp.create_bus(net, 0.4), pp.create_bus(net, 0.4)
    pp.create_ext_grid(net, source, vm_pu=vm_pu)
    pp.create_line(net, source, end, 0.1, "NAYY 4x150 SE")
    pp.create_load(net, end, 0.02)


def add_second_feeder_at_another_voltage(net):
    add_second_feeder(net, vm_pu=1.0)


def use_pi_model(net):
    pp.set_user_pf_options(net, trafo_model="pi")


def add_unlike_parallels(net):
    """A smaller transformer on another tap, and a longer, thinner cable that is entered backwards."""
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV", tap_pos=1)
    pp.create_line(net, 2, 1, 0.17, "NAYY 4x50 SE")


def add_parallel_with_another_shift(net):
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV")
    net.trafo.loc[1, "shift_degree"] -= 1


def feed_both_ends_at_different_angles(net):
    """Once the two grids are one node, the transformers stand side by side, and the line joins it to itself."""
    source = pp.create_bus(net, 20)
    pp.create_ext_grid(net, source, vm_pu=1.02, va_degree=0.5)
    pp.create_transformer(net, source, 1, "0.4 MVA 20/0.4 kV")
    pp.create_line(net, 0, source, 9, "NA2XS2Y 1x95 RM/25 12/20 kV")


def switch_past_a_transformer(net):
    pp.create_transformer_from_parameters(net, 2, pp.create_bus(net, 0.4), 0.1, 0.4, 0.39, 1, 6, 0.1, 0.2)
    pp.create_switch(net, 2, net.bus.index[-1], "b")


@pytest.mark.parametrize(
    ("change", "fastest", "obstacle"),
    [
        (add_loop, "power-grid-model", "it has a loop"),
        (add_parallel_with_another_shift, "power-grid-model", "it has a loop"),
        (feed_both_ends_at_different_angles, "power-grid-model", "it has a loop"),
        (switch_past_a_transformer, "power-grid-model", "it has a loop"),
        (make_loads_voltage_dependent, "power-grid-model", "it has voltage-dependent loads"),
        (add_three_windings, "power-grid-model", "it has a three-winding transformer"),
        (add_second_feeder_at_another_voltage, "power-grid-model", "its external grids hold different voltages"),
        (add_generator, "pandapower", "it has a generator that controls its voltage"),
        (add_generator_with_limits, "pandapower", "it has a generator that controls its voltage"),
        (use_slack_generator, "pandapower", "it has a generator that controls its voltage"),
        (add_dc_line, "pandapower", "it has DC or FACTS equipment"),
        (add_lopsided_impedance, "pandapower", "it has an impedance that differs by direction"),
        (rate_by_power, "pandapower", "it rates transformers by power"),
        (add_unlike_parallels, "sweep", ""),
        (add_second_feeder, "sweep", ""),
        (use_pi_model, "sweep", ""),
    ],
)
def test_other_equipment(saved, small_net, change, fastest, obstacle):
    change(small_net)
    network = saved(small_net)
    assert network.why_not_radial == obstacle and (network.radial is None) == bool(obstacle)
    engines = [engine for engine in ENGINES if not obstacle_to(engine, network)]
    assert engines[0] == fastest
    assert_matches_runpp(small_net, network, engines, 30)


@pytest.mark.parametrize("engine", ["sweep", "power-grid-model", "pandapower"])
def test_a_single_bus(saved, engine):
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 10), vm_pu=1.03)
    pp.create_load(net, 0, 0.2)
    flow = solve_power_flow(saved(net), engine, [1, 2], [0], [[50, 0]])
    np.testing.assert_allclose([flow.demand_kw, flow.vm_min_pu], [[200, 400], [1.03, 1.03]])
