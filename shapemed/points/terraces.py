"""The steps of a depth camera, which reports only some depths.

Each step is exactly flat, so small patches see no noise in it. It shows in the whole cloud instead: all points lie in
parallel layers that do not cover each other.
"""

import numpy as np

from shapemed._arrays import Floats, Integers
from shapemed.selectors.cloud import Nearest
from shapemed.selectors.kdtree import Tree

_SAMPLES = 2000
_FEWEST_LAYERS = 8


def step_heights(tree: Tree) -> Floats:
    """The height of the depth steps at each point of the tree; zero in a cloud that has none."""
    points, none = tree.points, np.zeros(len(tree.points))
    samples = np.arange(0, len(points), len(points) // _SAMPLES + 1)
    near, distances = Nearest(tree, points[samples], 10).table(0, len(samples))
    spacings = np.sort(distances, axis=1)[:, 1]
    axis = _common_normal(points[near])
    if axis is None:
        return none
    depths = (points - points[samples[len(samples) // 2]]) @ axis
    ranked = np.sort(depths)
    tolerance = 0.02 * np.median(spacings)
    breaks = np.flatnonzero(np.diff(ranked) > tolerance)
    lows, highs = ranked[np.append(0, breaks + 1)], ranked[np.append(breaks, -1)]
    layers = np.searchsorted(lows, depths, side="right") - 1
    if len(lows) < _FEWEST_LAYERS or np.mean((highs - lows)[layers] > 2 * tolerance) > 0.05:
        return none
    if _layers_cover_each_other(points - np.outer(depths, axis), axis, layers, samples, spacings):
        return none
    # Steps grow with depth, and where no surface is, layers are missing: take a small one of the gaps nearby.
    gaps = np.lib.stride_tricks.sliding_window_view(np.pad(np.diff(lows), 3, mode="reflect"), 6)
    return np.sort(gaps, axis=1)[layers, 1]


def _common_normal(patches: Floats) -> Floats | None:
    """The normal that the most exactly flat `patches` (n, k, 3) share, if more than a few do."""
    _, extents, axes = np.linalg.svd(patches - patches.mean(axis=1, keepdims=True), full_matrices=False)
    normals = axes[(extents[:, 2] < 1e-3 * extents[:, 1]) & (extents[:, 1] > 0.1 * extents[:, 0]), 2]
    if len(normals) == 0:
        return None
    cosines = normals @ normals.T
    parallel = np.abs(cosines) > 1 - 1e-6
    best = parallel.sum(axis=1).argmax()
    if parallel[best].sum() < 0.02 * len(patches):
        return None
    axis = np.median((normals * np.sign(cosines[best])[:, None])[parallel[best]], axis=0)
    return axis / np.linalg.norm(axis)


def _layers_cover_each_other(flat: Floats, axis: Floats, layers: Integers, samples: Integers, spacings: Floats) -> bool:
    """Whether the layers are those of a stack of plates or of a lattice. `flat` are the points with no depth."""
    apart = 10 * np.median(spacings) * axis
    lifted = flat + np.outer(layers, apart)
    offsets = Nearest.among(lifted, lifted[samples] + apart, 1).table(0, len(samples))[1][:, 0] / np.median(spacings)
    return bool(np.median(offsets) < 1.2 or np.quantile(offsets, 0.03) < 0.01)
