"""Even spacing: points push each other apart along the surface, and are put back on it."""

import numpy as np

from shapemed._arrays import Floats, Integers, Mask
from shapemed._compile import vector_kernel
from shapemed._parallel import map_chunks
from shapemed.points.predictions import GUIDED
from shapemed.points.surface import SurfaceFitter
from shapemed.points.vectors import dot, plus, put_vector, vector_at
from shapemed.points.votes import Surface, vote
from shapemed.selectors.cloud import Nearest
from shapemed.selectors.kdtree import Tree, move_tree

E0 = np.array([0.72, 0.22, 2, 5, 0.25, 2.0, 20, 1])


def spread_evenly(fitter: SurfaceFitter, surface: Surface, measured: Floats, pinned: Mask) -> Surface:
    places = move_tree(fitter.tree, surface.points)
    fits = fitter.fits(places, surface, measured)
    for _ in range(int(E0[2])):
        places = move_tree(places, spread(places, surface.normals, pinned))
        if E0[7]:
            surface = vote(fits, GUIDED, places, surface.normals, places.points, fitter.noise)
            places = move_tree(places, surface.points)
    return surface._replace(points=places.points)


def spread(tree: Tree, normals: Floats, pinned: Mask) -> Floats:
    """The points of `tree` after a few steps of repulsion within their tangent planes."""
    points = tree.points
    near, distances = Nearest(tree, points, int(E0[6])).whole_table()
    ranges = distances.max(axis=1) * np.sqrt(12 / E0[6])
    for _ in range(2):
        ranges = ranges[near].mean(axis=1)
    ranges = E0[0] * np.minimum(ranges, 2 * distances.max(axis=1))
    outward = points - points[near].mean(axis=1)
    outward -= normals * np.einsum("ij,ij->i", outward, normals)[:, None]
    lengths = np.linalg.norm(outward, axis=1)
    outward *= ((lengths > E0[4] * distances.max(axis=1)) / np.maximum(lengths, 1e-300))[:, None]
    for _ in range(int(E0[3])):
        pushed = points.copy()
        map_chunks(
            lambda a, b: _push(points, normals, near, ranges, outward, pinned, pushed, E0, a, b), len(points), 65536
        )
        points = pushed
    return points


@vector_kernel
def _push(
    points: Floats,
    normals: Floats,
    near: Integers,
    ranges: Floats,
    outward: Floats,
    pinned: Mask,
    pushed: Floats,
    E: Floats,
    start: int,
    stop: int,
) -> None:
    for point in range(start, stop):
        if pinned[point]:
            continue
        place, normal, force = vector_at(points, point, 0), vector_at(normals, point, 0), (0.0, 0.0, 0.0)
        for neighbor in range(near.shape[1]):
            away = plus(place, -1.0, vector_at(points, near[point, neighbor], 0))
            distance = np.sqrt(dot(away, away))
            if 0 < distance < ranges[point]:
                force = plus(force, (1 - distance / ranges[point]) ** E[5] / distance, away)
        force = plus(force, -dot(force, normal), normal)
        force = plus(force, -max(dot(force, vector_at(outward, point, 0)), 0.0), vector_at(outward, point, 0))
        put_vector(pushed, point, 0, plus(place, E[1] * ranges[point], force))
