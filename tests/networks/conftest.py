import copy
import itertools

import pandapower as pp
import pytest

from hearthgrid.networks import builtin_network, read_pandapower


@pytest.fixture(scope="session")
def ieee69():
    return builtin_network("ieee69")


@pytest.fixture
def saved(tmp_path):
    """Reads a pandapower net back from a file, as a user would give it."""
    numbers = itertools.count()

    def read(net):
        path = tmp_path / f"net{next(numbers)}.json"
        pp.to_json(net, str(path))
        return read_pandapower(path)

    return read


@pytest.fixture
def small_net(small_net_template):
    return copy.deepcopy(small_net_template)


@pytest.fixture(scope="session")
def small_net_template():
    """A grid at bus 0, a transformer to bus 1, and cables on to loads at buses 2 and 3."""
    net = pp.create_empty_network()
    for vn_kv in (20, 0.4, 0.4, 0.4):
        pp.create_bus(net, vn_kv)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_transformer(net, 0, 1, "0.4 MVA 20/0.4 kV")
    for bus in (2, 3):
        pp.create_line(net, bus - 1, bus, 0.1, "NAYY 4x150 SE")
        pp.create_load(net, bus, p_mw=0.04, q_mvar=0.01)
    return net
