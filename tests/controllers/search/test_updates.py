"""Single updates worked by hand, with fixed draws."""

from itertools import islice
from math import exp, log, pi
from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from hearthgrid.controllers.search import INFEASIBLE
from hearthgrid.controllers.search.annealing import Annealing, typical_changes
from hearthgrid.controllers.search.evolutionary_programming import EvolutionaryProgramming
from hearthgrid.controllers.search.firefly import Firefly
from hearthgrid.controllers.search.horse_herd import HorseHerd
from hearthgrid.controllers.search.krill_herd import KrillHerd, standing
from hearthgrid.controllers.search.manta_ray import MantaRay
from hearthgrid.controllers.search.particle_swarm import CombinedSwarm, HierarchicalSwarm, ParticleSwarm
from hearthgrid.controllers.search.quantum import QuantumInspired
from hearthgrid.controllers.search.teaching import TeachingLearning


def column(*values):
    return np.array(values, dtype=float)[:, None]


def drawing(value):
    return SimpleNamespace(random=lambda *shape: value)


def test_firefly():
    points = np.array([[0.2, 0.2], [0.7, 0.7], [0.2, 0.7]])
    draws = np.array([[1.0, 0.0], [0.5, 0.5], [0.5, 0.75]])
    # Mean squared distances are 1/4 (flies 0 and 1) and 1/8 (fly 2 and either), so pulls are 9/16 and 3/4.
    # Half way, the jitter's width is sqrt(0.4 * 0.1) = 0.2.
    flies = Firefly(absorption=8 * log(4 / 3), jitter_start=0.4, jitter_end=0.1)
    expected = [
        [0.3, 0.1],  # The brightest only jitters.
        [0.7 - 9 / 32, 0.7 - 9 / 32],
        [0.45, 0.45 + 0.05],  # Its pulls sum to 1.5, and are scaled to 1/2 each.
    ]
    assert_allclose(flies.move(points, np.array([-3.0, -2.0, INFEASIBLE]), 0.5, draws), expected)


def test_manta_ray_foraging():
    points, best = column(0.2, 0.4, 0.6, 0.9), np.array([0.5])
    choices = np.array([[0.9, 0.9, 0.1, 0.1], [0.9, 0.9, 0.2, 0.8], [0.3, 0.3, 0.25, 0.75]])
    draws = np.array([np.full((4, 1), value) for value in (0.5, 0.25, exp(-4), 0.8)])
    # The chain's weight is 2 * 0.25 * sqrt(4) = 1.
    expected = column(
        0.2 + 0.5 * 0.3 + 0.3,  # The head of the chain follows the best.
        0.4 + 0.5 * -0.2 + 0.1,
        0.5 + 0.5 * -0.2 + 2 * exp(0.25 * 0.6) * -0.1,  # A cyclone around the best.
        0.8 + 0.5 * -0.3 - 2 * exp(0.75 * 0.6) * -0.1,  # A cyclone around the random point.
    )
    assert_allclose(MantaRay().forage(points, best, 0.4, choices, draws), expected)


def test_manta_ray_somersault_reflects_at_the_faces():
    draws = np.array([[0.5, 0.9, 0.0], [0.25, 0.25, 0.75]])
    moved = MantaRay().tumble(column(0.4, 0.4, 0.4), np.array([0.5]), draws)
    assert_allclose(moved, column(0.7, 2 - 1.1, 0.2))


def test_horse_herd():
    # Ranks 0 to 9 stand at 0.30, 0.32, ... 0.48. The mean is 0.39, the leader 0.30, the stragglers 0.47.
    ranks = np.array([9, 3, 0, 1, 2, 4, 5, 6, 7, 8])
    points = 0.3 + 0.02 * ranks[:, None]
    draws = np.array([np.full((10, 1), value) for value in (1.0, 0.5, 0.4, 0.2, 0.1, 0.75)])
    herd = HorseHerd(decay=0.5, max_step=0.1)
    moved = herd.move(points, ranks - 5.0, points + 0.02, np.array([0.28]), 1, draws)
    grazing = 1.5 * 1.05 * 0.02
    young = 0.2 * 0.3 * -0.06 + 0.4 * 0.1 * 0.03 - 0.1 * 0.1 * 0.11 + 0.05 * 0.5
    expected = column(
        0.48 + grazing + 0.5 * (0.2 * 0.3 * -0.18 + 0.1 * 0.5),
        0.36 + grazing + 0.5 * 0.5 * -0.08 + 0.5 * young,
        0.30 + grazing + 0.5 * 1.5 * -0.02 + 0.5 * (-0.1 * 0.5 * 0.17),
        0.32 + grazing + 0.5 * 0.9 * -0.04 + 0.5 * (0.4 * 0.2 * 0.07 - 0.1 * 0.2 * 0.15),
    )
    assert_allclose(moved[:4], expected)
    assert_allclose(herd.move(points, ranks - 5.0, points + 0.5, np.array([0.28]), 1, draws), points + 0.1)


def test_qea():
    qea = QuantumInspired(bits=3, rotation_rad=pi / 12, min_probability=0.25)
    angles = np.array([[[pi / 4, pi / 4, pi / 3]]] * 2)  # The chances of a 1 are 1/2, 1/2 and 3/4.
    strings = qea.observe(angles, np.array([[[0.49, 0.51, 0.76]], [[0.51, 0.49, 0.74]]]))
    assert_array_equal(strings, [[[1, 0, 0]], [[0, 1, 1]]])
    assert_allclose(qea.decode(strings), column(1, 2 / 7))  # Gray 100 is 7, and 011 is 2.
    stored = np.array([[[0, 0, 1]]] * 2, dtype=bool)
    turned = qea.rotate(angles, strings, stored, np.array([True, False]))
    # The first bit turns toward 0, the second agrees, and the third is at its limit. A better string stays.
    assert_allclose(turned, [[[pi / 6, pi / 4, pi / 3]], angles[1]])


def test_particle_swarm():
    draws = np.array([column(0.5, 0.5), column(0.25, 0.25)])
    swarm = ParticleSwarm(max_step=0.2)
    velocity = swarm.accelerate(column(0.1, 0.1), column(0.1, 0.4), column(-0.2, 0), 0.9, draws)
    assert_allclose(velocity, column(0.09 + 0.1 - 0.1, 0.2))


def test_combined_swarm_is_both_chaotic_and_crossed():
    swarm = CombinedSwarm()
    assert_allclose(list(islice(swarm.inertia_factors(drawing(0.1)), 3)), [0.1, 0.36, 0.9216])
    assert_allclose(swarm.trials(column(1, 1), column(0, 0), drawing(column(0.59, 0.61))), column(1, 0))


def test_hierarchical_swarm_restarts_only_a_stalled_variable():
    draws = np.array([column(0.5, 0.5), column(1, 1), column(0, 0)])
    velocity = HierarchicalSwarm().velocity(column(0.1, 0), column(0.2, 0), 0.25, draws)
    assert_allclose(velocity, column(1.925 * 0.05 + 0.775 * 0.2, -0.2))


def test_teaching_and_learning():
    points, draws, tlbo = column(0.2, 0.4), column(0.5, 0.5), TeachingLearning()
    assert_allclose(tlbo.teach(points, np.array([0.4]), np.array([1, 2]), draws), column(0.25, 0.3))
    assert_allclose(tlbo.learn(points, np.array([2.0, 1.0]), np.array([1, 0]), draws), column(0.3, 0.5))


def test_one_infeasible_krill_does_not_flatten_the_rest():
    scores = np.array([-7.0, -5.0, 2 * INFEASIBLE, -6.0])
    levels = standing(scores, scores)
    assert_allclose(levels, [0, 0.5, 0.75, 0.25])
    # Only the first two sense each other: both go left by 0.5. All but the best also get 2 * level.
    motion = KrillHerd().induced(column(0.1, 0.11, 0.9, 0.6), levels, np.array([0.1]), 0.5, np.full(4, 0.5))
    assert_allclose(motion, -0.01 * column(0.5, 1.5, 1.5, 0.5), rtol=1e-3)


def test_annealing_keeps_a_temperature_for_each_kind_of_score():
    scores = np.array([-5, -5, -5, 2 * INFEASIBLE, 2 * INFEASIBLE, 2 * INFEASIBLE])
    trials = np.array([-4, -2, INFEASIBLE, 2.1 * INFEASIBLE, 2.3 * INFEASIBLE, 9])
    scales = typical_changes(scores, trials)
    assert_allclose(scales, [2, 0.2 * INFEASIBLE])
    # A draw of 1/e accepts a rise of up to one temperature.
    accepted = Annealing(temperature_start=1).accept(scores, trials, scales, 0, np.full(6, exp(-1)))
    assert_array_equal(accepted, [True, False, False, True, False, True])


def test_evolutionary_programming_keeps_the_most_wins():
    opponents = np.array([[1, 1], [0, 0], [3, 3], [0, 1]])
    kept = EvolutionaryProgramming(population=2).survivors(np.array([1.0, 2.0, 3.0, 4.0]), opponents)
    assert_array_equal(kept, [0, 2])
