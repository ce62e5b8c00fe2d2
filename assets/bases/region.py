"""The geometry of a CHP unit's operating region: a polygon of (power, heat) corners, convex or not."""

from itertools import combinations, pairwise

import numpy as np

from hearthgrid.assets.kit.arrays import Array, compiled
from hearthgrid.assets.kit.ports import Lever

# No corner lies this far out.
BEYOND_KW = 1e12
# A weight that lets one criterion settle a choice before the next is heard.
PRECEDENCE = 1e9
# Two pieces are convex together if their hull is larger by no more than this share.
SAME_AREA = 1e-10
TRAPEZOID = np.dtype(
    [(key, float) for key in ("begin", "end", "low_at_begin", "low_at_end", "high_at_begin", "high_at_end")]
)


def distinct_corners(corners: Array) -> Array:
    """Drop corners that repeat their neighbour, such as a first corner listed again at the end."""
    kept = np.any(corners != np.roll(corners, -1, axis=0), axis=1)
    return corners[kept] if kept.any() else corners[:1]


def _turn(a: Array, b: Array, c: Array) -> float:
    return float((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]))


def _edges(corners: Array) -> list[tuple[Array, Array]]:
    return list(zip(corners, np.roll(corners, -1, axis=0), strict=True))


def crossing_edges(corners: Array) -> tuple[Array, Array] | None:
    """The starts of two edges that cross, touch or double back, if any do."""
    if len(corners) < 3:
        return None
    edges = _edges(corners)
    for (i, (a, b)), (j, (c, d)) in combinations(enumerate(edges), 2):
        if j - i in (1, len(edges) - 1):
            meet = _turn(a, b, c) == _turn(a, b, d) == 0 and np.dot(b - a, d - c) < 0
        else:
            boxes = np.all(np.minimum(a, b) <= np.maximum(c, d)) and np.all(np.minimum(c, d) <= np.maximum(a, b))
            meet = boxes and _turn(a, b, c) * _turn(a, b, d) <= 0 and _turn(c, d, a) * _turn(c, d, b) <= 0
        if meet:
            return a, c
    return None


def trapezoids(corners: Array, axis: int) -> Array:
    """Cut the polygon at each corner's level on `axis`.

    Each piece is a `TRAPEZOID`: its two levels, and the other coordinate's lower and upper ends at each.
    """
    along, across = corners[:, axis], corners[:, 1 - axis]
    levels = np.unique(along)
    if len(levels) == 1:
        return np.array([(levels[0], levels[0], across.min(), across.min(), across.max(), across.max())], TRAPEZOID)
    pieces = []
    for begin, end in pairwise(levels):
        sides = []
        for a, b in _edges(corners):
            if min(a[axis], b[axis]) <= begin and end <= max(a[axis], b[axis]):
                slope = (b[1 - axis] - a[1 - axis]) / (b[axis] - a[axis])
                sides.append(a[1 - axis] + slope * (np.array([begin, end]) - a[axis]))
        sides.sort(key=lambda side: float(side.sum()))
        pieces += [(begin, end, *lower, *upper) for lower, upper in zip(sides[::2], sides[1::2], strict=True)]
    return np.array(pieces, TRAPEZOID)


@compiled
def cut(pieces: Array, level: float, near: float) -> tuple[float, float]:
    """The stretch of the polygon at `level` that is closest to `near`."""
    best, best_low, best_high = np.inf, 0.0, 0.0
    for piece in pieces:
        inside = min(max(level, piece.begin), piece.end)
        share = (inside - piece.begin) / (piece.end - piece.begin) if piece.end > piece.begin else 0.0
        low = piece.low_at_begin + share * (piece.low_at_end - piece.low_at_begin)
        high = piece.high_at_begin + share * (piece.high_at_end - piece.high_at_begin)
        # The right level comes first, then nearness, and of two stretches that meet, the wider.
        distance = PRECEDENCE * abs(level - inside) + max(low - near, near - high, 0.0) - (high - low) / PRECEDENCE
        if distance < best:
            best, best_low, best_high = distance, low, high
    return best_low, best_high


@compiled
def fit_heat(pieces: Array, on: Array, p_kw: Array, asked_kw: Array, heat_kw: Array) -> None:
    """Set the heat nearest to `asked_kw` that the region allows at each power."""
    for step in range(on.shape[0]):
        for lane in range(on.shape[1]):
            low, high = cut(pieces, p_kw[step, lane], asked_kw[step, lane])
            heat_kw[step, lane] = on[step, lane] * min(max(asked_kw[step, lane], low), high)


@compiled
def offer_heat(step: int, pieces: Array, on: Array, power: Lever, heat: Lever) -> None:
    """Give the heat lever all the heat within reach of the power lever, and a wish that fits its flow."""
    for lane in range(on.shape[1]):
        least, most = np.inf, -np.inf
        for piece in pieces:
            for edge in (piece.begin, piece.end):
                level = min(max(edge, power.low[step, lane]), power.high[step, lane])
                least, most = min(least, cut(pieces, level, 0.0)[0]), max(most, cut(pieces, level, BEYOND_KW)[1])
        low, high = cut(pieces, power.flow[step, lane], heat.wish[step, lane])
        heat.low[step, lane], heat.high[step, lane] = on[step, lane] * least, on[step, lane] * most
        heat.wish[step, lane] = min(max(heat.wish[step, lane], low), high)


@compiled
def offer_power(step: int, pieces_by_heat: Array, power: Lever, heat: Lever) -> None:
    """Narrow the power lever to what goes with the heat that has been settled."""
    for lane in range(power.flow.shape[1]):
        low, high = cut(pieces_by_heat, heat.flow[step, lane], power.flow[step, lane])
        least, most = power.low[step, lane], power.high[step, lane]
        power.low[step, lane], power.high[step, lane] = min(max(low, least), most), min(max(high, least), most)
        power.wish[step, lane] = power.flow[step, lane]


def nearest_on_edge(corners: Array, p_kw: Array, heat_kw: Array) -> tuple[Array, Array]:
    """The closest points on the polygon's boundary."""
    points = np.stack([p_kw, heat_kw], axis=-1)[..., None, :]
    directions = np.roll(corners, -1, axis=0) - corners
    lengths = np.maximum((directions**2).sum(axis=1), np.finfo(float).tiny)
    shares = np.clip(((points - corners) * directions).sum(axis=-1) / lengths, 0, 1)
    feet = corners + shares[..., None] * directions
    best = ((feet - points) ** 2).sum(axis=-1).argmin(axis=-1)
    nearest = np.take_along_axis(feet, best[..., None, None], axis=-2)
    return nearest[..., 0, 0], nearest[..., 0, 1]


def convex_pieces(corners: Array) -> list[Array]:
    """Few convex polygons, each anticlockwise, whose union is the region."""
    turns = np.array(
        [_turn(*np.roll(corners, -k, axis=0)[[0, 1 % len(corners), 2 % len(corners)]]) for k in range(len(corners))]
    )
    if np.all(turns >= 0) or np.all(turns <= 0):
        return [corners if turns.sum() >= 0 else corners[::-1]]
    return min((_merged(corners, axis) for axis in (0, 1)), key=len)


def _merged(corners: Array, axis: int) -> list[Array]:
    from scipy.spatial import ConvexHull

    hulls: list[ConvexHull] = []
    for begin, end, *ends in trapezoids(corners, axis):
        points = np.column_stack([[begin, end, begin, end], ends])[:, :: -1 if axis else 1]
        piece = ConvexHull(points)
        for index, hull in enumerate(hulls):
            union = ConvexHull(np.vstack([hull.points, points]))
            if union.volume <= (hull.volume + piece.volume) * (1 + SAME_AREA):
                hulls[index] = union
                break
        else:
            hulls.append(piece)
    return [hull.points[hull.vertices] for hull in hulls]


def half_planes(piece: Array) -> list[tuple[float, float, float]]:
    """An anticlockwise convex polygon as inequalities a·P + b·H ≤ c."""
    planes = []
    for a, b in _edges(piece):
        if length := float(np.hypot(*(b - a))):
            normal = np.array([b[1] - a[1], a[0] - b[0]]) / length
            planes.append((float(normal[0]), float(normal[1]), float(normal @ a)))
    return planes
