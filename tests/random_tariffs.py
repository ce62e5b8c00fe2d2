"""Random billing keys for a grid, and random URDB records, for seeded tests."""

import numpy as np


def _pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def _some(rng, chance, **keys):
    return {key: value for key, value in keys.items() if rng.random() < chance}


def _demand_charge(rng):
    ratchet = {"share": rng.uniform(0.5, 1), "months": int(rng.integers(1, 4))}
    ratchet |= _some(rng, 0.5, earlier_peaks_kw=rng.uniform(0, 150, 2).tolist(), set_in="dec-feb")
    return {"per_kw": rng.uniform(0.05, 0.6)} | _some(
        rng,
        0.4,
        hours=_pick(rng, "00:40-02:10", "1-4", "22-1"),
        weekdays=_pick(rng, "mon-fri", "sun-mon"),
        months=_pick(rng, "jan", "dec-mar"),
        interval=_pick(rng, "15min", "90min", "2h", "4h"),
        peak_so_far_kw=rng.uniform(20, 100),
        tiers=[{"above_kw": rng.uniform(20, 110), "per_kw": rng.uniform(0, 0.8)}],
        ratchet=ratchet,
    )


def _energy_tier(rng, steps, usual_kwh, has_demand):
    thresholds = [{"above_kwh": rng.uniform(0.2, 1.2) * usual_kwh}, {"above_kwh_per_day": rng.uniform(500, 2500)}]
    if has_demand and rng.random() < 0.25:
        return {"above_kwh_per_kw": rng.uniform(0.2, 0.9) * usual_kwh / 90, "extra_per_kwh": rng.uniform(-0.06, 0)}
    extra = rng.uniform(-0.06, 0.1, steps).tolist() if rng.random() < 0.3 else rng.uniform(-0.06, 0.1)
    return _pick(rng, *thresholds) | {"extra_per_kwh": extra}


def tariff_keys(rng, steps, usual_kwh=None):
    """Keys for a grid that imports about 90 kW at about 0.2 a kWh. `usual_kwh` is about a month's energy."""
    usual_kwh, keys = usual_kwh or 90.0 * steps, {}
    if rng.random() < 0.7:
        keys["demand_charges"] = [_demand_charge(rng) for _ in range(rng.integers(1, 3))]
    if rng.random() < 0.6:
        has_demand = "demand_charges" in keys
        keys["energy_tiers"] = [_energy_tier(rng, steps, usual_kwh, has_demand) for _ in range(rng.integers(1, 3))]
        keys |= _some(rng, 0.3, energy_so_far_kwh=rng.uniform(0, 0.5) * usual_kwh)
    if rng.random() < 0.4:
        periods = _pick(rng, 1, rng.integers(0, 2, steps).tolist())
        keys["net_metering"] = {"periods": periods} | _some(rng, 0.6, true_up=_pick(rng, "dec", "feb"))
        keys["net_metering"] |= _some(rng, 0.5 * (periods == 1), credit_kwh=rng.uniform(0, 1) * usual_kwh)
    if rng.random() < 0.3:
        least = {"per_month": 0.2 * usual_kwh, "per_day": 400.0, "per_year": 12 * 0.2 * usual_kwh}
        key = _pick(rng, *least)
        keys |= {"minimum_charge": {key: least[key] * rng.uniform(0.3, 1.2)}, "demand_charge_per_kw": 0.0}
    return keys | _some(rng, 0.3, fixed_charge={"per_month": 3.0, "per_day": 2.0}, holidays=["jan 1"])


def _schedule(rng, periods):
    """Blocks of hours. Weekdays show every period at 0:00, 5:00 or 11:00, which is where PySAM looks for them."""
    weekday = np.zeros((12, 24), dtype=int)
    if periods > 1:
        weekday[:, rng.integers(2, 6) : rng.integers(18, 24)] = 1
    if periods > 2:
        weekday[:, rng.integers(7, 12) : rng.integers(12, 18)] = 2
    weekend = weekday // 2 * rng.integers(2)
    summer = (np.arange(12)[:, None] >= 5) & (np.arange(12)[:, None] < rng.integers(7, 11))
    return (weekday + periods * summer).tolist(), (weekend + periods * summer).tolist()


def _structure(rng, periods, low, high, ends, **fields):
    def tier(end):
        return {"rate": rng.uniform(low, high), **fields} | ({"max": end} if end else {}) | _some(rng, 0.5, adj=low / 9)

    return [[tier(end) for end in (*ends, None)] for _ in range(periods)]


def urdb_record(rng, *, energy_tiers=True):
    """For a site that peaks at about 200 kW and uses about 40,000 kWh a month. It has no rule for exports."""
    periods, record = int(rng.integers(1, 4)), {}
    unit, size = _pick(rng, ("kWh", 30_000), ("kWh daily", 1000), ("kWh/kW", 200))
    ends = np.sort(rng.uniform(0.2, 2, rng.integers(0, 3) * energy_tiers) * size).tolist()
    record["energyratestructure"] = _structure(rng, 2 * periods, 0.04, 0.25, ends, unit=unit)
    record["energyweekdayschedule"], record["energyweekendschedule"] = _schedule(rng, periods)
    if rng.random() < 0.7:
        periods = int(rng.integers(1, 4))
        record["demandratestructure"] = _structure(rng, 2 * periods, 1, 20, _pick(rng, [], [120], [60, 150]))
        record["demandweekdayschedule"], record["demandweekendschedule"] = _schedule(rng, periods)
    if rng.random() < 0.7:
        record["flatdemandstructure"] = _structure(rng, 2, 1, 15, _pick(rng, [], [140]))
        record["flatdemandmonths"] = rng.integers(0, 2, 12).tolist()
    return record | {"fixedchargefirstmeter": rng.uniform(0, 300), "fixedchargeunits": _pick(rng, "$/month", "$/year")}
