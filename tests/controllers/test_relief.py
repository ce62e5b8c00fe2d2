import pytest
from pytest import approx
from sites import grid, site

import hearthgrid
from hearthgrid.controllers import relief


@pytest.mark.parametrize("batch_cells", [relief.MOST_BATCH_CELLS, 1])
def test_rule_curtails_the_plant_that_raises_the_voltage_most(batch_cells, tmp_path, monkeypatch):
    """At 10 kV, 100 kW through 10 ohm raise the voltage by nearly 0.01 p.u.

    At full output the far bus stands near 1.033 p.u. A third off the large plant there takes 0.006 from that, a third
    off the small one 0.002, and a third off the near one 0.003.
    """
    monkeypatch.setattr(relief, "MOST_BATCH_CELLS", batch_cells)
    (tmp_path / "lines.csv").write_text("from_bus,to_bus,r_ohm,x_ohm\n1,2,10,0\n2,3,10,0\n")
    network = {"branches": str(tmp_path / "lines.csv"), "vn_kv": 10, "vm_max_pu": 1.028}
    plants = {"near": (2, 90), "small": (3, 30), "large": (3, 90)}
    assets = {name: {"type": "pv", "bus": bus, "available_kw": [0, kw, kw / 2]} for name, (bus, kw) in plants.items()}
    result = hearthgrid.run(site(3, assets | {"grid": grid(0.2, 0.1)}, network=network), "rule", power_flow="sweep")
    assert result.feasible
    assert list(result.schedule["large.p_kw"]) == approx([0, 60, 45])
    assert list(result.schedule["small.p_kw"]) == approx([0, 30, 15])
    assert list(result.schedule["near.p_kw"]) == approx([0, 90, 45])
