import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import shapemed
from shapemed import ShapemedError
from shapemed.selectors import amoeba, geodesic


def sheet(count, seed, height=0.0, noise=0.0):
    rng = np.random.default_rng(seed)
    return np.column_stack([rng.random((count, 2)), height + noise * rng.normal(size=count)])


def from_first(selector):
    _, indices, distances, _ = selector.select(0, 1)
    return indices, distances


def test_paths_equal_scipy():
    selector = geodesic(sheet(400, 0, noise=0.01), 0.3)
    offsets, ends, lengths, _ = selector.edges
    expected = dijkstra(csr_array((lengths, ends, offsets)), limit=0.3)
    found = selector.select(0, 400)
    table = np.full((400, 400), np.inf)
    table[np.repeat(np.arange(400), np.diff(found.offsets)), found.indices] = found.distances
    np.testing.assert_allclose(table, expected)


def test_distances_follow_a_sphere():
    points = np.random.default_rng(1).normal(size=(4000, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    indices, distances = from_first(geodesic(points, 4))
    arcs = np.arccos(np.clip(points[indices] @ points[0], -1, 1))
    assert len(indices) == 4000
    assert 1 <= np.median(distances[1:] / arcs[1:]) < 1.06


@pytest.mark.parametrize(("spacings", "noise", "normals"), [(2, 0, None), (2.5, 0.1, None), (1.5, 0, [0, 0, 2])])
def test_paths_do_not_jump_between_sheets(spacings, noise, normals):
    spacing = 1 / 40
    points = np.vstack([sheet(1600, 2, 0, noise * spacing), sheet(1600, 3, spacings * spacing, noise * spacing)])
    points[0, :2] = 0.5
    normals = normals and np.tile(normals, (3200, 1))
    indices, _ = from_first(geodesic(points, 0.3, normals=normals))
    within = np.count_nonzero(np.linalg.norm(points[:1600] - points[0], axis=1) < 0.3)
    assert indices.max() < 1600
    assert len(indices) > 0.75 * within


def test_paths_cross_a_crease():
    floor, wall = sheet(1600, 4), sheet(1600, 5)[:, [2, 1, 0]]
    floor[0], wall[0] = (0.3, 0.5, 0), (0, 0.5, 0.3)
    indices, distances = from_first(geodesic(np.vstack([floor, wall]), 1))
    assert distances[indices == 1600] == pytest.approx(0.6, rel=0.08)


def test_copies_are_at_distance_zero_and_missing_points_alone():
    points = np.vstack([np.repeat(sheet(100, 6), 20, axis=0), [[np.nan] * 3]])
    selector = geodesic(points, 5)
    indices, distances = from_first(selector)
    assert sorted(indices[distances == 0]) == list(range(20))
    assert len(indices) == 2000
    assert selector.select(2000, 2001).indices.tolist() == [2000]


@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_tiny_clouds(count):
    assert len(geodesic(sheet(count, 7), 9).select(0, count).indices) == count * count


def test_an_amoeba_pays_for_contrast():
    points = np.outer(np.arange(4), [3.0, 0, 0])
    _, distances = from_first(amoeba(points, [[0, 0], [0, 0], [1.2, 1.6], [1.2, 1.6]], 20, beta=2, neighbors=2))
    np.testing.assert_allclose(distances, [0, 3, np.hypot(6, 4), np.hypot(6, 4) + 3])


def test_an_amoeba_keeps_a_corner_that_a_geodesic_ball_rounds():
    points = sheet(2000, 8)
    square = (np.abs(points[:, :2] - 0.5) < 0.2).all(axis=1).astype(float)
    np.testing.assert_array_equal(shapemed.local_filter(square, amoeba(points, square, 0.15)), square)
    assert (shapemed.local_filter(square, geodesic(points, 0.15)) != square).sum() > 10


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda points: geodesic(points, -1), "radius"),
        (lambda points: geodesic(points, 1, neighbors=0), "neighbors"),
        (lambda points: geodesic(points, 1, normals=points[1:]), "9 normals"),
        (lambda points: amoeba(points, np.zeros(3), 1), "values must have shape"),
        (lambda points: amoeba(points, np.zeros(10), 1, beta=-1), "beta"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ShapemedError, match=cause):
        call(sheet(10, 9))
