"""Sizes drawn for a random site."""

import numpy as np
from random_rules import with_rules_round_a_schedule
from random_sites import random_document

import hearthgrid
from hearthgrid.sim.investment.ratings import given_ratings


def sizable_document(seed, *, sizes=2, rules=False, **keys):
    """Each range reaches to twice the file's value. Capital costs are near what a unit could earn."""
    rng, document = np.random.default_rng(seed), random_document(seed, **keys)
    if rules and (ruled := with_rules_round_a_schedule(document, rng)):
        document = ruled[0]
    ratings = {
        f"{name}.{'.'.join(path)}": (name, given)
        for name, asset in hearthgrid.load_scenario(document).site.assets.items()
        for path, given in given_ratings(asset).items()
        if given and not (asset.device.type_name == "ev" and path == ("capacity_kwh",))
    }
    chosen, taken = {}, set()
    # Every site has a connection and a boiler, which would otherwise be drawn most of the time.
    for key in sorted(ratings, key=lambda key: rng.random() + 0.6 * key.startswith(("tie.", "boiler."))):
        name, given = ratings[key]
        kind = name, key.endswith("_kwh"), key.endswith("_l")
        if len(chosen) < sizes and kind not in taken:
            taken.add(kind)
            chosen[key] = {"max": 2 * given, "capital_cost": float(10 ** rng.uniform(1, 3.7))}
            chosen[key] |= {"step": given / 2} if rng.random() < 0.25 else {}
            chosen[key] |= {"min": given / 2} if rng.random() < 0.25 else {}
            chosen[key] |= {"fixed_cost": float(10 ** rng.uniform(3, 5))} if rng.random() < 0.25 else {}
    return document | {"investment": {"discount_rate": 0.06, "years": 15, "sizes": chosen}}
