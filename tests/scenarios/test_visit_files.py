"""Files of charging sessions, in the shapes that chargers export."""

import pickle
from datetime import date, time

import openpyxl
import pytest
from pytest import approx
from sites import GRID, site

import hearthgrid
from hearthgrid import InputError
from hearthgrid.scenarios.dumping import dump_scenario

EXPECTED = [
    ("2025-03-14T18:05+01:00", "2025-03-15T07:30+01:00", approx(22.5)),
    ("2025-03-15T09:40+01:00", "2025-03-15T11:00+01:00", approx(3)),
]
HEAD = "arrival,departure,energy_kwh\n"
PLAIN = f"{HEAD}2025-03-14 18:05,2025-03-15 07:30,22.5\n2025-03-15 09:40,2025-03-15 11:00,3\n"


@pytest.fixture
def loaded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, car=(), start="2025-03-14 00:00", zone="Europe/Berlin", **keys):
        if text is not None:
            (tmp_path / "s.csv").write_text(text, encoding="utf-8")
        vehicle = {"type": "ev", "max_charge_kw": 11, "visits": {"file": "s.csv", **keys}, **dict(car)}
        return site(48, {"grid": GRID, "car": vehicle}, start=start, timezone=zone)

    return load


def visits_of(scenario):
    return [tuple(visit.model_dump(exclude_unset=True).values()) for visit in scenario.site.assets["car"].params.visits]


SHAPES = {
    "plain": PLAIN,
    "newest first, in Wh and UTC": "connectionTime,disconnectTime,doneChargingTime,Energy (Wh)\n"
    "2025-03-15T08:40:00Z,2025-03-15T10:00:00Z,2025-03-15T09:00:00Z,3000\n"
    "2025-03-14T17:05:00Z,2025-03-15T06:30:00Z,2025-03-14T21:00:00Z,22500\n",
    "a zone for each stamp": "Start Date,Start Time Zone,End Date,End Time Zone,Charging Time,Energy (kWh),Fee\n"
    "3/14/2025 10:05 AM,PDT,3/14/2025 10:30 PM,PST,02:00:00,22.5,4\n"
    "3/15/2025 1:40 AM,PDT,3/15/2025 3:00 AM,PDT,00:20:00,3,1\n",
    "a zone in the header": "Plugged in (UTC),Unplugged (UTC),kWh\n"
    "2025-03-14 17:05,2025-03-15 06:30,22.5\n2025-03-15 08:40,2025-03-15 10:00,3\n",
    "one date for both times": "Datum;Beginn;Ende;Zählerstand (kWh);Energie (kWh);Kosten\n"
    "14.03.2025;18:05;07:30;1022,5;22,5;7,20\n15.03.2025;09:40;11:00;1025,5;3;0,96\nSumme;;;;25,5;8,16\n",
    "dates and times apart": "Start date,Start time,End date,End time,Consumption [kWh]\n"
    "14/03/2025,18:05,15/03/2025,07:30,22.5\n15/03/2025,09:40,15/03/2025,11:00,3\n",
    "Unix time in JSON": '[{"start": 1741971900, "end": 1742020200, "meter_start": 40000, "energy_kwh": 22.5},'
    '{"start": 1742028000, "end": 1742032800, "meter_start": 62500, "energy_kwh": 3}]',
    "faults outside the horizon": f"{PLAIN}2025-03-01 08:00,2025-03-01 07:00,\n2025-03-20 08:00,,1\n",
    "a plug pulled at once": f"{PLAIN}2025-03-14 18:04,2025-03-14 18:04,0\n",
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(loaded, shape):
    assert visits_of(loaded(SHAPES[shape])) == EXPECTED


def test_a_workbook_with_dates_and_times_apart(loaded):
    book = openpyxl.Workbook()
    book.active.append(["Date", "From", "To", "Energy (kWh)"])
    book.active.append([date(2025, 3, 14), time(18, 5), time(7, 30), 22.5])
    book.active.append([date(2025, 3, 15), time(9, 40), time(11), 3])
    book.save("s.xlsx")
    assert visits_of(loaded(None, file="s.xlsx")) == EXPECTED


def test_keys_name_the_columns_the_unit_and_the_zone(loaded):
    text = "a,b,c,d\n2025-03-14 17:05,2025-03-15 06:30,7,0.0225\n2025-03-15 08:40,2025-03-15 10:00,7,0.003\n"
    keys = {"arrival_column": "a", "departure_column": 2, "energy_column": "d", "unit": "MWh", "timezone": "UTC"}
    assert visits_of(loaded(text, **keys)) == EXPECTED


def test_with_carried_charge_the_energy_is_the_trip_and_the_next_one_counts(loaded):
    car = {"capacity_kwh": 60, "soc_initial": 0.5}
    scenario = loaded(f"{PLAIN}2025-03-17 18:00,2025-03-18 07:00,50\n2025-03-19 18:00,2025-03-20 07:00,99\n", car)
    assert hearthgrid.run(scenario).summary["final_state"]["car"]["energy_kwh"] == approx(50)


def test_a_time_that_comes_twice_is_the_first_that_fits(loaded):
    scenario = loaded(f"{HEAD}2025-10-26 02:40,2025-10-26 02:10,3\n", start="2025-10-26 00:00")
    assert visits_of(scenario) == [("2025-10-26T02:40+02:00", "2025-10-26T02:10+01:00", 3)]
    assert "the clocks repeat" in scenario.notes[0]


def test_a_scenario_without_a_zone_is_taken_to_be_on_the_files_clock(loaded):
    scenario = loaded(f"{HEAD}2025-03-14T18:05-07:00,2025-03-15T07:30-07:00,3\n", zone=None)
    assert visits_of(scenario) == [("2025-03-14T18:05", "2025-03-15T07:30", 3)]
    assert "no time.timezone" in scenario.notes[0]


def test_it_dumps_and_pickles_without_its_file(loaded, tmp_path):
    scenario = loaded(PLAIN)
    (tmp_path / "s.csv").unlink()
    (tmp_path / "dumped.yaml").write_text(dump_scenario(scenario, {}), encoding="utf-8")
    assert visits_of(hearthgrid.load_scenario("dumped.yaml")) == EXPECTED
    assert hearthgrid.run(pickle.loads(pickle.dumps(scenario)), "rule").objectives["cost"] == approx(25.5 * 0.2)


TWO_CHARGERS = (
    "Station,Start,End,kWh\nA,2025-03-14 18:05,2025-03-15 07:30,22.5\nB,2025-03-14 19:00,2025-03-14 20:00,5\n"
    "A,2025-03-15 09:40,2025-03-15 11:00,3\n"
)


def test_where_takes_one_chargers_rows(loaded):
    assert visits_of(loaded(TWO_CHARGERS, where={"Station": "A"})) == EXPECTED


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (TWO_CHARGERS, {}, r"s.csv:3: arrives at .*19:00.*, but line 2 stays until .*where: \{Station: A\}"),
        (f"{PLAIN}2025-03-15 13:00,2025-03-15 12:00,1\n", {}, "s.csv:4: leaves at .*12:00.*not after it arrives"),
        (f"{PLAIN}2025-03-15 13:00,,1\n", {}, "s.csv:4: column 'departure' is blank"),
        (f"{PLAIN}2025-03-15 13:00,2025-03-15 14:00,\n", {}, "s.csv:4: column 'energy_kwh' is blank"),
        (f"{PLAIN}2025-03-15 13:00,2025-03-15 14:00,-999\n", {}, "s.csv:4: .* which is negative"),
        (f"{HEAD}03/04/2025 08:00,03/04/2025 09:00,1\n", {}, "Set date_order"),
        (f"{HEAD}2025-03-14,2025-03-15,1\n", {}, "has no time of day"),
        (f"{HEAD}2025-03-30 02:30,2025-03-30 09:00,1\n", {"start": "2025-03-30 00:00"}, "s.csv:2: .* clocks skip"),
        (PLAIN.replace("energy_kwh", "Power (kW)"), {}, "has no column of energy"),
        (PLAIN.replace("energy_kwh", "Power (kW)"), {"energy_column": 3}, "measures power"),
        (PLAIN.replace("departure", "charging start"), {}, "several columns that could give .* arrival"),
        (PLAIN, {"start": None, "zone": None}, "Set time.start"),
        (PLAIN, {"energy_colum": 3}, "visits.energy_colum is not a known key. Did you mean energy_column"),
    ],
)
def test_refusals(loaded, text, keys, message):
    with pytest.raises(InputError, match=message):
        loaded(text, **keys)
