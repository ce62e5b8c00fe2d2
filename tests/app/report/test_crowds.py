"""Large sites' reports show like assets as one, and their files keep every asset."""

import json

import pandas as pd
import pytest
import yaml
from pytest import approx
from sites import audit, battery, boiler, document, generator, grid, heat_load, load, site
from terminal import call

import hearthgrid
from hearthgrid.report.notes import brief_notes

HOMES = 50


def each(name, keys, count=HOMES):
    return {f"{name}{home}": keys for home in range(count)}


def each_column(name, p_kw):
    return {f"{asset}.p_kw": values for asset, values in each(name, p_kw).items()}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def top_of(band):
    return band.get_paths()[0].vertices[:, 1].max()


@pytest.fixture(scope="module")
def street():
    """Each home's battery gives 2 kW and takes it back, and a shared one does so with 500 kW."""
    shared = battery(capacity_kwh=2000, max_charge_kw=500, max_discharge_kw=500)
    stores = each("battery", battery(wear_cost_per_kwh=0.5)) | {"shared": shared}
    scenario = site(2, {"grid": grid(0.2), **each("load", load(20)), **stores})
    return audit(scenario, each_column("battery", [2, -2]) | {"shared.p_kw": [500, -500]})


def test_dispatch_adds_up_a_type_and_names_what_stands_out(street):
    figure = street.figures()["dispatch"]
    assert legend(figure) == ["50 × battery", "shared", "grid", "demand", "buy price"]
    assert [top_of(band) for band in figure.axes[0].collections[:2]] == approx([100, 600])


def test_stored_energy_is_that_of_all_stores(street):
    figure = street.figures()["energy"]
    assert legend(figure) == ["50 × battery", "shared"]
    assert [list(line.get_ydata()) for line in figure.axes[0].lines] == [[2500, 2400, 2500], [1000, 500, 1000]]


def test_costs_are_added_up_by_type_in_the_chart_only(street):
    (axes,) = street.figures()["costs"].axes
    bars = {label.get_text(): bar.get_width() for label, bar in zip(axes.get_yticklabels(), axes.patches, strict=True)}
    assert bars == approx({"grid: import": 400, "50 × battery: wear": 50})
    assert len(street.cost_breakdown) == HOMES + 1


def test_a_small_site_names_every_asset():
    scenario = site(1, {"load": load(100), **each("unit", generator(), 10)})
    figure = audit(scenario, {f"unit{n}.p_kw": [10] for n in range(10)}).figures()["dispatch"]
    assert legend(figure) == [*each("unit", None, 10), "demand"]


def test_a_crowd_of_violations_hides_no_other(tmp_path):
    assets = {"grid": grid(0.2), **each("battery", battery(capacity_kwh=1000)), "<b>unit</b>": generator()}
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(document(3, assets), sort_keys=False))
    plan = each_column("battery", [-51, -51, 0]) | {"battery7.p_kw": [0, -60, 0], "<b>unit</b>.p_kw": [0, 0, 110]}
    pd.DataFrame(plan).to_csv(tmp_path / "plan.csv", index_label="step")
    done = call(f"validate '{tmp_path / 'site.yaml'}' '{tmp_path / 'plan.csv'}' --out '{tmp_path / 'out'}'")
    crowd, lone = (line for line in done.stdout.splitlines() if line.startswith(("50", "step")))
    assert crowd.startswith("50 × battery break min_power in steps 0 to 1 (00:00 to 01:00), worst at 1: battery7 ")
    assert lone == "step 2 (02:00): <b>unit</b> is set to 110 kW, 10 kW over its maximum of 100"
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert crowd in page
    assert "<b>unit" not in page
    assert len(pd.read_csv(tmp_path / "out" / "violations.csv")) == 2 * 49 + 1 + 1
    assert len(json.loads((tmp_path / "out" / "summary.json").read_text())["violations"]) == 2 * 49 + 1 + 1


def test_many_zones_share_a_chart_and_a_line():
    assets = {f"heat{home}": heat_load(10, heat_zone=f"home{home}") for home in range(HOMES)}
    assets |= {f"boiler{home}": boiler(heat_zone=f"home{home}", max_heat_kw=8) for home in range(HOMES)}
    result = audit(site(1, assets), {})
    (line,) = result._page().problems
    assert line.startswith("50 × zone break heat_balance in step 0 (00:00): heat in zone home0 is 2 kW short")
    (chart,) = (chart for chart in result._charts() if chart.name.startswith("dispatch"))
    figure = chart.draw()
    assert (chart.title, legend(figure)) == ("Heat in 50 zones", ["50 × boiler", "demand", "violation"])
    assert top_of(figure.axes[0].collections[0]) == approx(400)


def test_a_crowd_of_chp_units_shows_one_that_leaves_its_region():
    chp = {"type": "chp", "region": [[2, 3], [10, 15], [10, 5]]}
    scenario = site(1, {"grid": grid(0.2), "heat": heat_load(300), "boiler": boiler(), **each("chp", chp)})
    heat = {f"chp{home}.heat_kw": [1 if home == 30 else 5] for home in range(HOMES)}
    charts = audit(scenario, each_column("chp", [6]) | heat)._charts()
    regions = [(chart.title, chart.caption) for chart in charts if chart.name.startswith("region")]
    assert regions == [("Operating points of chp30", "One of 50 × chp.")]


def test_series_that_were_read_alike_share_a_row(tmp_path):
    columns = {f"home{home} (kW)": [home, home + 1] for home in range(HOMES)} | {"odd (W)": [1000, 3000]}
    pd.DataFrame(columns).to_csv(tmp_path / "homes.csv", index=False)
    loads = {name.split()[0]: load({"file": str(tmp_path / "homes.csv"), "column": name}) for name in columns}
    result = audit(site(2, {"grid": grid(0.2), **loads}), {})
    table = result._page().tables[-1]
    assert [[row[0], row[2], *row[-3:]] for row in table.rows] == [
        ["50 × load.p_kw", "50 columns", "0", "25", "50"],
        ["odd.p_kw", "odd (W)", "1", "2", "3"],
    ]
    assert len(result.summary["file_series"]) == HOMES + 1


def test_a_risk_report_shows_the_likeliest_of_a_crowd():
    assets = {"grid": grid(0.2), "load": load(100), **each("battery", battery(capacity_kwh=1000))}
    scenario = site(1, assets, uncertainty={"load.p_kw": {"relative_std": 0.1}})
    plan = pd.DataFrame({"step": [0], **each_column("battery", [-51])})
    risk = hearthgrid.montecarlo(scenario, plan, samples=20, recourse="fixed", workers=1)
    (table,) = risk._page().tables
    assert [row[:3] for row in table.rows] == [["battery0, likeliest of 50", "min_power", "100.0%"]]
    assert legend(risk.figures()["violations"]) == ["battery0: min_power"]
    assert len(risk.summary["violations"]) == len(risk.violation_probabilities) == HOMES


def test_a_note_on_each_of_many_files_is_given_once():
    notes = [*(f"home{home}.csv: filled 2 gaps." for home in range(2000)), "Used exact."]
    assert brief_notes(notes) == ["home0.csv and 1,999 others: filled 2 gaps.", "Used exact."]
    assert brief_notes(notes[:10]) == notes[:10]


def test_unlike_and_endless_notes_are_cut():
    shown = brief_notes([", ".join(each("asset", None, 2000)), *(f"a.csv: filled {n} gaps." for n in range(99))])
    assert len(shown) == 31
    assert len(shown[0]) < 1010
    assert shown[-1].startswith("... and 70 more")


def test_a_mistake_in_every_asset_fills_one_screen(tmp_path):
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(document(1, each("battery", battery(size=1)))))
    done = call(f"run '{tmp_path / 'site.yaml'}' --json")
    assert done.stderr.splitlines()[40:] == ["... and 10 more, which --json gives"]
    assert len(json.loads(done.stdout)["error"].splitlines()) == HOMES
