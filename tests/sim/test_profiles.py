"""Profiles of single elements, in the controllers and under uncertainty."""

import numpy as np
import pytest
from pytest import approx
from sites import audit, battery, best, document, generator, grid, site

import hearthgrid
from hearthgrid import InputError
from hearthgrid.sim.sampling import Sampler

P, Q = "network.profiles.load.p_mw", "network.profiles.load.q_mvar"
PROFILES = {"load.p_mw": {2: [0.9, 0.1, 0.4], 3: [0.2, 0.6, 0.1]}, "load.q_mvar": {2: [0.3, 0.1, 0.2], 3: 0.05}}


@pytest.fixture
def network(tmp_path):
    """Two unlike lines side by side, and one beyond them."""
    rows = "1,2,4,2,300,50,60\n2,1,9,3,0,0,16\n2,3,2,1,100,20,60\n"
    (tmp_path / "net.csv").write_text(f"from_bus,to_bus,r_ohm,x_ohm,to_bus_p_kw,to_bus_q_kvar,max_current_a\n{rows}")
    return {"branches": str(tmp_path / "net.csv"), "vn_kv": 10, "slack_bus": 1, "profiles": PROFILES}


def drawn(network, uncertainty, lanes=4000):
    scenario = site(3, {"grid": grid(0.1)}, network=network, uncertainty=uncertainty)
    return {key: values[0] for key, values in Sampler(scenario.site).draw(0, 0, lanes).items()}


def test_controllers_see_profiles_as_they_see_loads(network):
    """The same loads as assets give the optimum. The thin parallel line limits the first step."""
    network["profiles"] = {"load.p_mw": PROFILES["load.p_mw"], "load.q_mvar": {2: 0, 3: 0}}
    unit = generator(bus=3, max_kw=600, cost={"p": 0.5})
    assets = {"grid": grid([0.1, 0.3, 0.2]), "unit": unit, "battery": battery(bus=2)}
    loads = {
        f"at{bus}": {"type": "load", "bus": bus, "p_kw": 1000 * np.array(p)} for bus, p in PROFILES["load.p_mw"].items()
    }
    restated = best(site(3, assets | loads, network=network | {"profiles": None, "load_scale": 0}), power_flow="sweep")
    scenario = site(3, assets, network=network)
    result = best(scenario, power_flow="sweep")
    assert result.steps["network.loading_percent"][0] == approx(100, abs=0.01)
    assert result.objectives["cost"] == approx(restated.objectives["cost"], rel=2e-4)
    assert result.lower_bound <= restated.objectives["cost"]
    for controller, options in (("rule", {}), ("fa", {}), ("mpc", {"window_h": 2})):
        other = hearthgrid.run(scenario, controller, evaluations=200, bound=False, power_flow="sweep", options=options)
        assert other.feasible and other.objectives["cost"] >= result.lower_bound


def test_the_worst_sample_replays_from_its_saved_scenario(network, tmp_path, monkeypatch):
    monkeypatch.setattr("hearthgrid.networks.power_flow._FEWEST_CASES", 7)
    monkeypatch.setattr("hearthgrid.networks.power_flow._MOST_CELLS", 1)
    uncertainty = {P: {"relative_std": 0.2, "element_correlation": 0.5}, "network.load_scale": {"relative_std": 0.1}}
    scenario = site(3, {"grid": grid(0.1)}, network=network | {"max_loading_percent": 900}, uncertainty=uncertainty)
    risk = hearthgrid.montecarlo(scenario, controller="rule", samples=20, workers=1)
    (tmp_path / "worst.yaml").write_text(risk._files()["worst_scenario.yaml"])
    replayed = audit(hearthgrid.load_scenario(tmp_path / "worst.yaml"), {}, power_flow="power-grid-model")
    assert risk.samples["cost"].std() > 5
    assert replayed.objectives["cost"] == approx(risk.samples["cost"].max())


@pytest.mark.parametrize("between", [0, 0.6, 1])
def test_errors_are_correlated_between_elements_and_between_p_and_q(network, between):
    error = {"relative_std": 0.1, "element_correlation": between}
    days = drawn(network, {P: error | {"correlation": {Q: 1}}, Q: error})
    assert (days[f"{P}.2"].mean(), days[f"{P}.3"].std()) == approx((0.9, 0.02), rel=0.03)
    assert np.corrcoef(days[f"{P}.2"], days[f"{P}.3"])[0, 1] == approx(between, abs=0.04)
    assert days[f"{Q}.2"] / days[f"{P}.2"] == approx(1 / 3)


def test_an_elements_own_entry_counts_and_a_load_stays_a_load(network):
    days = drawn(network, {f"{P}.3": {"absolute_std": 1}, P: {"relative_std": 0.01}, Q: {"absolute_std": 1}})
    assert days[f"{P}.2"].std() == approx(0.009, rel=0.05)
    assert days[f"{P}.3"].min() == 0 and days[f"{P}.3"].max() > 2 and days[f"{Q}.3"].min() < -2


@pytest.mark.parametrize(
    ("key", "entry", "message"),
    [
        ("network.profiles.sgen.p_mw", {}, f"is not a forecast series of this scenario. Did you mean {P}"),
        (f"{P}.9", {}, "is not a forecast series"),
        (f"{P}.2", {"element_correlation": 0}, "element_correlation goes only with a key for many elements"),
        (P, {"correlation": {f"{P}.2": 0.5}}, "is not another series with a distribution"),
    ],
)
def test_bad_uncertainty(network, key, entry, message):
    with pytest.raises(InputError, match=message):
        drawn(network, {key: {"relative_std": 0.1} | entry})


def test_overrides_reach_profiles_and_take_their_uncertainty_away_with_the_network(network):
    written = document(
        3, {"grid": grid(0.1)}, network=network | {"profiles": {}}, uncertainty={P: {"relative_std": 0.1}}
    )
    assert hearthgrid.load_scenario(written, {f"{P}.3": 0.7}).site.series[f"{P}.3"].tolist() == [0.7] * 3
    assert not hearthgrid.load_scenario(written, {"network": None}).site.uncertainty.series_keys
