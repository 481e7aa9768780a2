"""Find the part of a picture that best shows what changed."""

from typing import NamedTuple

import numpy as np

from shapemed._arrays import Floats
from shapemed.preview.splatting import Raster

RADII_ACROSS = 60  # a close-up this many disc radii wide shows single points, and still a form
ZOOMS = (3.0, 4.0, 5.0, 7.0, 10.0, 14.0)
CELLS_ACROSS = 8


class Window(NamedTuple):
    centre: Floats  # in pixels
    zoom: float


def choose_window(before: Raster, after: Raster, *, zooms: tuple[float, ...] = ZOOMS) -> Window:
    """A well-covered place that looks different, is smooth now, and has a form to keep, such as an edge."""
    covered = (before.covered & after.covered).astype(np.float32)
    turned = np.linalg.norm(np.cross(before.normals, after.normals), axis=2)
    layers = np.dstack([np.ones_like(covered), turned, after.radii, after.normals]) * covered[..., None]
    return max((_best_at(zoom, layers) for zoom in zooms), key=lambda found: found[0])[1]


def _best_at(zoom: float, layers: Floats) -> tuple[float, Window]:
    height, width = layers.shape[:2]
    cell = max(round(width / zoom / CELLS_ACROSS), 1)
    span = (max(round(height / zoom / cell), 1), CELLS_ACROSS)
    cells = _cell_means(layers, cell)
    windows = _window_means(cells, span)
    coverage = windows[..., 0]
    share = np.maximum(coverage, 1e-6)
    turned, radii = windows[..., 1] / share, windows[..., 2] / share

    # A mean of unit normals is as long as they agree: within cells if smooth, over the window only if flat too.
    smoothness = _window_means(np.linalg.norm(cells[..., 3:], axis=2), span) / share
    form = smoothness - np.linalg.norm(windows[..., 3:], axis=2) / share
    misfit = np.log(np.maximum(radii, 1e-6) * RADII_ACROSS * zoom / width)
    scores = (
        (turned + 1e-4) * (0.15 + np.sqrt(np.clip(form, 0, 0.1))) * smoothness**8 * coverage**2 / (1 + 4 * misfit**2)
    )
    row, column = np.unravel_index(np.argmax(scores), scores.shape)
    return float(scores[row, column]), Window(cell * np.array([column + span[1] / 2, row + span[0] / 2]), zoom)


def _cell_means(image: Floats, cell: int) -> Floats:
    rows, columns = image.shape[0] // cell, image.shape[1] // cell
    bands = image[: rows * cell, : columns * cell].reshape(rows, cell, columns, cell, *image.shape[2:])
    return bands.mean(axis=1).mean(axis=2)


def _window_means(cells: Floats, span: tuple[int, int]) -> Floats:
    return np.lib.stride_tricks.sliding_window_view(cells, span, axis=(0, 1)).mean(axis=(-2, -1))
