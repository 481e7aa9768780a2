"""The noise level of a cloud, read off how the scatter of patches changes with their size.

Small patches lie inside thick noise and see too little of it; large ones take shape for noise. Shape can only add to
the scatter, so each region is judged by its quieter patches, at the sizes at which they are thin sheets.
"""

from typing import NamedTuple

import numpy as np

from shapemed._arrays import Floats
from shapemed._parallel import map_chunks
from shapemed._progress import stage
from shapemed.filter import local_filter
from shapemed.points.patches import USUAL_SIZES, Patches, Pyramid
from shapemed.points.scatter import freedom, scatter
from shapemed.points.terraces import step_heights
from shapemed.selectors.cloud import Nearest
from shapemed.selectors.kdtree import Tree

# For each size of patch: how many are pooled, and the scatter over radius below which a patch is a sheet.
_POOLED = (256, 56, 36, 24, 16, 12, 8, 8, 4, 4)
_SHEET = np.array([0.225, 0.217, 0.209, *[0.2] * 7])
_QUARTILE, _LOW_TAIL = (0.25, -0.6745), (0.04, -1.7507)  # shares, and their quantiles of the normal distribution
_STEP_NOISE = 0.3  # rounding to a step errs by 1 / sqrt(12) of it


class _Profile(NamedTuple):
    """The pooled scatter, with a row for each size of patch and a column for each region."""

    scatter: Floats  # the standard deviation that the lower quartile implies
    tail: Floats  # the same from the quietest patches; it agrees with the former where scatter is noise
    thickness: Floats  # the former over the radius of the patch
    radii: Floats  # of the patches in the middle of the region


def noise_levels(pyramid: Pyramid) -> Floats:
    """The standard deviation of the noise across the surface, at each point of the cloud's tree."""
    with stage(0.9):
        levels = _interpret(_profile(pyramid))
    levels = local_filter(levels, Nearest.among(pyramid.regions, pyramid.regions, 9))
    return np.maximum(levels[pyramid.region_of], _STEP_NOISE * step_heights(pyramid.cloud.tree))


def _profile(pyramid: Pyramid) -> _Profile:
    rows, unresolved = [], np.ones(len(pyramid.regions), bool)
    for patches, pooled in zip(pyramid, _POOLED, strict=False):
        with stage(1 / USUAL_SIZES):
            rows.append(_pool(pyramid.cloud.tree, pyramid.sparse(patches), pyramid.regions, pooled))
        unresolved &= rows[-1][2] > 0.19
        if len(rows) >= USUAL_SIZES and unresolved.mean() < 0.02:
            break
    return _Profile(*np.stack(rows, axis=1))


def _pool(tree: Tree, patches: Patches, regions: Floats, pooled: int) -> Floats:
    """One row of each field of the profile."""
    thickness = np.concatenate(patches.map(lambda chunk, _: scatter(tree, chunk)))
    selector = Nearest.among(tree.points[patches.centers], regions, pooled)
    degrees = freedom(patches.size)

    def work(start: int, stop: int) -> Floats:
        near, distances = selector.table(start, stop)
        relative, absolute = np.sort(thickness[near], axis=1), np.sort(thickness[near] * patches.radii[near], axis=1)
        parts = (absolute, _QUARTILE), (absolute, _LOW_TAIL), (relative, _QUARTILE)
        rows = [_implied_deviation(ranked, *quantile, degrees) for ranked, quantile in parts]
        closest = np.take_along_axis(near, np.argsort(distances, axis=1)[:, : near.shape[1] // 4 + 1], axis=1)
        return np.stack([*rows, np.median(patches.radii[closest], axis=1)])

    return np.concatenate(map_chunks(work, len(regions), 512), axis=1)


def _implied_deviation(ranked: Floats, share: float, normal_quantile: float, degrees: float) -> Floats:
    """The deviation of Gaussian noise that would give each sorted row its quantile at `share` (Wilson-Hilferty)."""
    counted = np.maximum(np.isfinite(ranked).sum(axis=1), ranked.shape[1] // 2)
    expected = (1 - 2 / (9 * degrees) + normal_quantile * np.sqrt(2 / (9 * degrees))) ** 1.5
    return ranked[np.arange(len(ranked)), (share * counted).astype(int)] / expected


N0 = np.array([0.04, 0.33, 0.88, 3.0, 0.32, 1.2, 0.22, 1.02, 1.0, 0.06, 0.95])


@np.errstate(invalid="ignore", divide="ignore")
def _interpret(profile: _Profile) -> Floats:
    """The noise level of each region: zero where it is no sheet at any size."""
    if N0[10]:
        profile = profile._replace(scatter=np.maximum(profile.scatter, N0[10] * profile.thickness * profile.radii))
    sheets = profile.thickness < _SHEET[: len(profile.thickness), None]
    # The thicker a sheet, the more of its tails the patch cuts off.
    candidates = np.where(sheets, profile.scatter * (1 + N0[0] * (profile.thickness / 0.2) ** 4), np.inf)
    size, regions = candidates.argmin(axis=0), np.arange(candidates.shape[1])
    agreeing = np.nan_to_num(_ramp(candidates / candidates[size, regions], 1 + N0[4], 1))
    least = np.nan_to_num((np.where(sheets, candidates, 0) * agreeing).sum(axis=0) / agreeing.sum(axis=0))
    thin = _ramp(profile.thickness[size, regions], 0.12, 0.06)
    growth = profile.scatter[np.minimum(size + 1, len(sheets) - 1), regions] / profile.scatter[size, regions]
    # Unfitted shape at least doubles from one size to the next, so part of what is added there is present here.
    least *= np.sqrt(np.clip(1 - N0[1] * thin * np.maximum(np.nan_to_num(growth**2 - N0[5]), 0), 0.25, 1))
    # Where noise is thicker than the spacing, thin parts pass for more of it. The rest of the cloud knows better.
    thick = (profile.thickness[1] > N0[6]) & np.isfinite(profile.thickness[1]) & (least > 0)
    if thick.any():
        radii = profile.scatter[1] / profile.thickness[1]
        limit = N0[7] * radii * np.quantile((least / radii)[thick], 0.25)
        doubt = _ramp(growth, 1.03, 1 + N0[9])
        least = np.where(thick, least - doubt * np.maximum(least - limit, 0), least)
    return N0[8] * least * _noise_share(profile, least, thin) * _correlation_gain(profile)


def _noise_share(profile: _Profile, levels: Floats, thin: Floats) -> Floats:
    """How much of the scatter is noise. Foliage and fine detail betray themselves by patches that are too quiet."""
    agreement = np.where(
        np.isfinite(profile.scatter[0]), np.nan_to_num(profile.tail[0] / np.minimum(profile.scatter[0], levels)), 1
    )
    # A closed canopy has no such patches, but the rest of its forest has.
    elsewhere = np.median(agreement[thin < 1]) if (thin < 1).any() else 1
    agreement = thin * agreement + (1 - thin) * np.minimum(agreement, elsewhere)
    smallest = profile.scatter[:3]
    steady = thin * _ramp(smallest.max(axis=0) / smallest.min(axis=0), 1.5, 1.25)
    return np.maximum(np.minimum(agreement / N0[2], 1) ** N0[3], steady)


def _correlation_gain(profile: _Profile) -> float:
    """How much more noise large patches see than small ones, because neighbours err alike, as in a depth camera.

    Such scatter starts to grow at small sizes and goes on slowly. That of shape starts late or grows fast.
    """
    measured = np.isfinite(profile.scatter).all(axis=0) & (profile.scatter[0] > 0)
    if len(profile.scatter) < USUAL_SIZES or measured.mean() < 0.5:
        return 1.0
    typical = np.median(profile.scatter[:USUAL_SIZES, measured], axis=1)
    gains = typical / typical.min()
    early = _ramp(gains[4], 1.2, 1.3)
    slow = _ramp((gains[1:] / gains[:-1]).max(), 1.45, 1.35)
    thin = _ramp(np.median(profile.thickness[USUAL_SIZES - 1]), 0.06, 0.045)
    return float(1 + (gains[-1] - 1) * early * slow * thin)


def _ramp(values: Floats, zero_at: float, one_at: float) -> Floats:
    return np.clip(np.nan_to_num((values - zero_at) / (one_at - zero_at)), 0, 1)
