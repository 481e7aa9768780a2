import numpy as np
import pytest
from medians.brute_force import X8, assert_same_points, oja_energy
from numpy.testing import assert_allclose, assert_array_equal

from shapemed import depth, median, median_region, stripping_layers

FIVE = ["l1", "tr-l1", "oja", "halfspace", "hull-stripping"]
ACUTE, OBTUSE = np.array([(0, 0), (4, 0), (0, 3)]), np.array([(0, 0), (4, 0), (-3, 1)])
QUADRILATERAL, CROSSING = np.array([(0, 0), (4, 0), (5, 3), (1, 4)]), [(80 / 29, 48 / 29)]
PENTAGON = np.array([(np.cos(angle), np.sin(angle)) for angle in np.arange(5) * 2 * np.pi / 5])
INNER_PENTAGON = -PENTAGON * (3 - np.sqrt(5)) / 2
X8_DEEPEST = np.array([(16 / 7, 36 / 7), (3, 3), (5, 4), (67 / 23, 124 / 23), (102 / 43, 459 / 86)])
X8_LAST = np.array([(2, 6), (3, 3), (5, 4)])
TABLE = {
    "acute": (ACUTE, [[(0.695789, 0.751176)], [(4 / 3, 1)], ACUTE, ACUTE, ACUTE]),
    "obtuse": (OBTUSE, [[(0, 0)], [(1 / 3, 1 / 3)], OBTUSE, OBTUSE, OBTUSE]),
    "quadrilateral": (QUADRILATERAL, [CROSSING] * 4 + [QUADRILATERAL]),
    "inner point": ([*ACUTE, (0.5, 2)], [[(0.5, 2)]] * 5),
    "pentagon": (PENTAGON, [[(0, 0)], [(0, 0)], INNER_PENTAGON, INNER_PENTAGON, PENTAGON]),
    "eight": (X8, [[(3.592200, 4.044770)], [(3.654267, 3.986637)], [(4, 4)], X8_DEEPEST, X8_LAST]),
}


@pytest.mark.parametrize("name", TABLE)
@pytest.mark.parametrize("method", FIVE)
def test_small_planar_sets(name, method):
    samples, answers = TABLE[name]
    expected = answers[FIVE.index(method)]
    assert_same_points(median_region(samples, method), expected, 1e-6)
    assert_allclose(median(samples, method), np.mean(expected, axis=0), atol=1e-6)


def test_depths_of_those_sets():
    assert_array_equal(depth([*CROSSING, (2, 1), (9, 9)], QUADRILATERAL), [2, 1, 0])
    assert depth((0.5, 2), [*ACUTE, (0.5, 2)]) == 2
    assert_array_equal(depth(INNER_PENTAGON, PENTAGON), 2)
    assert_array_equal(depth(X8_DEEPEST, X8), 3)
    assert_allclose(oja_energy(median(X8, "oja"), X8, np.ones(8)) / 2, 141.5)


def test_a_projective_map_carries_two_medians_along_and_not_oja():
    def project(points):
        return points / (1 + points[:, :1] / 2)

    assert_same_points(median_region(project(X8), "halfspace"), project(X8_DEEPEST))
    assert_same_points(median_region(project(X8), "hull-stripping"), project(X8_LAST))
    assert_same_points(median_region(project(X8), "oja"), [(58 / 43, 58 / 43)])


@pytest.mark.parametrize(("distance", "dragged"), [(1e2, 5), (1e4, 188.03), (1e6, 18536.6)])
def test_one_outlier_drags_tr_l1_and_not_its_robust_form(distance, dragged):
    samples = [*X8, (distance, 0)]
    assert_allclose(median(samples, "tr-l1")[0], dragged, rtol=3e-5)
    assert_allclose(median(samples, "l1")[0], 4.64, atol=0.02)
    assert_array_equal(median(samples, "hettmansperger-randles"), [5, 4])


def test_hull_stripping_removes_vertices_only_and_one_copy_at_a_time():
    assert_array_equal(median(np.outer([0, 1, 2, 3, 10], [1, 2]), "hull-stripping"), [2, 4])
    assert median([0, 0, 0, 1, 2], "hull-stripping") == 0
    assert_array_equal(stripping_layers([0, 0, 0, 1, 2]), [1, 2, 3, 2, 1])


def test_hull_stripping_jumps():
    corners = [(0, 0), (4, 0), (0, 4), (1, 1)]
    assert_array_equal(median_region([*corners, (2 + 1e-9,) * 2], "hull-stripping"), [(1, 1)])
    assert_array_equal(median_region([*corners, (2 - 1e-9,) * 2], "hull-stripping"), [(1, 1), (2 - 1e-9,) * 2])


@pytest.mark.parametrize("method", ["oja", "tr-l1"])
def test_flat_sets_give_the_median_of_their_own_dimension(method):
    assert_allclose(median(np.outer([0, 1, 10], [1, 0]), method), [1, 0], atol=1e-12)
    assert_allclose(median(np.c_[X8, np.zeros(8)], method), [*median(X8, method), 0], atol=1e-12)


@pytest.mark.parametrize(("method", "biased"), [("oja", 5), ("tr-l1", 2.652378)])
@pytest.mark.parametrize("shift", [1, 1e-6])
def test_shifted_copies_of_a_flat_set_do_not(method, biased, shift):
    copies = [(x, y) for x in (0, 1, 10) for y in (-shift, shift)]
    assert_allclose(median(copies, method)[0], biased, atol=1e-6)


def test_shifted_copies_in_space_do_not_either():
    copies = [(*point, z) for point in X8 for z in (-0.1, 0.1)]
    assert_allclose(median(copies, "oja")[:2], [3.5, 4.25])


def test_the_maximum_norm_is_componentwise_on_the_diagonals():
    turn = np.array([[1, 1], [1, -1]])
    for count in range(1, 9):
        expected = median_region(X8[:count] @ turn, "componentwise") @ turn / 2
        assert_same_points(median_region(X8[:count], "l1-max-norm"), expected)


def test_samples_of_a_disc_have_the_predicted_number_of_layers():
    rng = np.random.default_rng(0)
    points = np.sqrt(rng.random(20_000)) * np.exp(2j * np.pi * rng.random(20_000))
    assert_allclose(stripping_layers(np.c_[points.real, points.imag]).max(), 0.466 * 20_000 ** (2 / 3), rtol=0.02)
