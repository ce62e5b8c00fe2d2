import pytest
import sites

import hearthgrid
from hearthgrid.sim.errors import InputError

# Names that look like a total, a date, a current and a formula.
LINES = """from_bus,to_bus,r_ohm,x_ohm,to_bus_p_kw,status
Total Energy,Jan 5,4,0,0,closed
Jan 5,7,6,0,0,1
7,2A,1,0,40,open
=Mill $x^$,Total Energy,0,0,0,0
7,=Mill $x^$,1,0,0,TRUE
Max Farm,7,1,0,100,on
"""


@pytest.fixture
def farm(write):
    def load(text=LINES, bus="7", **keys):
        network = {"branches": write("lines.csv", text), "vn_kv": 10, "slack_bus": "Total Energy", **keys}
        assets = {"grid": sites.GRID | {"bus": "Total Energy"}, "pump": sites.load(800) | {"bus": bus}}
        return sites.site(1, assets, network=network)

    return load


def test_names_and_open_rows_reach_the_results(farm, tmp_path):
    result = hearthgrid.run(farm(vm_min_pu=0.95), "rule", power_flow="sweep", out=tmp_path / "out")
    # 900 kW behind 10 ohm at 10 kV: V (1 − V) = 0.09.
    expected = {7: 0.9, "Total Energy": 1, "Jan 5": 0.96, "=Mill $x^$": 0.9, "Max Farm": 0.9}
    assert result.voltages.iloc[0].to_dict() == pytest.approx(expected)
    assert "left out with their 40 kW of load: 2A." in result.summary["notes"][0]
    assert result.violations["where"][0].endswith("(the worst of 3)")
    assert "bus_=Mill $x^$_pu" in (tmp_path / "out" / "voltages.csv").read_text("utf-8")
    assert "Max Farm" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_an_open_row_keeps_its_load_and_does_not_hide_the_slack(write):
    text = "from_bus,to_bus,r_ohm,x_ohm,to_bus_p_kw,status\n2,3,1,1,0,1\n1,2,1,1,0,1\n3,1,1,1,25,0\n"
    scenario = sites.site(1, {"grid": sites.GRID}, network={"branches": write("lines.csv", text), "vn_kv": 10})
    network = scenario.site.feeder.network
    assert (network.slack_bus, network.load_kw, network.branches) == (1, 25, ("line 2-3", "line 1-2"))
    assert network.radial and not scenario.notes


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bus": "max farn"}, "assets.pump.bus is max farn, but .* Did you mean Max Farm?"),
        ({"bus": "2A"}, r"no such bus in service \(7, Total Energy, "),
        ({"slack_bus": "Total"}, "slack_bus is Total, but no row has that bus"),
        ({"slack_bus": 1.10}, "quotes"),
        ({"slack_bus": "2A"}, "every row at slack bus 2A is open"),
        ({"text": LINES.replace("Jan 5,7", "jan 5,7")}, "lines.csv:3: bus 'jan 5' is 'Jan 5' elsewhere"),
        ({"text": LINES.replace("TRUE", "2")}, "lines.csv:6: status is '2', but must be 1 or closed"),
        ({"text": LINES.replace("TRUE", "")}, "lines.csv:6: status is empty"),
        ({"text": LINES + "Mean,Min,1,1,0,1"}, "lines.csv:8: from_bus is Mean, but has no path"),
    ],
)
def test_faults(farm, keys, message):
    with pytest.raises(InputError, match=message):
        farm(**keys)
