"""A pattern search over the sizes, with a full dispatch at every point. It proves nothing."""

from collections.abc import Iterator
from itertools import permutations

from hearthgrid.sim.investment.ratings import Design
from hearthgrid.sizing.appraisal import Appraiser, FloorsOf
from hearthgrid.sizing.project import Project

# Strides are shares of each size. They are halved from the first to the last.
FIRST_STRIDE, LAST_STRIDE = 0.5, 0.004
# A size near zero moves as if it were this share of the file's.
LEAST_SHARE = 0.25


def stride_of(project: Project, name: str, size: float, share: float) -> float:
    rating = project.ratings[name]
    usual = min(rating.given or rating.keys.most, rating.keys.most)
    stride, step = share * max(size, LEAST_SHARE * usual), rating.keys.step
    return step * max(round(stride / step), 1) if step else stride


def _moves(project: Project, design: Design, share: float) -> Iterator[Design]:
    """Each size up and down, then left out, and then one traded for another, since they may share a peak."""
    strides = {name: stride_of(project, name, size, share) for name, size in design.items()}
    moves = [{name: design[name] + sign * strides[name]} for name in design for sign in (-1, 1)]
    moves += [{name: 0.0} for name in design]
    for up, down in permutations(design, 2):
        alike = project.ratings[up].unit == project.ratings[down].unit
        moves.append({up: design[up] + strides[down if alike else up], down: design[down] - strides[down]})
    for move in moves:
        yield {**design, **{name: project.allowed(name, size) for name, size in move.items()}}


def compass_search(
    appraiser: Appraiser, bound: float, floors: FloorsOf | None = None, first: float = FIRST_STRIDE
) -> None:
    """Improve on the appraiser's best, or start from the file's own sizes and the greatest."""
    project, tried = appraiser.project, set[tuple[float, ...]]()

    def improves(design: Design) -> bool:
        best, key = appraiser.best, tuple(design.values())
        if key in tried or (best and (appraiser.seconds_left <= 0 or appraiser.settles(bound))):
            return False
        tried.add(key)
        appraise = appraiser.appraise_if_promising if best and not best.severity else appraiser.appraise
        return appraise(design, floors=floors) is appraiser.best

    if appraiser.best and appraiser.best.holds:
        tried.add(tuple(appraiser.best.design.values()))
    else:
        improves({name: project.allowed(name, rating.given or 0.0) for name, rating in project.ratings.items()})
        if not (appraiser.best and appraiser.best.holds):
            improves(project.most)
    share = first
    while share >= LAST_STRIDE:
        assert appraiser.best
        if not any(map(improves, _moves(project, appraiser.best.design, share))):
            share /= 2
