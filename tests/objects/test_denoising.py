import subprocess
import sys

import numpy as np
import pytest
import sample_part
import trimesh

import shapemed
from shapemed.io import with_coordinate_step

RANDOM = np.random.default_rng(0)
COUNT = 2000
POINTS = np.column_stack([RANDOM.uniform(0, 1, (COUNT, 2)), RANDOM.normal(0, 0.004, COUNT)])
SIDES = RANDOM.choice([-1.0, 1.0], COUNT)
ROUGH_NORMALS = SIDES[:, None] * np.array([0.6, 0, 0.8])
COLOURS = RANDOM.integers(0, 256, (COUNT, 4), dtype=np.uint8)


@pytest.fixture(scope="module")
def open3d():
    return pytest.importorskip("open3d", exc_type=ImportError)


def assert_flattened(points):
    assert np.std(points[:, 2]) < 0.4 * np.std(POINTS[:, 2])
    np.testing.assert_allclose(points[:, :2], POINTS[:, :2], atol=0.01)


def assert_refreshed(normals):
    assert np.min(normals[:, 2] * SIDES) > 0
    assert np.mean(normals[:, 2] * SIDES > 0.98) > 0.95


def test_the_sample_comes_closer_to_its_true_surface():
    noisy = sample_part.points()
    before, after = (np.median(np.abs(sample_part.signed_distance(p))) for p in (noisy, shapemed.denoise(noisy)))
    assert after < 0.5 * before


@pytest.mark.parametrize("options", [{}, {"noise": 0.002}, {"strength": 0.5}, {"even_spacing": True}, {"fixed": [3]}])
def test_an_array_gets_the_result_of_denoise_points(options):
    np.testing.assert_array_equal(shapemed.denoise(POINTS, **options), shapemed.denoise_points(POINTS, **options))


def test_a_shape_keeps_its_attributes_and_shares_nothing():
    shape = shapemed.Shape(POINTS.copy(), [[0, 1, 2]], {"colours": COLOURS, "normals": ROUGH_NORMALS.astype("f4")})
    clean = shapemed.denoise(shape)
    assert_flattened(clean.points)
    assert_refreshed(clean.attributes["normals"])
    assert clean.attributes["normals"].dtype == np.float32
    np.testing.assert_array_equal(clean.attributes["colours"], COLOURS)
    np.testing.assert_array_equal(clean.faces, [[0, 1, 2]])
    np.testing.assert_array_equal(shape.points, POINTS)
    assert not np.shares_memory(clean.attributes["colours"], COLOURS)
    assert not np.shares_memory(clean.faces, shape.faces)


def test_normals_stay_where_there_is_nothing_to_refresh():
    points, normals = POINTS.copy(), ROUGH_NORMALS.copy()
    points[0], normals[1], normals[2] = np.nan, 0, np.nan
    clean = shapemed.denoise(shapemed.Shape(points, None, {"normals": normals}), fixed=[3])
    np.testing.assert_array_equal(clean.normals[:4], normals[:4])


def test_a_trimesh_cloud():
    cloud = trimesh.PointCloud(POINTS.copy(), COLOURS, metadata={"site": ["north"]})
    old_bounds = cloud.bounds.copy()
    clean = shapemed.denoise(cloud)
    assert type(clean) is trimesh.PointCloud
    assert_flattened(clean.vertices)
    np.testing.assert_array_equal(clean.colors, COLOURS)
    np.testing.assert_array_equal(clean.bounds[1], clean.vertices.max(axis=0))
    clean.metadata["site"].append("south")
    assert (cloud.metadata["site"], clean.metadata["site"]) == (["north"], ["north", "south"])
    np.testing.assert_array_equal(cloud.vertices, POINTS)
    np.testing.assert_array_equal(cloud.bounds, old_bounds)


def test_a_legacy_open3d_cloud(open3d):
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(POINTS))
    cloud.normals = open3d.utility.Vector3dVector(ROUGH_NORMALS)
    cloud.colors = open3d.utility.Vector3dVector(COLOURS[:, :3] / 255)
    clean = shapemed.denoise(cloud)
    assert type(clean) is type(cloud)
    assert_flattened(np.asarray(clean.points))
    assert_refreshed(np.asarray(clean.normals))
    np.testing.assert_array_equal(clean.colors, COLOURS[:, :3] / 255)
    np.testing.assert_array_equal(cloud.points, POINTS)
    np.testing.assert_array_equal(cloud.normals, ROUGH_NORMALS)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_tensor_open3d_cloud(open3d, dtype):
    arrays = {"positions": POINTS.astype(dtype), "normals": ROUGH_NORMALS.astype(dtype), "labels": COLOURS[:, :1]}
    cloud = open3d.t.geometry.PointCloud({name: open3d.core.Tensor(values) for name, values in arrays.items()})
    clean = shapemed.denoise(cloud)
    assert type(clean) is type(cloud)
    assert_flattened(clean.point.positions.numpy())
    assert_refreshed(clean.point.normals.numpy())
    np.testing.assert_array_equal(clean.point.labels.numpy(), arrays["labels"])
    for name, values in arrays.items():
        assert clean.point[name].dtype == cloud.point[name].dtype
        np.testing.assert_array_equal(cloud.point[name].numpy(), values)


@pytest.mark.filterwarnings("ignore::shapemed.ShapemedWarning")
def test_empty_clouds_stay_empty(open3d):
    for cloud in (open3d.geometry.PointCloud(), open3d.t.geometry.PointCloud()):
        assert shapemed.denoise(cloud).is_empty()


def test_other_libraries_are_not_imported():
    code = (
        "import sys, shapemed; shapemed.denoise([[0, 0, 0]]); assert callable(shapemed.denoise);"
        "print(sorted({'open3d', 'trimesh'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.parametrize(
    ("obj", "cause"), [("scan.ply", "not str"), (trimesh.creation.box(), "not Trimesh"), (POINTS[:, :2], r"\(N, 3\)")]
)
def test_other_objects_are_refused(obj, cause):
    with pytest.raises(shapemed.ShapemedError, match=cause):
        shapemed.denoise(obj)


def test_undeclared_degrees_are_refused():
    with pytest.raises(shapemed.ShapemedError, match="degrees are not lengths"):
        shapemed.denoise(shapemed.Shape(POINTS * [1e-3, 1e-3, 500] + [-122.3, 47.6, 30]))


def test_a_small_patch_at_the_same_place_is_not_taken_for_degrees():
    offset = np.array([-122.3, 47.6, 30])
    assert_flattened((shapemed.denoise(POINTS * 1e-3 + offset) - offset) * 1e3)


def test_moves_under_the_las_step_are_reported():
    with pytest.warns(shapemed.ShapemedWarning, match="smaller than the LAS coordinate step, 0.01"):
        shapemed.denoise(with_coordinate_step(shapemed.Shape(POINTS), 0.01))
