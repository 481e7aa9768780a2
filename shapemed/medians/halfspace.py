"""The half-space (Tukey) median and depth regions, exactly, in up to three dimensions.

A point has depth at least k unless an open half-space of weight below k holds it, and only half-spaces bounded by
planes through d samples matter. So cutting those away, lightest first, leaves one depth region after another, and the
last that is not empty is the median. Bisection on the weight replaces the sorting.
"""

import numpy as np

from shapemed._arrays import Floats, Integers
from shapemed._compile import kernel, vector_kernel
from shapemed.errors import ShapemedError
from shapemed.medians.geometry.algebra import store_mean
from shapemed.medians.geometry.duplicates import merge
from shapemed.medians.geometry.frame import find_frame, from_frame, line_region, to_frame
from shapemed.medians.geometry.hyperplanes import (
    MOST_PLANES,
    OFFSET,
    SLACK,
    TILT,
    binomial,
    hyperplanes,
    magnitudes,
    subsets,
)
from shapemed.medians.geometry.polytope import MARGIN, cut_all, enclosing_simplex, extent
from shapemed.medians.geometry.scramble import scramble
from shapemed.medians.sets import TIE
from shapemed.medians.univariate import select

_LANES = 8


@vector_kernel
def _side_weights(points: Floats, weights: Floats, planes: Floats) -> Floats:
    """The weight of each open half-space: entry 2j is above plane j, and entry 2j + 1 below it."""
    count, rank = points.shape
    columns, sizes = np.zeros((5, (count + _LANES - 1) // _LANES * _LANES)), magnitudes(points)
    for i in range(count):
        columns[3, i], columns[4, i] = sizes[i], weights[i]
        for axis in range(rank):
            columns[axis, i] = points[i, axis]
    result = np.empty(2 * planes.shape[1])
    for j in range(planes.shape[1]):
        x, y, z = planes[0, j], planes[1, j], planes[2, j] if rank == 3 else 0.0
        offset, slack, tilt = planes[OFFSET, j], planes[SLACK, j], planes[TILT, j]
        above = below = 0.0
        for i in range(columns.shape[1]):
            distance = x * columns[0, i] + y * columns[1, i] + z * columns[2, i] - offset
            tolerance = slack + tilt * columns[3, i]
            above += columns[4, i] * (distance > tolerance)
            below += columns[4, i] * (distance < -tolerance)
        result[2 * j], result[2 * j + 1] = above, below
    return result


@kernel
def _split(levels: Floats, halves: Integers, limit: float) -> int:
    """Bring the half-spaces that weigh at most `limit` to the front, and return their number."""
    light = 0
    for k in range(len(halves)):
        half = halves[k]
        halves[k] = halves[light]
        halves[light] = half
        light += levels[half] <= limit
    return light


@kernel
def _deepest(planes: Floats, levels: Floats, radius: float, guess: float, total: float, count: int) -> Floats:
    """The last depth region that is not empty. The search starts with the half-spaces that weigh up to `guess`."""
    vertices, touching = enclosing_simplex(len(planes) - 3, radius)
    halves, limit, tie = np.arange(len(levels)), guess, TIE * total
    halves = halves[: _split(levels, halves, 0.5 * total + tie)]  # those leave one point at most
    while True:
        light = _split(levels, halves, limit)
        # The heaviest go first, because they cut deepest and leave the others little to do.
        _split(levels, halves[:light], limit - total / count)
        inner, inner_touching = cut_all(vertices, touching, planes, halves[:light])
        if len(inner):
            vertices, touching, halves = inner, inner_touching, halves[light:]
        else:
            halves = halves[: _split(levels, halves[:light], limit - 2.0 * tie)]
        if len(halves) == 0:
            return vertices
        limit = levels[halves[scramble(len(halves)) % len(halves)]] + tie


@kernel
def _half_spaces(points: Floats, weights: Floats, noise: float) -> tuple[Floats, Floats]:
    """The table of the planes through the samples, and the weight on each side of each."""
    count, rank = points.shape
    if rank > 3 or binomial(count, rank) > MOST_PLANES:
        raise ShapemedError(
            "exact half-space regions take up to 3,000 distinct samples in 2-D and 301 in 3-D, and no more "
            "dimensions: use the median 'halfspace-approximate'"
        )
    planes, _ = hyperplanes(points, subsets(count, rank), noise)
    return planes, _side_weights(points, weights, planes)


@kernel
def _radius(points: Floats, weights: Floats, depth: float) -> float:
    """A bound on the coordinates of the points that have this depth."""
    return 1.0 + 2.0 * select(magnitudes(points), weights.copy(), len(points), weights.sum() - 0.999 * depth)


@kernel
def _median_region(points: Floats, weights: Floats, noise: float) -> Floats:
    count, rank = points.shape
    planes, levels = _half_spaces(points, weights, noise)
    total = weights.sum()
    certain = total / (rank + 1)  # some point is that deep
    guess = max(total * (0.5 - 0.3 * rank / np.sqrt(count)), certain) * (1.0 - 1e-6)
    radius = _radius(points, weights, certain)
    while True:
        vertices = _deepest(planes, levels, radius, guess, total, count)
        if radius < 1e3 * (1.0 + extent(vertices)):
            return vertices
        radius = 1e-12 * radius + 2.0 * (1.0 + extent(vertices))  # a start so wide has cost digits: repeat from nearer


@kernel
def _solve_all(offsets: Integers, samples: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean vertex of each set's region, and the vertices of the last."""
    result, vertices = np.empty((len(offsets) - 1, samples.shape[1])), samples
    for row in range(len(result)):
        distinct, totals, _ = merge(samples[offsets[row] : offsets[row + 1]], weights[offsets[row] : offsets[row + 1]])
        frame = find_frame(distinct, totals)
        points = to_frame(frame, distinct)
        corners = line_region(points, totals) if points.shape[1] < 2 else _median_region(points, totals, frame.noise)
        vertices = from_frame(frame, corners, distinct, points, frame.noise + MARGIN)
        store_mean(vertices, result[row])
    return result, vertices


def medians(offsets: Integers, samples: Floats, weights: Floats) -> Floats:
    """The mean vertex of each set's `region`."""
    return _solve_all(offsets, samples, weights)[0]


def region(samples: Floats, weights: Floats) -> Floats:
    """The vertices of the polytope of the deepest points."""
    return _solve_all(np.array([0, len(samples)]), samples, weights)[1]


def depth_region(samples: Floats, weights: Floats, depth: float) -> Floats:
    """The vertices of the polytope of the points with at least this positive depth. There may be none."""
    distinct, totals, _ = merge(samples, weights)
    frame = find_frame(distinct, totals)
    points = to_frame(frame, distinct)
    enough = depth - TIE * totals.sum()
    if enough > totals.sum():
        return samples[:0]
    if len(frame.axes) > 1:
        planes, levels = _half_spaces(points, totals, frame.noise)
        halves = np.flatnonzero(levels <= max(enough, 0.0))
        start = enclosing_simplex(len(frame.axes), _radius(points, totals, depth))
        corners, _ = cut_all(*start, planes, halves[np.argsort(levels[halves])])
        return from_frame(frame, corners, distinct, points, frame.noise + MARGIN)
    order = np.argsort(points.sum(axis=1))
    first = np.searchsorted(np.cumsum(totals[order]), enough)
    last = len(order) - 1 - np.searchsorted(np.cumsum(totals[order[::-1]]), enough)
    return distinct[order[np.unique([first, last])]] if first <= last else samples[:0]
