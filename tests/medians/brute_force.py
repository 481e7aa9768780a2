"""Slow medians and depths, straight from their definitions, and the sets to compare them on."""

from itertools import combinations

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import nnls

X8 = np.array([(0, 0), (7, 1), (9, 6), (4, 9), (-1, 5), (3, 3), (5, 4), (2, 6)], float)


def seeded_sets(kind, dimension, count, repeats):
    """Sets that span their space, each with weights: equal for every other set."""
    rng = np.random.default_rng([dimension, count, len(kind)])
    made = 0
    while made < repeats:
        shape = (rng.integers(dimension + 1, count + 1), dimension)
        samples = rng.normal(size=shape) if kind == "random" else rng.integers(0, rng.integers(2, 6), shape) * 1.0
        if np.linalg.matrix_rank(samples - samples[0]) == dimension:
            made += 1
            weights = rng.uniform(0.2, 1, len(samples)) if kind == "random" else rng.integers(1, 4, len(samples))
            yield samples, np.ones(len(samples)) if made % 2 else weights * 1.0


def unique_rows(points):
    return points[np.unique(np.round(points + np.pi, 8), axis=0, return_index=True)[1]]


def determinants(samples):
    """The d-subsets, and (a, b) such that ``a @ y + b`` is the determinant of a subset less y."""
    dimension = samples.shape[1]
    subsets = np.array(list(combinations(range(len(samples)), dimension)))
    b = np.linalg.det(samples[subsets])
    a = np.stack([np.linalg.det(samples[subsets] - unit) - b for unit in np.eye(dimension)], axis=1)
    return subsets, a, b


def crossings(a, b):
    """Every point where d of the hyperplanes ``a @ y + b = 0`` meet."""
    chosen = np.array(list(combinations(range(len(a)), a.shape[1])))
    chosen = chosen[np.abs(np.linalg.det(a[chosen])) > 1e-7]
    return unique_rows(np.linalg.solve(a[chosen], -b[chosen][..., None])[..., 0])


def arrangement(samples):
    return crossings(*determinants(samples)[1:])


def oja_energy(points, samples, weights, heights=False):
    """The sum of determinants, which are d! times the volumes, or of heights."""
    subsets, a, b = determinants(samples)
    costs, lengths = weights[subsets].prod(axis=1), np.linalg.norm(a, axis=1)
    if heights:
        costs = np.where(lengths > 1e-9, costs / np.maximum(lengths, 1e-9), 0)
    return np.abs(points @ a.T + b) @ costs


def enclosing_subsets(points, samples):
    """The bit masks of the affinely independent subsets, and which points each holds. All hulls are made of these."""
    masks, holds = [], []
    lifted, targets = np.c_[samples, np.ones(len(samples))].T, np.c_[points, np.ones(len(points))].T
    for size in range(1, samples.shape[1] + 2):
        for subset in combinations(range(len(samples)), size):
            shares, _, rank, _ = np.linalg.lstsq(lifted[:, subset], targets, rcond=1e-10)
            if rank == size:
                masks.append(sum(1 << i for i in subset))
                holds.append((shares.min(0) > -1e-9) & (np.abs(lifted[:, subset] @ shares - targets).max(0) < 1e-9))
    return np.array(masks), np.array(holds)


def in_hulls(points, samples):
    """For every subset, which samples it has (2**N, N) and which points its hull holds (2**N, len(points))."""
    masks, holds = enclosing_subsets(points, samples)
    subsets = np.arange(1 << len(samples))[:, None]
    return (subsets >> np.arange(len(samples))) & 1 == 1, ((subsets & masks) == masks) * 1.0 @ holds > 0


def halfspace_depth(points, samples, weights):
    """The least weight to take away before the point is outside the hull."""
    members, inside = in_hulls(points, samples)
    return np.where(inside, np.inf, (~members @ weights)[:, None]).min(axis=0)


def simplicial_depth(points, samples, weights):
    members, inside = in_hulls(points, samples)
    return (np.where(members, weights, 1).prod(axis=1) * (members.sum(axis=1) == samples.shape[1] + 1)) @ inside


def is_vertex(points):
    """Which of these distinct points are no convex combination of the others."""
    lifted = np.c_[points - points.mean(axis=0), np.ones(len(points))]
    if len(points) == 1:
        return np.array([True])
    return np.array([nnls(np.delete(lifted, i, 0).T, row)[1] > 1e-8 for i, row in enumerate(lifted)])


def hull_of_best(points, scores):
    best = points[scores >= scores.max() - 1e-10 * max(abs(scores.max()), 1)]
    return best[is_vertex(best)]


def strip(samples, is_outer):
    """The layers, where one copy of each outer point leaves in each round."""
    layers = np.zeros(len(samples))
    while not layers.all():
        left = np.flatnonzero(layers == 0)
        points, first = np.unique(samples[left], axis=0, return_index=True)
        layers[left[first[is_outer(points)]]] = layers.max() + 1
    return layers


def assert_same_points(actual, expected, tolerance=1e-8):
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape, f"{actual} is not {expected}"
    gaps = np.abs(actual[:, None] - expected).max(axis=2)
    assert_allclose(np.r_[gaps.min(axis=0), gaps.min(axis=1)], 0, atol=tolerance)
