"""An FMU that misbehaves is a clear error. conftest.py checks that nothing is left behind."""

import json
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from fmus import FAULTS, build, site, store
from sites import audit, document, grid
from terminal import call

import hearthgrid


def faulty(file, fault, **keys):
    return {"grid": grid(0.2), "pack": store(file, parameters={"fault": FAULTS[fault], "fault_time": 3600}, **keys)}


@pytest.mark.parametrize(
    ("fault", "version", "message"),
    [
        ("crash", 2, r"crashed in step 1 \(01:00\): its process ended with Abort.* It last printed:\n  the solver is"),
        ("exit", 2, "crashed in step 1 .* ended with status 0"),
        ("hang", 2, "was stopped in step 1 .* no answer in 0.5 s"),
        ("status", 2, r"failed in step 1 .*fmi2DoStep failed with status 3 \(error\)"),
        ("nan", 3, "failed in step 1 .* its variable power is nan"),
        ("end", 3, "failed in step 1 .* ended the simulation at its time 3660 s"),
    ],
)
def test_a_fault_names_the_file_the_asset_the_step_and_the_cause(fault, version, message, tmp_path):
    assets = faulty(build(tmp_path / "plant.fmu", version), fault, time_limit_s=0.5 if fault == "hang" else 60)
    with pytest.raises(hearthgrid.InputError, match=f"plant.fmu: the FMU of pack {message}"):
        audit(site(3, assets), {"pack.p_kw": [0, 0, 0]})


def test_what_an_fmu_prints_or_reads_disturbs_nothing(file, tmp_path, capfd):
    scenario = tmp_path / "site.yaml"
    scenario.write_text(yaml.safe_dump(document(2, faulty(file, "chatter", communication_step_s=900))))
    assert "--allow-code" in json.loads(call(f"run {scenario} --controller rule --json").stdout)["error"]
    assert json.loads(call(f"run {scenario} --controller rule --json --allow-code").stdout)["feasible"]
    assert capfd.readouterr() == ("", "")


def test_a_hanging_child_clears_up_when_its_parent_dies(file):
    plant = site(3, faulty(file, "hang", start_s=3600)).site.plants["pack"]
    folder = Path(tempfile.mkdtemp())
    command = [sys.executable, "-m", "hearthgrid.sim.plants.child", folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True) as child:
        child.stdin.write(pickle.dumps(plant) + pickle.dumps((np.zeros((1, 3, 1)), True)))
        child.stdin.flush()
        assert [pickle.load(child.stdout) for _ in range(2)] == [None, [0, pytest.approx(50)]]
        child.stdin.close()
        child.wait(30)
    assert not folder.exists()
