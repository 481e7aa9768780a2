"""Time `denoise_points` beside one pass of CGAL's jet smoothing, and measure how time and memory grow.

Each run is a process of its own on all cores, so that its peak memory is its own. Compilation is not timed.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

MILLION = 1_000_000


def write_scan(path, folder, count):
    """Noise is about half the spacing at any count, so that each point is as much work."""
    import scans

    surfaces = scans.stored_surfaces(folder) if folder else scans.generated_surfaces()
    mesh = scans.in_unit_sphere(surfaces["tube"] if "tube" in surfaces else next(iter(surfaces.values())))
    np.save(path, np.random.default_rng(0).normal(scans.samples(mesh, count), 0.5 * np.sqrt(mesh.area / count)))


def run_shapemed(path):
    import shapemed

    points = np.load(path)
    shapemed.denoise_points(points[:20_000])
    return measured(shapemed.denoise_points, points)


def run_cgal(path):
    import peers

    return measured(peers.processing.jet_smooth_point_set, peers.cgal_cloud(np.load(path)), 32)


def measured(job, *arguments):
    """The seconds of a job, and the peak memory of its process in MB."""
    start = time.perf_counter()
    job(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def alone(job, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(job, arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="a folder of meshes, of which the first is used instead of a generated one")
    parser.add_argument("--millions", type=int, default=10, help="the size of the large cloud; 0 leaves it out")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "scan.npy"
        alone(write_scan, path, options.data, MILLION)
        runs = np.array([[alone(run_shapemed, path), alone(run_cgal, path)] for _ in range(3)])
        (seconds, memory), (theirs, _) = np.median(runs, axis=0)
        ratio = np.median(runs[:, 0, 0] / runs[:, 1, 0])
        print(f"1 million: {seconds:.1f} s and {memory:.0f} MB; CGAL {theirs:.1f} s; ratio {ratio:.2f}", flush=True)
        if options.millions:
            alone(write_scan, path, options.data, options.millions * MILLION)
            more_seconds, more_memory = alone(run_shapemed, path)
            print(
                f"{options.millions} million: {more_seconds:.0f} s and {more_memory:.0f} MB; "
                f"{more_seconds / seconds:.1f} times the time and {more_memory / memory:.1f} times the memory"
            )


if __name__ == "__main__":
    main()
