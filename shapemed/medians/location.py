"""The median of sets of samples."""

import numpy as np
from numpy.typing import ArrayLike

from shapemed._arrays import Floats, as_floats
from shapemed._parallel import map_chunks
from shapemed.medians.checks import as_sets
from shapemed.medians.methods import METHODS, look_up


def median(samples: ArrayLike, method: str = "l1", *, weights: ArrayLike | None = None) -> Floats:
    """The median of a set of samples, or of each set in a batch.

    Parameters
    ----------
    samples : array, shape (N,) or (..., N, d)
        N numbers, or sets of N points in d dimensions. Finite, except where the weight is zero.
    method : str
        ``"l1"`` has the least sum of Euclidean distances. ``"componentwise"``, ``"lower"`` and ``"upper"`` are the
        midpoint and the ends of the median interval on each axis.
    weights : array that broadcasts to (..., N), optional
        Not negative, and not all zero in any set. A weight of zero leaves a sample out.

    Returns
    -------
    float64 array, shape (..., d), or a scalar for samples of shape (N,)
    """
    chosen = look_up(METHODS, method)
    array = as_floats(samples, "samples")
    sets, shares = as_sets(array, weights)
    count, dimension = sets.shape[-2:]
    rows = sets.reshape(-1, dimension)
    flat_shares = None if shares is None else shares.flatten()
    result = np.empty((len(rows) // count, dimension))

    def work(start: int, stop: int) -> None:
        members, size = slice(start * count, stop * count), (stop - start) * count
        result[start:stop] = chosen.apply(
            rows[members],
            np.arange(0, size + 1, count),
            np.arange(size),
            None if flat_shares is None else flat_shares[members],
        )

    map_chunks(work, len(result), chosen.chunk_size(count, dimension))
    return result[0, 0] if array.ndim == 1 else result.reshape(*sets.shape[:-2], dimension)
