"""URDB records in the shapes that they are downloaded in. 1 June 2018 is a Friday."""

import json
import pickle

import jsonschema
import pytest
import yaml
from pytest import approx
from sites import cost, document, load

import hearthgrid
from hearthgrid.scenarios import dump_scenario

WEEKEND, WEEKDAY = [[0] * 24] * 12, [[0] * 12 + [1] * 6 + [0] * 6] * 12
RECORD = {
    "label": "abc",
    "name": "Invented",
    "peakkwcapacitymin": 20,
    "energyratestructure": [[{"rate": 0.08, "adj": 0.02, "unit": "kWh"}], [{"rate": 0.3, "unit": "kWh"}]],
    "energyweekdayschedule": WEEKDAY,
    "energyweekendschedule": WEEKEND,
    "demandratestructure": [[{"rate": 0}], [{"rate": 7}]],
    "demandweekdayschedule": WEEKDAY,
    "demandweekendschedule": WEEKEND,
    "flatdemandstructure": [[{"rate": 2}], [{"rate": 3}]],
    "flatdemandmonths": [0] * 5 + [1] * 7,
    "fixedchargefirstmeter": 30,
    "fixedchargeunits": "$/month",
}
BULK = {
    "_id": {"$oid": "abc"},
    "rateName": "Invented",
    "effectiveDate": {"$date": {"$numberLong": "1514764800000"}},
    "energyRateStrux": [{"energyRateTiers": tiers} for tiers in RECORD["energyratestructure"]],
    "energyWeekdaySched": WEEKDAY,
    "energyWeekendSched": WEEKEND,
    "demandRateStrux": [{"demandRateTiers": tiers} for tiers in RECORD["demandratestructure"]],
    "demandRateUnits": "kW",
    "demandWeekdaySched": WEEKDAY,
    "demandWeekendSched": WEEKEND,
    "flatDemandStrux": [{"flatDemandTiers": tiers} for tiers in RECORD["flatdemandstructure"]],
    "flatDemandMonths": RECORD["flatdemandmonths"],
    "fixedChargeFirstMeter": {"$numberInt": "30"},
    "fixedChargeUnits": "$/month",
}
OTHER = RECORD | {"label": "xyz", "name": "Other", "fixedchargefirstmeter": 1}
# Two days in steps of 6 h: 10 kW, but 20 on Friday afternoon and 40 on Saturday's.
DEMAND_KW = [10, 10, 20, 10, 10, 10, 40, 10]
ENERGY, DEMAND = 600 * 0.1 + 120 * 0.3, 20 * 7 + 40 * 3
BILL = ENERGY + DEMAND + 30


@pytest.fixture
def tariffed(write):
    def tariffed(content, tariff=None, p_kw=DEMAND_KW, step="6h", **keys):
        file = write("rate.json", content if isinstance(content, str | bytes) else json.dumps(content))
        tie = {"type": "grid", "tariff": {"urdb": file, **(tariff or {})}, **keys}
        assets = {"grid": tie, "load": load(p_kw) | {"allow_negative": True}}
        return hearthgrid.load_scenario(document(len(p_kw), assets, step=step, start="2018-06-01"))

    return tariffed


def bill(scenario):
    return cost(hearthgrid.run(scenario, "rule"))


@pytest.mark.parametrize(
    ("content", "label"),
    [
        (RECORD, None),
        ({"items": [RECORD]}, None),
        ([OTHER, RECORD], "abc"),
        (BULK, None),
        (f"{json.dumps(OTHER)}\n{json.dumps(BULK)}\n", "invented"),
        (json.dumps(RECORD, indent=2).encode("utf-16"), None),
        (json.dumps(RECORD).replace("0.3", '"0.3"'), None),
    ],
)
def test_every_shape_gives_the_same_bill(tariffed, content, label):
    assert bill(tariffed(content, {"label": label})) == approx(BILL)


def tiered(unit, end):
    return {"energyratestructure": [[{"rate": own, "max": end, "unit": unit}, {"rate": own / 2}] for own in (0.1, 0.3)]}


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"fixedchargeunits": "$/day"}, BILL + 30),
        ({"fixedchargeunits": "$/year"}, BILL - 27.5),
        ({"fixedchargefirstmeter": None, "fixedmonthlycharge": 50, "fixedchargeeaaddl": 9}, BILL + 20),
        ({"fixedmonthlycharge": 30}, BILL),
        ({"mincharge": 300, "minchargeunits": "$/day"}, 600),
        ({"minmonthlycharge": 500, "annualmincharge": 12 * 700}, 700),
        ({"fueladjustmentsmonthly": [0] * 5 + [0.01] + [9] * 6}, BILL + 7.2),
        (tiered("kWh", 360), BILL - ENERGY / 4),
        (tiered("kWh daily", 180), BILL - ENERGY / 4),
        (tiered("kWh/kW", 9), BILL - ENERGY / 4),
        # Only the afternoon has a tier, and it gets its share of the month's.
        ({"energyratestructure": [[{"rate": 0.1}], [{"rate": 0.3, "max": 360}, {"rate": 0.5}]]}, BILL + 60 * 0.2),
        ({"demandwindow": 720}, ENERGY + 15 * 7 + 25 * 3 + 30),
        ({"coincidentratestructure": [[{"rate": 0}]], "demandratchetpercentage": [0] * 12, "remark": "new"}, BILL),
        ({"demandratestructure": [[{"rate": 0}]] * 2, "demandrateunit": "kVA"}, BILL - 140),
    ],
)
def test_fields(tariffed, fields, expected):
    assert bill(tariffed(RECORD | fields)) == approx(expected)


def test_what_a_site_adds_to_a_record(tariffed):
    assert bill(tariffed(RECORD, holidays=["jun 1"])) == approx(720 * 0.1 + 40 * 3 + 30)
    assert bill(tariffed(RECORD, {"peak_so_far_kw": {"Flat demand, period 1": 50}})) == approx(BILL + 30)
    ratchet = {"lookbackpercent": 0.5, "lookbackmonths": [False] * 3 + [True] + [False] * 8}
    assert bill(tariffed(RECORD | ratchet, {"earlier_peaks_kw": [100, 900]})) == approx(BILL + 30)
    reactive = tariffed(RECORD | {"demandReactPwrCharge": 0.4}, {"ignore": ["demandreactivepowercharge"]})
    assert bill(reactive) == approx(BILL)
    assert "rate.json: demandReactPwrCharge was left out of the bill, as asked." in reactive.notes


@pytest.mark.parametrize(
    ("fields", "keys", "energy"),
    [
        ({}, {}, 6),
        ({}, {"sell_price_per_kwh": 0.05}, 6 - 1.5),
        ({"usenetmetering": True}, {}, 3),
        ({"usenetmetering": True}, {"net_metering": False}, 6),
        ({"usenetmetering": True, "dgrules": "Net Billing Hourly"}, {}, 6),
        ({"dgRules": "Net Metering"}, {}, 3),
    ],
)
def test_metering_rules(tariffed, fields, keys, energy):
    assert bill(tariffed(RECORD | fields, p_kw=[10, -5], **keys)) == approx(energy + 10 * 3 + 30)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"coincidentratestructure": [[{"rate": 4}]]}, "coincidentratestructure bills the demand at the time"),
        ({"demandReactPwrCharge": 0.4}, "demandReactPwrCharge bills reactive power, which is not modelled"),
        ({"demandratchetpercentage": [0.8] * 12}, "demandratchetpercentage is a ratchet"),
        ({"flatdemandunit": "kVA"}, "flatdemandunit is 'kVA', but only kW is modelled"),
        ({"demandunits": "hp"}, "demandunits is 'hp'"),
        ({"dgrules": "Buy All Sell All"}, "dgrules is 'Buy All Sell All', which is not modelled"),
        ({"standbycharge": 4}, "standbycharge is not a known field, and may change the bill"),
        (tiered("kWh/hp", 9), "energyratestructure[0][0].unit is 'kWh/hp', which is not modelled"),
        (
            {"energyratestructure": [[{"rate": 0.1}]]},
            "energyratestructure[1] has no rate, but period 1 is in use, first on weekdays at 12:00 in January",
        ),
        ({"energyratestructure": [[{"rate": 0.1}], [{"adj": 0.1}]]}, "energyratestructure[1][0] has no rate"),
        ({"energyratestructure": None}, "energyratestructure is missing"),
        ({"demandratestructure": [[{"rate": 0}]]}, "demandratestructure[1] has no rate"),
        ({"demandratestructure": [[{"rate": 0}], [{}]]}, "demandratestructure[1][0] has no rate"),
        ({"flatdemandstructure": [[{"rate": 2}], []]}, "flatdemandstructure[1] has no rate"),
        ({"flatdemandstructure": [[{"rate": 0}]]}, "flatdemandstructure[1] has no rate"),
        ({"flatdemandstructure": [[{"rate": 2}, {"rate": 1}]] * 2}, "flatdemandstructure[0][0] has no max"),
        ({"flatdemandstructure": [[{"rate": "2,5"}]] * 2}, "flatdemandstructure[0][0].rate is '2,5', but must be a"),
        ({"flatdemandstructure": [[{"rate": float("nan")}]] * 2}, "rate is NaN"),
        ({"flatdemandmonths": None}, "flatdemandmonths is missing"),
        ({"energyweekendschedule": WEEKEND[:11]}, "energyweekendschedule is a list of 11, but must be a list of 12"),
        ({"energyweekendschedule": [[-1] * 24] * 12}, "energyweekendschedule[0][0] is -1"),
        ({"lookbackpercent": 0.8}, "lookbackpercent has neither lookbackrange nor lookbackmonths"),
        ({"fixedmonthlycharge": 31}, "fixedmonthlycharge and fixedchargefirstmeter state one charge, but differ"),
        ({"fixedchargeunits": "$/week"}, "fixedchargeunits is '$/week'"),
        ({"fixedChargeUnits": "$/day"}, "are one field, but differ"),
    ],
)
def test_a_field_that_cannot_be_billed_is_refused_by_name(tariffed, refusal, fields, message):
    found = refusal(tariffed, RECORD | fields)
    assert "assets.grid.tariff.urdb cannot be read: rate.json: " in found
    assert message in found


@pytest.mark.parametrize(
    ("content", "tariff", "keys", "message"),
    [
        ([RECORD, OTHER], {}, {}, "holds 2 records. Set label to one of: abc (Invented), xyz (Other)."),
        ({"items": []}, {}, {}, "holds no URDB record"),
        ({"items": [{"label": "abc"}]}, {}, {}, "detail=full"),
        ({"error": {"code": "API_KEY_MISSING", "message": "No key"}}, {}, {}, "in place of a record: No key"),
        ('{"name": "x",\nrate}', {}, {}, "rate.json:2: is not valid JSON"),
        ("label,name\n", {}, {}, "is not JSON"),
        (RECORD, {"lable": "abc"}, {}, "tariff.lable is not a known key. Did you mean label?"),
        (RECORD, {"ignore": ["fixedchargefirst"]}, {}, "Did you mean fixedchargefirstmeter?"),
        (RECORD, {"peak_so_far_kw": {"Demand": 5}}, {}, "peak_so_far_kw.Demand is no demand charge"),
        (RECORD, {"earlier_peaks_kw": [5]}, {}, "has no ratchet"),
        (RECORD, {}, {"buy_price_per_kwh": 0.1}, "grid.buy_price_per_kwh cannot stand beside tariff"),
    ],
)
def test_other_faults(tariffed, refusal, content, tariff, keys, message):
    assert message in refusal(tariffed, content, tariff, **keys)


def test_a_tariff_survives_a_dump_a_pickle_the_schema_and_inspect(tariffed, write, tmp_path):
    record = RECORD | tiered("kWh", 360) | {"dgrules": "Net Metering"}
    scenario, expected = tariffed(record, holidays=["dec 25"]), BILL - ENERGY / 4
    pasted = yaml.safe_load("\n".join(own["yaml"] for own in hearthgrid.inspect("rate.json")["series"]))
    (tmp_path / "rate.json").unlink()
    dumped = hearthgrid.load_scenario(write("dump.yaml", dump_scenario(scenario, {})))
    by_hand = scenario.document | {"assets": scenario.document["assets"] | {"grid": {"type": "grid", **pasted}}}
    assert [bill(own) for own in (dumped, by_hand, pickle.loads(pickle.dumps(scenario)))] == approx([expected] * 3)
    validator = jsonschema.Draft202012Validator(hearthgrid.scenario_schema())
    assert validator.is_valid(scenario.document) and validator.is_valid(dumped.document)
    assert not validator.is_valid(scenario.document | {"assets": {"grid": {"type": "grid"}}})
