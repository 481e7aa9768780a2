import numpy as np
import pytest

from shapemed.preview.camera import Camera, look_at
from shapemed.preview.splatting import splat
from shapemed.preview.surfels import Surfels, fit_surfels

CAMERA = Camera(np.zeros(3), np.eye(3), np.zeros(2), 1000.0, (400, 300))


def discs(points, radius, normal=(0, 0, 1)):
    points = np.array(points, float)
    return Surfels(points, np.tile(np.array(normal, float), (len(points), 1)), np.full(len(points), radius))


@pytest.mark.parametrize("tilt", [0, 60])
def test_a_disc_covers_its_projected_area(tilt):
    normal = np.sin(np.radians(tilt)), 0, np.cos(np.radians(tilt))
    rows, columns = np.nonzero(splat(discs([[0, 0.5, 10]], 0.1, normal), CAMERA).covered)
    assert len(rows) == pytest.approx(np.pi * 10**2 * np.cos(np.radians(tilt)), rel=0.05)
    assert (columns.mean() + 0.5, rows.mean() + 0.5) == pytest.approx((200, 200), abs=0.1)


@pytest.mark.parametrize("depths", [(10, 20, -5), (20, -5, 10)])
def test_the_nearest_disc_in_front_of_the_eye_wins(depths):
    raster = splat(discs([[0, 0, depth] for depth in depths], 0.1), CAMERA)
    assert raster.shown[150, 200] == depths.index(10)
    assert raster.depth[150, 200] == pytest.approx(10 / 15, abs=0.001)


def test_a_disc_on_the_border_does_not_wrap_round():
    covered = splat(discs([[2, 0, 10]], 0.1), CAMERA).covered
    assert covered[:, -5:].any()
    assert not covered[:, :300].any()


def test_a_sampled_sphere_looks_like_a_sphere():
    points = np.random.default_rng(0).normal(size=(20_000, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    camera = look_at(points, np.array([0, -50.0, 0]), np.zeros(3), np.array([0, 0, 1.0]), (300, 300))
    raster = splat(fit_surfels(points), camera)

    right, down = (np.mgrid[:300, :300][::-1] + 0.5 - 150) * 50 / camera.focal
    inner = np.hypot(right, down) < 0.9
    expected = np.column_stack([right[inner], down[inner], -np.sqrt(1 - right[inner] ** 2 - down[inner] ** 2)])
    assert raster.covered[inner].mean() > 0.999
    assert np.mean(np.sum(raster.normals[inner] * expected, axis=1) > 0.99) > 0.98
    assert not raster.covered[np.hypot(right, down) > 1.05].any()
