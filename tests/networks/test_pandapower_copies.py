"""Many cases in one call to pandapower, against one call for each."""

import numpy as np
import pandapower as pp
import pytest

from hearthgrid.networks import pandapower_engine, solve_power_flow

CASES = 40


@pytest.fixture
def varied_net(small_net):
    """Every table that is copied, with unordered indices and parts out of service."""
    far = pp.create_bus(small_net, 0.4, index=900)
    dead = pp.create_bus(small_net, 0.4, index=50)
    pp.create_line(small_net, far, 3, 0.05, "NAYY 4x150 SE", index=70)
    pp.create_line(small_net, 1, far, 0.4, "NAYY 4x150 SE", index=20)
    pp.create_line(small_net, 2, dead, 0.1, "NAYY 4x150 SE", in_service=False)
    pp.create_load(small_net, dead, p_mw=1)
    pp.create_load(small_net, far, p_mw=0.02, scaling=0.5)
    pp.create_sgen(small_net, 2, p_mw=0.03, index=8)
    pp.create_storage(small_net, 3, p_mw=0.01, max_e_mwh=1)
    pp.create_shunt(small_net, far, q_mvar=-0.01)
    pp.create_line(small_net, 2, far, 0.3, "NAYY 4x150 SE", index=45)
    pp.create_switch(small_net, far, 45, "l", closed=False, index=6)
    pp.create_switch(small_net, 1, 0, "t", in_ka=0.7, index=4)
    pp.create_switch(small_net, far, beside := pp.create_bus(small_net, 0.4, index=17), "b", index=9)
    pp.create_load(small_net, beside, p_mw=0.01)
    return small_net


def assert_as_if_alone(network, scale, checked):
    rng = np.random.default_rng(0)
    buses, p_kw, q_kvar = [900, 2, 900, 0], rng.uniform(-30, 30, (4, CASES)), rng.uniform(-9, 9, (4, CASES))
    together = solve_power_flow(network, "pandapower", scale, buses, p_kw, q_kvar, detail=True)
    for case in checked:
        alone = solve_power_flow(network, "pandapower", scale[[case]], buses, p_kw[:, [case]], q_kvar[:, [case]], True)
        for name, values in vars(alone).items():
            if values is not None:
                np.testing.assert_allclose(getattr(together, name)[..., case], values[..., 0], 1e-7, 1e-7, err_msg=name)
    return together


def test_many_cases_take_one_solve_and_each_has_its_own_answer(saved, varied_net, monkeypatch):
    network, run, sizes = saved(varied_net), pandapower_engine.Solver.run, []
    monkeypatch.setattr(pandapower_engine.Solver, "run", lambda *given: sizes.append(np.size(given[1])) or run(*given))
    assert assert_as_if_alone(network, np.linspace(0, 2, CASES), [0, 17, 39]).converged.all()
    assert sizes[0] == CASES
    assert len(sizes) < CASES


def test_cases_without_solution_spoil_no_other_in_their_batch_or_the_next(saved, varied_net, monkeypatch):
    monkeypatch.setattr(pandapower_engine, "_MOST_JOINED_BUSES", 7 * CASES // 2)
    scale = np.linspace(0, 2, CASES)
    scale[3], scale[30] = 1e4, np.nan
    flow = assert_as_if_alone(saved(varied_net), scale, [2, 4, 29, 31])
    assert np.flatnonzero(~flow.converged).tolist() == [3, 30]


def test_a_net_with_parts_that_are_not_copied_keeps_them(saved, varied_net):
    pp.create_ward(varied_net, 2, 0.01, 0.0, 0.01, 0.0)
    assert_as_if_alone(saved(varied_net), np.linspace(0, 2, CASES), [0, 39])
