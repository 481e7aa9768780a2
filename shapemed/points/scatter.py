"""How far the points of each patch scatter about one smooth sheet, or about two where there plainly are two."""

import numpy as np

from shapemed._arrays import Floats
from shapemed._compile import vector_kernel
from shapemed.points.members import (
    PLACE,
    RESIDUAL,
    SIDE,
    SQUARE_COSINE,
    gather,
    lay_flat,
    likely_side,
    mean_square,
    measure,
    new_table,
    padded,
)
from shapemed.points.patches import Patches
from shapemed.points.polynomials import HEIGHT, QUADRIC, QUARTIC, WEIGHT, U, V, factorize, fill_terms, new_factor, solve
from shapemed.selectors.kdtree import Tree, room_for

_NARROWEST = 0.15  # a patch that spreads less than this share of its radius is a line; a disc spreads 0.5
_CORE = 0.45  # a squared radius, within which the ball hardly cuts off the tails of the noise
_FURTHEST_CENTER = 0.6  # a ball centred further from its sheet holds a thin cap of thick noise
_SMALL = 30  # fewer members than this are all needed, and cannot show two sheets
_TWO_SHEET_STEPS = 8


def freedom(size: int) -> float:
    """The degrees of freedom in the scatter of a typical patch of `size` points."""
    return (size if size < _SMALL else size / 2) - QUADRIC


@vector_kernel
def scatter(tree: Tree, patches: Patches) -> Floats:
    """The standard deviation in each patch, in units of its radius. Infinite where the patch is no surface."""
    table, found = new_table(patches.size), room_for(patches.size)
    factor, coefficients = new_factor(), np.empty(QUARTIC)
    result = np.empty(len(patches.centers))
    for patch in range(len(result)):
        count = _members(table, gather(tree, patches.centers[patch], patches.radii[patch], found, table))
        result[patch] = np.sqrt(_variance(table, count, factor, coefficients)) if count > QUADRIC + 1 else np.inf
    return result


@vector_kernel
def _members(table: Floats, count: int) -> int:
    """Lay the patch flat and keep the members that count, each with weight one. A line has none."""
    for member in range(padded(count)):
        table[WEIGHT, member] = member < count
    if count == 0 or lay_flat(table, padded(count))[1] < _NARROWEST:
        return 0
    if count < _SMALL:
        return count
    kept = 0
    for member in range(count):
        for row in (U, V, PLACE, HEIGHT):
            table[row, kept] = table[row, member]
        kept += table[U, member] ** 2 + table[V, member] ** 2 < _CORE
    for member in range(kept, padded(kept)):
        table[WEIGHT, member] = 0.0
    return kept


@vector_kernel
def _variance(table: Floats, count: int, factor: Floats, coefficients: Floats) -> float:
    lanes = padded(count)
    fill_terms(table, lanes, QUADRIC)
    factorize(table, lanes, QUADRIC, 0.0, factor)
    solve(table, lanes, QUADRIC, factor, 0.0, coefficients)
    measure(table, lanes, coefficients)
    if abs(coefficients[0]) > _FURTHEST_CENTER:
        return np.inf
    variance, upright, deviation = mean_square(table, lanes), 0.0, 0.0
    for member in range(count):
        upright += table[SQUARE_COSINE, member] / count
        deviation += abs(table[RESIDUAL, member]) / count
    if count >= _SMALL and variance > 0:
        # The mean deviation is the lesser where a few points lie far out, of which large patches always hold some.
        variance = min(_two_sheet_variance(table, count, factor, coefficients, variance), np.pi / 2 * deviation**2)
    # The slopes of the smallest fits are mostly noise, and must not shorten their residuals.
    return variance * (upright if count > 20 else 1.0) * count / (count - QUADRIC)


@vector_kernel
def _two_sheet_variance(table: Floats, count: int, factor: Floats, coefficients: Floats, single: float) -> float:
    """The variance about two parallel sheets, by expectation-maximisation, or `single` if one explains as much."""
    lanes = padded(count)
    gap, variance, lean = np.sqrt(0.8 * single), 0.2 * single, 0.0
    # Noise that fills the ball is flat-topped, which two close sheets explain too, and the better the more members.
    least_gap = 1.2 if single < 0.3**2 else 3.0 if count < 64 else 6.0
    for _ in range(_TWO_SHEET_STEPS):
        prior, lean = np.arctanh(lean), 0.0
        for member in range(lanes):
            side = likely_side(table[RESIDUAL, member] * gap / variance + prior) * table[WEIGHT, member]
            table[SIDE, member], table[HEIGHT, member] = side, table[PLACE, member] - gap * side
            lean += side / count
        solve(table, lanes, QUADRIC, factor, 0.0, coefficients)
        measure(table, lanes, coefficients)
        gap, lean = 0.0, min(max(lean, -0.8), 0.8)
        for member in range(lanes):
            gap += table[SIDE, member] * table[RESIDUAL, member] / count
        variance = max(mean_square(table, lanes) - gap * gap, 1e-12 * single)
        if gap * gap < least_gap * variance:
            return single
    # Plain sheets much closer than their points are two passes of the scanner over one surface.
    if gap < 0.25 * np.sqrt(np.pi * _CORE / count) and gap * gap < 16 * variance:
        return single
    evidence = _log_likelihood(table, count, gap, variance, lean) + count / 2 * (np.log(single) + 1)
    return variance * (count - QUADRIC) / (count - QUADRIC - 2) if evidence > 4.5 + 0.02 * count else single


@vector_kernel
def _log_likelihood(table: Floats, count: int, gap: float, variance: float, lean: float) -> float:
    """Of sheets at +-`gap` with shares of (1 +- `lean`) / 2, without the terms in pi."""
    total, prior = count / 2 * np.log((1 - lean * lean) / (4 * variance)), np.arctanh(lean)
    for member in range(count):
        odds = abs(table[RESIDUAL, member] * gap / variance + prior)
        total += odds + np.log1p(np.exp(-2 * odds)) - (table[RESIDUAL, member] ** 2 + gap * gap) / (2 * variance)
    return total
