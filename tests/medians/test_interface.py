import numpy as np
import pytest
from medians.brute_force import X8
from numpy.testing import assert_array_equal

from shapemed import ShapemedError, depth, depth_region, local_filter, median, median_region, stripping_layers
from shapemed.medians.methods import METHODS
from shapemed.selectors import Neighborhoods


class Windows:
    """Element i has the i + 1 first elements as members, the later the heavier."""

    def __len__(self):
        return 8

    def select(self, start, stop):
        indices = np.concatenate([np.arange(i + 1) for i in range(start, stop)])
        return Neighborhoods(np.cumsum([0, *range(start + 1, stop + 1)]), indices, indices * 0.0, indices + 3.0)


@pytest.mark.parametrize("method", METHODS)
def test_every_median_works_alone_in_a_batch_and_in_a_filter(method):
    values = np.random.default_rng(0).integers(1, 5, (8, 3, 3) if METHODS[method].matrices else (8, 3)) * 1.0
    if METHODS[method].matrices:
        values += values.swapaxes(1, 2)
    original = values.copy()
    alone = np.array([median(values[: i + 1], method, weights=np.arange(i + 1) + 3) for i in range(8)])
    weights = np.tri(8) * (np.arange(8) + 3)
    batch = median(np.broadcast_to(values, (2, 4, *values.shape)), method, weights=weights.reshape(2, 4, 8))
    assert_array_equal(batch, alone.reshape(2, 4, *values.shape[1:]))
    assert_array_equal(local_filter(values, Windows(), method), alone)
    assert_array_equal(values, original)


def test_shapes_of_results():
    assert isinstance(median([1, 2, 4]), float)
    assert isinstance(depth(2, [1, 2, 4]), float)
    assert median([[1], [2]]).shape == (1,)
    assert median(np.empty((0, 5, 3))).shape == (0, 3)
    assert depth(np.zeros((4, 0, 2)), X8).shape == (4, 0)
    assert_array_equal(median_region([4, 1, 2, 9]), [2, 4])
    assert_array_equal(depth([[1, 2], [3, 5]], [1, 2, 4]), [[1, 2], [1, 0]])
    assert_array_equal(depth_region([4, 1, 2, 9, 7], 2), [2, 7])
    assert_array_equal(stripping_layers([3, np.nan, 1, 2], weights=[1, 0, 1, 1]), [1, 0, 1, 2])
    assert_array_equal(median_region([np.eye(2), 3 * np.eye(2)], "frobenius"), [np.eye(2), 3 * np.eye(2)])


def test_planar_regions_run_anticlockwise():
    assert_array_equal(median_region(X8, "componentwise"), [(3, 4), (4, 4), (4, 5), (3, 5)])
    assert_array_equal(depth_region(X8, 1), [(-1, 5), (0, 0), (7, 1), (9, 6), (4, 9)])


def test_any_real_array_is_accepted():
    frozen = np.asfortranarray(X8)
    frozen.flags.writeable = False
    for samples in (frozen, X8.astype(np.int8), X8.astype(">f4"), X8.tolist()):
        assert_array_equal(median(samples), median(X8))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: median(3.0), "shape"),
        (lambda: median([]), "at least 1"),
        (lambda: median([[1, 2], [3]]), "real numbers"),
        (lambda: median([1j, 2]), "real numbers"),
        (lambda: median([1, np.nan]), "holds nan"),
        (lambda: median([1, np.inf], weights=[1, 1]), "holds inf"),
        (lambda: median(X8, "tukey"), "method must be one of .*'halfspace'"),
        (lambda: median(X8, weights=[1, 2]), "one entry for each sample"),
        (lambda: median([1, 2], weights=[1, -1]), "not negative"),
        (lambda: median([1, 2], weights=[1, np.nan]), "finite"),
        (lambda: median([[[1]], [[2]]], weights=[[1], [0]]), "not all be zero"),
        (lambda: median(X8, "spectral"), "square matrices"),
        (lambda: median([[[1, 2], [3, 4]]], "nuclear"), "symmetric"),
        (lambda: local_filter(X8, Windows(), "frobenius"), "square matrices"),
        (lambda: median(X8, "spherical"), "not zero"),
        (lambda: median([1, 2], "axial"), "at least 2 dimensions"),
        (lambda: median_region([X8, X8]), "one set"),
        (lambda: median_region(X8, "halfspace-approximate"), "not computed"),
        (lambda: median_region(np.eye(5), "l1-max-norm"), "up to 4 dimensions"),
        (lambda: median_region([np.zeros(30), np.ones(30)], "componentwise"), "corners"),
        (lambda: depth([1, 2, 3], X8), r"shape \(..., 2\)"),
        (lambda: depth([1, np.nan], X8), "finite"),
        (lambda: depth([1, 2], X8, "oja"), "method must be one of"),
        (lambda: depth_region(X8, 0), "positive"),
        (lambda: stripping_layers(X8, "oja"), "method must be one of"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(ShapemedError, match=cause):
        call()


@pytest.mark.parametrize(
    ("method", "shape", "instead"),
    [
        ("oja", (3001, 2), "oja-approximate"),
        ("oja", (302, 3), "oja-approximate"),
        ("oja", (100, 30), "oja-approximate"),
        ("oja-planar", (3001, 3), "tr-l1-planar"),
        ("halfspace", (3001, 2), "halfspace-approximate"),
        ("halfspace", (302, 3), "halfspace-approximate"),
        ("halfspace", (9, 4), "halfspace-approximate"),
        ("hull-stripping", (100_001, 2), "halfspace-approximate"),
        ("hull-stripping", (5001, 3), "halfspace-approximate"),
        ("ellipsoid-stripping", (3001, 2), "halfspace-approximate"),
        ("simplicial", (81, 2), "halfspace-approximate"),
        ("simplicial", (14, 3), "halfspace-approximate"),
        ("medoid", (50_001, 3), "l1"),
    ],
)
def test_a_set_too_large_for_an_exact_median_is_refused_with_another_method(method, shape, instead):
    with pytest.raises(ShapemedError, match=f"use .*'{instead}'"):
        median(np.random.default_rng(0).normal(size=shape), method)


@pytest.mark.parametrize(
    ("method", "shape"), [("halfspace", (5001, 3)), ("halfspace", (9, 4)), ("simplicial", (101, 3))]
)
def test_a_set_too_large_for_an_exact_depth_is_refused(method, shape):
    with pytest.raises(ShapemedError, match="use 'halfspace-approximate'"):
        depth(np.zeros(shape[1]), np.random.default_rng(0).normal(size=shape), method)


@pytest.mark.parametrize("method", ["oja", "halfspace"])
def test_limits_count_distinct_samples_in_their_affine_hull(method):
    plane = np.array([[1, 0, 2, 1, 0], [0, 1, 1, -1, 3]])
    lattice = np.random.default_rng(0).integers(-5, 6, (20_000, 2))
    assert_array_equal(median(np.r_[lattice, -lattice] @ plane, method), 0)
