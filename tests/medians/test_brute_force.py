from itertools import combinations

import numpy as np
import pytest
from medians import brute_force as brute
from medians.brute_force import assert_same_points, seeded_sets
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog, minimize
from scipy.spatial.distance import cdist

from shapemed import depth, depth_region, median, median_region, stripping_layers

pytestmark = pytest.mark.parametrize("kind", ["random", "lattice"])
SIZES = [(1, 8, 20), (2, 9, 60), (3, 7, 24)]


@pytest.mark.parametrize("method", ["oja", "oja-heights"])
@pytest.mark.parametrize("size", [*SIZES, (4, 6, 12)])
def test_oja_regions(kind, size, method):
    for samples, weights in seeded_sets(kind, *size):
        points = brute.arrangement(samples)
        energies = brute.oja_energy(points, samples, weights, heights=method == "oja-heights")
        assert_same_points(median_region(samples, method, weights=weights), brute.hull_of_best(points, -energies))


@pytest.mark.parametrize("size", [(2, 60, 6), (3, 18, 6), (4, 12, 6), (6, 11, 6)])
def test_oja_energy_of_larger_sets(kind, size):
    for samples, weights in seeded_sets(kind, *size):
        subsets, a, b = brute.determinants(samples)
        costs = weights[subsets].prod(axis=1)
        dual = linprog(-b, A_eq=a.T, b_eq=np.zeros(size[0]), bounds=np.c_[-costs, costs])
        vertices = median_region(samples, "oja", weights=weights)
        assert_allclose(brute.oja_energy(vertices, samples, weights), -dual.fun, rtol=1e-8)


@pytest.mark.parametrize("size", SIZES)
def test_halfspace_depth_regions_and_median(kind, size):
    for samples, weights in seeded_sets(kind, *size):
        points = brute.arrangement(samples)
        depths = brute.halfspace_depth(points, samples, weights)
        assert_allclose(depth(points, samples, weights=weights), depths, atol=1e-12)
        assert_same_points(median_region(samples, "halfspace", weights=weights), brute.hull_of_best(points, depths))
        level = 0.6 * depths.max()
        if np.count_nonzero(depths >= level) < 200:
            expected = brute.hull_of_best(points, 1.0 * (depths >= level - 1e-12))
            assert_same_points(depth_region(samples, level, weights=weights), expected)
        assert len(depth_region(samples, depths.max() + 0.01, weights=weights)) == 0


@pytest.mark.parametrize("size", [(2, 200, 20), (3, 40, 20)])
def test_the_halfspace_median_of_larger_sets_is_as_deep_as_can_be(kind, size):
    for samples, weights in seeded_sets(kind, *size):
        vertices = median_region(samples, "halfspace", weights=weights)
        depths = depth(vertices, samples, weights=weights)
        assert_allclose(depths, depths[0])
        assert len(depth_region(samples, depths[0] + 1e-6, weights=weights)) == 0
        if len(vertices) > 1:
            beyond = vertices + 1e-3 * (vertices - vertices.mean(axis=0))
            assert (depth(beyond, samples, weights=weights) < depths[0] - 1e-9).all()


@pytest.mark.parametrize("size", SIZES)
def test_simplicial_depth_and_median(kind, size):
    for samples, weights in seeded_sets(kind, *size):
        points = brute.arrangement(samples)
        depths = brute.simplicial_depth(points, samples, weights)
        assert_allclose(depth(points, samples, "simplicial", weights=weights), depths, atol=1e-10)
        found = [median(samples, "simplicial", weights=weights), *median_region(samples, "simplicial", weights=weights)]
        assert_allclose(brute.simplicial_depth(np.array(found), samples, weights), depths.max())


@pytest.mark.parametrize("size", [(1, 12, 20), (2, 40, 40), (3, 40, 20), (5, 40, 6)])
def test_hull_stripping(kind, size):
    for samples, weights in seeded_sets(kind, *size):
        assert_array_equal(stripping_layers(samples), brute.strip(samples, brute.is_vertex))
        copies = np.ceil(weights * (3 if kind == "random" else 1)).astype(int)
        repeated = np.repeat(samples, copies, axis=0)
        layers = brute.strip(repeated, brute.is_vertex)
        assert_array_equal(stripping_layers(samples, weights=copies), layers[np.cumsum(copies) - 1])
        last = repeated[layers == layers.max()]
        assert_same_points(median_region(samples, "hull-stripping", weights=copies * 0.1), last, 0)


def on_smallest_ellipsoid(points):
    """By the dual problem: the weights that give the lifted points the greatest determinant."""
    vectors, values, _ = np.linalg.svd(np.c_[points, np.ones(len(points))], full_matrices=False)
    lifted = vectors[:, values > 1e-9]

    def leverages(shares):
        return np.einsum("ij,ji->i", lifted, np.linalg.solve(lifted.T * shares @ lifted, lifted.T))

    best = minimize(
        lambda shares: shares.sum() - np.linalg.slogdet(lifted.T * shares @ lifted)[1],
        np.full(len(points), 0.5),
        jac=lambda shares: 1 - leverages(shares),
        bounds=[(1e-12, None)] * len(points),
        method="SLSQP",
        tol=1e-15,
    )
    return leverages(best.x) > 1 - 1e-5


@pytest.mark.parametrize("size", [(1, 8, 6), (2, 20, 20), (3, 20, 10)])
def test_ellipsoid_stripping(kind, size):
    for samples, _ in seeded_sets(kind, *size):
        layers = brute.strip(samples, on_smallest_ellipsoid)
        assert_array_equal(stripping_layers(samples, "ellipsoid-stripping"), layers)
        assert_same_points(median_region(samples, "ellipsoid-stripping"), samples[layers == layers.max()], 0)


@pytest.mark.parametrize("size", [(1, 8, 20), (2, 30, 40), (5, 30, 20)])
def test_medoids(kind, size):
    for samples, weights in seeded_sets(kind, *size):
        energies = cdist(samples, samples) @ weights
        best = samples[energies < energies.min() + 1e-10]
        assert_array_equal(median(samples, "medoid", weights=weights), best[0])
        assert_same_points(median_region(samples, "medoid", weights=weights), np.unique(best, axis=0), 0)


@pytest.mark.parametrize("size", [(1, 8, 10), (2, 9, 40), (3, 6, 20)])
def test_maximum_norm_regions(kind, size):
    units = np.eye(size[0])
    kinks = np.array([*units, *(u + sign * v for u, v in combinations(units, 2) for sign in (1, -1))])
    for samples, weights in seeded_sets(kind, *size):
        points = brute.crossings(np.tile(kinks, (len(samples), 1)), -(samples @ kinks.T).ravel())
        expected = brute.hull_of_best(points, -cdist(points, samples, "chebyshev") @ weights)
        assert_same_points(median_region(samples, "l1-max-norm", weights=weights), expected)


@pytest.mark.parametrize("size", [(4, 30, 6), (7, 30, 6)])
def test_maximum_norm_energy_in_more_dimensions(kind, size):
    for samples, weights in seeded_sets(kind, *size):
        count, dimension = samples.shape
        centers, radii = np.tile(np.eye(dimension), (count, 1)), np.repeat(np.eye(count), dimension, axis=0)
        least = linprog(
            np.r_[np.zeros(dimension), weights],
            np.block([[centers, -radii], [-centers, -radii]]),
            np.r_[samples.ravel(), -samples.ravel()],
            bounds=(None, None),
        ).fun
        center = median(samples, "l1-max-norm", weights=weights)
        assert_allclose(np.abs(samples - center).max(axis=1) @ weights, least, rtol=1e-8)


@pytest.mark.parametrize("size", [(1, 8, 6), (2, 9, 6), (4, 9, 4)])
def test_zonoid_depth(kind, size):
    rng = np.random.default_rng(0)
    for samples, weights in seeded_sets(kind, *size):
        count, shares = len(samples), weights / weights.sum()
        query = rng.dirichlet(np.full(count, 0.3)) @ samples
        least = linprog(
            np.r_[np.zeros(count), 1],
            np.c_[np.eye(count), -shares],
            np.zeros(count),
            np.c_[np.r_[samples.T, [np.ones(count)]], np.zeros(size[0] + 1)],
            np.r_[query, 1],
        ).fun
        mean = median(samples, "zonoid", weights=weights)
        assert_allclose(mean, shares @ samples, atol=1e-14)
        found = depth([query, mean, samples.max(axis=0) + 1], samples, "zonoid", weights=weights)
        assert_allclose(found, [1 / least, 1, 0], atol=1e-6)
