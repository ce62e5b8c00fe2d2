"""Random days on which a controller must look ahead. Not every one has a feasible schedule."""

import numpy as np
from sites import GAS, document


class Dice:
    """The parts of one site, whose demand is about 100 kW."""

    def __init__(self, seed, step_h):
        self.rng, self.step_h = np.random.default_rng(seed), step_h
        self.hours = np.arange(0, 24, step_h)

    def __call__(self, low, high):
        return float(self.rng.uniform(low, high))

    def demand(self, base_kw, peak_kw):
        peaks = sum(
            self(0.5, 1) * np.exp(-(((self.hours - at_h) / self(1, 3)) ** 2)) for at_h in (self(6, 10), self(17, 22))
        )
        return (base_kw + peak_kw * peaks) * self.rng.uniform(0.93, 1.07, len(self.hours))

    def load(self, base_kw=50, peak_kw=100):
        return {"type": "load", "p_kw": self.demand(base_kw, peak_kw)}

    def pv(self, peak_kw):
        return {"type": "pv", "available_kw": peak_kw * np.clip(np.sin(np.pi * (self.hours - 6) / 13), 0, None)}

    def grid(self, **keys):
        prices = np.select([self.hours < 6, (self.hours >= 17) & (self.hours < 21)], [0.12, 0.4], 0.25)
        return {"type": "grid", "buy_price_per_kwh": prices, "sell_price_per_kwh": 0.06, **keys}

    def store(self, kwh, kind="battery", **keys):
        rate_kw, efficiency = kwh * self(0.2, 0.6), self(0.88, 1)
        sizes = {"capacity_kwh": kwh, "max_charge_kw": rate_kw, "max_discharge_kw": rate_kw, "soc_min": 0.1}
        return {"type": kind, **sizes, "soc_initial": self(0.3, 0.8), "charge_efficiency": efficiency, **keys}

    def ev(self, scale=1.0):
        arrives, stays = (
            self.rng.integers(*span) for span in (((16, 22), (8, 14)), ((7, 11), (5, 9)))[self(0, 1) < 0.3]
        )
        window = f"{arrives:02}:00-{(arrives + stays) % 24:02}:00"
        return {
            "type": "ev",
            "plugged_in": [window],
            "energy_due_kwh": scale * self(10, 40),
            "max_charge_kw": scale * 11,
        }

    def unit(self, max_kw, least=0.2, ramp=None, times_h=None, kind="generator", **keys):
        keys |= {"type": kind, "min_kw": least * max_kw, "max_kw": max_kw, "start_cost": self(0, 5)}
        if "fuel" not in keys:
            keys["cost"] = {"const": self(0, 2), "p": self(0.1, 0.35), "p2": self(0, 3e-4)}
        if ramp:
            keys |= {"ramp_up_kw_per_h": self(*ramp) * max_kw, "ramp_down_kw_per_h": self(*ramp) * max_kw}
        if times_h:
            keys |= {"min_up_h": round(self(*times_h)), "min_down_h": round(self(*times_h))}
        return keys

    def several(self, name, low, high, make):
        return {f"{name}{number}": make() for number in range(self.rng.integers(low, high + 1))}


def slow_ramps(dice):
    units = dice.several("unit", 2, 4, lambda: dice.unit(dice(50, 90), dice(0, 0.3), ramp=(0.1, 0.4)))
    stores = dice.several("battery", 0, 1, lambda: dice.store(dice(30, 100)))
    return {"load": dice.load(), "pv": dice.pv(dice(0, 100)), **units, **stores}, {}


def long_times(dice):
    units = dice.several("unit", 3, 5, lambda: dice.unit(dice(30, 90), dice(0.3, 0.6), times_h=(2, 9)))
    stores = dice.several("battery", 0, 1, lambda: dice.store(dice(20, 80)))
    return {"load": dice.load(dice(25, 50)), "pv": dice.pv(dice(0, 60)), **units, **stores}, {}


def small_tanks(dice):
    def diesel():
        tank = {"max_l": (size_l := dice(90, 220)), "initial_l": dice(0.4, 0.9) * size_l, "supplier": "supplier"}
        use = {"const": 1.5, "p": dice(0.2, 0.28), "p2": 2e-4}
        return dice.unit(dice(55, 80), ramp=(0.4, 1.5), kind="diesel", fuel_use_l_per_h=use, tank=tank)

    every_h = int(dice.rng.choice([4, 6, 8]))
    supplier = {"type": "fuel_delivery", "every_h": every_h, "first_h": 3, "amounts_l": [every_h * dice(8, 18)]}
    others = {"supplier": supplier, "standby": dice.unit(dice(20, 50)) | {"cost": {"p": 0.6}}}
    stores = dice.several("battery", 0, 1, lambda: dice.store(dice(30, 100)))
    return {"load": dice.load(), "pv": dice.pv(dice(0, 80)), "a": diesel(), "b": diesel(), **others, **stores}, {}


def late_outage(dice):
    begin_h = dice(14, 21)
    grid = dice.grid(available=1.0 * ((dice.hours < begin_h) | (dice.hours > begin_h + dice(2, 6))))
    units = dice.several("unit", 1, 2, lambda: dice.unit(dice(40, 80), 0.3, ramp=(0.2, 0.6), times_h=(1, 5)))
    stores = dice.several("battery", 1, 2, lambda: dice.store(dice(80, 250)))
    load = dice.load() | ({"unserved_price_per_kwh": 10} if dice(0, 1) < 0.5 else {})
    return {"grid": grid, "load": load, "pv": dice.pv(dice(0, 80)), **units, **stores}, {}


def import_limit(dice):
    stores = dice.several("battery", 1, 3, lambda: dice.store(dice(40, 120)))
    parts = {"grid": dice.grid(max_import_kw=dice(85, 130)), "load": dice.load(), "pv": dice.pv(dice(0, 80))}
    return parts | stores | dice.several("ev", 3, 10, dice.ev), {}


def weak_feeder(dice):
    def somewhere(asset):
        return asset | {"bus": int(dice.rng.integers(6, 34))}

    assets = dice.several("battery", 2, 5, lambda: somewhere(dice.store(dice(500, 2000))))
    assets |= dice.several("ev", 3, 8, lambda: somewhere(dice.ev(dice(20, 50))))
    assets |= dice.several("pv", 1, 4, lambda: somewhere(dice.pv(dice(500, 2500))))
    assets |= dice.several("unit", 0, 1, lambda: somewhere(dice.unit(dice(300, 900), ramp=(0.2, 1), times_h=(1, 4))))
    network = {"case": "ieee33", "load_scale": dice.demand(0.25, dice(0.2, 0.5)), "vm_min_pu": 0.95, "vm_max_pu": 1.03}
    return {"grid": dice.grid(), **assets}, {"network": network}


def heat_led(dice):
    slow = {"ramp": (0.2, 0.8), "times_h": (1, 6)}
    region = dice(0.7, 1.2) * np.array([[20, 0], [18, 30], [60, 90], [75, 0]])
    chp = dice.unit(60, **slow, kind="chp", region=region.tolist())
    assets = {
        "grid": dice.grid(max_export_kw=dice(0, 60)),
        "load": dice.load(40, 50),
        "heat": {"type": "heat_load", "heat_kw": dice.demand(dice(20, 60), 170)},
        "turbine": dice.unit(dice(30, 60), 0.4, **slow, kind="gas_turbine", fuel="gas"),
        "tank": dice.store(dice(80, 300), "thermal_storage", loss_per_hour=0.01),
        "boiler": {"type": "boiler", "max_heat_kw": dice(10, 60), "fuel": "gas", "efficiency": 0.9},
    }
    pump = {"type": "heat_pump", "max_heat_kw": dice(40, 80), "cop": 3, "min_heat_kw": 20, "min_down_h": 2}
    source = {key: value for key, value in chp.items() if key not in ("min_kw", "max_kw")} if dice(0, 1) < 0.6 else pump
    return assets | {"source": source}, {"fuels": GAS}


def two_shifts(dice):
    def shift():
        return {"type": "demand_shift", "load": "load", "max_decrease": dice(0.3, 0.9), "max_increase": dice(0.2, 1.5)}

    limit = {"max_import_kw": dice(85, 130)} if dice(0, 1) < 0.5 else {}
    return {"grid": dice.grid(**limit), "load": dice.load(), "first": shift(), "second": shift()}, {}


def slow_stores(dice):
    rates = {"min_charge_kw": dice(3, 15), "min_discharge_kw": dice(3, 15)}
    return {
        "grid": dice.grid(),
        "cold": {"type": "cooling_load", "cooling_kw": dice.demand(20, 60)},
        "chiller": {"type": "electric_chiller", "max_cooling_kw": dice(50, 80), "cop": 4},
        "ice": dice.store(dice(100, 250), "cold_storage", loss_per_hour=0.005, **rates),
    }, {}


def daily_cap(dice):
    load, pv = dice.load(), dice.pv(dice(100, 250))
    unaided_kwh = dice.step_h * np.maximum(load["p_kw"] - pv["available_kw"], 0).sum()
    grid = dice.grid(co2_kg_per_kwh=0.4, sell_price_per_kwh=float(dice.rng.choice([0.06, 0.11])))
    stores = dice.several("battery", 1, 2, lambda: dice.store(dice(100, 300)))
    cap = {"sum": {"emissions_kg": 1}, "over": "day", "max": 0.4 * unaided_kwh * dice(0.8, 1)}
    return {"grid": grid, "load": load, "pv": pv, **stores}, {"limits": {"cap": cap}}


def island_reserve(dice):
    units = dice.several("unit", 2, 3, lambda: dice.unit(dice(50, 80), 0.3, ramp=(0.4, 1), times_h=(1, 5)))
    parts = {"load": dice.load(), "pv": dice.pv(dice(0, 80)), "battery": dice.store(dice(60, 150))}
    return parts | units, {"reserve": {"share_of_load": dice(0.1, 0.3)}}


def busy_appliances(dice):
    def appliance():
        opens = dice.rng.integers(0, 17)
        window = f"{opens:02}:00-{opens + dice.rng.integers(5, 8):02}:00"
        return {"type": "appliance", "p_kw": dice(10, 40), "duration_h": round(dice(1, 3)), "between": window}

    parts = {"grid": dice.grid(max_import_kw=dice(60, 100)), "load": dice.load(), "unit": dice.unit(dice(40, 70))}
    return parts | {"battery": dice.store(dice(30, 80))} | dice.several("appliance", 3, 8, appliance), {}


KINDS = {
    kind.__name__: kind
    for kind in (
        *(slow_ramps, long_times, small_tanks, late_outage, import_limit),
        *(weak_feeder, heat_led, two_shifts, slow_stores, daily_cap, island_reserve, busy_appliances),
    )
}


def tight_document(kind, seed):
    """Every fourth has steps of half an hour."""
    step_h = 1.0 if seed % 4 else 0.5
    assets, keys = KINDS[kind](Dice(seed, step_h))
    return document(round(24 / step_h), assets, step=f"{60 * step_h:g}min", **keys)
