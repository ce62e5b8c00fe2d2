"""Reports as a browser shows them."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pytest
from sites import audit, battery, boiler, grid, heat_load, load, site

import hearthgrid

ODD = ["<script>alert(1)</script>", "$x$ & $\\frac{", "_hidden 温度"]
# The probe frames the report at a given width, since a headless window cannot be as narrow as a phone.
PROBE = """<iframe src="report.html" style="width: %dpx; height: 900px; border: 0" onload="
  const page = this.contentDocument, root = page.documentElement;
  const texts = query => [...page.querySelectorAll(query)].map(node => node.textContent.trim());
  document.title = JSON.stringify({
    overflow: root.scrollWidth - root.clientWidth, scripts: page.scripts.length, verdict: texts('h1')[0],
    fetched: this.contentWindow.performance.getEntriesByType('resource').length,
    charts: [...page.querySelectorAll('figure > svg')].map(svg => svg.getBoundingClientRect().width),
    labels: texts('svg text'), headings: texts('h2'), footer: texts('footer')[0]})"></iframe>"""


def in_browser(folder, width):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser:
        assert not os.environ.get("CI"), "CI must have Chromium"
        pytest.skip("needs Chromium")
    (folder / "probe.html").write_text(PROBE % width)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags.split(), f"--user-data-dir={folder / 'profile'}", (folder / "probe.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    return json.loads(unescape(re.search("<title>(.*)</title>", shown, re.DOTALL)[1]))


def test_an_audit_with_awkward_names_at_desktop_and_phone_width(tmp_path):
    chp = {"type": "chp", "bus": 5, "region": [[20, 30], [100, 150], [100, 50]], "cost": {"p": 0.1}}
    assets = {"grid": grid(0.2), ODD[0]: chp, ODD[1]: battery(), ODD[2]: boiler(), "heat": heat_load(100)}
    scenario = site(3, assets, name=ODD[0], currency="$", network={"case": "ieee33", "load_scale": [0.5, 9, 1]})
    columns = {f"{ODD[0]}.p_kw": [60] * 3, f"{ODD[0]}.heat_kw": [60, 10, 60], f"{ODD[1]}.p_kw": [-20, 20, 0]}
    result = audit(scenario, columns, power_flow="sweep", out=tmp_path)
    for width in (1280, 375):
        page = in_browser(tmp_path, width)
        assert page["verdict"] == "Not feasible, with 2 violations"
        assert (page["overflow"], page["scripts"], page["fetched"]) == (0, 0, 0)
        assert len(page["charts"]) == 8
        assert all(300 < chart < 640 for chart in page["charts"])
    assert {*ODD, "violation", "Power (kW)", "$/kWh"} <= set(page["labels"])
    assert f"Operating points of {ODD[0]}" in page["headings"]
    assert result.summary["input_sha256"] in page["footer"]
    assert {"dispatch.png", "voltage.png", "voltages.csv"} <= {path.name for path in tmp_path.iterdir()}


def test_a_risk_report_on_a_phone(tmp_path):
    assets = {"grid": grid(0.2, max_import_kw=105), ODD[1]: battery(max_discharge_kw=2), "load": load(100)}
    scenario = site(3, assets, uncertainty={"load.p_kw": {"relative_std": 0.1}})
    hearthgrid.montecarlo(scenario, controller=["rule", "exact"], samples=200, out=tmp_path)
    page = in_browser(tmp_path, 375)
    assert page["overflow"] == 0
    assert {"Plans on the same samples", "What fails", "Cost of the samples", f"Stored in {ODD[1]}"} <= set(
        page["headings"]
    )


def test_a_year_shows_months_and_duration_curves():
    scenario = site(8760, {"grid": grid(0.2), "load": load(np.linspace(50, 150, 8760))}, start="2025-01-01")
    figures = audit(scenario, {}).figures()
    (axes,) = figures["dispatch"].axes
    assert len(axes.patches) == 12
    assert sum(bar.get_height() for bar in axes.patches) == pytest.approx(876)
    assert figures["dispatch_duration"]._repr_png_().startswith(b"\x89PNG")


def test_each_asset_keeps_its_own_colour():
    figures = hearthgrid.run("chp-emissions", "rule").figures()
    power, heat = (
        {
            text.get_text(): handle.get_facecolor()
            for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
            if hasattr(handle, "get_facecolor")
        }
        for legend in (figures[name].legends[0] for name in ("dispatch", "dispatch_2"))
    )
    assert power["fuel_cell"] == heat["fuel_cell"]
    assert len(set((power | heat).values())) == len(power | heat)


def test_a_notebook_gets_the_verdict():
    shown = audit(site(1, {ODD[0]: load(5)}, name=ODD[0]), {})._repr_html_()
    assert "Not feasible" in shown
    assert "<script>" not in shown
