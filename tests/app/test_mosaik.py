"""Real mosaik worlds. Simulators that are started as Python classes use no network."""

import sys

import mosaik
import mosaik_api_v3
import pytest
from pytest import approx
from sites import battery, cost, document, grid, load

import hearthgrid
from hearthgrid.mosaik import SiteSimulator


class Partner(mosaik_api_v3.Simulator):
    """Gives one of `values` in each of its steps, and notes what it is given."""

    def __init__(self):
        model = {"public": True, "params": ["values", "ticks", "seen"], "attrs": ["value"], "any_inputs": True}
        super().__init__({"models": {"Model": model}})

    def create(self, num, model, ticks, values=(), seen=None):
        self.values, self.ticks, self.seen = iter(values), ticks, seen
        return [{"eid": "model", "type": model}]

    def step(self, time, inputs, max_advance):
        self.value = next(self.values, None)
        if self.seen is not None:
            self.seen.append({name: next(iter(own.values())) for name, own in inputs["model"].items()})
        return time + self.ticks

    def get_data(self, outputs):
        return {"model": {"value": self.value}}


@pytest.fixture(autouse=True)
def partner_can_be_imported(monkeypatch):
    monkeypatch.setitem(sys.modules, "partner", sys.modules[__name__])


def run(scenario, feeds, ticks=60, time_resolution=60, seed=None):
    """The result, and every attribute as a partner reads it in each of its own steps."""
    classes = {"Site": {"python": "hearthgrid.mosaik:SiteSimulator"}, "Partner": {"python": "partner:Partner"}}
    with mosaik.World(classes, time_resolution=time_resolution, skip_greetings=True, configure_logging=False) as world:
        simulator, seen = world.start("Site", scenario=scenario, power_flow="sweep"), []
        site = simulator.Site(seed=seed)
        for attribute, values in feeds:
            world.connect(world.start("Partner").Model(values=values, ticks=ticks), site, ("value", attribute))
        attributes = simulator.meta["models"]["Site"]["attrs"]
        world.connect(site, world.start("Partner").Model(seen=seen, ticks=ticks), *attributes)
        world.run(until=simulator.until(), print_progress=False)
        return simulator.result(), seen


def test_a_world_gives_the_cost_voltages_and_state_of_direct_stepping():
    assets = {
        "load": load(300) | {"bus": 17},
        "roof": {"type": "pv", "rated_kw": 200, "irradiance_w_per_m2": 300, "bus": 17},
        "pump": {"type": "heat_pump", "max_heat_kw": 10, "cop": 3},
        "battery": battery(bus=10),
        "grid": grid([0.1, 0.3, 0.2]),
    }
    uncertainty = {"load.p_kw": {"relative_std": 0.2}}
    scenario = document(3, assets, network={"case": "ieee69"}, uncertainty=uncertainty)
    setpoints = {"battery.p_kw": [-20, 30, -15], "pump.heat_kw": [0, 0, 0]}
    inputs = {"roof.irradiance_w_per_m2": [0, 900, 500], "grid.sell_price_per_kwh": [0, 0.01, 0]}
    result, seen = run(scenario, (setpoints | inputs).items(), seed=3)

    direct = hearthgrid.Simulation(scenario, seed=3, power_flow="sweep")
    for number, read in enumerate(seen):
        row, fed = ({name: values[number] for name, values in own.items()} for own in (setpoints, inputs))
        step, after = direct.step(row, fed), direct.observe()
        expected = step.values | step.objectives | fed | {"step": number, "violations": len(step.violations)}
        expected |= {name: after[name] for name in ("network.vm_pu.17", "battery.energy_kwh")}
        assert {name: read[name] for name in expected} == expected
    assert (seen[0]["next.grid.buy_price_per_kwh"], seen[0]["pump.max_heat_kw"]) == (0.3, 10)
    assert seen[-1]["total_cost"] == approx(cost(result)) == cost(direct.result())


TWO_HOURS = document(2, {"load": load(7), "grid": grid(0.2)})


def test_flows_add_up_and_a_faster_partner_is_read_as_each_step_begins():
    feeds = [("load.p_kw", [1, 99, None, 99]), ("load.p_kw", [2, 99, None, 99])]
    feeds += [("grid.buy_price_per_kwh", [0.5] * 4)] * 2
    _, seen = run(TWO_HOURS, feeds, ticks=3600, time_resolution=0.5)
    assert [read["cost"] for read in seen] == approx([1.5, 1.5, 3.5, 3.5])


def test_bad_wiring_is_named_and_changes_nothing():
    simulator = SiteSimulator()
    with pytest.raises(hearthgrid.InputError, match="must divide the step of 3600 s"):
        simulator.init("site", 7, scenario=TWO_HOURS)
    simulator.init("site", 60, scenario=TWO_HOURS)
    simulator.create(2, "Site")
    for time, fed, message in [
        (0, {"grid.buy_price_per_kwh": {"a": 1, "b": 2}}, "1 from a and 2 from b, but only flows add up"),
        (0, {"load.p_kw": {"a": "high"}}, "site.Site_0: step 0: load.p_kw is 'high' from a"),
        (0, {"load.p_kw": {"a": 1, "b": -2}}, "load.p_kw is -1"),
        (0, {"load.demand_kw": {"a": 1}}, "can be read but not fed"),
        (120, {}, "ends at mosaik's time 120"),
    ]:
        with pytest.raises(hearthgrid.InputError, match=message):
            simulator.step(time, {"Site_0": fed}, 120)
    assert simulator.step(0, {"Site_1": {"load.p_kw": {"a": 1}}}, 120) == 60
    read = simulator.get_data({"Site_0": ["total_cost"], "Site_1": ["total_cost"]})
    assert [own["total_cost"] for own in read.values()] == approx([1.4, 0.2])
