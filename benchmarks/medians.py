"""Time the medians on one core, beside geomad and NumPy where they do the same job.

Run `python benchmarks/medians.py`. It exits with 1 if a target is missed. Times are the thread's CPU time, as the
middle of several runs after a warm-up, and jobs that are compared run in turn.
"""

import sys
import time
from functools import partial

import numpy as np

import shapemed

RUNS = 7
MATRIX_METHODS = ("frobenius", "spectral", "nuclear")
METHODS = (
    *("componentwise", "l1", "medoid", "l1-max-norm", "tr-l1", "tr-l1-planar", "hettmansperger-randles"),
    *("oja", "oja-heights", "oja-planar", "halfspace", "halfspace-approximate"),
    *("hull-stripping", "ellipsoid-stripping", "simplicial", "zonoid", "spherical", "axial", *MATRIX_METHODS),
)


def seconds(*jobs):
    """The times of the jobs, shape (RUNS, len(jobs))."""
    times = np.empty((RUNS + 1, len(jobs)))
    for run, index in np.ndindex(times.shape):
        start = time.thread_time()
        jobs[index]()
        times[run, index] = time.thread_time() - start
    return times[1:]


def ratio(ours, theirs):
    times = seconds(ours, theirs)
    return np.median(times[:, 0] / times[:, 1])


def gaussian(*shape):
    return np.random.default_rng(0).normal(size=shape)


def microseconds_per_set(method, dimension):
    """For sets of 25 samples, in a batch that takes about a tenth of a second."""
    sets = gaussian(20_000, 25, dimension)
    if method in MATRIX_METHODS:
        sets = sets[..., None] * sets[..., None, :]
    elif method in ("spherical", "axial"):
        sets = 0.2 * sets + np.eye(dimension)[0]
    count = int(np.clip(0.1 / seconds(partial(shapemed.median, sets[:2], method)).min(), 2, len(sets)))
    return 1e6 * np.median(seconds(partial(shapemed.median, sets[:count], method))) / count


def targets():
    """Each figure with its name, and the most that it may be if it has a limit."""
    median = shapemed.median
    for method in ("oja", "halfspace"):
        yield f"{method}, 25 points in 2-D, microseconds", microseconds_per_set(method, 2), 50
        yield (
            f"{method}, 1,000 points in 2-D, seconds",
            np.median(seconds(partial(median, gaussian(1000, 2), method))),
            1,
        )
    for dimension in (2, 3):
        sets = gaussian(40_000, 25, dimension)
        yield f"tr-l1 / l1 in {dimension}-D", ratio(partial(median, sets, "tr-l1"), partial(median, sets)), 2
    yield (
        "componentwise / numpy.median",
        ratio(partial(median, sets, "componentwise"), partial(np.median, sets, 1)),
        None,
    )
    try:
        import geomad
    except ImportError:
        print("geomad is not installed, so l1 is not compared with it")
        return
    sets = sets.astype(np.float32)
    stack = np.ascontiguousarray(sets.reshape(200, 200, 25, 3).swapaxes(2, 3))
    theirs = partial(geomad.nangeomedian_pcm, stack, num_threads=1, eps=1e-6)
    ours, peers = (
        np.linalg.norm(sets.astype(float) - centers.reshape(-1, 1, 3), axis=2).sum(axis=1)
        for centers in (median(sets), theirs())
    )
    yield "l1 / geomad, time", ratio(partial(median, sets), theirs), 0.5
    yield "l1 / geomad, worst sum of distances", (ours / peers).max(), 1 + 1e-12


def main():
    missed = False
    with shapemed.use_threads(1):
        print(f"{'microseconds for 25 samples':28}{'2-D':>10}{'3-D':>10}")
        for method in METHODS:
            dimensions = [2] if method == "simplicial" else [2, 3]
            print(f"{method:28}" + "".join(f"{microseconds_per_set(method, d):10.1f}" for d in dimensions), flush=True)
        print()
        for name, figure, limit in targets():
            verdict = "" if limit is None else f"  {'within' if figure <= limit else 'MISSES'} {limit:.3g}"
            missed |= limit is not None and figure > limit
            print(f"{name:44}{figure:8.3g}{verdict}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
