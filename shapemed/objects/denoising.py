"""Denoise an object, and bring what it stores up to date."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from shapemed._arrays import Floats, Mask
from shapemed.io import Shape
from shapemed.objects.adapters import adapter_for
from shapemed.objects.units import require_lengths, warn_of_rounding
from shapemed.points.denoise import denoise_cloud

Geometry = TypeVar("Geometry")


class DenoisedShape(NamedTuple):
    """The result, and what a summary says of it. Lengths that are unknown are NaN."""

    shape: Shape
    outliers: Mask
    spacing: float
    noise: float  # median over the points
    moved: int
    typical_move: float  # median over the points that moved
    largest_move: float


def denoise(
    obj: Geometry,
    *,
    noise: float | None = None,
    strength: float = 1.0,
    even_spacing: bool = False,
    fixed: ArrayLike | None = None,
) -> Geometry:
    """Denoise a point cloud, and return it as the same type with its attributes.

    Point i stays point i and none is removed. Stored normals of points that move are estimated anew and keep the
    side that they pointed to. The vertices of a Shape with faces are treated as a cloud. `obj` is not changed.

    Parameters
    ----------
    obj : Shape, trimesh.PointCloud, Open3D PointCloud (legacy or tensor), or (N, 3) array_like
        An array comes back as a float64 array.
    noise, strength, even_spacing, fixed
        As for `denoise_points`.

    Returns
    -------
    Same type as `obj`

    Raises
    ------
    ShapemedError
        If `obj` is of another type, or its coordinates are longitude and latitude.

    Warns
    -----
    ShapemedWarning
        If the cloud is too small to fit, or came from a LAS file whose coordinate step is coarser than the moves.
    """
    adapter = adapter_for(obj)
    result = denoise_shape(
        adapter.to_shape(obj), noise=noise, strength=strength, even_spacing=even_spacing, fixed=fixed
    )
    warn_of_rounding(result.shape, result.typical_move, "write PLY, or use shapemed denoise --las-scale {scale}")
    return adapter.restore(obj, result.shape)


def denoise_shape(
    shape: Shape, *, noise: float | None, strength: float, even_spacing: bool, fixed: ArrayLike | None = None
) -> DenoisedShape:
    """The job behind `denoise` and the command of that name."""
    require_lengths(shape)
    cloud = denoise_cloud(shape.points, noise=noise, strength=strength, even_spacing=even_spacing, fixed=fixed)
    with np.errstate(invalid="ignore"):  # infinite coordinates
        moves = np.linalg.norm(cloud.points - shape.points, axis=1)
    moved = moves > 0
    clean = shape.with_points(cloud.points)
    if (stored := shape.normals) is not None:
        clean = clean.with_normals(_refreshed_normals(stored, cloud.normals, moved))
    known_noise = cloud.noise[np.isfinite(cloud.noise)]
    return DenoisedShape(
        shape=clean,
        outliers=cloud.outliers,
        spacing=float(cloud.spacing),
        noise=float(np.median(known_noise)) if len(known_noise) else np.nan,
        moved=int(moved.sum()),
        typical_move=float(np.median(moves[moved])) if moved.any() else 0.0,
        largest_move=float(moves[moved].max(initial=0)),
    )


def _refreshed_normals(stored: Floats, estimated: Floats, moved: Mask) -> Floats:
    """A stored normal that is zero or NaN has no side to keep, and stays as the mark of a missing one."""
    with np.errstate(invalid="ignore"):
        agreement = np.sum(stored * estimated, axis=1, keepdims=True)
    usable = moved[:, None] & np.isfinite(agreement) & stored.any(axis=1, keepdims=True)
    return np.where(usable, np.where(agreement < 0, -estimated, estimated), stored)
