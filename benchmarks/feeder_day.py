"""Work on the `ieee69-chp` day, against pandapower with `recycle`."""

import numpy as np
from pandapower_day import pandapower_day
from timing import best_seconds

import hearthgrid
from hearthgrid.api.argument_checks import make_request
from hearthgrid.controllers.decoder import Decoder
from hearthgrid.controllers.exact.controller import exact
from hearthgrid.controllers.genes import genes_of
from hearthgrid.sim.replay import simulate

POPULATION = 80
BATCHES = 10


def stage_seconds(decoder, points):
    """The stages of scoring one population, each timed alone."""
    model = decoder.run(points)
    genes = [gene for device in model.devices for gene in genes_of(device)]
    values = np.full_like(model.books.cost_per_h, 0.6)
    need = np.zeros_like(model.books.cost_per_h)
    stages = {
        "decoding": lambda: [gene.wish(values) for gene in genes],
        "stepping devices": lambda: model.move(model.devices),
        "closing balances": lambda: [
            (each.begin(model.span, POPULATION), each.close(need)) for each in model.balances.closers.values()
        ],
        "auditing": lambda: [device.audit() for device in model.devices],
        "costs and emissions": lambda: [device.account() for device in model.devices],
        "gathering and sweeping the feeder": lambda: model.feeder.solve(model.span),
    }
    return {f"stage {name}": seconds for name, seconds in best_seconds(stages, 200).items()}


def measure():
    scenario = hearthgrid.load_scenario("ieee69-chp")
    site, decoder = scenario.site, Decoder(scenario.site)
    points = np.random.default_rng(0).random((POPULATION, decoder.dimension))
    model = decoder.run(points)
    cases = model.feeder.own.ravel(), model.feeder.injections_kw(model.horizon)
    day = pandapower_day(site)
    population = {
        "candidate_s": lambda: [decoder.score(points) for _ in range(BATCHES)],
        "sweep_s": lambda: [model.feeder.flow(*cases, "sweep", False) for _ in range(BATCHES)],
    }
    figures = best_seconds(population | {"pandapower_day_s": day}, 30)
    figures |= {name: figures[name] / BATCHES / POPULATION for name in population}
    figures |= stage_seconds(decoder, points)

    plan = hearthgrid.run(scenario, "rule", power_flow="sweep").schedule
    sampling = {
        f"samples_{count}_s": lambda count=count: (
            hearthgrid.montecarlo(scenario, plan, samples=count, workers=1).summary
        )
        for count in (10_000, 100_000)
    }
    hearthgrid.montecarlo(scenario, plan, samples=1)
    figures |= best_seconds(sampling, 2)

    for objective in ("loss", "voltage"):
        request, found = make_request(site, objective=objective, gap=0.005), []
        figures |= best_seconds(
            {f"exact_{objective}_s": lambda request=request, found=found: found.append(exact(site, request))}, 2
        )
        value = request.objective.value(simulate(site, found[-1].schedule).objectives)
        figures[f"exact_{objective}_gap"] = max(1 - found[-1].lower_bound / value, 0.0)
    return figures
