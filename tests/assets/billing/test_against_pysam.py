"""Random URDB records against NREL's PySAM, month by month. It takes 1 January for a Monday, as in 2018."""

import json
import os
from copy import deepcopy

import numpy as np
import pytest
from pytest import approx
from random_tariffs import urdb_record
from sites import load, site

import hearthgrid

if not os.environ.get("CI"):
    pytest.importorskip("PySAM")
from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

# HEARTHGRID_TARIFFS, such as 0:200, sets the seeds of a longer run.
pytestmark = pytest.mark.parametrize("seed", range(*map(int, os.environ.get("HEARTHGRID_TARIFFS", "0:4").split(":"))))
CREDIT_IN_MONEY = 1


def net_demand_kw(rng, pv_kw, per_hour=1):
    hours = np.arange(8760 * per_hour) / per_hour
    summer = 1 - np.cos(2 * np.pi * hours / 8760)
    sun = np.maximum(-np.cos(2 * np.pi * hours / 24), 0) * (0.3 + 0.35 * summer)
    monthly = np.repeat(rng.uniform(0.5, 1.5, 12), 730 * per_hour)
    return rng.gamma(9, 7, len(hours)) * monthly - pv_kw * sun


def pysam_bills(record, p_kw, **changes):
    model = Utilityrate5.new()
    model.assign(
        {
            "Lifetime": {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0},
            "SystemOutput": {"gen": np.maximum(-p_kw, 0).tolist(), "degradation": [0]},
            "Load": {"load": np.maximum(p_kw, 0).tolist()},
            "ElectricityRates": URDBv8_to_ElectricityRates(deepcopy(record)) | changes,
        }
    )
    model.execute()
    return np.array(model.Outputs.utility_bill_w_sys_ym[1])


def our_bills(record, p_kw, folder):
    (folder / "rate.json").write_text(json.dumps(record))
    grid = {"type": "grid", "tariff": {"urdb": str(folder / "rate.json")}}
    assets = {"grid": grid, "load": load(p_kw) | {"allow_negative": True}}
    scenario = site(len(p_kw), assets, step=f"{60 * 8760 // len(p_kw)}min", start="2018-01-01")
    result = hearthgrid.run(scenario, "rule")
    assert result.bill["cost"].sum() == approx(result.objectives["cost"])
    return result.bill.groupby("month")["cost"].sum().to_numpy()


def with_sell_rates(record, rng):
    for period in record["energyratestructure"]:
        sell = rng.uniform(0.01, 0.04)
        period[:] = [tier | {"sell": sell} for tier in period]
    return record


def test_tiers_and_a_minimum(seed, tmp_path):
    rng = np.random.default_rng(seed)
    record, p_kw = urdb_record(rng), net_demand_kw(rng, 0)
    record |= {"mincharge": float(np.median(pysam_bills(record, p_kw))), "minchargeunits": "$/month"}
    assert our_bills(record, p_kw, tmp_path) == approx(pysam_bills(record, p_kw))


def test_a_yearly_minimum(seed, tmp_path):
    rng = np.random.default_rng(seed)
    record, p_kw = urdb_record(rng), net_demand_kw(rng, 0)
    record |= {"mincharge": pysam_bills(record, p_kw).sum() * (0.9, 1.1)[seed % 2], "minchargeunits": "$/year"}
    assert our_bills(record, p_kw, tmp_path) == approx(pysam_bills(record, p_kw))


def test_net_metering_with_credit_in_kwh(seed, tmp_path):
    rng = np.random.default_rng(seed)
    record, p_kw = urdb_record(rng) | {"dgrules": "Net Metering"}, net_demand_kw(rng, 260)
    assert our_bills(record, p_kw, tmp_path) == approx(pysam_bills(record, p_kw))


def test_net_metering_with_a_sell_rate(seed, tmp_path):
    """PySAM carries the money forward and we pay it at once, so only the years agree."""
    rng = np.random.default_rng(seed)
    record, p_kw = with_sell_rates(urdb_record(rng), rng) | {"dgrules": "Net Metering"}, net_demand_kw(rng, 260)
    theirs = pysam_bills(record, p_kw, ur_metering_option=CREDIT_IN_MONEY)
    assert our_bills(record, p_kw, tmp_path).sum() == approx(theirs.sum())


def test_net_billing(seed, tmp_path):
    """Here PySAM fills energy tiers in the order of time, not pro rata, so there are none."""
    rng = np.random.default_rng(seed)
    record = with_sell_rates(urdb_record(rng, energy_tiers=False), rng) | {"dgrules": "Net Billing Instantaneous"}
    p_kw = net_demand_kw(rng, 260, per_hour=4 if seed == 0 else 1)
    assert our_bills(record, p_kw, tmp_path) == approx(pysam_bills(record, p_kw))


def test_a_ratchet(seed, tmp_path):
    """PySAM's own conversion leaves the current month out, so its inputs are set here."""
    rng = np.random.default_rng(seed)
    record = {key: own for key, own in urdb_record(rng).items() if not key.startswith("demand")}
    record |= {"flatdemandstructure": [[{"rate": 9, "max": 150}, {"rate": 6}]], "flatdemandmonths": [0] * 12}
    p_kw, share, months = net_demand_kw(rng, 0), rng.uniform(0.7, 1), int(rng.integers(1, 12))
    p_kw[4500] = 600  # in July
    counted = [month in (5, 6, 7) for month in range(12)] if seed % 2 else [True] * 12
    lookback = {"lookbackmonths": counted} if seed % 2 else {"lookbackrange": months}
    theirs = pysam_bills(
        record,
        p_kw,
        ur_enable_billing_demand=1,
        ur_billing_demand_minimum=0,
        ur_billing_demand_lookback_period=11 if seed % 2 else months,
        ur_billing_demand_lookback_percentages=[[100 * share * own, 1] for own in counted],
        ur_dc_billing_demand_periods=[[1, 1]],
        ur_yearzero_usage_peaks=[0] * 12,
    )
    assert theirs != approx(pysam_bills(record, p_kw))
    assert our_bills(record | lookback | {"lookbackpercent": share}, p_kw, tmp_path) == approx(theirs)
