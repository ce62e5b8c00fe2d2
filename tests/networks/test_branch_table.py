import numpy as np
import pytest

from hearthgrid.networks import NetworkError, network_from_branches, solve_power_flow

TABLE = {
    "from_bus": [10, 20, 20],
    "to_bus": [20, 30, 5_000_000_000],
    "r_ohm": [1.0, 2.0, 0.5],
    "x_ohm": [1.0, 0.0, 0.7],
    "to_bus_p_kw": [100, 200, 300],
    "to_bus_q_kvar": [50, 0, -20],
    "max_current_a": [100, np.nan, 30],
    "c_nf": [3000, 0, 900],
}


@pytest.mark.parametrize(("slack_bus", "r_ohm"), [(None, 2.0), (30, 2.0), (None, 1e-6)])
def test_engines_agree(slack_bus, r_ohm):
    network = network_from_branches("t", TABLE | {"r_ohm": [1.0, r_ohm, 0.5]}, 11, slack_bus, frequency_hz=60)
    sweep, authority = (
        solve_power_flow(network, engine, [1, 0.2], [20], [[0, 900]], detail=True) for engine in ("sweep", "pandapower")
    )
    assert network.slack_bus == (slack_bus or 10)
    assert sweep.bus_vm_pu[network.buses.index(network.slack_bus)].tolist() == [1, 1]
    assert not sweep.branch_loading_percent[1].any()
    np.testing.assert_allclose(sweep.bus_vm_pu, authority.bus_vm_pu, atol=1e-7, rtol=0)
    np.testing.assert_allclose(sweep.branch_loading_percent, authority.branch_loading_percent, rtol=1e-5)


def test_parallel_rows_share_the_current():
    table = {"from_bus": [1, 1], "to_bus": [2, 2], "r_ohm": [20, 20], "x_ohm": [0, 0], "to_bus_p_kw": [400, 500]}
    network = network_from_branches("pair", table, 10)
    assert network.branches == ("line 1-2", "line 1-2 (2)")
    assert network.notes == ("Several rows give a load at bus 2; they are added up.",)
    # 900 kW behind 10 ohm at 10 kV: V (1 − V) = 0.09.
    for engine in ("sweep", "pandapower"):
        assert solve_power_flow(network, engine, [1], [1], [[0]]).vm_min_pu[0] == pytest.approx(0.9)


def test_a_guessed_slack_is_reported():
    ring = {"from_bus": [2, 3, 1], "to_bus": [3, 1, 2], "r_ohm": [1, 1, 1], "x_ohm": [1, 1, 1]}
    network = network_from_branches("ring", ring, 10)
    assert network.slack_bus == 2 and "taken to be at bus 2" in network.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"r_ohm": [1, -2, 1]}, "row 2: r_ohm is -2, but must not be negative"),
        ({"r_ohm": [1, 0, 1]}, "row 2: r_ohm is 0, but so is x_ohm"),
        ({"x_ohm": [1, 1, np.inf]}, "row 3: x_ohm is inf, but must be a finite number"),
        ({"to_bus_p_kw": [np.nan, 1, 1]}, r"row 1: to_bus_p_kw is empty, .* \(0 for none\)"),
        ({"to_bus": [20, 30.5, 40]}, "row 2: to_bus is 30.5, but must be a whole number"),
        ({"to_bus": [20, 20, 40]}, "row 2: to_bus is 20, but must differ"),
        ({"from_bus": [10, 20, 99]}, "row 3: from_bus is 99, but has no path to slack bus 10"),
        ({"max_current_a": [1, 0, 1]}, "row 2: max_current_a is 0, but must be positive"),
        ({"c_nf": [1, 1, -1]}, "row 3: c_nf is -1"),
        ({"c_nf": [1, 1]}, "c_nf must have one value for each of the 3 rows"),
        ({"c_nf": [1, "x", 1]}, "c_nf must hold numbers"),
        ({"x_ohms": [1, 1, 1]}, "unknown column 'x_ohms'. Did you mean x_ohm"),
        ({"x_ohm": None}, "no column x_ohm"),
        ({column: [] for column in TABLE}, "no rows"),
    ],
)
def test_bad_tables(change, message):
    table = {column: values for column, values in (TABLE | change).items() if values is not None}
    with pytest.raises(NetworkError, match=message):
        network_from_branches("t", table, 11)


def test_bad_voltage_and_slack():
    with pytest.raises(NetworkError, match="vn_kv is nan"):
        network_from_branches("t", TABLE, np.nan)
    with pytest.raises(NetworkError, match="slack_bus is 7, but no row has that bus"):
        network_from_branches("t", TABLE, 11, slack_bus=7)
