"""Find the part of a picture that best shows what changed."""

from typing import NamedTuple

import numpy as np

from shapemed._arrays import Floats
from shapemed.preview.splatting import Raster

RADII_ACROSS = 75  # a close-up this many disc radii wide shows single points, and still a form
ZOOMS = (3.0, 4.0, 5.0, 7.0, 10.0, 14.0)
CELLS_ACROSS = 8


class Window(NamedTuple):
    centre: Floats  # in pixels
    zoom: float


def choose_window(before: Raster, after: Raster, *, zooms: tuple[float, ...] = ZOOMS) -> Window:
    """A well-covered place that was rough, is smooth now, and has a form to keep, such as an edge."""
    best = max((_best_at(zoom, before, after) for zoom in zooms), key=lambda found: found[0])
    return best[1]


def _best_at(zoom: float, before: Raster, after: Raster) -> tuple[float, Window]:
    height, width = after.covered.shape
    cell = max(round(width / zoom / CELLS_ACROSS), 1)
    span = (max(round(height / zoom / cell), 1), CELLS_ACROSS)
    covered = (before.covered & after.covered).astype(np.float32)
    in_cells = _cell_means(covered, cell)
    coverage = _window_means(in_cells, span)
    share = np.maximum(coverage, 1e-6)

    old, new = (_cell_means(raster.normals * covered[..., None], cell) for raster in (before, after))
    old_order, new_order = (_window_means(np.linalg.norm(normals, axis=2), span) / share for normals in (old, new))
    form = new_order - np.linalg.norm(_window_means(new, span), axis=2) / share
    radii = _window_means(_cell_means(after.radii * covered, cell), span) / share
    misfit = np.log(np.maximum(radii, 1e-6) * RADII_ACROSS * zoom / width)

    gain = np.sqrt(np.maximum(new_order - old_order, 0) + 1e-5)
    scores = gain * (0.15 + np.sqrt(np.clip(form, 0, 0.2))) * new_order**4 * coverage**2 / (1 + 4 * misfit**2)
    row, column = np.unravel_index(np.argmax(scores), scores.shape)
    return float(scores[row, column]), Window(cell * np.array([column + span[1] / 2, row + span[0] / 2]), zoom)


def _cell_means(image: Floats, cell: int) -> Floats:
    rows, columns = image.shape[0] // cell, image.shape[1] // cell
    bands = image[: rows * cell, : columns * cell].reshape(rows, cell, columns, cell, *image.shape[2:])
    return bands.mean(axis=1).mean(axis=2)


def _window_means(cells: Floats, span: tuple[int, int]) -> Floats:
    return np.lib.stride_tricks.sliding_window_view(cells, span, axis=(0, 1)).mean(axis=(-2, -1))
