"""Random but plausible days of a heat-and-power site, to try controllers on. All their data are assumed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

HOURS = np.arange(24)
Assets = dict[str, dict[str, Any]]
Profile = NDArray[np.float64]


def _hump(centre_h: float, width_h: float) -> Profile:
    return np.exp(-0.5 * ((HOURS - centre_h) / width_h) ** 2)


def _profile(rng: np.random.Generator, peak: float, *humps: tuple[float, float]) -> Profile:
    """A base, with a hump at about each of these hours and widths."""
    shape = rng.uniform(0.3, 0.8) + sum(rng.uniform(0.4, 1) * _hump(at + rng.normal(), width) for at, width in humps)
    shape *= rng.uniform(0.93, 1.07, len(HOURS))
    return np.asarray(peak * shape / shape.max())


def _some(rng: np.random.Generator, chance: float, **keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if rng.random() < chance}


def _unit_rules(rng: np.random.Generator, max_kw: float) -> dict[str, Any]:
    ramp_kw_per_h = max_kw * rng.uniform(0.3, 0.7)
    ramps = {"ramp_up_kw_per_h": ramp_kw_per_h, "ramp_down_kw_per_h": ramp_kw_per_h} if rng.random() < 0.3 else {}
    times = _some(rng, 0.5, min_up_h=int(rng.integers(2, 5)), min_down_h=int(rng.integers(2, 4)))
    return {"start_cost": max_kw * rng.uniform(0, 0.08), **ramps, **times}


def _cogenerator(rng: np.random.Generator, max_kw: float) -> dict[str, Any]:
    kind, min_kw = rng.choice(["chp", "chp", "gas_turbine", "microturbine", "fuel_cell"]), 0.35 * max_kw
    if kind != "chp":
        return {"type": str(kind), "min_kw": min_kw, "max_kw": max_kw, "fuel": "gas", "heat_recovery": 0.8}
    most, least = rng.uniform(1.1, 1.5), rng.uniform(0.3, 1.0)
    region = [[min_kw, least * min_kw], [min_kw, most * min_kw], [max_kw, most * max_kw], [max_kw, least * max_kw]]
    use = {"const": 0.2 * max_kw, "p": rng.uniform(2.3, 2.9), "h": rng.uniform(0, 0.15)}
    return {"type": "chp", "region": region, "fuel": "gas", "fuel_use_kw": use, "om_per_kwh": 0.015}


def _generator(rng: np.random.Generator, max_kw: float) -> dict[str, Any]:
    cost = {"const": max_kw * rng.uniform(0, 0.03), "p": rng.uniform(0.13, 0.26), "p2": rng.uniform(0, 0.04) / max_kw}
    return {"type": "generator", "min_kw": max_kw * rng.uniform(0.1, 0.4), "max_kw": max_kw, "cost": cost}


def _store(rng: np.random.Generator, kind: str, rate_kw: float) -> dict[str, Any]:
    efficiency = rng.uniform(0.9, 0.98)
    return {
        "type": kind,
        "capacity_kwh": rate_kw * rng.uniform(1.5, 5),
        "max_charge_kw": rate_kw,
        "max_discharge_kw": rate_kw,
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "soc_initial": rng.uniform(0.3, 0.7),
        **_some(rng, 0.5, soc_min=0.1, loss_per_hour=0.005, wear_cost_per_kwh=0.005),
    }


def _extras(rng: np.random.Generator, peak_kw: float, heat_kw: float) -> Assets:
    sun = np.maximum(_hump(12.5, 3) - 0.1, 0) * rng.uniform(0.7, 1, len(HOURS))
    wind_m_per_s = np.clip(8 + np.cumsum(rng.normal(0, 0.8, len(HOURS))), 0, 20)
    cars = {"type": "ev", "plugged_in": ["00:00-07:00", "18:00-24:00"], "due_by": "midnight"}
    likely = {
        "battery": _store(rng, "battery", peak_kw * rng.uniform(0.15, 0.5)),
        "tank": _store(rng, "thermal_storage", heat_kw * rng.uniform(0.2, 0.6)),
        "pv": {"type": "pv", "available_kw": sun * peak_kw * rng.uniform(0.3, 1.4)},
    }
    rare = {
        "wind": {"type": "wind", "rated_kw": peak_kw * rng.uniform(0.2, 0.7), "wind_speed_m_per_s": wind_m_per_s},
        "pump": {"type": "heat_pump", "max_heat_kw": heat_kw * rng.uniform(0.2, 0.7), "cop": 2.6 + _hump(14, 4)},
        "cars": cars | {"energy_due_kwh": 0.8 * peak_kw, "max_charge_kw": 0.2 * peak_kw},
        "kiln": {"type": "appliance", "p_kw": 0.1 * peak_kw, "duration_h": 3, "between": "06:00-20:00"},
        "dump": {"type": "heat_dump"},
    }
    return _some(rng, 0.8, **likely) | _some(rng, 0.35, **rare)


def random_day(seed: int) -> dict[str, Any]:
    """Every fifth site is an island, and every sixth lies on the 33-bus feeder."""
    rng = np.random.default_rng(seed)
    peak_kw, is_island = rng.uniform(150, 900), seed % 5 == 4
    heat_kw, load_kw = peak_kw * rng.uniform(0.6, 1.4), _profile(rng, peak_kw, (11, 3), (18, 2.5))
    assets: Assets = {"heat": {"type": "heat_load", "heat_kw": _profile(rng, heat_kw, (7, 2), (19, 3))}}
    assets["boiler"] = {"type": "boiler", "max_heat_kw": 1.1 * heat_kw, "fuel": "gas", "efficiency": 0.9}
    for number in range(rng.integers(1, 4)):
        max_kw = peak_kw * rng.uniform(0.15, 0.45)
        assets[f"chp{number}"] = _cogenerator(rng, max_kw) | _unit_rules(rng, max_kw)
    for number in range(3 if is_island else rng.integers(0, 3)):
        max_kw = peak_kw * rng.uniform(0.3, 0.5)
        assets[f"set{number}"] = _generator(rng, max_kw) | _unit_rules(rng, max_kw)
    assets |= _extras(rng, peak_kw, heat_kw)
    document: dict[str, Any] = {"format": 1, "name": f"day-{seed}", "time": {"steps": len(HOURS), "step": "1h"}}
    limits = _some(rng, 0.4, max_import_kw=0.8 * peak_kw, max_export_kw=0.2 * peak_kw)
    if seed % 6 == 5 and not is_island:
        document["network"] = {"case": "ieee33", "load_scale": load_kw / 3715}
        on_feeder = (own for name, own in assets.items() if name not in ("heat", "boiler", "tank", "dump"))
        for asset in on_feeder:
            asset["bus"] = int(rng.integers(2, 34))
    else:
        assets["load"] = {"type": "load", "p_kw": load_kw}
    if not is_island:
        buy = _profile(rng, rng.uniform(0.22, 0.38), (8, 2), (19, 2))
        prices = {"buy_price_per_kwh": buy, "sell_price_per_kwh": buy - rng.uniform(0.03, 0.15)}
        assets["grid"] = {"type": "grid", **prices, **limits, **_some(rng, 0.25, demand_charge_per_kw=0.4)}
    return document | {"fuels": {"gas": {"price_per_kwh": rng.uniform(0.04, 0.075)}}, "assets": assets}
