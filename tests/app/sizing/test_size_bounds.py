"""On random sites, no design on a grid beats the bound. HEARTHGRID_SITES, such as 0:400, sets the seeds."""

import os
from itertools import product

import numpy as np
import pytest
from random_investments import sizable_document

import hearthgrid
from hearthgrid.controllers.request import Request
from hearthgrid.sizing.appraisal import Appraiser

GAP = 1e-3
SEEDS = range(*map(int, os.environ.get("HEARTHGRID_SITES", "55:61").split(":")))


@pytest.mark.parametrize("seed", SEEDS)
def test_no_design_on_a_grid_beats_the_bound_or_the_chosen_one(seed):
    result = hearthgrid.size(sizable_document(seed, kits=2, steps=4, rules=seed % 2), gap=GAP)
    project = result._project
    # Each is an ordinary site under `exact`, in which no size is a decision.
    appraiser = Appraiser(project, "exact", Request(gap=GAP), seconds=1000)
    points = 9 if "HEARTHGRID_SITES" in os.environ else 4
    axes = [
        {project.allowed(name, size) for size in np.linspace(keys.least, keys.most, points)}
        for name, keys in project.investment.sizes.items()
    ]
    for sizes in product(*axes):
        appraiser.appraise_if_promising(dict(zip(project.investment.sizes, sizes, strict=True)))
    best = appraiser.best.net_present_cost
    assert result.feasible and appraiser.best.holds
    assert result._found.bound <= best + 1e-5 * abs(best)
    assert result.net_present_cost <= best + 1.1 * GAP * abs(best)
