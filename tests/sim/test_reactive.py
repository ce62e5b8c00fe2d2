"""Reactive power in the simulator, by hand and against plain pandapower."""

from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from pytest import approx
from sites import audit, battery, faults, generator, grid, load, site

import hearthgrid
from hearthgrid.assets import POWER, Device, OnBus
from hearthgrid.assets.kit import registry
from hearthgrid.scenarios import feeders
from hearthgrid.sim import volt_var
from hearthgrid.sim.recourse import carry_out
from hearthgrid.sim.replay import simulate

CONTROLLED = {"bus": 18, "max_kva": 500, "reactive": "controlled"}
CATEGORY_B = [[0.92, 0.44], [0.98, 0], [1.02, 0], [1.08, -0.44]]
STEEP = [[0.985, 0.6], [0.995, 0], [1.005, 0], [1.01, -0.6]]


def pv(available_kw, **keys):
    return {"type": "pv", "available_kw": available_kw, **keys}


def on_feeder(steps, assets, load_scale=0.5, **keys):
    return site(steps, {"grid": grid(0.2), **assets}, network={"case": "ieee33", "load_scale": load_scale}, **keys)


@pytest.fixture(scope="module", autouse=True)
def _read_the_feeder_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(feeders, "builtin_network", cache(feeders.builtin_network))
        yield


@pytest.fixture(scope="module")
def by_pandapower():
    net = pandapower.networks.case33bw()

    def solve(load_scale, buses, p_kw, q_kvar):
        """The loss, and the voltages at `buses`."""
        net.load["scaling"], net.sgen = load_scale, net.sgen.iloc[:0]
        pp.create_sgens(net, np.subtract(buses, 1), np.divide(p_kw, 1000), np.divide(q_kvar, 1000))
        pp.runpp(net, numba=False)
        return 1000 * net.res_line.pl_mw.sum(), net.res_bus.vm_pu[np.subtract(buses, 1)].to_numpy()

    return solve


def test_a_load_draws_its_series_and_shedding_and_shifting_take_their_share(by_pandapower):
    mill = load([400, 0]) | {"bus": 18, "q_kvar": [300, -120], "unserved_price_per_kwh": 5}
    shift = {"type": "demand_shift", "load": "mill", "max_decrease": 0.5, "max_increase": 0.5}
    columns = {"mill.unserved_kw": [100, 0], "shift.p_kw": [60, 0]}
    steps = audit(on_feeder(2, {"mill": mill, "shift": shift}), columns, power_flow="sweep").steps
    expected = [by_pandapower(0.5, [18], [-p_kw], [-q_kvar])[0] for p_kw, q_kvar in ((240, 180), (0, -120))]
    assert steps["network.loss_kw"].tolist() == approx(expected, rel=1e-6)
    assert steps["mill.demand_kvar"].tolist() == [300, -120]


def test_an_order_outside_the_circle_is_a_violation_and_is_cut_to_fit(by_pandapower):
    scenario = on_feeder(3, {"pv": pv([300, 300, 600], **CONTROLLED)})
    result = audit(scenario, {"pv.q_kvar": [400, -720, 0]}, power_flow="sweep")
    assert faults(result) == [("pv", 1, "max_apparent_power", 280)]
    assert result.steps["pv.q_kvar"].tolist() == [400, -400, 0]
    assert result.steps["pv.p_kw"].tolist() == [300, 300, 500]
    assert result.steps["network.loss_kw"].iloc[1] == approx(by_pandapower(0.5, [18], [300], [-400])[0], rel=1e-6)


def test_what_is_off_or_unplugged_has_no_reactive_power():
    car = {"type": "ev", "max_charge_kw": 900, "energy_due_kwh": 0, "plugged_in": ["01:30-03:00"], **CONTROLLED}
    scenario = on_feeder(3, {"unit": generator(**CONTROLLED), "car": car})
    columns = {"unit.p_kw": [0] * 3, "unit.on": [0, 1, 1], "unit.q_kvar": [50] * 3}
    result = audit(scenario, columns | {"car.charge_kw": [0] * 3, "car.q_kvar": [300] * 3}, power_flow="sweep")
    assert sorted(faults(result)) == [
        ("car", 0, "unavailable", 300),
        ("car", 1, "max_apparent_power", 50),
        ("unit", 0, "unavailable", 50),
    ]
    assert result.steps[["unit.q_kvar", "car.q_kvar"]].T.to_numpy().tolist() == [[0, 50, 50], [0, 250, 300]]


def test_max_kva_caps_a_store_at_a_fixed_power_factor_too():
    store = battery(max_kva=40, power_factor=0.8, soc_final="free", soc_initial=1)
    result = audit(site(1, {"grid": grid(0.2), "store": store}), {"store.p_kw": [50]})
    assert faults(result) == [("store", 0, "max_power", 18)]


def test_a_sample_keeps_the_planned_reactive_power_as_far_as_there_is_room():
    forecast = on_feeder(1, {"pv": pv(300, **CONTROLLED)}).site
    plan = simulate(forecast, {"pv.q_kvar": np.array([-400.0])}).traces
    lived = carry_out(forecast, plan, {"pv.available_kw": np.array([[0.0, 400, 700]])}, 3, rebalance=True)
    assert lived.traces()["pv"]["q_kvar"][0] == approx([-400, -300, 0])
    assert not lived.books.findings


def test_stepping_takes_reactive_power_or_leaves_it_out():
    simulation = hearthgrid.Simulation(on_feeder(2, {"pv": pv(300, **CONTROLLED)}))
    assert [simulation.step(row).values["pv.q_kvar"] for row in ({"pv.q_kvar": 250}, {})] == [250, 0]


@pytest.mark.parametrize("engine", ["sweep", "power-grid-model", "pandapower"])
def test_each_device_ends_on_its_curve_at_the_voltage_that_pandapower_finds(engine, by_pandapower):
    """A curve's slope times the feeder's is about 15 here, where reading it again and again would swing for ever."""
    buses, scales, kva = [18, 17, 33], [0.2, 1.0], np.array([2500, 2000, 500])
    p_kw, curves = np.array([[2000, 0], [0, 0], [495, 0]]), [STEEP, CATEGORY_B, CATEGORY_B]
    assets = {
        f"pv{bus}": pv(own_kw.tolist(), bus=bus, max_kva=int(size), reactive="volt_var", volt_var_curve=curve)
        for bus, own_kw, size, curve in zip(buses, p_kw, kva, curves, strict=True)
    }
    del assets["pv33"]["volt_var_curve"]
    outcome = simulate(on_feeder(2, assets, scales).site, {}, engine)
    assert outcome.feasible
    for step, scale in enumerate(scales):
        q_kvar = [outcome.traces[name]["q_kvar"][step, 0] for name in assets]
        _, vm_pu = by_pandapower(scale, buses, p_kw[:, step], q_kvar)
        wanted_kvar = kva * [np.interp(own, *np.transpose(curve)) for own, curve in zip(vm_pu, curves, strict=True)]
        room_kvar = np.sqrt(kva**2 - p_kw[:, step] ** 2)
        assert q_kvar == approx(np.clip(wanted_kvar, -room_kvar, room_kvar), abs=0.1)
        assert np.abs(q_kvar).max() > 500


def test_a_lane_settles_as_it_would_alone():
    forecast = on_feeder(1, {"pv": pv(100, bus=18, max_kva=3000, reactive="volt_var")}, 0.3).site
    plan, available_kw = simulate(forecast, {}).traces, np.array([[0.0, 2400, 2990]])
    together = carry_out(forecast, plan, {"pv.available_kw": available_kw}, 3, rebalance=False).traces()["pv"]["q_kvar"]
    alone = [
        simulate(forecast.with_series({"pv.available_kw": own}), {}).traces["pv"]["q_kvar"] for own in available_kw.T
    ]
    assert together.tolist() == np.hstack(alone).tolist()
    assert together[0, 2] == approx(-np.sqrt(3000**2 - 2990**2))


def test_a_curve_can_hold_up_a_feeder_that_would_collapse_without_it(by_pandapower):
    outcome = simulate(on_feeder(1, {"pv": pv(0, bus=13, max_kva=5000, reactive="volt_var")}, 3.7).site, {})
    with pytest.raises(pp.LoadflowNotConverged):
        by_pandapower(3.7, [13], [0], [0])
    assert outcome.objectives["loss_kwh"] == approx(by_pandapower(3.7, [13], [0], [2200])[0], rel=1e-5)


def test_a_curve_that_does_not_settle_is_a_violation(monkeypatch):
    monkeypatch.setattr(volt_var, "MOST_ROUNDS", 2)
    scenario = on_feeder(2, {"pv": pv([2400, 300], bus=18, max_kva=3000, reactive="volt_var")}, 0.3)
    (violation,) = simulate(scenario.site, {}).violations
    assert (violation.asset, violation.step, violation.constraint, violation.where) == ("network", 0, "volt_var", "pv")


ON_CURVE = CONTROLLED | {"reactive": "volt_var"}


@pytest.mark.parametrize(
    ("asset", "message"),
    [
        (pv(1, bus=18, reactive="controlled"), "reactive is controlled, which needs max_kva"),
        (pv(1, max_kva=5, reactive="volt_var"), "reactive is volt_var, which needs a bus"),
        (pv(1, **CONTROLLED, power_factor=0.9), "power_factor has no effect with reactive: controlled"),
        (pv(1, **CONTROLLED, volt_var_curve=STEEP), "volt_var_curve has no effect without"),
        (pv(1, **ON_CURVE, volt_var_curve=STEEP[::-1]), "has 1.005 p.u. after 1.01, but its voltages must rise"),
        (pv(1, **ON_CURVE, volt_var_curve=[[0.9, -0.4], [1.1, 0.4]]), "rises from -0.4 to 0.4"),
        (pv(1, **ON_CURVE, volt_var_curve=[[0.9, 44], [1.1, -44]]), "must be a share of max_kva"),
        (pv(1, **ON_CURVE, volt_var_curve=[[207, 0.4], [253, -0.4]]), "has a voltage of 207"),
        (generator(max_kw=600, **CONTROLLED), "max_kva is 500, but its full output of 600 kW needs 600 kVA"),
        (battery(min_charge_kw=20, max_kva=10), "max_kva is 10, but its minimum rate"),
        (load(1) | CONTROLLED, "reactive is controlled, but that is for plants"),
        (load(1) | {"q_kvar": 1, "power_factor": 0.9}, "power_factor has no effect with q_kvar"),
    ],
)
def test_bad_keys_are_named(asset, message):
    with pytest.raises(hearthgrid.InputError, match=message):
        on_feeder(1, {"asset": asset})


def test_a_plug_in_keeps_its_own_keys_and_attributes_of_these_names(monkeypatch):
    class RigParams(OnBus):
        max_kva: float
        phase: str

    class Rig(Device):
        type_name, Params = "rig", RigParams

        def setup(self):
            self.inverter = "its own"
            self.add_port(POWER, "input_kw", 0, 2 * self.params.max_kva, draws=True)

        def account(self):
            self.pay("sales", -self.trace["input_kw"][self.span])

    monkeypatch.setitem(registry._TYPES, "rig", Rig)
    scenario = on_feeder(1, {"rig": {"type": "rig", "bus": 18, "max_kva": 10, "phase": "a"}})
    result = hearthgrid.run(scenario, "fa", evaluations=200, power_flow="sweep")
    assert result.feasible
    assert list(result.schedule["rig.input_kw"]) == approx([20])
    assert not any("phase" in note for note in result.summary["notes"])
