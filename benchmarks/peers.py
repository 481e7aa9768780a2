"""CGAL and Open3D, at every setting that a user might try."""

import numpy as np
import open3d
from CGAL import CGAL_Point_set_processing_3 as processing
from CGAL.CGAL_Point_set_3 import Point_set_3
from scipy.spatial import KDTree

NEIGHBORS = (12, 24, 48, 96, 192)
PASSES = 3


def cgal_cloud(points):
    cloud = Point_set_3()
    cloud.insert_range(points.reshape(-1).tolist())
    return cloud


def _coordinates(cloud):
    return np.array([[point.x(), point.y(), point.z()] for point in cloud.points()])


def _radius_holding(points, count):
    return np.median(KDTree(points).query(points[::20], [count])[0])


def _jet(points, neighbors):
    cloud = cgal_cloud(points)
    while True:
        processing.jet_smooth_point_set(cloud, neighbors)
        yield _coordinates(cloud)


def _bilateral(points, neighbors):
    cloud = cgal_cloud(points)
    cloud.add_normal_map()
    processing.pca_estimate_normals(cloud, neighbors)
    processing.mst_orient_normals(cloud, NEIGHBORS[0])
    while True:
        processing.bilateral_smooth_point_set(cloud, neighbors, 0.0, 25.0)
        yield _coordinates(cloud)


def _moving_least_squares(points, neighbors):
    cloud, radius = open3d.t.geometry.PointCloud(points), 1.3 * _radius_holding(points, neighbors)
    while True:
        cloud = cloud.smooth_mls(radius, neighbors)
        yield cloud.point.positions.numpy()


def denoised(points):
    """Pairs of a setting and its result."""
    for name, passes in (("CGAL jet", _jet), ("CGAL bilateral", _bilateral), ("Open3D MLS", _moving_least_squares)):
        for neighbors in NEIGHBORS:
            for count, result in zip(range(1, PASSES + 1), passes(points, neighbors), strict=False):
                yield f"{name}, {neighbors} neighbours, {count} passes", result


def outliers(points):
    """Pairs of a setting and its mask of outliers."""
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))

    def all_but(kept):
        return np.bincount(kept, minlength=len(points)) == 0

    for neighbors in (8, 16, 32, 64):
        for deviations in (0.1, 0.3, 0.6, 1, 2, 3):
            _, kept = cloud.remove_statistical_outlier(neighbors, deviations)
            yield f"Open3D statistical, {neighbors} neighbours, {deviations} deviations", all_but(kept)
        for needed in (neighbors // 4, neighbors * 3 // 8, neighbors // 2):
            _, kept = cloud.remove_radius_outlier(needed, _radius_holding(points, neighbors))
            yield f"Open3D radius, {needed} of {neighbors} neighbours", all_but(kept)
