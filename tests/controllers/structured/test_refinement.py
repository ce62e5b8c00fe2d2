import numpy as np
from pytest import approx
from sites import battery, best, boiler, cost, generator, grid, heat_load, load, site

import hearthgrid
from hearthgrid.controllers.rule import in_merit_order
from hearthgrid.controllers.structured.handles import handles_of
from hearthgrid.controllers.structured.moves import moved
from hearthgrid.controllers.structured.plans import Binding, Layout
from hearthgrid.controllers.structured.splicing import joined, paying_stretches
from hearthgrid.sim.replay import simulate


def test_moves_keep_the_balances_and_the_stores_law():
    rng = np.random.default_rng(0)
    assets = {
        "grid": grid(rng.uniform(0.1, 0.4, 12)),
        "load": load(150),
        "heat": heat_load(120),
        "chp": {"type": "chp", "region": [[20, 30], [100, 150]], "cost": {"p": 0.25}},
        "boiler": boiler(),
        "dump": {"type": "heat_dump"},
        "store": battery(charge_efficiency=0.9, discharge_efficiency=0.8, loss_per_hour=0.02),
    }
    scenario = site(12, assets).site
    model = simulate(scenario, in_merit_order(scenario).schedule).model
    layout, store = Layout(model), model.columns["store.p_kw"][0]
    (plan,) = Binding(layout, model).done()
    plans = moved(handles_of(layout), plan, 400, 1.0, rng)
    assert (np.abs(plans - plan).max(axis=(1, 2)) > 1e-3).mean() > 0.8
    for balance, need_kw in zip(layout.balances, layout.need(), strict=True):
        rows = [row for row, port in enumerate(layout.ports) if port.balance == balance]
        assert (np.abs(plans[:, rows].sum(axis=1) - need_kw).max(axis=1) < 1e-3).mean() > 0.95
    p_kw, level_kwh = plans[:, layout.row(store, "p_kw")], plans[:, layout.row(store, "energy_kwh")]
    before_kwh = np.column_stack([np.full(len(plans), 50), level_kwh[:, :-1]])
    assert level_kwh == approx(0.98 * before_kwh - 0.99 * np.where(p_kw > 0, p_kw / 0.8, p_kw * 0.9), abs=0.01)


def test_stretches_that_pay_are_joined_unless_they_clash():
    base, plans = np.zeros((1, 6)), np.array([[[1.0, 1, 0, 0, 2, 0]], [[0, 3, 0, 4, 0, 0]]])
    # The first plan's last change looks good until the step after it.
    gains = np.array([[2.0, 3, 0, 0, 1, -2], [0, 4, 0, 1, 0, 0]]).T
    stretches = paying_stretches(base, plans, gains, np.array([1e-9]), 0.0)
    assert stretches.tolist() == [(5, 0, 0, 2), (4, 1, 1, 2), (1, 1, 3, 4)]
    first = joined(base, plans, stretches, np.array([1e-9]), np.array([False]), 4, np.random.default_rng(0))[0]
    assert first.tolist() == [[1, 1, 0, 4, 0, 0]]


def test_block_moves_alone_mend_what_rule_leaves():
    prices = [0.16, 0.1, 0.33, 0.45, 0.3, 0.11, 0.4, 0.2]
    unit = generator(min_kw=40, cost={"p": 0.2, "p2": 0.001}, start_cost=4, min_up_h=2)
    scenario = site(8, {"grid": grid(prices), "load": load(90), "unit": unit, "store": battery(charge_efficiency=0.9)})
    result = hearthgrid.run(scenario, "random", evaluations=4000, options={"refinement": 1}, bound=False)
    assert list(result.summary["random"]["stages"]) == ["rule", "refinement"]
    assert result.summary["saving"] > 1
    assert cost(result) == approx(cost(best(scenario)), rel=1e-3)
