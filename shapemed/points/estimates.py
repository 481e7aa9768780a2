"""What the denoiser can say of a cloud without moving it."""

import numpy as np
from numpy.typing import ArrayLike

from shapemed._arrays import Floats, Mask, as_points
from shapemed.points.cloud import Cloud
from shapemed.points.noise import noise_levels
from shapemed.points.outliers import outlier_mask
from shapemed.points.patches import Pyramid
from shapemed.points.strays import find_hovering
from shapemed.points.surface import SurfaceFitter

_NORMALS_TOLERANCE = 0.05  # spacings: on a clean cloud, fits held to less would be too small to give a direction


def estimate_noise(points: ArrayLike) -> Floats:
    """The standard deviation of a scan's noise across its surface, near each point.

    The two sides of a thin wall are not taken for noise, and the steps of a depth camera are. The level is one of
    regions of some hundred points.

    Parameters
    ----------
    points : array, shape (N, 3)

    Returns
    -------
    float64 array, shape (N,)
        In the unit of `points`. Zero where the points form no surface at any scale. NaN for a point that is not
        finite, and, with a `ShapemedWarning`, for all if fewer than 32 are distinct.
    """
    cloud = Cloud.of(as_points(points))
    if cloud.is_too_small("the noise is unknown"):
        return np.full(len(cloud.places), np.nan)
    return cloud.per_row(noise_levels(Pyramid(cloud)) * cloud.unit, np.nan)


def estimate_normals(points: ArrayLike) -> Floats:
    """The normal of the surface under each point of a scan. Beside a crease it is that of the point's own face.

    Parameters
    ----------
    points : array, shape (N, 3)

    Returns
    -------
    float64 array, shape (N, 3)
        Unit vectors of either orientation. A point on no surface takes the normal of the nearest that is on one. NaN
        for a point that is not finite, and, with a `ShapemedWarning`, for all if fewer than 32 are distinct.
    """
    cloud = Cloud.of(as_points(points))
    if cloud.is_too_small("the normals are unknown"):
        return np.full((len(cloud.places), 3), np.nan)
    pyramid = Pyramid(cloud)
    fitter = SurfaceFitter(pyramid, np.maximum(noise_levels(pyramid), _NORMALS_TOLERANCE * pyramid.spacings))
    return cloud.per_row(fitter.refined(fitter.rough(), cloud.tree.points).known_normals(), np.nan)


def find_outliers(points: ArrayLike) -> Mask:
    """Which points of a scan belong to nothing: dust, small floating clumps, and single points off the surface.

    Sparse surfaces, wires and foliage are not outliers.

    Parameters
    ----------
    points : array, shape (N, 3)

    Returns
    -------
    bool array, shape (N,)
        False for a point that is not finite, and, with a `ShapemedWarning`, for all if fewer than 32 are distinct.
    """
    cloud = Cloud.of(as_points(points))
    if cloud.is_too_small("none is called an outlier"):
        return np.zeros(len(cloud.places), bool)
    pyramid = Pyramid(cloud)
    fitter = SurfaceFitter(pyramid, noise_levels(pyramid))
    surface = fitter.rough()
    hovering = find_hovering(pyramid, surface, fitter.noise)
    return cloud.per_row(outlier_mask(pyramid, surface, fitter.noise, hovering), False)
