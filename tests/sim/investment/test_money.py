"""Cash flows, against hand calculation and the example in HOMER's manual."""

import numpy as np
import pytest
from pytest import approx

from hearthgrid.sim.investment import money
from hearthgrid.sim.investment.keys import Investment
from hearthgrid.sim.investment.money import Flow


def flows(size, operation=0.0, rate=0.1, years=10, salvage=True, **keys):
    sizes = {"unit.max_kw": {"max": 100, **keys}}
    investment = Investment.model_validate({"discount_rate": rate, "years": years, "salvage": salvage, "sizes": sizes})
    return money.project_flows(investment, {"unit.max_kw": size}, np.full(years, operation))


def of_kind(found, kind):
    return [(flow.year, flow.cost) for flow in found if flow.kind == kind]


def test_the_example_in_homers_manual():
    keys = {"capital_cost": 96_000, "replacement_cost": 48_000, "life_years": 3.52, "upkeep_per_year": 2471}
    # It prints 725,240, from inputs that it rounds.
    assert money.present_value(flows(1, 34_969, 0.06, 25, **keys), 0.06) == approx(725_240, abs=10)


def test_a_fixed_cost_is_replaced_and_salvaged_like_the_rest_and_only_if_any_is_built():
    keys = {"capital_cost": 100, "replacement_cost": 60, "fixed_cost": 1000, "life_years": 4}
    found = flows(10, **keys)
    assert of_kind(found, "capital") == [(0, 2000)]
    assert of_kind(found, "replacement") == [(4, 1600), (8, 1600)]
    assert of_kind(found, "salvage") == [(10, -800)]
    assert of_kind(flows(10, salvage=False, **keys), "salvage") == []
    assert money.present_value(flows(0, **keys), 0.1) == 0


@pytest.mark.parametrize(("life_years", "replacements"), [(5, 1), (10, 0), (10 / 3, 2), (None, 0)])
def test_a_life_that_ends_with_the_project_is_neither_replaced_nor_salvaged(life_years, replacements):
    found = flows(1, capital_cost=100, life_years=life_years)
    assert len(of_kind(found, "replacement")) == replacements
    assert of_kind(found, "salvage") == [(10, approx(0))]


def saved(*amounts):
    return [Flow(year, "operation", amount) for year, amount in enumerate(amounts)]


def test_payback_and_rate_of_return():
    assert money.payback_years(saved(-100, 40, 40, 40)) == approx(2.5)
    # At 10% the savings are worth 50 and 100.
    assert money.payback_years(saved(-100, 55, 121), 0.1) == approx(1.5)
    assert money.rate_of_return(saved(-100, 10, 110)) == approx(0.1)
    assert money.rate_of_return(saved(-100, 50)) == approx(-0.5)


def test_a_replacement_that_undoes_the_savings_puts_the_payback_off():
    assert money.payback_years(saved(-100, 120, -80, 120)) == approx(2.5)
    assert money.payback_years(saved(-100, 120, -80)) is None
    assert money.payback_years([*saved(-100, 60), Flow(1, "salvage", 90)]) is None
    assert money.rate_of_return(saved(-100, -10)) is None
