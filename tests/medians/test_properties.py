"""What holds for whole families of medians: equivariance, robustness, and flat, tied and extreme data."""

import numpy as np
import pytest
from medians.brute_force import X8, assert_same_points, seeded_sets
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import ortho_group

from shapemed import depth, depth_region, median, median_region, stripping_layers

PROJECTIVE = ["halfspace", "hull-stripping", "simplicial"]
AFFINE = [*PROJECTIVE, "oja", "tr-l1", "hettmansperger-randles", "ellipsoid-stripping", "zonoid"]
SIMILARITY = [*AFFINE, "l1", "medoid", "oja-heights", "oja-planar", "tr-l1-planar"]
ALL = [*SIMILARITY, "componentwise", "l1-max-norm"]
APPROXIMATE = ["halfspace-approximate", "oja-approximate"]
UNIVARIATE_ON_A_LINE = sorted(set(ALL) - {"medoid", "zonoid", "simplicial", "componentwise", "l1-max-norm"})


def similarity(rng, dimension):
    matrix, shift = 3 * ortho_group.rvs(dimension, random_state=rng), rng.normal(size=dimension)
    return lambda points: points @ matrix + shift


def affine(rng, dimension):
    first, second = similarity(rng, dimension), similarity(rng, dimension)
    return lambda points: second(first(points) * [1, 0.1, 4][:dimension]) / 9


def projective(rng, dimension):
    tilt, then = rng.normal(size=(dimension, 1)), affine(rng, dimension)
    return lambda points: then(points / (1 + points @ tilt / np.abs(tilt).sum() / 4.5))


def mismatch(first, second):
    gaps = np.abs(first[:, None] - second).max(axis=2)
    return max(gaps.min(axis=0).max(), gaps.min(axis=1).max())


@pytest.mark.parametrize(
    ("make_map", "claimed"), [(similarity, SIMILARITY), (affine, AFFINE), (projective, PROJECTIVE)]
)
@pytest.mark.parametrize("method", ALL)
def test_exactly_the_claimed_medians_are_equivariant(method, make_map, claimed):
    rng = np.random.default_rng(0)
    worst = 0
    for kind in ("random", "lattice"):
        for size in [(2, 12, 12), (3, 7 if method == "simplicial" else 12, 12)]:
            for samples, weights in seeded_sets(kind, *size):
                transform = make_map(rng, size[0])
                before = median_region(samples, method, weights=weights)
                worst = max(
                    worst, mismatch(median_region(transform(samples), method, weights=weights), transform(before))
                )
    assert worst < 1e-6 if method in claimed else worst > 1e-2


@pytest.mark.parametrize("method", SIMILARITY)
def test_the_chosen_point_is_equivariant_too(method):
    rng = np.random.default_rng(1)
    for samples, weights in seeded_sets("lattice", 2, 12, 20):
        transform = (affine if method in AFFINE else similarity)(rng, 2)
        expected = transform(median(samples, method, weights=weights))
        assert_allclose(median(transform(samples), method, weights=weights), expected, atol=1e-6)


def test_the_componentwise_median_follows_monotone_maps_of_each_axis():
    def warp(points):
        return np.c_[-np.exp(points[:, 1] / 3), points[:, 0] ** 3]

    assert_same_points(median_region(warp(X8), "componentwise"), warp(median_region(X8, "componentwise")))


@pytest.mark.parametrize("method", ["frobenius", "spectral", "nuclear", "spherical", "axial"])
@pytest.mark.parametrize("count", [2, 6, 9])
def test_medians_of_matrices_and_directions_turn_with_them(method, count):
    rng = np.random.default_rng(count)
    turn, samples = ortho_group.rvs(3, random_state=rng), rng.normal(size=(count, 3, 3))
    if method in ("spherical", "axial"):
        assert_allclose(median(samples[:, 0] @ turn, method), median(samples[:, 0], method) @ turn, atol=1e-8)
    else:
        samples = samples + samples.swapaxes(1, 2)
        assert_allclose(median(turn @ samples @ turn.T, method), turn @ median(samples, method) @ turn.T, atol=1e-5)


# How many of 25 samples may be moved far away together, and how many take the median with them.
BREAKDOWN = {
    "l1": (12, 13),
    "componentwise": (12, 13),
    "medoid": (12, 13),
    "l1-max-norm": (12, 13),
    "hettmansperger-randles": (7, 8),
    "halfspace": (8, 9),
    "halfspace-approximate": (8, 13),
    "oja": (2, 13),
    "hull-stripping": (2, 13),
    "tr-l1": (0, 1),
    "zonoid": (0, 1),
}


@pytest.mark.parametrize("method", BREAKDOWN)
def test_breakdown_under_outliers(method):
    samples = np.random.default_rng(0).normal(size=(25, 2))
    held, broken = (
        np.linalg.norm(median(samples + 1e5 * (np.arange(25) < moved)[:, None] * [0.6, 0.8], method))
        for moved in BREAKDOWN[method]
    )
    assert held < 5
    assert broken > 100


@pytest.mark.parametrize("method", ["l1", "l1-max-norm", "halfspace", "hull-stripping", "hettmansperger-randles"])
@pytest.mark.parametrize("distance", [1e10, 1e14, 1e100])
def test_a_huge_outlier_costs_no_accuracy(method, distance):
    samples = np.random.default_rng(0).normal(size=(14, 2))
    expected = median([*samples, (3e8, 1e8)], method)
    assert_allclose(median([*samples, (3 * distance, distance)], method), expected, atol=1e-6)


@pytest.mark.parametrize("method", ALL + APPROXIMATE)
@pytest.mark.parametrize(("scale", "offset"), [(1e-300, 0), (1e300, 0), (1e-2, 1e7)])
def test_units_and_offsets_do_not_matter(method, scale, offset):
    for samples in (X8, np.random.default_rng(0).normal(size=(7, 3))):
        moved = (median(samples * scale + offset, method) - offset) / scale
        assert_allclose(
            moved, median(samples, method), atol=0.05 if method in APPROXIMATE else 1e-4 if offset else 1e-7
        )


@pytest.mark.parametrize("method", UNIVARIATE_ON_A_LINE)
@pytest.mark.parametrize("direction", [(1,), (0, 1), (0.1, -0.7), (0.3, 0.1, -0.9, 0.2)])
def test_collinear_samples_give_the_univariate_median(method, direction):
    for values, weights in seeded_sets("lattice", 1, 8, 12):
        ends = np.unique([median(values, end, weights=weights) for end in ("lower", "upper")])
        samples = values * direction + 0.3
        assert_same_points(median_region(samples, method, weights=weights), np.outer(ends, direction) + 0.3)
        assert_allclose(median(samples, method, weights=weights), ends.mean() * np.array(direction) + 0.3, atol=1e-12)


@pytest.mark.parametrize("method", AFFINE)
def test_coplanar_samples_give_the_planar_median(method):
    rng = np.random.default_rng(0)
    for samples, weights in seeded_sets("lattice", 2, 12, 12):
        plane, shift = rng.normal(size=(2, 4)), rng.normal(size=4)
        expected = median_region(samples, method, weights=weights) @ plane + shift
        assert_same_points(median_region(samples @ plane + shift, method, weights=weights), expected, 1e-6)


@pytest.mark.parametrize("method", ALL + APPROXIMATE)
@pytest.mark.parametrize("count", [1, 5])
def test_equal_samples_are_their_own_median(method, count):
    for point in ([0, 0], [0.1, -7, 1e9]):
        assert_allclose(median([point] * count, method), point, rtol=1e-15)


@pytest.mark.parametrize("method", sorted(set(ALL) - {"simplicial"}))
def test_a_weight_acts_like_copies(method):
    for samples, weights in seeded_sets("lattice", 3, 9, 8):
        copies = np.append(weights, 0).astype(int)
        samples = np.append(samples, [[np.nan] * 3], axis=0)
        expected = median(np.repeat(samples, copies, axis=0), method)
        assert_allclose(median(samples, method, weights=copies * 0.1), expected, atol=1e-6)


@pytest.mark.parametrize("method", ["halfspace", "oja", "hull-stripping"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_eight_bit_windows_give_the_same_region_when_scaled_to_floats(method, dimension):
    rng = np.random.default_rng(dimension)
    for spread in [2, 3, 5, 9, 30, 120] * 5:
        window = rng.integers(0, 130, dimension) + rng.integers(0, spread, (25, dimension))
        assert_same_points(median_region(window / 255, method) * 255, median_region(window, method), 1e-7)


@pytest.mark.parametrize("jitter", [1e-7, 1e-9, 1e-13])
def test_grazing_planes_do_not_lose_a_halfspace_median_that_is_one_sample(jitter):
    rng = np.random.default_rng(0)
    for _ in range(300):
        samples = rng.integers(0, 4, (8, 2)) + jitter * rng.normal(size=(8, 2))
        weights = rng.random(8) ** 3
        weights[0] = 1.01 * weights[1:].sum() * rng.uniform(0.6, 1)
        deepest = samples[depth(samples, samples, weights=weights) > weights.sum() / 2 + 1e-9]
        if len(deepest) == 1:
            assert_allclose(median(samples, "halfspace", weights=weights), deepest[0], atol=1e-6)
        assert len(depth_region(samples, weights[0], weights=weights)) > 0


@pytest.mark.parametrize("method", ["halfspace", "halfspace-approximate", "simplicial", "zonoid"])
def test_depth_is_measured_in_the_affine_hull_and_is_zero_outside(method):
    plane = np.array([[0.1, 0, 0.7], [0.3, 1, -0.2]])
    queries = np.array([(4, 4), (3, 3), (0, 0), (20, 0)])
    assert_allclose(depth(queries @ plane, X8 @ plane, method), depth(queries, X8, method), atol=1e-9)
    assert_array_equal(depth(queries @ plane + [0, 0, 1e-6], X8 @ plane, method), 0)
    assert_array_equal(depth([(1, 2), (1, 2.001)], [(1, 2)] * 3, method) > 0, [True, False])


def test_stripping_numbers_follows_their_half_line_depth():
    rng = np.random.default_rng(0)
    values, weights = rng.normal(size=30), rng.random(30)
    depths = np.minimum((values <= values[:, None]) @ weights, (values >= values[:, None]) @ weights)
    assert_allclose(depth(values, values, weights=weights), depths)
    assert_allclose(stripping_layers(values, weights=weights), depths)
    assert median(values, weights=weights) == values[depths.argmax()]
