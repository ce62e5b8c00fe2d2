import numpy as np
import pytest

from hearthgrid.networks import NetworkError, network_from_branches, solve_power_flow

ENGINES = ["sweep", "power-grid-model", "pandapower"]
BUSES = [1, 27, 61, 61, 65]


def random_cases(count):
    rng = np.random.default_rng(1)
    return rng.uniform(0, 1.5, count), rng.uniform(-200, 1500, (5, count)), rng.uniform(-300, 300, (5, count))


def assert_same_bits(flow, cases, other, other_cases):
    for name, values in vars(flow).items():
        if values is not None:
            np.testing.assert_array_equal(values[..., cases], getattr(other, name)[..., other_cases], err_msg=name)


@pytest.fixture(scope="module")
def resistor():
    """10 kV behind 10 ohm. A load of P kW has V (1 − V) = P / 10,000, so the nose is at 2,500 kW."""
    table = {"from_bus": [1], "to_bus": [2], "r_ohm": [10], "x_ohm": [0], "max_current_a": [100]}
    return network_from_branches("resistor", table | {"to_bus_p_kw": [900]}, vn_kv=10)


@pytest.mark.parametrize("engine", ENGINES)
def test_two_buses_by_hand(resistor, engine):
    flow = solve_power_flow(resistor, engine, [1, 0, 2], [2, 1], [[0, 1100, 200], [0, 0, 999]])
    vm_pu = np.array([0.9, 1.1, 0.8])
    np.testing.assert_allclose(flow.vm_min_pu, np.minimum(vm_pu, 1))
    np.testing.assert_allclose(flow.vm_max_pu, np.maximum(vm_pu, 1))
    np.testing.assert_allclose(flow.deviation_pu, [0.1, 0.1, 0.2], rtol=1e-6)
    np.testing.assert_allclose(flow.loss_kw, [100, 100, 400], rtol=1e-6)
    np.testing.assert_allclose(flow.demand_kw, [900, 0, 1800], atol=1e-6)
    np.testing.assert_allclose(flow.loading_percent, np.array([100, 100, 200]) / np.sqrt(3), rtol=1e-6)
    assert flow.bus_vm_pu is None and flow.branch_loading_percent is None


@pytest.mark.parametrize("engine", ENGINES)
def test_solutions_reach_the_nose_and_no_further(resistor, engine):
    load_kw = np.array([2400, 2499, 2501, 3000])
    flow = solve_power_flow(resistor, engine, load_kw / 900, [], np.empty((0, 4)))
    assert flow.converged.tolist() == [True, True, False, False]
    np.testing.assert_allclose(flow.vm_min_pu[:2], [0.6, 0.51], atol=1e-6, rtol=0)


def test_engines_agree_on_ieee69_with_reverse_flow(ieee69):
    scale, p_kw, q_kvar = random_cases(30)
    *fast, authority = (solve_power_flow(ieee69, e, scale, BUSES, p_kw, q_kvar, True) for e in ENGINES)
    assert authority.converged.all() and authority.vm_max_pu.max() > 1.05
    for flow in fast:
        np.testing.assert_allclose(flow.bus_vm_pu, authority.bus_vm_pu, atol=1e-7, rtol=0)
        np.testing.assert_allclose(flow.loss_kw, authority.loss_kw, rtol=1e-6)


def test_engines_agree_on_where_ieee69_collapses(ieee69):
    scale = np.arange(3.15, 3.27, 0.01)
    *fast, authority = (solve_power_flow(ieee69, e, scale, [], np.empty((0, len(scale)))) for e in ENGINES)
    assert authority.converged[0] and not authority.converged[-1]
    for flow in fast:
        np.testing.assert_array_equal(flow.converged, authority.converged)
        np.testing.assert_allclose(flow.vm_min_pu, authority.vm_min_pu, atol=1e-6, rtol=0)


@pytest.mark.parametrize("engine", ENGINES[:2])
def test_parallel_lines_share_the_current_by_their_admittance(engine):
    """15 and 30 ohm make the resistor's 10, and carry two thirds and a third of its 100 / √3 A."""
    table = {"from_bus": [1, 2], "to_bus": [2, 1], "r_ohm": [15, 30], "x_ohm": [0, 0], "max_current_a": [100, 20]}
    network = network_from_branches("pair", table | {"to_bus_p_kw": [900, 0]}, vn_kv=10, slack_bus=1)
    flow = solve_power_flow(network, engine, [1], [], np.empty((0, 1)), detail=True)
    np.testing.assert_allclose(flow.branch_loading_percent[:, 0], np.array([200, 500]) / 3 / np.sqrt(3), rtol=1e-6)
    np.testing.assert_allclose([flow.vm_min_pu, flow.loss_kw], [[0.9], [100]], rtol=1e-6)


def test_a_swept_case_is_the_same_in_any_batch_and_place(ieee69):
    scale, p_kw, q_kvar = random_cases(101)
    scale[::7], scale[3::11], p_kw[:, 3::11] = 40, 3.2, 0  # Collapsing and slowly settling neighbours.

    def solve(cases):
        return solve_power_flow(ieee69, "sweep", scale[cases], BUSES, p_kw[:, cases], q_kvar[:, cases], True)

    everything = solve(slice(None))
    for cases in [np.random.default_rng(0).permutation(101), slice(5, 40), *([case] for case in range(101))]:
        assert_same_bits(everything, cases, solve(cases), slice(None))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_case_without_solution_stands_alone(ieee69, engine, capfd, caplog):
    scale, p_kw, q_kvar = random_cases(12)
    clean = solve_power_flow(ieee69, engine, scale, BUSES, p_kw, q_kvar, True)
    scale[0], scale[2], p_kw[0, 4], q_kvar[2, 6], p_kw[1, 8], p_kw[1, 10] = (30, np.nan, np.nan, np.inf, 1e300, -1e6)
    flow = solve_power_flow(ieee69, engine, scale, BUSES, p_kw, q_kvar, True)
    bad, good = slice(0, None, 2), slice(1, None, 2)
    assert_same_bits(flow, good, clean, good)
    assert flow.converged[good].all() and not flow.converged[bad].any()
    assert not flow.loss_kw[bad].any() and not flow.deviation_pu[bad].any()
    np.testing.assert_allclose(flow.demand_kw[bad], 3802.1 * scale[bad])
    for values in (flow.vm_min_pu, flow.vm_max_pu, flow.loading_percent, flow.bus_vm_pu):
        assert np.isnan(values[..., bad]).all()
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


@pytest.mark.parametrize("engine", ENGINES)
def test_no_cases(ieee69, engine):
    assert solve_power_flow(ieee69, engine, [], [5], np.empty((1, 0)), detail=True).bus_vm_pu.shape == (69, 0)


def test_broadcast_and_strided_inputs(ieee69):
    p_kw = np.arange(12).reshape(6, 2).T
    flow = solve_power_flow(ieee69, "sweep", np.broadcast_to(1.0, 6), [9, 65], p_kw)
    expected = solve_power_flow(ieee69, "sweep", [1.0] * 6, [9, 65], p_kw.tolist())
    np.testing.assert_array_equal(flow.loss_kw, expected.loss_kw)


def test_bad_arguments(ieee69):
    with pytest.raises(NetworkError, match="ieee69 has no supplied bus 70"):
        solve_power_flow(ieee69, "sweep", [1.0], [70], [[1.0]])
    with pytest.raises(ValueError, match=r"must have shape \(1, 2\)"):
        solve_power_flow(ieee69, "sweep", [1.0, 1.0], [7], [[1.0, 1.0]], [[1.0]])
    with pytest.raises(ValueError, match="one value per case"):
        solve_power_flow(ieee69, "sweep", [[1.0]], [7], [[1.0]])
    with pytest.raises(ValueError, match="'sweep' or 'pandapower'"):
        solve_power_flow(ieee69, "newton", [1.0], [7], [[1.0]])
