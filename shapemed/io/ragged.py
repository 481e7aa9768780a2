"""Rows of different lengths, such as polygons."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapemed._arrays import Integers, Mask


@dataclass(frozen=True, eq=False)
class Ragged:
    """The rows end to end in `values`, and the length of each."""

    lengths: Integers
    values: NDArray[Any]

    @classmethod
    def from_table(cls, table: NDArray[Any]) -> "Ragged":
        return cls(np.full(len(table), table.shape[1]), table.ravel())

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, keep: Mask) -> "Ragged":
        return Ragged(self.lengths[keep], self.values[np.repeat(keep, self.lengths)])

    @property
    def starts(self) -> Integers:
        return np.cumsum(self.lengths) - self.lengths

    @property
    def rows(self) -> Integers:
        """The row of each value."""
        return np.repeat(np.arange(len(self)), self.lengths)

    def as_table(self) -> NDArray[Any] | None:
        """The rows as a 2-D array, or None unless all have the same length, above zero."""
        if len(self.values) == 0 or (self.lengths != self.lengths[0]).any():
            return None
        return self.values.reshape(len(self), -1)

    def count_in_rows(self, flags: Mask) -> Integers:
        """How many of `flags`, one for each value, are true in each row."""
        return np.bincount(self.rows[flags], minlength=len(self))


def ranks(lengths: Integers) -> Integers:
    """0 to length - 1 for each of `lengths`, end to end."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def triangulate(polygons: Ragged) -> Integers:
    """Each polygon as a fan from its first corner, (F, 3). Those with under three corners give none."""
    counts = np.maximum(polygons.lengths - 2, 0)
    first = np.repeat(polygons.starts, counts)
    second = first + ranks(counts) + 1
    return polygons.values[np.column_stack([first, second, second + 1])].astype(np.int64)
