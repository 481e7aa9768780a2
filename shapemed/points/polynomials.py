"""Weighted least squares for heights h(u, v) of degree two to four.

Terms are ordered by degree: 1, u, v, u^2, uv, v^2, u^3, ... They are the first rows of a table with a column for
each sample; weights and heights are further rows of it.
"""

import math

import numpy as np

from shapemed._arrays import Floats
from shapemed._compile import inline_kernel, vector_kernel

PLANE, QUADRIC, CUBIC, QUARTIC = 3, 6, 10, 15  # numbers of terms
U, V = 1, 2
WEIGHT, HEIGHT, _WEIGHTED = range(QUARTIC, QUARTIC + 3)
POLYNOMIAL_ROWS = _WEIGHTED + 1

# What each squared coefficient adds to a measure of bending that does not depend on how u and v are turned.
_BENDING = np.array([(degree > 1) / math.comb(degree, of_v) for degree in range(5) for of_v in range(degree + 1)])
# The normal equations hold each moment several times: the 120 entries of a quartic's are only 45 different sums.
_POWERS = np.array([9 * (degree - of_v) + of_v for degree in range(5) for of_v in range(degree + 1)])
_MOMENTS = _POWERS[:, None] + _POWERS
_LOWER = np.array(np.tril_indices(QUARTIC))
_IS_NEW = np.zeros((QUARTIC, QUARTIC), bool)
_IS_NEW[*_LOWER[:, np.unique(_MOMENTS[*_LOWER], return_index=True)[1]]] = True


@vector_kernel
def new_factor() -> Floats:
    """Room for `factorize`. The last row holds the moments."""
    return np.empty((QUARTIC + 1, 81))


@vector_kernel
def fill_terms(table: Floats, count: int, terms: int) -> None:
    """Compute the other terms from the rows U and V."""
    for sample in range(count):
        table[0, sample] = 1.0
    first, width = 1, 2
    while first + width < terms:
        for term in range(first, first + width):
            for sample in range(count):
                table[term + width, sample] = table[term, sample] * table[U, sample]
        for sample in range(count):
            table[first + 2 * width, sample] = table[first + width - 1, sample] * table[V, sample]
        first, width = first + width, width + 1


@vector_kernel
def factorize(table: Floats, count: int, terms: int, stiffness: float, factor: Floats) -> None:
    """The Cholesky factor of the normal equations, with its diagonal inverted. `stiffness` resists bending."""
    for row in range(terms):
        for sample in range(count):
            table[_WEIGHTED, sample] = table[WEIGHT, sample] * table[row, sample]
        for column in range(row + 1):
            if _IS_NEW[row, column]:
                total = 0.0
                for sample in range(count):
                    total += table[_WEIGHTED, sample] * table[column, sample]
                factor[QUARTIC, _MOMENTS[row, column]] = total
            total = factor[QUARTIC, _MOMENTS[row, column]]
            for earlier in range(column):
                total -= factor[row, earlier] * factor[column, earlier]
            if column < row:
                factor[row, column] = total * factor[column, column]
            else:
                factor[row, row] = 1 / np.sqrt(max(total, 0.0) + 1e-9 + stiffness * _BENDING[row])


@vector_kernel
def solve(table: Floats, count: int, terms: int, factor: Floats, threshold: float, coefficients: Floats) -> float:
    """Fit the heights, and return the degrees of freedom spent.

    A degree fades out where its terms explain less than about `threshold` each of the sum of squares. So flat data
    get a plane, without the variance of the terms that they do not need.
    """
    for sample in range(count):
        table[_WEIGHTED, sample] = table[WEIGHT, sample] * table[HEIGHT, sample]
    for row in range(terms):
        total = 0.0
        for sample in range(count):
            total += table[_WEIGHTED, sample] * table[row, sample]
        for earlier in range(row):
            total -= factor[row, earlier] * coefficients[earlier]
        coefficients[row] = total * factor[row, row]
    freedom = _fade_degrees(coefficients, terms, threshold)
    for row in range(terms - 1, -1, -1):
        coefficients[row] *= factor[row, row]
        for earlier in range(row):
            coefficients[earlier] -= factor[row, earlier] * coefficients[row]
    for row in range(terms, QUARTIC):
        coefficients[row] = 0.0
    return freedom


@vector_kernel
def _fade_degrees(orthonormal: Floats, terms: int, threshold: float) -> float:
    freedom, first, width = float(PLANE), PLANE, 3
    while first < terms:
        explained = 0.0
        for term in range(first, first + width):
            explained += orthonormal[term] ** 2 / width
        kept = 1 / (1 + (threshold / (explained + 1e-300)) ** 2)
        for term in range(first, first + width):
            orthonormal[term] *= kept
        freedom, first, width = freedom + kept * width, first + width, width + 1
    return freedom


@inline_kernel
def unpack(c: Floats) -> tuple[float, ...]:
    """The coefficients as a tuple, which a loop can keep in registers."""
    return c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9], c[10], c[11], c[12], c[13], c[14]


@inline_kernel
def evaluate(c: tuple[float, ...], u: float, v: float) -> tuple[float, float, float]:
    """The height, and its slopes along u and v."""
    constant = c[0] + v * (c[2] + v * (c[5] + v * (c[9] + v * c[14])))
    linear = c[1] + v * (c[4] + v * (c[8] + v * c[13]))
    square, cube = c[3] + v * (c[7] + v * c[12]), c[6] + v * c[11]
    along_u = linear + u * (2 * square + u * (3 * cube + 4 * u * c[10]))
    along_v = c[2] + v * (2 * c[5] + v * (3 * c[9] + 4 * v * c[14]))
    along_v += u * (c[4] + v * (2 * c[8] + 3 * v * c[13]) + u * (c[7] + 2 * v * c[12] + u * c[11]))
    return constant + u * (linear + u * (square + u * (cube + u * c[10]))), along_u, along_v
