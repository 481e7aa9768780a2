"""The before-and-after picture of a point cloud."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image

from shapemed._arrays import Floats, Integers, Mask
from shapemed._parallel import map_chunks
from shapemed._progress import stage
from shapemed.preview import panels
from shapemed.preview.camera import Camera
from shapemed.preview.closeup import choose_window
from shapemed.preview.panels import Panel
from shapemed.preview.section import cut_section
from shapemed.preview.shading import Light, choose_light, paint, shade
from shapemed.preview.splatting import Raster, splat
from shapemed.preview.surfels import Surfels, fit_frame_surfels, fit_surfels, thinned
from shapemed.preview.viewpoint import choose_view, sensor_view
from shapemed.selectors.distinct import distinct_points

DRAWN_SIZE = (panels.PANEL[0] * 3 // 2, panels.PANEL[1] * 3 // 2)  # shrunk afterwards, against jagged edges
MOST_DISCS = 260_000  # about one for each pixel of a panel


class _Change(NamedTuple):
    before: Floats
    after: Floats
    kept: Mask
    fit_discs: Callable[[Floats], Surfels]

    def select(self, chosen: Mask | Integers) -> "_Change":
        return _Change(self.before[chosen], self.after[chosen], self.kept[chosen], self.fit_discs)


def preview_cloud(
    before: Floats, after: Floats, *, kept: Mask | None = None, grid: tuple[int, int] | None = None
) -> Image.Image:
    """Draw a cloud before and after its points moved: whole, close up, in section, and coloured by the move.

    Parameters
    ----------
    before, after : (N, 3) float arrays
        The same points in the same order. Those that are not finite are left out.
    kept : (N,) bool array, optional
        False for points that were removed, which only `before` shows.
    grid : (rows, columns), optional
        The layout of an organised cloud. A depth frame is shown from beside its sensor.
    """
    kept = np.ones(len(before), bool) if kept is None else kept
    # Copies would crowd out the neighbours that give a disc its tilt and its size.
    drawn, _ = distinct_points(np.where(np.isfinite(after), before, np.nan))
    if not kept[drawn].any():
        return panels.sheet([_empty_panels("Before", "After")])
    view = None if grid is None else sensor_view(after.reshape(*grid, 3), DRAWN_SIZE)
    cloud = _Change(before, after, kept, fit_frame_surfels if view else fit_surfels).select(drawn)

    with stage(0.5):
        old, new, origins = _fit(cloud)
    moves = np.linalg.norm(new.points - origins, axis=1)
    camera, ceiling = view or choose_view(new, DRAWN_SIZE)
    below = new.points[:, 2] <= ceiling
    with stage(0.2):
        rasters, light, pictures = _render(old.select(old.points[:, 2] <= ceiling), new.select(below), camera)
    window = choose_window(*rasters)
    for picture in pictures:
        panels.mark_window(picture, window, DRAWN_SIZE[0])
    note = ", ceiling cut away" if ceiling < np.inf else ""
    overviews = [Panel(f"Before{note}", pictures[0]), Panel(f"After{note}", pictures[1])]

    zoomed = camera.zoomed(*window)
    near = zoomed.sees(cloud.after, margin=0.1) & (cloud.after[:, 2] <= ceiling)
    with stage(0.3):
        details = _detail_panels(cloud.select(near), zoomed, window.zoom)
    return panels.sheet([[*overviews, _move_panel(rasters[1], light, moves[below])], details])


def _fit(cloud: _Change) -> tuple[Surfels, Surfels, Floats]:
    """Discs for the same points before and after, fitted in the same way, and where the latter came from."""
    chosen = cloud.select(thinned(len(cloud.kept), MOST_DISCS))
    remaining = chosen.select(chosen.kept) if chosen.kept.any() else cloud.select(cloud.kept)
    with stage(0.5):
        old = cloud.fit_discs(chosen.before)
    with stage(0.5):
        new = cloud.fit_discs(remaining.after)
    return old, new, remaining.before


def _render(old: Surfels, new: Surfels, camera: Camera) -> tuple[list[Raster], Light, list[Image.Image]]:
    """Both rasters, the light that they share, and both pictures."""
    with stage(0.6):
        rasters = map_chunks(lambda side, _: splat((old, new)[side], camera), 2, 1)
    light = choose_light(*rasters)
    with stage(0.4):
        return rasters, light, map_chunks(lambda side, _: _shrunk(shade(rasters[side], light, camera.focal)), 2, 1)


def _detail_panels(cloud: _Change, camera: Camera, zoom: float) -> list[Panel]:
    captions = f"Before, {zoom:g}x closer", f"After, {zoom:g}x closer"
    if not cloud.kept.any():
        return _empty_panels(*captions, "Slice")
    with stage(0.3):
        old, new, origins = _fit(cloud)
    with stage(0.7):
        rasters, _, pictures = _render(old, new, camera)
    section = cut_section(origins, new, rasters, camera)
    for picture in pictures:
        panels.mark_cut(picture, section, DRAWN_SIZE[0])
    return [*map(Panel, captions, pictures), panels.plot_section(section)]


def _move_panel(raster: Raster, light: Light, moves: Floats) -> Panel:
    if not moves.any():
        return Panel("Distance moved: none", _shrunk(paint(raster, light, moves)))
    top = panels.round_up(float(np.percentile(moves[moves > 0], 97)))
    return Panel("Distance moved", _shrunk(paint(raster, light, moves / top)), panels.colour_scale(top))


def _empty_panels(*captions: str) -> list[Panel]:
    return [Panel(caption, panels.notice("No points to show")) for caption in captions]


def _shrunk(picture: Image.Image) -> Image.Image:
    return picture.resize(panels.PANEL, Image.Resampling.HAMMING)
