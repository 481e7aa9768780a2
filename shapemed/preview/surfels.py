"""Points as small oriented discs, which together look like a surface."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from shapemed._arrays import Floats, Integers, Mask
from shapemed._parallel import map_chunks

# Few enough that noise tilts the discs. The denoiser's own normals are robust, and would hide it.
NEIGHBOURS = 10
RADIUS_PER_REACH = 0.66  # closes nearly all gaps between randomly placed points


class Surfels(NamedTuple):
    points: Floats
    normals: Floats  # unit, of either sign
    radii: Floats

    def select(self, chosen: Mask | Integers) -> "Surfels":
        return Surfels(self.points[chosen], self.normals[chosen], self.radii[chosen])


def fit_surfels(points: Floats) -> Surfels:
    """A disc for each of one or more finite points, in the plane of its nearest neighbours."""
    tree = cKDTree(points, balanced_tree=False)
    ranks = np.arange(1, min(NEIGHBOURS, len(points)) + 1)
    normals, reach, scattered = np.empty_like(points), np.empty(len(points)), np.empty(len(points))
    neighbours = np.empty((len(points), len(ranks)), dtype=np.intp)

    def fit(start: int, stop: int) -> None:
        chunk = tree.indices[start:stop]  # in the tree's order, successive queries touch the same memory
        distances, neighbours[chunk] = tree.query(points[chunk], ranks)
        # On a small island the last neighbour lies across a gap, and says nothing about the spacing.
        reach[chunk] = np.minimum(distances[:, -1], 2.8 * distances[:, len(ranks) // 3])
        spreads, axes = principal_axes(points[neighbours[chunk]])
        normals[chunk] = axes[..., 0]
        scattered[chunk] = spreads[:, 0] / np.maximum(spreads[:, 2], np.finfo(float).tiny)

    map_chunks(fit, len(points), 10_000)
    # A stray is far from everything. It becomes a dot, smaller than the discs that it is nearest to.
    usual = np.median(reach[neighbours], axis=1)
    radii = RADIUS_PER_REACH * np.where(reach > 1.8 * usual, 0.5 * usual, reach)
    # Foliage fills a volume, where discs of full size would merge into a surface that is not there.
    return Surfels(points, normals, radii * np.interp(scattered[neighbours].mean(axis=1), [0.12, 0.25], [1, 0.45]))


def principal_axes(groups: Floats) -> tuple[Floats, Floats]:
    """The spreads of (..., N, d) points, ascending, and their axes as the columns of (..., d, d)."""
    centred = groups - groups.mean(axis=-2, keepdims=True)
    return np.linalg.eigh(centred.swapaxes(-1, -2) @ centred)


def thinned(count: int, limit: int) -> Integers:
    """At most `limit` of `range(count)`, in order. They are drawn at random because a stride would beat with a grid."""
    return np.sort(np.random.default_rng(0).choice(count, min(count, limit), replace=False))
