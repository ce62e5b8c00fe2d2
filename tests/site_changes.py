"""Changes to a scenario document whose effect on the optimum is known beforehand."""

from copy import deepcopy

import numpy as np

import hearthgrid
from hearthgrid.controllers.decoder import Decoder
from hearthgrid.sim.schedule import schedule_of

MONEY = ("price", "cost", "om_per_kwh", "demand_charge_per", "premium", "discount", "amplitude_per_h", "value")
CURVES = ("cost", "fuel_use_l_per_h", "fuel_use_kw", "emission_curves")
SIZE_POWERS = {"const": 1, "points": 1, "p2": -1, "h2": -1, "ph": -1, "p3": -2, "exp_scale": 1, "exp_per_kw": -1}
SIZED = (
    "region",
    "start_cost",
    "cold_start_cost",
    "amplitude_per_h",
    "ramp_up_kw_per_h",
    "ramp_down_kw_per_h",
    "above_kwh_per_day",
)
RATES, AMOUNTS = ("per_kw", "extra_per_kwh"), ("per_month", "per_day", "per_year")


def _times(node, factor_of, path=()):
    if isinstance(node, dict):
        return {key: _times(value, factor_of, (*path, key)) for key, value in node.items()}
    if isinstance(node, list) and node and isinstance(node[0], dict):
        return [_times(item, factor_of, path) for item in node]
    factor = factor_of(path)
    if path[-2:] == ("cost", "points"):
        return (np.asarray(node) * [factor_of(("max_kw",)), factor]).tolist()
    return node if factor == 1 or isinstance(node, str) else (np.asarray(node) * factor).tolist()


def with_prices_times(document, factor):
    def is_money(path):
        return path[-1] in RATES + AMOUNTS or any(word in key for key in path for word in MONEY)

    return _times(document, lambda path: factor if is_money(path) else 1)


def with_sizes_times(document, factor):
    def factor_of(path):
        key = path[-1]
        if any(part in CURVES for part in path):
            return factor ** SIZE_POWERS.get(key, 0)
        if key == "frequency_per_kw":
            return 1 / factor
        return factor if key in SIZED + AMOUNTS or (key.endswith(("_kw", "_kwh", "_l")) and "per_" not in key) else 1

    return _times(document, factor_of)


def with_unused_giant(document, rng):
    """Prices that mean "never" and ratings that mean "no limit". Energy here is worth well under 50 a kWh."""
    huge, vast = (float(10.0 ** rng.integers(6, 13)) for _ in range(2))
    bus = {"bus": 18} if "network" in document else {}
    unit = {"type": "generator", "max_kw": 100, "cost": {"p": 50}, **bus}
    store = {"type": "battery", "capacity_kwh": vast, "soc_initial": 0.5, "wear_cost_per_kwh": 50, **bus}
    giants = [
        unit | {"cost": {"p": huge}},
        unit | {"max_kw": vast},
        unit | {"max_kw": vast, "cost": {"p": huge}},
        unit | {"max_kw": vast, "min_kw": 10, "start_cost": 1, "cost": {"const": 1, "p": 50, "p2": 1e-3}},
        unit | {"min_kw": 10, "start_cost": huge, "cost": {"p": 0.01}},
        unit | {"cost": {"const": huge, "p2": 1e-3}},
        unit | {"om_per_kwh": huge, "fuel": "gas", "efficiency": {"points": [[0, 0.2], [1, 0.4]]}},
        {"type": "boiler", "max_heat_kw": vast, "cost": {"h": 50}},
        {"type": "boiler", "max_heat_kw": vast, "min_heat_kw": 5, "must_run": False, "cost": {"h": huge}},
        {"type": "heat_pump", "max_heat_kw": vast, "cop": 3, "om_per_kwh": 50, **bus},
        {"type": "chp", "region": [[10, 0], [10, 10], [vast, vast], [vast, 0]], "cost": {"p": 50}, **bus},
        {"type": "load", "p_kw": 0, "unserved_price_per_kwh": huge, **bus},
        store | {"max_charge_kw": 0, "max_discharge_kw": 30, "soc_final": "free"},
        store | {"capacity_kwh": 50, "soc_initial": 1, "max_charge_kw": vast, "max_discharge_kw": vast},
    ]
    assets = deepcopy(document["assets"]) | {"giant": giants[rng.integers(len(giants))]}
    if rng.random() < 0.5:
        assets["load"].setdefault("unserved_price_per_kwh", huge)
    if rng.random() < 0.5 and "network" not in document:
        assets["tie"] |= {"max_import_kw": vast, "max_export_kw": vast}
    return document | {"assets": assets}


LOOSER = {
    **dict.fromkeys(("max_import_kw", "max_export_kw", "max_charge_kw", "max_heat_kw", "max_cooling_kw"), 1.5),
    **dict.fromkeys(("ramp_up_kw_per_h", "ramp_down_kw_per_h", "max_decrease", "max_increase"), 2),
    **dict.fromkeys(("min_up_h", "min_down_h", "min_charge_kw", "min_discharge_kw", "soc_min", "min_heat_kw"), 0.4),
    **dict.fromkeys(("min_cooling_kw", "soc_departure"), 0.4),
}


def with_looser_limits(document, rng):
    return _times(document, lambda path: LOOSER.get(path[-1], 1) if rng.random() < 0.4 else 1)


def built_round_a_schedule(document, rng):
    """The site with its limits drawn in to touch a random schedule, and that schedule. None if the draw is no good."""
    decoder = Decoder(hearthgrid.load_scenario(document).site)
    model = decoder.run(rng.random((8, decoder.dimension)))
    if model.books.severity.min():
        return None
    lane, assets, steps = int(model.books.severity.argmin()), deepcopy(document["assets"]), model.clock.steps
    schedule = {column: values for column, values in schedule_of(model, lane).items() if not column.startswith("tie.")}
    schedule.pop("load.unserved_kw", None)
    traces = {
        device.name: {key: own[:, min(lane, own.shape[1] - 1)] for key, own in device.trace.items()}
        for device in model.devices
    }

    # The load grows until the tie is at its limit, and takes the tie's place in an outage.
    import_kw, out = traces["tie"]["p_kw"] + traces["load"].get("unserved_kw", 0), rng.random(steps) < 0.15
    limit_kw = max(float(import_kw.max()), 0.0)
    wanted_kw = np.where(out, 0.0, np.where(rng.random(steps) < 0.6, limit_kw, import_kw))
    demand_kw = assets["load"]["p_kw"] + wanted_kw - import_kw
    assets["load"] = {"type": "load", "p_kw": demand_kw, "allow_negative": True}
    assets["tie"] |= {"max_import_kw": limit_kw, "max_export_kw": max(-float(wanted_kw.min()), 0.0)}
    assets["tie"]["available"] = 1.0 - out
    assets["boiler"]["max_heat_kw"] = float(traces["boiler"]["heat_kw"].max())
    assets["dump"]["max_heat_kw"] = float(traces["dump"]["dump_kw"].max())
    for name, asset in assets.items():
        if "soc_initial" in asset:
            asset["soc_final"] = min(float(traces[name]["energy_kwh"][-1] / asset["capacity_kwh"]), 1.0)
        if "tank" in asset:
            asset["tank"] = asset["tank"] | {"min_l": max(float(traces[name]["tank_l"].min()), 0.0)}
    return document | {"assets": assets}, schedule


def without_sources(document):
    """Only what moves or converts energy is left, with nothing in store, and well paid for whatever it delivers."""
    assets = {"buyer": {"type": "grid", "buy_price_per_kwh": 0, "sell_price_per_kwh": 9, "max_import_kw": 0}}
    for name, asset in document["assets"].items():
        kind = asset["type"]
        if kind.endswith("load"):
            assets[name] = asset | {"unserved_price_per_kwh": 1}
        elif kind.endswith(("battery", "storage")):
            assets[name] = asset | {"soc_initial": 0, "soc_min": 0}
        elif "soc_arrival" in asset:
            assets[name] = asset | {"energy_due_kwh": -5, "soc_arrival": 0.2, "soc_min": 0.5}
        elif kind == "diesel":
            assets[name] = asset | {"tank": {"max_l": 1e9, "initial_l": 0}, "must_run": False, "initial_kw": 0}
        elif kind == "heat_dump":
            assets[name] = asset | {"price_per_kwh": 9}
        elif kind in ("heat_pump", "electric_chiller"):
            assets[name] = asset | {"initial_on": False}
        elif kind in ("demand_shift", "electric_boiler", "absorption_chiller") or name in ("outward", "back"):
            assets[name] = asset
    return document | {"assets": assets}
