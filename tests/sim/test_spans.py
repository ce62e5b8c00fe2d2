"""However a horizon is cut into steps or windows, its devices do the same."""

import numpy as np
import pytest
from pytest import approx
from random_sites import random_scenario

from hearthgrid.controllers.decoder import Decoder
from hearthgrid.sim.replay import simulate
from hearthgrid.sim.schedule import schedule_of


# These seeds hold heat links, vehicles, appliances, heat pumps and chillers.
@pytest.mark.parametrize("seed", [7, 9, 10, 12, 13, 24, 25, 27, 28])
def test_windows_of_one_step_do_and_pay_what_the_whole_does(seed):
    site, rng = random_scenario(seed, kits=4, steps=8).site, np.random.default_rng(seed)
    decoder = Decoder(site)
    model = decoder.run(rng.random((2, decoder.dimension)))
    first, second = schedule_of(model, 0), schedule_of(model, 1)
    # Spliced from two sound schedules, it pauses runs, cuts minimum times short and misses targets.
    from_first = rng.random(8) < 0.5
    schedule = {column: np.where(from_first, values, second[column]) for column, values in first.items()}
    whole, state, paid, faults = simulate(site, schedule), {}, 0.0, []
    for step in range(8):
        part = simulate(
            site.window(step, step + 1, state), {key: own[step : step + 1] for key, own in schedule.items()}
        )
        state, paid, faults = part.model.state_of(), paid + part.objectives["cost"], faults + part.violations
    assert paid == approx(whole.objectives["cost"])
    assert state == {name: approx(own) for name, own in whole.model.state_of().items()}
    assert sorted((v.step, v.message) for v in faults) == sorted((v.step, v.message) for v in whole.violations)
