"""A plug-in's expressions are cvxpy's."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from random_sites import random_scenario
from sites import best, cost, grid, site

from hearthgrid import InputError, assets
from hearthgrid.assets import POWER, Device, register_device
from hearthgrid.assets.kit import registry


@pytest.mark.parametrize("seed", range(0, 15, 2))
def test_every_built_in_device_states_the_same_through_cvxpy(seed, monkeypatch):
    scenario = random_scenario(seed, kits=2)
    direct = best(scenario, gap=0.001)
    monkeypatch.setattr(Device, "is_built_in", classmethod(lambda cls: False))
    assert cost(best(scenario, gap=0.001)) == approx(cost(direct), abs=0.002 * direct.cost_breakdown.abs().sum())


@pytest.fixture
def buyer(monkeypatch):
    """Takes up to 10 kW, which are worth 1 each, under whatever else it states."""
    monkeypatch.setattr(registry, "_TYPES", registry.device_types())

    def run(state, penalty=lambda kw: 0.0):
        @register_device
        class Buyer(Device):
            type_name, Params = "buyer", assets.Params

            def setup(self):
                self.power = self.add_port(POWER, "input_kw", 0.0, 10.0, draws=True)

            def account(self):
                taken_kw = self.trace["input_kw"][self.span]
                self.pay("use", penalty(taken_kw) - taken_kw)

            def formulate(self, model):
                taken_kw = model.flow(self.power)
                model.pay(-taken_kw)
                state(model, taken_kw)

        result = best(site(3, {"grid": grid([0.1, 0.5, 0.3]), "buyer": {"type": "buyer"}}))
        return list(result.schedule["buyer.input_kw"])

    return run


@pytest.mark.parametrize(
    ("state", "expected_kw"),
    [
        (lambda model, kw: model.require(cp.sum(kw) <= 14), [10, 0, 4]),
        (lambda model, kw: model.require(cp.cumsum(kw) <= np.array([3, 9, 12])), [3, 0, 9]),
        (lambda model, kw: model.require(cp.vstack([kw, 2 * kw]) <= np.array([[9, 1, 9], [4, 9, 6]])), [2, 1, 3]),
        (lambda model, kw: model.require(cp.abs(cp.diff(kw)) <= 1, kw[0] == 2), [2, 3, 4]),
        (lambda model, kw: model.require(cp.norm(kw) <= 10 * np.sqrt(1.55)), [9, 5, 7]),
    ],
)
def test_cvxpys_own_functions_work(buyer, state, expected_kw):
    assert buyer(state) == approx(expected_kw, abs=0.01)


def test_its_own_binaries_work(buyer):
    def state(model, kw):
        on = cp.Variable(3, boolean=True)
        model.require(kw <= 20 * on)
        model.pay(8 * on)

    assert buyer(state, lambda kw: 8 * (kw > 0)) == approx([10, 0, 0])


def test_a_convex_cost_works(buyer):
    taken_kw = buyer(lambda model, kw: model.pay(0.1 * cp.square(kw)), lambda kw: 0.1 * kw**2)
    assert taken_kw == approx([4.5, 2.5, 3.5], abs=0.01)


def test_a_concave_cost_is_refused_by_name(buyer):
    with pytest.raises(InputError, match=r"exact cannot model buyer: .* is not convex"):
        buyer(lambda model, kw: model.pay(cp.sqrt(kw)))
