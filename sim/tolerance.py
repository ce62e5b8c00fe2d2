"""How far past a limit still counts as within it."""

import numpy as np

from hearthgrid.assets.kit.params import Values

TOLERANCE = 1e-5
# Schedules from other tools come rounded, so however small the rating, this much is allowed.
LEAST_ALLOWANCE = 1e-4
# On a site under this size, that floor shrinks in proportion.
SMALL_SITE_KW = 0.1
# A rating past this many times the site's size widens the tolerance no further: it may stand for "no limit".
MOST_TOLERATED_SIZES = 100.0


class Tolerance:
    """`share` is of a rating."""

    def __init__(self, share: float, site_size_kw: float = np.inf) -> None:
        self.share = share
        self._floor_share = min(1.0, share / TOLERANCE) * min(1.0, site_size_kw / SMALL_SITE_KW)
        self._most = share * MOST_TOLERATED_SIZES * max(site_size_kw, 1.0)

    def allowance(self, rating: Values, floor: float = LEAST_ALLOWANCE) -> Values:
        if isinstance(rating, np.ndarray):
            return np.maximum(np.minimum(self.share * rating, self._most), floor * self._floor_share)
        return max(min(self.share * rating, self._most), floor * self._floor_share)
