"""Hull stripping of a planar density: a convex curve moves inwards at the speed ``density**(-2/3) * curvature**(1/3)``.

Cutting off every cap of one small mass moves a curve at just that speed, for a time proportional to the mass to the
power 2/3. Unlike differences for the curvature, that is stable at corners and needs no rule for gaps in the support:
the curve bridges them with straight lines. Everything is in grid coordinates, which the flow's time does not depend on.
"""

import numpy as np
from scipy.spatial import ConvexHull

from shapemed._arrays import Floats
from shapemed._compile import kernel
from shapemed.medians.geometry.hyperplanes import OFFSET
from shapemed.medians.geometry.polytope import CLEAN, cut_polygon

_DIRECTIONS = 256
# A cap has the share of the mass that this half angle cuts from a disc. The error is about its square / 10.
_CAP_ANGLE = 0.15
_CAP_SHARE = (_CAP_ANGLE - np.sin(_CAP_ANGLE) * np.cos(_CAP_ANGLE)) / np.pi
_VANISHED = 1e-7
_MOST_STEPS = 5000


@kernel
def _flux(masses: Floats, left: Floats, ax: float, ay: float, bx: float, by: float) -> float:
    """The mass left of a segment, signed by its rise. Around a polygon this adds up to the mass inside (Green)."""
    dx, dy = bx - ax, by - ay
    next_x = (np.floor(ax) + (dx > 0.0) - ax) / dx if dx else np.inf
    next_y = (np.floor(ay) + (dy > 0.0) - ay) / dy if dy else np.inf
    done = total = 0.0
    while done < 1.0:
        end = min(next_x, next_y, 1.0)
        x, y = ax + 0.5 * (done + end) * dx, ay + 0.5 * (done + end) * dy
        i, j = min(max(int(x), 0), masses.shape[0] - 1), min(max(int(y), 0), masses.shape[1] - 1)
        total += (left[i, j] + (x - i) * masses[i, j]) * (end - done)
        next_x += 1.0 / abs(dx) if next_x == end else 0.0
        next_y += 1.0 / abs(dy) if next_y == end else 0.0
        done = end
    return total * dy


@kernel
def _edge_fluxes(masses: Floats, left: Floats, polygon: Floats) -> Floats:
    """The flux of the edge that leaves each corner."""
    fluxes = np.empty(len(polygon))
    for k in range(len(polygon)):
        fluxes[k - 1] = _flux(masses, left, polygon[k - 1, 0], polygon[k - 1, 1], polygon[k, 0], polygon[k, 1])
    return fluxes


@kernel
def _crossing(polygon: Floats, heights: Floats, first: int, second: int, level: float) -> tuple[float, float]:
    share = (level - heights[first]) / (heights[second] - heights[first])
    x, y = polygon[first, 0], polygon[first, 1]
    return x + share * (polygon[second, 0] - x), y + share * (polygon[second, 1] - y)


@kernel
def _cap_mass(
    masses: Floats, left: Floats, polygon: Floats, fluxes: Floats, heights: Floats, top: int, level: float
) -> float:
    """The mass of the part above `level`, which is above the lowest corner and below the corner `top`."""
    count, first, last, mass = len(polygon), top, top, 0.0
    while heights[first - 1] > level:
        first = (first - 1) % count
        mass += fluxes[first]
    while heights[(last + 1) % count] > level:
        mass += fluxes[last]
        last = (last + 1) % count
    ax, ay = _crossing(polygon, heights, first, first - 1, level)
    bx, by = _crossing(polygon, heights, last, (last + 1) % count, level)
    mass += _flux(masses, left, ax, ay, polygon[first, 0], polygon[first, 1])
    mass += _flux(masses, left, polygon[last, 0], polygon[last, 1], bx, by)
    return mass + _flux(masses, left, bx, by, ax, ay)


@kernel
def _cap_levels(masses: Floats, left: Floats, polygon: Floats, fluxes: Floats, heights: Floats, mass: float) -> Floats:
    """For each row of the corners' `heights`, the level above which the polygon has this mass."""
    levels, share = np.empty(len(heights)), 0.01
    for k in range(len(heights)):
        top = heights[k].argmax()
        width, low, high = heights[k, top] - heights[k].min(), 0.0, 1.0
        for attempt in range(60):
            levels[k] = heights[k, top] - share * width
            ratio = _cap_mass(masses, left, polygon, fluxes, heights[k], top, levels[k]) / mass
            if abs(ratio - 1.0) < 1e-4:
                break
            low, high = (share, high) if ratio < 1.0 else (low, share)
            share *= max(ratio, 1e-3) ** (-2.0 / 3.0)  # exact for a smooth curve and a constant density
            if attempt >= 12 or not low < share < high:
                share = 0.5 * (low + high)
    return levels


def _moments(polygon: Floats) -> tuple[Floats, Floats]:
    """The centroid and the covariance of a polygon's area."""
    pivot = polygon.mean(axis=0)
    a, b = polygon - pivot, np.roll(polygon, -1, axis=0) - pivot
    shares = a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
    shares /= shares.sum()
    mean = shares @ (a + b) / 3
    second = sum(corner.T * shares @ corner for corner in (a, b, a + b)) / 12
    return pivot + mean, second - np.outer(mean, mean)


def _lifetime(mass: float) -> float:
    """How long an ellipse of constant density takes to vanish."""
    return 0.75 * (mass / np.pi) ** (2 / 3)


def strip(masses: Floats) -> tuple[Floats, list[Floats]]:
    """The times and the anticlockwise polygons of the flow. The last polygon is the single point where it vanishes."""
    masses = np.ascontiguousarray(masses)
    left = np.cumsum(masses, axis=0) - masses
    corners = (np.argwhere(masses)[:, None] + np.array([(0.0, 0.0), (0, 1), (1, 0), (1, 1)])).reshape(-1, 2)
    polygon = corners[ConvexHull(corners).vertices]
    angles = (np.arange(_DIRECTIONS) + 0.5) * 2 * np.pi / _DIRECTIONS
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    times, fronts = [0.0], [polygon]
    while True:
        fluxes = _edge_fluxes(masses, left, polygon)
        mass, (center, covariance) = max(fluxes.sum(), 0.0), _moments(polygon)
        if mass < _VANISHED or len(times) > _MOST_STEPS:
            return np.append(times, times[-1] + _lifetime(mass)), [*fronts, center[None]]
        # Directions are even where the polygon is round, so that a thin one loses no accuracy.
        variances, axes = np.linalg.eigh(covariance)
        normals = circle / np.sqrt(np.maximum(variances, 1e-15 * variances[1])) @ axes.T
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        levels = _cap_levels(masses, left, polygon, fluxes, normals @ polygon.T, _CAP_SHARE * mass)
        lines = np.zeros((5, _DIRECTIONS))
        lines[:2], lines[OFFSET] = normals.T, levels
        polygon = cut_polygon(polygon, lines, 2 * np.arange(_DIRECTIONS), CLEAN)
        times.append(times[-1] + _lifetime(mass) * (1 - np.cos(_CAP_ANGLE) ** (4 / 3)))
        fronts.append(polygon)
