"""Every rating that a pandapower net can hold is either checked, against pandapower's own currents, or noted."""

import copy

import numpy as np
import pandapower as pp
import pytest
from pytest import approx
from sites import GRID, generator, site

import hearthgrid
from hearthgrid.networks import NetworkError, builtin_network, solve_power_flow

ENGINES = ["sweep", "pandapower"]


def loadings(network, engine):
    flow = solve_power_flow(network, engine, [1.0], [], np.empty((0, 1)), detail=True)
    assert flow.loading_percent[0] == flow.branch_loading_percent.max()
    return dict(zip(network.branches, flow.branch_loading_percent[:, 0], strict=True))


def solved(net):
    net = copy.deepcopy(net)
    pp.runpp(net, numba=False)
    return net


def couple(net, in_ka, **keys):
    """Move the last load to a bus 4, behind a switch from bus 3."""
    net.load.loc[1, "bus"] = pp.create_bus(net, 0.4)
    return pp.create_switch(net, 3, 4, "b", in_ka=in_ka, **keys)


def scenario_on(net, folder, assets=None, **limits):
    pp.to_json(net, str(folder / "net.json"))
    return site(1, {"grid": GRID, **(assets or {})}, network={"file": str(folder / "net.json"), **limits})


@pytest.mark.parametrize("engine", ENGINES)
def test_switches_are_loaded_as_in_pandapower(saved, small_net, engine):
    small_net.line.loc[1, "max_i_ka"] = np.nan
    switches = {
        "switch 3-4": couple(small_net, 0.025, z_ohm=0.01),
        "switch 1 of line 1-2": pp.create_switch(small_net, 2, 0, "l", in_ka=0.063),
        "switch 2 of line 1-2": pp.create_switch(small_net, 1, 0, "l", in_ka=0.4),
        "switch 3 of line 2-3": pp.create_switch(small_net, 2, 1, "l", in_ka=0.1),
        "switch 4 of transformer 0-1": pp.create_switch(small_net, 0, 0, "t", in_ka=0.002),
        "switch 5 of transformer 0-1": pp.create_switch(small_net, 1, 0, "t", in_ka=0.16),
    }
    theirs = solved(small_net)
    expected = {label: theirs.res_switch.loading_percent[index] for label, index in switches.items()}
    expected |= {"line 1-2": theirs.res_line.loading_percent[0], "line 2-3": 0}
    expected |= {"transformer 0-1": theirs.res_trafo.loading_percent[0]}
    assert loadings(saved(small_net), engine) == approx(expected, rel=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_transformer_fed_from_below_keeps_its_switches_on_their_sides(saved, small_net, engine):
    small_net.ext_grid["bus"] = 3
    pp.create_load(small_net, 0, 0.03)
    for bus, in_ka in ((0, 0.001), (1, 0.1)):
        pp.create_switch(small_net, bus, 0, "t", in_ka=in_ka)
    ours = loadings(saved(small_net), engine)
    assert list(ours.values())[-2:] == approx(list(solved(small_net).res_switch.loading_percent), rel=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_ideal_switch_carries_what_lies_behind_it(saved, small_net, engine):
    couple(small_net, 0.025)
    network, vm_pu = saved(small_net), solved(small_net).res_bus.vm_pu
    current_ka = np.hypot(0.04, 0.01) / (np.sqrt(3) * 0.4 * vm_pu[4])
    assert loadings(network, engine)["switch 3-4"] == approx(100 * current_ka / 0.025, rel=1e-5)
    flow = solve_power_flow(network, engine, [1.0], [], np.empty((0, 1)), detail=True)
    assert flow.bus_vm_pu[:, 0] == approx(list(vm_pu), abs=3e-6)


@pytest.mark.parametrize("beside", [lambda net: pp.create_switch(net, 4, 3, "b"), lambda net: pp.create_gen(net, 4, 0)])
def test_an_ideal_switch_with_another_path_beside_it_is_noted(saved, small_net, beside):
    couple(small_net, 0.025)
    pp.create_gen(small_net, 3, 0)
    beside(small_net)
    network = saved(small_net)
    assert "switch 3-4" not in network.branches
    assert "not checked, since they share their current: 0." in network.notes[0]


def test_switches_that_are_open_dead_or_unrated_are_not_loaded(saved, small_net):
    for in_ka in (np.nan, 0, 99999):
        pp.create_switch(small_net, 1, 0, "l", in_ka=in_ka)
    pp.create_switch(small_net, 3, 1, "l", in_ka=0.001, closed=False)
    pp.create_switch(small_net, 1, 3, "b", in_ka=0.001, closed=False)
    pp.create_switch(small_net, 1, pp.create_line(small_net, 1, 2, 1, "NAYY 4x50 SE", in_service=False), "l", in_ka=1)
    assert saved(small_net).branches == ("line 1-2", "line 2-3", "transformer 0-1")


def test_the_column_of_ratings_may_be_missing_but_not_text(saved, small_net):
    pp.create_switch(small_net, 1, 0, "l")
    small_net.switch = small_net.switch.drop(columns="in_ka")
    assert saved(small_net).branches == ("line 1-2", "line 2-3", "transformer 0-1")
    small_net.switch["in_ka"] = "63 A"
    with pytest.raises(NetworkError, match="switch 0: in_ka is 63 A, but must be a number"):
        saved(small_net)


def test_the_switches_of_three_windings(saved, small_net):
    buses = {"hv": 0, "mv": pp.create_bus(small_net, 10), "lv": pp.create_bus(small_net, 0.4)}
    pp.create_transformer3w_from_parameters(
        small_net, *buses.values(), 20, 10, 0.4, 0.3, 0.2, 0.1, 6, 6, 6, 1, 1, 1, pfe_kw=0.5, i0_percent=0.3
    )
    for bus in buses.values():
        pp.create_load(small_net, bus, 0.05)
        pp.create_switch(small_net, bus, 0, "t3", in_ka=0.01)
    ours, currents = loadings(saved(small_net), "pandapower"), solved(small_net).res_trafo3w
    for index, side in enumerate(buses):
        assert ours[f"switch {index} of transformer 0-4-5"] == approx(1e4 * currents[f"i_{side}_ka"][0], rel=1e-5)


def test_a_dc_line_is_loaded_as_in_pandapower(saved):
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110)
    pp.create_ext_grid(net, 0)
    for bus in (1, 2):
        pp.create_line_from_parameters(net, bus - 1, bus, 30, 0.05, 0.14, 160, 0.66)
        pp.create_bus_dc(net, 110)
    pp.create_load(net, 2, 10, 5)
    pp.create_line_dc_from_parameters(net, 0, 1, 100, 0.1, max_i_ka=0.02)
    modes = {"control_mode_ac": "q_mvar", "control_value_ac": 0}
    pp.create_vsc(net, 1, 0, 0.1, 5, 0.15, **modes, control_mode_dc="vm_pu", control_value_dc=1.02)
    pp.create_vsc(net, 2, 1, 0.1, 5, 0.15, **modes, control_mode_dc="p_mw", control_value_dc=5)
    expected = solved(net).res_line_dc.loading_percent[0]
    assert expected > 200
    assert loadings(saved(net), "pandapower")["DC line 0-1"] == approx(expected, rel=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_overloaded_switch_is_a_violation_that_names_it(small_net, tmp_path, engine):
    pp.create_switch(small_net, 1, 0, "l", in_ka=0.063)
    (violation,) = hearthgrid.run(scenario_on(small_net, tmp_path), "rule", power_flow=engine).violations.itertuples()
    assert violation.constraint == "line_loading"
    assert violation.excess == approx(solved(small_net).res_switch.loading_percent[0] - 100, rel=1e-5)
    assert "on switch 0 of line 1-2," in violation.message


@pytest.mark.parametrize("controller", ["exact", "fa", "rule"])
@pytest.mark.parametrize("kind", ["l", "t", "b"])
def test_controllers_relieve_a_switch(small_net, tmp_path, controller, kind):
    """The dear unit runs just enough to hold 40 A, where pandapower's current for the switch says."""
    couple(small_net, 0.04 if kind == "b" else np.nan)
    small_net.load.loc[0, "in_service"] = False
    if kind != "b":
        pp.create_switch(small_net, 1, 0, kind, in_ka=0.04)
    unit = generator(bus=4, max_kw=30, cost={"p": 0.5})
    result = hearthgrid.run(scenario_on(small_net, tmp_path, {"unit": unit}), controller, evaluations=1500, bound=False)
    pp.create_sgen(small_net, 4, result.schedule["unit.p_kw"].iloc[0] / 1000)
    currents = solved(small_net)
    current_ka = currents.res_line.i_ka[1] if kind == "b" else currents.res_switch.i_ka[1]
    assert result.feasible
    assert (0 if controller == "rule" else 0.0399) < current_ka < 0.040001
    assert controller != "exact" or result.status == "optimal"


@pytest.mark.parametrize(
    ("table", "values", "words"),
    [
        ("ext_grid", {"max_p_mw": 0.05}, "limits of ext_grid are not applied: max_p_mw. Use the grid asset's"),
        ("ext_grid", {"min_q_mvar": 0}, "limits of ext_grid are not applied: min_q_mvar"),
        ("gen", {"max_q_mvar": 0.01}, "limits of gen are not applied: max_q_mvar. Save the network with"),
        ("gen", {"max_p_mw": 0.005}, "gen 0 is set past its max_p_mw"),
        ("sgen", {"sn_mva": 0.045}, "sgen 0 is set past its sn_mva"),
        ("load", {"min_p_mw": 0.05}, "load 0 (and 1 more) is set past its min_p_mw"),
        ("trafo", {"tap_pos": 3}, "trafo 0 is set past its tap_max"),
        ("shunt", {"step": 2}, "shunt 0 is set past its max_step"),
        ("storage", {"p_mw": -0.01}, "storage 0 follows its saved p_mw"),
    ],
)
def test_limits_that_a_power_flow_ignores_are_noted(saved, small_net, table, values, words):
    pp.create_gen(small_net, 3, 0.01)
    pp.create_sgen(small_net, 2, 0.04, 0.03, sn_mva=0.05, max_p_mw=0.04)
    pp.create_shunt(small_net, 2, 0.001)
    pp.create_storage(small_net, 2, 0, max_e_mwh=0.01)
    small_net[table] = small_net[table].assign(**values)
    (note,) = saved(small_net).notes
    assert words in note


def test_reactive_limits_that_are_enforced_need_no_note(saved, small_net):
    pp.create_gen(small_net, 3, 0.01, min_q_mvar=-0.01, max_q_mvar=0.01)
    pp.set_user_pf_options(small_net, enforce_q_lims=True)
    assert saved(small_net).notes == ()
    assert np.isnan(np.concatenate(builtin_network("ieee33").saved_limits)).all()


def test_the_files_own_limits_are_noted_where_the_scenarios_are_looser(small_net, tmp_path):
    small_net.bus["min_vm_pu"], small_net.bus["max_vm_pu"] = [1.02, 0.9, 0.95, np.nan], [1.02, 1.05, 1.1, 1.1]
    small_net.trafo["max_loading_percent"] = 80.0
    assert [note.removesuffix(" saved_limits switches it on.") for note in scenario_on(small_net, tmp_path).notes] == [
        "network: bus 2 has min_vm_pu 0.95, but the scenario's vm_min_pu of 0.9 is what applies.",
        "network: bus 1 has max_vm_pu 1.05, but the scenario's vm_max_pu of 1.1 is what applies.",
        "network: transformer 0-1 has max_loading_percent 80, "
        "but the scenario's max_loading_percent of 100 is what applies.",
    ]
    assert not scenario_on(small_net, tmp_path, vm_min_pu=0.95, vm_max_pu=1.05, max_loading_percent=70).notes
