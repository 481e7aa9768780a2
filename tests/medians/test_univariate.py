import numpy as np
import pytest
from numpy.testing import assert_array_equal

from shapemed import median


@pytest.mark.parametrize("count", [1, 2, 3, 8, 25, 1000])
def test_equal_weights_agree_with_ranks(count):
    samples = np.random.default_rng(count).integers(0, count + 1, (50, count, 3))
    ranked = np.sort(samples, axis=1)
    assert_array_equal(median(samples, "componentwise"), np.median(samples, axis=1))
    assert_array_equal(median(samples, "lower"), ranked[:, (count - 1) // 2])
    assert_array_equal(median(samples, "upper"), ranked[:, count // 2])


@pytest.mark.parametrize("unit", [1, 0.1, 1e-320, 1e307])
def test_weights_count_like_copies_in_any_unit(unit):
    rng = np.random.default_rng(0)
    for _ in range(200):
        samples, copies = rng.normal(size=7), rng.integers(0, 4, 7) + (np.arange(7) == 0)
        assert median(samples, weights=copies * unit) == np.median(np.repeat(samples, copies))


def test_the_ends_follow_monotone_maps():
    samples = np.random.default_rng(1).normal(size=10)
    assert median(np.exp(samples), "lower") == np.exp(median(samples, "lower"))
    assert median(-samples, "lower") == -median(samples, "upper")


def test_the_midpoint_holds_at_the_ends_of_the_float_range():
    assert median([2.0**1023, 1.5 * 2.0**1023]) == 1.25 * 2.0**1023
    assert median([5e-324, 5e-324]) == 5e-324
