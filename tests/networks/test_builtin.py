import pickle
import random
import subprocess
import sys

import numpy as np
import pytest

from hearthgrid.networks import NetworkError, builtin_network, solve_power_flow

NO_INJECTION = ([], np.empty((0, 1)))


@pytest.mark.parametrize("engine", ["sweep", "pandapower"])
@pytest.mark.parametrize(
    ("name", "buses", "load_kw", "loss_kw", "lowest_pu", "lowest_bus"),
    [("ieee69", 69, 3802.1, 224.99, 0.9092, 65), ("ieee33", 33, 3715.0, 202.68, 0.9131, 18)],
)
def test_published_base_case(engine, name, buses, load_kw, loss_kw, lowest_pu, lowest_bus):
    network = builtin_network(name)
    flow = solve_power_flow(network, engine, [1.0], *NO_INJECTION, detail=True)
    assert network.buses == tuple(range(1, buses + 1))
    assert (network.slack_bus, network.branches[0], network.edges[0]) == (1, "line 1-2", (1, 2))
    assert len(network.edges) == len(network.branches) == buses - 1
    assert (network.load_kw, flow.demand_kw[0]) == pytest.approx((load_kw, load_kw))
    assert flow.loss_kw[0] == pytest.approx(loss_kw, abs=0.005)
    assert flow.vm_min_pu[0] == pytest.approx(lowest_pu, abs=5e-5)
    assert network.buses[flow.bus_vm_pu.argmin()] == lowest_bus
    assert flow.loading_percent[0] == 0


def test_sweeping_ieee69_does_not_import_pandapower():
    code = (
        "import sys; from hearthgrid.networks import *;"
        "flow = solve_power_flow(builtin_network('ieee69'), 'sweep', [1.0], [5], [[1.0]]);"
        "assert flow.converged[0] and 'pandapower' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("engine", ["sweep", "pandapower"])
@pytest.mark.parametrize("name", ["ieee69", "simple_mv_open_ring_net"])
def test_a_pickled_network_gives_the_same_answer_and_solving_does_not_change_it(name, engine):
    network = builtin_network(name)
    case = ([0.7], [5], [[100.0]])
    copy = pickle.loads(pickle.dumps(network))
    solve_power_flow(network, engine, [1e4, 2.0], [3], [[0.0, 50.0]])
    losses = [solve_power_flow(each, engine, *case).loss_kw[0] for each in (network, copy)]
    assert losses[0] == losses[1] > 0


def test_a_network_with_random_parts_is_the_same_each_time():
    resistances = []
    for seed in (1, 2):
        random.seed(seed)
        state = random.getstate()
        resistances.append(builtin_network("create_kerber_landnetz_kabel_1").radial.r_pu)
        assert random.getstate() == state
    np.testing.assert_array_equal(*resistances)


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("IEEE-69", "Did you mean ieee69"),
        ("cigre_network_mv", "Did you mean create_cigre_network_mv"),
        ("from_json", ""),
        ("create_empty_network", ""),
        ("os", ""),
    ],
)
def test_only_networks_are_called_by_name(name, hint):
    with pytest.raises(NetworkError, match=f"no built-in network '{name}'. {hint}"):
        builtin_network(name)
