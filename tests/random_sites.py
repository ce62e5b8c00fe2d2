"""Small random sites with every device type, for seeded property tests."""

import numpy as np
from random_rules import with_start_rules
from random_tariffs import tariff_keys

from hearthgrid import load_scenario

NOTCHED = np.array([[44, 0], [44, 15.9], [40, 75], [110.2, 135.6], [125.8, 32.4], [125.8, 0]])


def _unit_keys(rng, low, high):
    keys = {"must_run": bool(rng.random() < 0.2), "start_cost": float(rng.choice([0, 1.5]))}
    for key, value in {
        "min_up_h": rng.uniform(0.5, 3),
        "min_down_h": rng.uniform(0.5, 3),
        "ramp_up_kw_per_h": rng.uniform(10, 50),
        "ramp_down_kw_per_h": rng.uniform(10, 50),
        "initial_kw": rng.choice([0, (low + high) / 2]),
        "initial_held_h": rng.uniform(0, 2),
    }.items():
        if rng.random() < 0.4:
            keys[key] = float(value)
    return keys


def _store_keys(rng):
    keys = {
        "capacity_kwh": rng.uniform(40, 120),
        "max_charge_kw": rng.uniform(15, 40),
        "max_discharge_kw": rng.uniform(15, 40),
        "charge_efficiency": rng.choice([1, 0.9]),
        "discharge_efficiency": rng.choice([1, 0.85]),
        "loss_per_hour": rng.choice([0, 0.02]),
        "soc_initial": rng.uniform(0.3, 0.7),
        "soc_min": 0.1,
        "wear_cost_per_kwh": rng.choice([0, 0.01]),
    }
    keys |= {"min_charge_kw": 5, "min_discharge_kw": 4} if rng.random() < 0.3 else {}
    keys |= {"final_value_per_kwh": rng.uniform(0.02, 0.3)} if rng.random() < 0.3 else {}
    return keys | ({"soc_final": "free"} if rng.random() < 0.3 else {})


def _some(rng, **keys):
    return {key: value for key, value in keys.items() if rng.random() < 0.5}


def _cycling_keys(rng, minimum_key, minimum_kw):
    if rng.random() < 0.3:
        return {}
    times = {"min_up_h": rng.uniform(0.5, 3), "min_down_h": rng.uniform(0.5, 3), "initial_held_h": rng.uniform(0, 2)}
    return {minimum_key: minimum_kw, **_some(rng, initial_on=True, **times)}


def _vehicles(rng):
    """An undated horizon begins on a Monday. Dated visits may share a step, and reach past either end."""
    ev = {"type": "ev", "max_charge_kw": 11, "charge_efficiency": 0.9}
    daily = ev | {"plugged_in": ["23:00-01:30"], "energy_due_kwh": 8}
    times_h = np.cumsum(rng.uniform([-1, 0.6, 0.1, 0.6, 0.1, 0.6], [0.5, 2, 1.5, 3, 2, 3])).reshape(3, 2)
    visits = [{"arrival": arrival, "departure": departure} for arrival, departure in times_h.tolist()]
    carried = ev | {"capacity_kwh": 40, "soc_initial": 0.5, "soc_min": 0.2, "trip_kwh": 3}
    carried |= _some(rng, max_discharge_kw=7, soc_departure=0.3, soc_final=0.4, final_value_per_kwh=rng.uniform(0, 0.3))
    if rng.random() < 0.5:
        carried["visits"] = [visit | _some(rng, trip_kwh=rng.uniform(0, 3)) for visit in visits]
    else:
        carried |= {"plugged_in": ["23:00-01:30", "04:00-07:00"], **_some(rng, weekdays="mon-fri")}
    return {
        "car": daily | _some(rng, weekdays=str(rng.choice(["sun", "mon-sat"]))),
        "van": daily | {"capacity_kwh": 40, "soc_arrival": 0.5, "max_discharge_kw": 7},
        "charger": ev | {"visits": [visit | {"energy_due_kwh": rng.uniform(0, 5)} for visit in visits]},
        "commuter": carried,
    }


def _appliances(rng):
    windows = ["00:00-02:30", "00:20-04:00", "22:00-03:00", "23:00-01:00", "01:00-13:00"]
    return {
        name: {"type": "appliance", "p_kw": p_kw, "duration_h": float(rng.choice([0.4, 1, 1.75]))}
        | {"between": str(rng.choice(windows)), **_some(rng, weekdays="sun-mon")}
        for name, p_kw in (("washer", 12), ("kiln", 30))
    }


def _district(rng, series):
    """A chain from the works through a hub to the main zone, which has a pair of links with an annex."""

    def link(source, sink, most_kw):
        ends = {"type": "heat_link", "from_zone": source, "to_zone": sink, "max_heat_kw": most_kw}
        return ends | _some(rng, efficiency=rng.uniform(0.7, 1), om_per_kwh=0.002)

    return {
        "works": {"type": "boiler", "max_heat_kw": 50, "cost": {"h": rng.uniform(0.01, 0.07)}, "heat_zone": "works"},
        "trunk": link("works", "hub", 45),
        "branch": link("hub", "main", 30),
        "outward": link("main", "annex", 25),
        "back": link("annex", "main", 20),
        "annex": {"type": "heat_load", "heat_kw": series(0, 20), "heat_zone": "annex"},
        "stove": {"type": "electric_boiler", "max_heat_kw": 15, "heat_zone": "annex"},
    }


def _kits(rng, steps):
    """Groups of assets that belong together. Between them they hold every type but the site's frame."""

    def series(low, high):
        return rng.uniform(low, high, steps)

    def unit(kind, low, high, **keys):
        available = {"available": (rng.random(steps) > 0.2) * 1.0} if rng.random() < 0.25 else {}
        return {"type": kind, "min_kw": low, "max_kw": high, **_unit_keys(rng, low, high), **available, **keys}

    curve = {"nox": {"const": 0.1, "p2": 1e-4, "exp_scale": 0.01, "exp_per_kw": 0.03}}
    valve = {"valve_point": {"amplitude_per_h": 0.6, "frequency_per_kw": 0.1}} if rng.random() < 0.5 else {}
    tank = {"max_l": 150, "initial_l": rng.uniform(60, 100), "supplier": "supplier", "max_delivery_l": 25}
    litres = {"fuel_use_l_per_h": {"const": 1, "p": 0.2, "p2": 0.002}, "fuel_price_per_l": 0.4, "tank": tank}
    cost = {"const": 1, "p": 0.08, "p2": 2e-4, "h": 0.01, "h2": 1e-4, "ph": float(rng.choice([1e-4, 8e-4]))}
    pump = {"type": "heat_pump", "max_heat_kw": 50, "cop": series(2, 4)} | _some(rng, max_heat_kw=series(10, 60))
    compressor = {"type": "electric_chiller", "max_cooling_kw": 25, "cop": series(2, 5)}
    return [
        {
            "generator": unit(
                "generator",
                rng.choice([0, 15]),
                70,
                cost={"const": 0.5, "p": 0.1, "p2": 5e-4, "p3": 1e-6},
                emission_curves=curve,
                **valve,
            )
        },
        {"chp": {"type": "chp", "region": (NOTCHED / 2).tolist(), "cost": cost, **_unit_keys(rng, 20, 62)}},
        {"microturbine": unit("microturbine", 10, 65, fuel="gas", heat_recovery=rng.choice([0, 0.8]), om_per_kwh=0.01)},
        {"fuel_cell": unit("fuel_cell", rng.choice([0, 8]), 60, fuel="gas", heat_recovery=0.8, max_heat_kw=35)},
        {"gas_turbine": unit("gas_turbine", 15, 50, fuel="gas", heat_om_per_kwh=0.002)},
        {
            "diesel": unit("diesel", 5, 30, **litres),
            "spare": unit("diesel", 0, 20, **litres),
            "supplier": {"type": "fuel_delivery", "every_h": 3, "amounts_l": [12]},
        },
        {"battery": {"type": "battery", **_store_keys(rng)}},
        {"tank": {"type": "thermal_storage", **_store_keys(rng)}} | _district(rng, series),
        {"nas": {"type": "nas_battery", **_store_keys(rng), "capacity_kwh": 200}},
        _vehicles(rng),
        {
            "shift": {"type": "demand_shift", "base_kw": series(40, 80), "max_decrease": 0.2, "max_increase": 0.3},
            "fixed": {"type": "fixed_shift", "base_kw": 50, "share": 0.1, "from_hours": ["0-1"], "to_hours": ["1-2"]},
            **_appliances(rng),
        },
        {
            "pv": {
                "type": "pv",
                "rated_kw": 60,
                "irradiance_w_per_m2": series(300, 600),
                "forecast_lower": 200,
                "forecast_upper": 700,
                "reserve_cost_per_kwh": 0.2,
                "penalty_cost_per_kwh": 0.01,
            },
            "wind": {"type": "wind", "rated_kw": 50, "wind_speed_m_per_s": series(2, 14), "om_per_kwh": 0.01},
        },
        {
            "pump": pump | _cycling_keys(rng, "min_heat_kw", min(20, np.max(pump["max_heat_kw"]))),
            "rod": {"type": "electric_boiler", "max_heat_kw": 30, "efficiency": 0.98},
        },
        {
            "chiller": {"type": "absorption_chiller", "max_cooling_kw": 40, "cop": 1.2, "efficiency": 0.85},
            "cold": {"type": "cooling_load", "cooling_kw": series(5, 35)},
            "compressor": compressor
            | _cycling_keys(rng, "min_cooling_kw", 5)
            | _some(rng, max_cooling_kw=series(10, 30)),
            # Cooling has no closer, which a merit order needs to take up a rate that is too slow to run.
            "ice": {"type": "cold_storage", **_store_keys(rng), "min_charge_kw": 0, "min_discharge_kw": 0},
        },
        {
            "peaker": {
                "type": "boiler",
                "max_heat_kw": 60,
                "min_heat_kw": 15,
                "must_run": False,
                "cost": {"const": 0.2, "h": 0.03, "h2": 2e-4},
            }
        },
    ]


def random_document(seed, *, kits=4, network=False, tight=False, steps=5):
    """A site that always has a feasible schedule, unless it is `tight`. Consecutive seeds cycle through the kits."""
    rng = np.random.default_rng(seed)
    step = str(rng.choice(["30min", "1h", "2h"]))
    buy = rng.uniform(-0.05 if rng.random() < 0.3 else 0.05, 0.4, steps)
    limits = {"max_import_kw": 60, "max_export_kw": 20} if tight else {"max_import_kw": 5000, "max_export_kw": 600}
    if seed % 4 == 3:
        tie = {"type": "market", "price_per_kwh": buy, "shortfall_premium_per_kwh": 0.05}
    else:
        tie = {"type": "grid", "buy_price_per_kwh": buy, "sell_price_per_kwh": buy - rng.uniform(-0.02, 0.1, steps)}
        tie |= {"demand_charge_per_kw": float(rng.choice([0, 0.3])), "co2_kg_per_kwh": rng.uniform(0.1, 0.6, steps)}
        if seed % 4:
            tie |= tariff_keys(np.random.default_rng([seed, 1]), steps)
    assets = {
        "tie": tie | limits,
        "load": {"type": "load", "p_kw": rng.uniform(40, 140, steps)}
        | ({"unserved_price_per_kwh": 2} if rng.random() < 0.3 else {}),
        "heat": {"type": "heat_load", "heat_kw": rng.uniform(20, 120, steps)},
        "boiler": {"type": "boiler", "max_heat_kw": 70 if tight else 300, "fuel": "gas", "efficiency": 0.9},
        "dump": {"type": "heat_dump", "price_per_kwh": float(rng.choice([0, 0.01]))}
        | ({"max_heat_kw": 10} if tight else {}),
    }
    choices = _kits(rng, steps)
    for index in {seed % len(choices), *rng.choice(len(choices), kits - 1, replace=False)}:
        assets |= choices[index]
    assets = with_start_rules(assets, np.random.default_rng([seed, 2]))
    document = {
        "format": 1,
        "name": f"random-{seed}",
        "time": {"steps": steps, "step": step},
        "fuels": {"gas": {"price_per_kwh": 0.04, "co2_kg_per_kwh": 0.2}},
        "emission_price_per_kg": {"co2": 0.03, "nox": float(rng.choice([0, 1]))},
        "assets": assets,
    }
    if network:
        document["network"] = {"case": "ieee33", "load_scale": rng.uniform(0.1, 0.6, steps)}
        heat_only = (
            "boiler",
            "heat_load",
            "heat_dump",
            "heat_link",
            "thermal_storage",
            "cold_storage",
            "absorption_chiller",
            "cooling_load",
            "fuel_delivery",
        )
        for name, asset in assets.items():
            if name != "tie" and asset["type"] not in heat_only:
                assets[name] = asset | {"bus": int(rng.integers(2, 34)), "power_factor": float(rng.choice([1, 0.9]))}
    return document


def random_scenario(seed, **keys):
    return load_scenario(random_document(seed, **keys))
