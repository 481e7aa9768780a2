"""Other libraries' objects as a Shape, and back. None of those libraries is imported here."""

import copy
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from shapemed.errors import ShapemedError
from shapemed.io import Shape


class Adapter(NamedTuple):
    """`to_shape(obj)` gives what a job may change; `restore(obj, shape)` puts that into a copy of `obj`."""

    to_shape: Callable[[Any], Shape]
    restore: Callable[[Any, Shape], Any]


def _restore_shape(_: Shape, shape: Shape) -> Shape:
    return replace(shape, faces=copy.copy(shape.faces), attributes=copy.deepcopy(shape.attributes))


def _restore_trimesh(cloud: Any, shape: Shape) -> Any:
    restored = copy.deepcopy(cloud)
    restored.vertices = shape.points
    return restored


def _from_legacy(cloud: Any) -> Shape:
    return Shape(np.asarray(cloud.points), None, {"normals": np.asarray(cloud.normals)} if cloud.has_normals() else {})


def _restore_legacy(cloud: Any, shape: Shape) -> Any:
    restored = copy.deepcopy(cloud)
    np.asarray(restored.points)[:] = shape.points
    if cloud.has_normals():
        np.asarray(restored.normals)[:] = shape.normals
    return restored


def _from_tensor(cloud: Any) -> Shape:
    arrays = {name: cloud.point[name].cpu().numpy() for name in ("positions", "normals") if name in cloud.point}
    return Shape(arrays.pop("positions", np.empty((0, 3))), None, arrays)


def _restore_tensor(cloud: Any, shape: Shape) -> Any:
    restored = cloud.clone()
    for name, values in {"positions": shape.points, **shape.attributes}.items():
        if name in cloud.point:
            stored = cloud.point[name]
            restored.point[name] = type(stored)(values, stored.dtype, stored.device)
    return restored


_ARRAY = Adapter(Shape, lambda _, shape: shape.points)
_ADAPTERS = {
    "shapemed.io.Shape": Adapter(lambda shape: shape, _restore_shape),
    "trimesh.PointCloud": Adapter(lambda cloud: Shape(np.asarray(cloud.vertices)), _restore_trimesh),
    "open3d.geometry.PointCloud": Adapter(_from_legacy, _restore_legacy),
    "open3d.t.geometry.PointCloud": Adapter(_from_tensor, _restore_tensor),
}


def adapter_for(obj: object) -> Adapter:
    """The adapter for the type of `obj`."""
    for name, adapter in _ADAPTERS.items():
        library, *path = name.split(".")
        # Whoever holds an object of a library has imported that library.
        kind = reduce(lambda owner, part: getattr(owner, part, None), path, sys.modules.get(library))
        if isinstance(kind, type) and isinstance(obj, kind):
            return adapter
    if isinstance(obj, list | tuple) or hasattr(obj, "__array__"):
        return _ARRAY
    raise ShapemedError(
        f"obj must be a Shape, an (N, 3) array, or a point cloud of trimesh or Open3D, not {type(obj).__name__}"
    )
