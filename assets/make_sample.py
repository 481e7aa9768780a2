"""Make part.ply: a simulated scan of a machined bracket, in millimetres.

Run ``python assets/make_sample.py``. The true surface is where `signed_distance` is zero.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

NOISE = 0.2  # standard deviation of the range error, in millimetres
RAY_PITCH = 0.55
STRAY_SHARE = 0.0008
STATIONS = [(20, 40), (110, 40), (200, 40), (290, 40)]  # azimuth and elevation of the scanner, in degrees
STEEPEST_RETURN = np.cos(np.radians(72))
REACH = 65.0  # the part lies within this distance of the origin


def signed_distance(points: Floats) -> Floats:
    """Distance from (N, 3) points to the part, negative inside. Exact beside a face, a lower bound near an edge."""
    x, y, z = points.T
    from_axis = np.hypot(x + 18, y)

    plate = np.maximum(_rounded_rectangle(x, y, 46, 29, 8), np.abs(z - 4) - 4)
    chamfer = (from_axis + z - 45) / np.sqrt(2)
    boss = np.maximum.reduce([from_axis - 17, np.abs(z - 16) - 15, chamfer])
    slope = (x + 2 * z - 48) / np.sqrt(5)
    rib = np.maximum.reduce([np.abs(y) - 4, slope, -x - 8, 1 - z])
    dome = np.maximum(np.sqrt((x - 30) ** 2 + (y + 15) ** 2 + (z - 6) ** 2) - 10, 1 - z)
    solid = np.minimum.reduce([plate, boss, rib, dome])

    bore = np.maximum(from_axis - 9, 19 - z)
    pocket = np.maximum(_rounded_rectangle(x - 22, y - 17, 16, 6, 5), 4 - z)
    bolt_holes = np.hypot(x + 38, np.abs(y) - 21) - 4
    return np.maximum(solid, -np.minimum.reduce([bore, pocket, bolt_holes]))


def true_normals(points: Floats) -> Floats:
    """Outward unit normals of the part at the (N, 3) points."""
    steps = 1e-4 * np.eye(3)
    gradient = np.column_stack([signed_distance(points + step) - signed_distance(points - step) for step in steps])
    return gradient / np.linalg.norm(gradient, axis=1, keepdims=True)


def scan(seed: int = 0) -> Floats:
    """The (N, 3) points that the scanner reports from all its stations."""
    random = np.random.default_rng(seed)
    return np.concatenate([_scan_from(*np.radians(station), random) for station in STATIONS])


def _rounded_rectangle(x: Floats, y: Floats, half_width: float, half_height: float, radius: float) -> Floats:
    beyond_x, beyond_y = np.abs(x) - half_width + radius, np.abs(y) - half_height + radius
    outside = np.hypot(np.maximum(beyond_x, 0), np.maximum(beyond_y, 0))
    return outside + np.minimum(np.maximum(beyond_x, beyond_y), 0) - radius


def _scan_from(azimuth: float, elevation: float, random: np.random.Generator) -> Floats:
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    back = np.array([np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])
    ticks = np.arange(-REACH, REACH, RAY_PITCH)
    raster = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    raster += random.uniform(-0.2, 0.2, raster.shape) * RAY_PITCH
    hits = _cast_rays(raster @ [right, np.cross(back, right)] + REACH * back, -back)
    hits = hits[true_normals(hits) @ back > STEEPEST_RETURN]

    range_errors = random.normal(0, NOISE, len(hits))
    strays = random.random(len(hits)) < STRAY_SHARE
    range_errors[strays] = random.uniform(3, 10, strays.sum())
    return hits + range_errors[:, None] * back


def _cast_rays(origins: Floats, direction: Floats) -> Floats:
    """Where parallel rays first meet the part, by sphere tracing; rays that miss are left out."""
    tips = origins
    for _ in range(120):
        tips = tips + signed_distance(tips)[:, None] * direction
        tips = tips[tips @ direction < REACH]
    return tips[np.abs(signed_distance(tips)) < 1e-6]


def main() -> None:
    points = scan()
    header = [
        "ply",
        "format binary_little_endian 1.0",
        "comment Simulated scan of a machined bracket, in millimetres",
        f"element vertex {len(points)}",
        *(f"property float {axis}" for axis in "xyz"),
        "end_header\n",
    ]
    Path(__file__).with_name("part.ply").write_bytes("\n".join(header).encode() + points.astype("<f4").tobytes())


if __name__ == "__main__":
    main()
