"""Shorthand for the small sites that tests solve by hand."""

import pandas as pd

import hearthgrid

GRID = {"type": "grid", "buy_price_per_kwh": 0.2}
GAS = {"gas": {"price_per_kwh": 0.05}}


def load(p_kw):
    return {"type": "load", "p_kw": p_kw}


def heat_load(heat_kw, **keys):
    return {"type": "heat_load", "heat_kw": heat_kw, **keys}


def grid(buy, sell=0, **keys):
    return {"type": "grid", "buy_price_per_kwh": buy, "sell_price_per_kwh": sell, **keys}


def battery(**keys):
    sizes = {"capacity_kwh": 100, "max_charge_kw": 50, "max_discharge_kw": 50, "soc_initial": 0.5}
    return {"type": "battery", **sizes, **keys}


def generator(**keys):
    return {"type": "generator", "max_kw": 100, **keys}


def boiler(**keys):
    return {"type": "boiler", "max_heat_kw": 500, "cost": {"h": 0.06}, **keys}


def document(steps, assets, step="1h", start=None, timezone=None, **keys):
    time = {"steps": steps, "step": step} | {k: v for k, v in (("start", start), ("timezone", timezone)) if v}
    return {"format": 1, "time": time, "assets": assets, **keys}


def site(steps, assets, **keys):
    return hearthgrid.load_scenario(document(steps, assets, **keys))


def audit(scenario, columns, **keys):
    """Validate a schedule given as lists by column."""
    steps = range(scenario.site.clock.steps)
    return hearthgrid.validate(scenario, pd.DataFrame({"step": steps, **columns}), **keys)


def faults(result):
    """The violations as (asset, step, constraint, excess)."""
    return [(v.asset, v.step, v.constraint, round(v.excess, 4)) for v in result.violations.itertuples()]


def cost(result):
    return result.objectives["cost"]


def best(scenario, **keys):
    """The exact controller's result, which must be proven."""
    result = hearthgrid.run(scenario, "exact", **keys)
    assert result.status == "optimal", (result.summary["notes"], result.summary["violations"], result.gap)
    return result
