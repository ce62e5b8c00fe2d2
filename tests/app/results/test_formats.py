"""Files saved by each released format still open, and mean the same."""

import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from sites import grid, site

import hearthgrid


@pytest.mark.parametrize(
    "folder", sorted((Path(__file__).parents[2] / "formats").iterdir()), ids=lambda folder: folder.name
)
def test_a_saved_run_replays(folder):
    saved = json.loads((folder / "summary.json").read_text())
    result = hearthgrid.validate(folder / "scenario.yaml", folder / "schedule.csv")
    # By hour: 140 kWh and the boiler; the CHP unit and its start; 80 kWh and the unit; 100 kWh and the boiler.
    assert saved["objectives"]["cost"] == approx(11.5 + 10 + 19 + 8.5)
    assert result.summary.keys() >= saved.keys() - {"files"}
    for key in ("objectives", "cost_breakdown"):
        assert {name: result.summary[key][name] for name in saved[key]} == approx(saved[key], abs=1e-6)
    for name, values in pd.read_csv(folder / "steps.csv").drop(columns=["step", "time"]).items():
        assert list(result.steps[name]) == approx(list(values), abs=1e-6)


def test_a_folder_with_the_users_own_bill_can_still_be_written_to(tmp_path):
    (tmp_path / "bill.csv").write_text("mine")
    for _ in range(2):
        hearthgrid.run(site(1, {"grid": grid(0.2, fixed_charge={"per_month": 5})}), "rule", out=tmp_path)
    assert (tmp_path / "bill.csv").read_text() == "mine"
    assert "Fixed charge" in (tmp_path / "bill_result.csv").read_text()
