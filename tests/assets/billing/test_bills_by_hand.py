"""Bills of a few steps, worked out by hand. An undated horizon begins on Monday, 1 January."""

import numpy as np
import pytest
from pytest import approx
from sites import battery, best, cost, generator, grid, load, site

import hearthgrid
from hearthgrid import InputError
from hearthgrid.assets.connections.grid import Grid
from hearthgrid.assets.kit import registry

# Two steps in January and two in February.
TURN = {"start": "2025-01-31 22:00"}


def billed(keys, p_kw, buy=0, sell=0, **time):
    """The simulator's cost, which the constraints must also come to."""
    assets = {"grid": grid(buy, sell, **keys), "load": load(p_kw) | {"allow_negative": True}}
    result = best(site(len(p_kw), assets, **time))
    assert result._proposal.lower_bound == approx(cost(result))
    assert result.bill["cost"].sum() == approx(cost(result))
    return cost(result)


@pytest.mark.parametrize(
    ("charge", "p_kw", "time", "billed_kw"),
    [
        ({"hours": "01:30-02:10"}, [90, 20, 30, 80], {}, 30),
        ({"hours": "23-1"}, [90, 20, 30, 80], TURN, 20 + 30),
        ({"weekdays": "tue"}, [90, 20, 30], {"step": "1d"}, 20),
        ({"months": "feb"}, [90, 20, 30, 80], TURN, 80),
        ({"during": [{"hours": "0-1"}, {"hours": "2-3"}]}, [10, 90, 30, 80], {}, 30),
        ({"peak_so_far_kw": 95}, [90, 20, 30, 80], TURN, 95 + 80),
        ({}, [-5, -9], {}, 0),
        # The blocks begin on the clock, and the horizon cuts the first and the last short.
        ({"interval": "15min"}, [70, 100, 40, 10, 60], {"step": "5min", "start": "2025-03-01 00:10"}, 70),
        ({"interval": "15min"}, [0, 90, 0], {"step": "10min"}, 30),
        ({"interval": "15min"}, [90, -90, 0], {"step": "5min"}, 30),
        ({"interval": "15min", "hours": "00:10-00:12"}, [90, 0, 0, 80, 80, 80], {"step": "5min"}, 30),
        ({"interval": "15min"}, [10, 90], {}, 90),
        # The hour that comes twice is two blocks.
        (
            {"interval": "1h", "hours": "2-3"},
            [10, 30, 80, 0, 99],
            {"step": "30min", "start": "2025-10-26 02:00+02:00", "timezone": "Europe/Berlin"},
            40,
        ),
        # The second day ends at 01:00 on 1 April, before that day's window.
        ({"hours": "16-20"}, [10, 50], {"step": "1d", "start": "2025-03-30", "timezone": "Europe/Berlin"}, 50),
        ({}, [10, 50], {"step": "1d", "start": "2025-03-30", "timezone": "Europe/Berlin"}, 50 + 50),
        ({"ratchet": {"share": 0.5, "months": 1}}, [90, 20, 30, 10], TURN, 90 + 45),
        ({"ratchet": {"share": 0.5, "months": 1, "set_in": "jul"}}, [90, 20, 30, 10], TURN, 90 + 30),
        ({"months": "feb", "ratchet": {"share": 0.5, "months": 1}}, [90, 20, 30, 10], TURN, 45),
        # November still counts in January, and what is billed sets no ratchet.
        ({"ratchet": {"share": 0.5, "months": 2, "earlier_peaks_kw": [999, 400, 60]}}, [9] * 4, TURN, 200 + 30),
    ],
)
def test_the_demand_that_is_billed(charge, p_kw, time, billed_kw):
    assert billed({"demand_charges": [{"per_kw": 2, **charge}]}, p_kw, **time) == approx(2 * billed_kw)


TWO_PRICES = [0.1, 0.3, 0.1, 0.3]


@pytest.mark.parametrize(
    ("keys", "p_kw", "others", "expected"),
    [
        ({"demand_charges": [{"per_kw": 15, "hours": "1-2"}, {"per_kw": 5}]}, [200, 150], {}, 15 * 150 + 5 * 200),
        ({"demand_charges": [{"per_kw": 5}], "demand_charge_per_kw": 2}, [200, 150], {}, 7 * 200),
        (
            {
                "demand_charges": [
                    {"per_kw": 5, "tiers": [{"above_kw": 50, "per_kw": 2}, {"above_kw": 80, "per_kw": 9}]}
                ]
            },
            [100],
            {},
            5 * 50 + 2 * 30 + 9 * 20,
        ),
        ({"energy_tiers": [{"above_kwh": 50, "price_per_kwh": 0.3}]}, [40] * 4, {"buy": 0.1, **TURN}, 2 * (5 + 9)),
        ({"energy_tiers": [{"above_kwh": 50, "extra_per_kwh": 1, "months": 2}]}, [40] * 4, TURN, 30),
        ({"energy_tiers": [{"above_kwh": 50, "extra_per_kwh": 1}], "energy_so_far_kwh": 70}, [40] * 4, TURN, 80 + 30),
        ({"energy_tiers": [{"above_kwh_per_day": 240, "extra_per_kwh": 1}]}, [40] * 3, {}, 120 - 30),
        (
            {"energy_tiers": [{"above_kwh_per_day": 24, "extra_per_kwh": 1}], "energy_so_far_kwh": 200},
            [40] * 3,
            {"start": "2025-01-11"},
            200 + 120 - 243,
        ),
        (
            {"energy_tiers": [{"above_kwh_per_kw": 2, "price_per_kwh": 0.1}], "demand_charges": [{"per_kw": 0}]},
            [50, 40, 40],
            {"buy": 0.3},
            30 + 3,
        ),
        # Half of each step's energy is in the tier. In the order of time it would cost 10 + 15 + 15.
        ({"energy_tiers": [{"above_kwh": 100, "price_per_kwh": [0.2, 0.5]}]}, [150, 50], {"buy": 0.1}, 10 + 15 + 12.5),
        ({"fixed_charge": {"per_month": 10, "per_day": 24, "per_year": 12}}, [0] * 4, TURN, 20 + 4 + 2),
        ({"fixed_charge": {"per_day": 1}}, [0] * 25, {"start": "2025-10-26", "timezone": "Europe/Berlin"}, 1),
        ({"minimum_charge": {"per_month": 9}, "fixed_charge": {"per_month": 2}}, [5, 5, 1, 1], {"buy": 1, **TURN}, 21),
        ({"minimum_charge": {"per_month": 9}}, [-50], {"sell": 1}, 9),
        ({"minimum_charge": {"per_year": 120, "per_month": 3}}, [5, 5, 1, 1], {"buy": 1, **TURN}, 20),
        ({"minimum_charge": {"per_year": 60, "per_month": 3}}, [5, 5, 1, 1], {"buy": 1, **TURN}, 13),
        # Each price is a period, so a surplus at 0.1 cancels nothing at 0.3.
        ({"net_metering": True}, [-50, 20, 10, -5], {"buy": TWO_PRICES, "sell": 0.02}, 4.5 - 0.8),
        ({"net_metering": True}, [-50, 20, 40, 0], {"buy": 0.1, "sell": 0.02, **TURN}, -0.6 + 4),
        ({"net_metering": {"true_up": "dec"}}, [-50, 20, 40, 0], {"buy": 0.1, "sell": 0.02, **TURN}, 1),
        ({"net_metering": {"true_up": "dec"}}, [-50, 20, 10, 0], {"buy": 0.1, "sell": 0.02, **TURN}, -0.4),
        ({"net_metering": {"credit_kwh": [5, 10]}}, [10, 20, 0, 0], {"buy": TWO_PRICES}, 0.5 + 3),
        ({"net_metering": {"periods": 1}}, [-50, 50, 0, 10], {"buy": TWO_PRICES}, -5 + 18),
        ({"net_metering": True, "minimum_charge": {"per_month": 9}}, [-50], {"buy": 1, "sell": 0.1}, 9 - 5),
        ({"net_metering": True, "energy_tiers": [{"above_kwh": 50, "extra_per_kwh": 1}]}, [90, -30], {}, 10),
    ],
)
def test_charges(keys, p_kw, others, expected):
    assert billed(keys, p_kw, **others) == approx(expected)


def test_a_credit_follows_its_hours_into_the_next_season():
    """The dear hour of January is the cheap one of February."""
    p_kw = np.zeros(48)
    p_kw[[12, 36, 37]] = -10, 10, 10
    noon = [{"value": 0.4, "hours": "12-13", "months": 1}, {"value": 0.1, "hours": "12-13"}]
    keys, buy = {"net_metering": {"true_up": "dec"}}, {"time_of_use": noon, "default": 0.2}
    assert billed(keys, p_kw, buy, start="2024-01-31") == approx(10 * 0.2)


@pytest.mark.parametrize("holiday", ["2025-05-26", "may 26", "26 May", "last mon in may", "4th Monday of May"])
def test_a_holiday_is_a_sunday_in_prices_and_windows(holiday):
    buy = {"time_of_use": [{"value": 1, "weekdays": "mon-fri"}], "default": 0}
    keys = {
        "holidays": [holiday, "2024-05-27", "third mon in may"],
        "demand_charges": [{"per_kw": 9, "weekdays": "mon-fri"}],
    }
    assert billed(keys, [5, 2], buy, step="1d", start="2025-05-26") == approx(2 * 24 + 2 * 9)


def with_engine(keys, p_kw, price, buy=0.3, **time):
    assets = {"grid": grid(buy, **keys), "load": load(p_kw), "engine": generator(cost={"p": price})}
    return site(len(p_kw), assets, **time)


FALLING = {"energy_tiers": [{"above_kwh": 100, "price_per_kwh": 0.05}]}
FALLING_DEMAND = {"demand_charges": [{"per_kw": 0.6, "tiers": [{"above_kw": 50, "per_kw": 0.1}]}]}


@pytest.mark.parametrize(("keys", "buy"), [(FALLING, 0.3), (FALLING_DEMAND, 0)])
@pytest.mark.parametrize(("price", "expected"), [(0.17, 34), (0.18, 35)])
def test_a_falling_tier_is_all_or_nothing(keys, buy, price, expected):
    """Without binaries, the cheap tier would be filled first."""
    assert cost(best(with_engine(keys, [100, 100], price, buy))) == approx(expected)


def test_a_rising_tier_is_used_up_to_its_threshold():
    keys = {"energy_tiers": [{"above_kwh": 70, "price_per_kwh": 0.5}]}
    assert cost(best(with_engine(keys, [100, 100], 0.4))) == approx(70 * 0.3 + 130 * 0.4)


def test_energy_under_the_minimum_is_free():
    assert cost(best(with_engine({"minimum_charge": {"per_month": 30}}, [100, 100], 0.1))) == approx(30 + 10)


def test_a_credit_cannot_be_bought_for_a_dearer_month_without_a_surplus():
    """Only exports earn one, and the engine's are dearer than February's price."""
    assert cost(
        best(with_engine({"net_metering": {"true_up": "dec"}}, [10] * 4, 0.9, [0.1, 0.1, 0.5, 0.5], **TURN))
    ) == approx(12)


def test_a_store_that_fills_from_curtailed_power_lowers_the_months_energy_again_and_again():
    sun = {"type": "pv", "rated_kw": 200, "irradiance_w_per_m2": [1000, 0] * 4}
    tier = {"energy_tiers": [{"above_kwh": 100, "price_per_kwh": 0.05}], "max_export_kw": 0}
    store = battery(capacity_kwh=50, soc_initial=0)
    result = best(site(8, {"grid": grid(0.3, **tier), "load": load(60), "pv": sun, "battery": store}))
    assert (cost(result), result._proposal.lower_bound) == approx((4 * 10 * 0.3,) * 2, rel=1e-4)


@pytest.mark.parametrize(
    "never",
    [
        {"energy_tiers": [{"above_kwh": 190, "price_per_kwh": 1e9}]},
        {"demand_charges": [{"per_kw": 0, "tiers": [{"above_kw": 95, "per_kw": 1e9}]}]},
        {"demand_charges": [{"per_kw": 1e9, "hours": "0-1"}]},
    ],
)
def test_a_rate_that_means_never_changes_nothing(never):
    result = best(with_engine(never | {"minimum_charge": {"per_month": 15}}, [100, 100], 0.1))
    assert (cost(result), result._proposal.lower_bound) == approx((15 + 15,) * 2, rel=1e-4)


def test_a_plug_in_that_extends_the_grid_is_stated_in_cvxpy(monkeypatch):
    monkeypatch.setitem(
        registry.device_types() and registry._TYPES, "meter", type("Meter", (Grid,), {"__module__": "own"})
    )
    keys = FALLING_DEMAND | {"type": "meter", "net_metering": {"true_up": "dec"}, "minimum_charge": {"per_month": 1}}
    keys["demand_charges"] = [keys["demand_charges"][0] | {"ratchet": {"share": 0.5, "months": 1}}]
    keys["energy_tiers"] = [{"above_kwh": 50, "extra_per_kwh": [-0.02, -0.01] * 2}]
    costs = [
        cost(best(with_engine(keys | {"type": name}, [100, 40, 70, 90], 0.4, TWO_PRICES, **TURN)))
        for name in ("meter", "grid")
    ]
    assert costs[0] == approx(costs[1], rel=2e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"demand_charges": [{"per_kwh": 5}]}, "demand_charges[0].per_kwh is not a known key. Did you mean per_kw?"),
        ({"demand_charges": [{"per_kw": 5, "interval": 15}]}, "interval is '15', but must be a span"),
        ({"demand_charges": [{"per_kw": 5, "interval": "7min"}]}, "divides a day"),
        ({"demand_charges": [{"per_kw": 5, "ratchet": {"share": 75, "months": 11}}]}, "Did you mean 0.75?"),
        ({"demand_charges": [{"per_kw": 5, "months": 1, "during": [{"months": 2}]}]}, "would never be billed"),
        ({"demand_charges": [{"per_kw": 5, "name": "a"}] * 2}, "has the name a twice"),
        ({"demand_charges": [{"per_kw": 5, "tiers": [{"above_kw": 9, "per_kw": 1}] * 2}]}, "thresholds must rise"),
        ({"energy_tiers": [{"above_kwh": 5}]}, "energy_tiers[0] needs exactly one of price_per_kwh and extra_per_kwh"),
        ({"energy_tiers": [{"above_kwh": own, "price_per_kwh": 1} for own in (9, 5)]}, "has above_kwh 5 after"),
        ({"energy_tiers": [{"above_kwh_per_kw": 5, "price_per_kwh": 1}]}, "needs one of demand_charges"),
        ({"minimum_charge": {"per_month": 5}, "demand_charge_per_kw": 1}, "does not count toward minimum_charge"),
        ({"fixed_charge": 5}, "fixed_charge is 5, but must be a mapping"),
        ({"net_metering": {"trueup": "dec"}}, "Did you mean true_up?"),
        ({"net_metering": {"credit_kwh": [1, 2]}}, "first month's 1 periods, but has 2"),
        ({"net_metering": True, "buy_price_per_kwh": list(range(30))}, "would have 30 periods in one month"),
        ({"holidays": ["12-25"]}, "holidays[0] is '12-25', but must be a day such as"),
        ({"holidays": ["feb 30"]}, "the calendar has no such day"),
        ({"holidays": ["2025-12-25"]}, "has no time.start"),
    ],
)
def test_bad_keys_are_refused_with_their_place(keys, message):
    with pytest.raises(InputError, match=r"assets\.grid\.") as caught:
        hearthgrid.load_scenario({"time": {"steps": 30, "step": "1h"}, "assets": {"grid": grid(0.1) | keys}})
    assert message in str(caught.value)
