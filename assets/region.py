"""The geometry of a CHP unit's operating region: a polygon of (power, heat) corners, convex or not."""

from itertools import combinations, pairwise

import numpy as np

from hearthgrid.assets.arrays import Array, compiled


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

    Each row is one piece: its two levels, the other coordinate's lower ends there, and its upper ends.
    """
    along, across = corners[:, axis], corners[:, 1 - axis]
    levels = np.unique(along)
    if len(levels) == 1:
        return np.array([[levels[0], levels[0], across.min(), across.min(), across.max(), across.max()]])
    pieces = []
    for begin, end in pairwise(levels):
        sides = []
        for a, b in _edges(corners):
            if min(a[axis], b[axis]) <= begin and end <= max(a[axis], b[axis]):
                slope = (b[1 - axis] - a[1 - axis]) / (b[axis] - a[axis])
                sides.append(a[1 - axis] + slope * (np.array([begin, end]) - a[axis]))
        sides.sort(key=lambda side: float(side.sum()))
        pieces += [[begin, end, *lower, *upper] for lower, upper in zip(sides[::2], sides[1::2], strict=True)]
    return np.array(pieces)


@compiled
def cut(pieces: Array, level: float, near: float) -> tuple[float, float]:
    """The stretch of the polygon at `level` that is closest to `near`."""
    best, best_low, best_high = np.inf, 0.0, 0.0
    for row in range(len(pieces)):
        begin, end = pieces[row, 0], pieces[row, 1]
        inside = min(max(level, begin), end)
        share = (inside - begin) / (end - begin) if end > begin else 0.0
        low = pieces[row, 2] + share * (pieces[row, 3] - pieces[row, 2])
        high = pieces[row, 4] + share * (pieces[row, 5] - pieces[row, 4])
        # The right level comes first, then nearness, and of two stretches that meet, the wider.
        distance = 1e9 * abs(level - inside) + max(low - near, near - high, 0.0) - 1e-9 * (high - low)
        if distance < best:
            best, best_low, best_high = distance, low, high
    return best_low, best_high


@compiled
def fit_heat(begin: int, end: int, pieces: Array, on: Array, p_kw: Array, asked_kw: Array, heat_kw: Array) -> None:
    """Set the heat nearest to `asked_kw` that the region allows at each power."""
    for step in range(begin, end):
        for lane in range(on.shape[1]):
            low, high = cut(pieces, p_kw[step, lane], asked_kw[step, lane])
            heat_kw[step, lane] = on[step, lane] * min(max(asked_kw[step, lane], low), high)


@compiled
def offer_heat(step: int, pieces: Array, on: Array, power: tuple[Array, ...], heat: tuple[Array, ...]) -> None:
    """Give the heat lever all the heat within reach of the power lever, and a wish that fits its flow."""
    for lane in range(on.shape[1]):
        least, most = np.inf, -np.inf
        for row in range(len(pieces)):
            for edge in (pieces[row, 0], pieces[row, 1]):
                level = min(max(edge, power[0][step, lane]), power[1][step, lane])
                least, most = min(least, cut(pieces, level, 0.0)[0]), max(most, cut(pieces, level, 1e12)[1])
        low, high = cut(pieces, power[3][step, lane], heat[2][step, lane])
        heat[0][step, lane], heat[1][step, lane] = on[step, lane] * least, on[step, lane] * most
        heat[2][step, lane] = min(max(heat[2][step, lane], low), high)


@compiled
def offer_power(step: int, pieces_by_heat: Array, power: tuple[Array, ...], heat: tuple[Array, ...]) -> None:
    """Narrow the power lever to what goes with the heat that has been settled."""
    for lane in range(power[0].shape[1]):
        low, high = cut(pieces_by_heat, heat[3][step, lane], power[3][step, lane])
        least, most = power[0][step, lane], power[1][step, lane]
        power[0][step, lane], power[1][step, lane] = min(max(low, least), most), min(max(high, least), most)
        power[2][step, lane] = power[3][step, lane]


def nearest_on_edge(corners: Array, p_kw: Array, heat_kw: Array) -> tuple[Array, Array]:
    """The closest points on the polygon's boundary."""
    points = np.stack([p_kw, heat_kw], axis=-1)[..., None, :]
    directions = np.roll(corners, -1, axis=0) - corners
    lengths = np.maximum((directions**2).sum(axis=1), 1e-300)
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
            if union.volume <= (hull.volume + piece.volume) * (1 + 1e-10):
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
