"""Monte Carlo on the `ieee69-chp` day with its six plants on volt-var curves, against a damped loop in pandapower."""

import copy

import numpy as np
import pandapower as pp
from timing import best_seconds

import hearthgrid
from hearthgrid.assets.kit.params import CATEGORY_B

SAMPLES = 2000
OVERSIZE = 1.1
SETTLED_SHARE = 1e-6


def on_curves(scenario):
    document = copy.deepcopy(dict(scenario.document))
    for name, keys in document["assets"].items():
        if keys["type"] in ("pv", "wind"):
            document["assets"][name] = {**keys, "reactive": "volt_var", "max_kva": OVERSIZE * keys["rated_kw"]}
    return hearthgrid.load_scenario(document)


def pandapower_day(site, steps):
    """The same day's injections, with each curve's move damped by half. Its function returns the losses in kWh."""
    names = [name for name, asset in site.assets.items() if getattr(asset.params, "bus", None)]
    params, network = [site.assets[name].params for name in names], site.feeder.network
    buses = network.pandapower.bus_index[network.positions([own.bus for own in params])]
    mva, p_mw = np.array([own.max_kva or 0.0 for own in params]) / 1000, steps[[f"{n}.p_kw" for n in names]] / 1000
    net = network.pandapower.build()
    pp.create_sgens(net, buses, 0.0)
    pp.runpp(net)

    def solve():
        loss_kwh = 0.0
        for scale, own_mw in zip(site.series["network.load_scale"], p_mw.to_numpy(), strict=True):
            net.load["scaling"], net.sgen["p_mw"], net.sgen["q_mvar"] = scale, own_mw, 0.0
            room_mvar, moves_mvar = np.sqrt(np.maximum(mva**2 - own_mw**2, 0.0)), np.inf
            while np.any(np.abs(moves_mvar) > SETTLED_SHARE * mva):
                pp.runpp(net, recycle={"bus_pq": True, "trafo": False, "gen": False})
                wanted_mvar = mva * np.interp(net.res_bus.vm_pu[buses], *np.transpose(CATEGORY_B))
                moves_mvar = np.clip(wanted_mvar, -room_mvar, room_mvar) - net.sgen.q_mvar.to_numpy()
                net.sgen["q_mvar"] += moves_mvar / 2
            loss_kwh += 1000 * net.res_line.pl_mw.sum()
        return loss_kwh

    return solve


def measure():
    plain = hearthgrid.load_scenario("ieee69-chp")
    scenario = on_curves(plain)
    result = hearthgrid.run(scenario, "rule", power_flow="sweep")
    day = pandapower_day(scenario.site, result.steps)
    np.testing.assert_allclose(day(), result.objectives["loss_kwh"], rtol=1e-5)

    def study(own):
        return lambda: hearthgrid.montecarlo(own, result.schedule, samples=SAMPLES, workers=1).summary

    figures = best_seconds({"sample_s": study(scenario), "plain_sample_s": study(plain), "pandapower_day_s": day}, 3)
    return figures | {name: figures[name] / SAMPLES for name in ("sample_s", "plain_sample_s")}
