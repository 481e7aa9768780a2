"""The table of medians. A module is imported, and its kernels are compiled, only when its median is used."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from shapemed._arrays import Floats, Integers
from shapemed.errors import ShapemedError
from shapemed.medians.sets import gather

Entry = TypeVar("Entry")

_CHUNK_MICROSECONDS = 50_000
_CHUNK_VALUES = 1 << 18


@dataclass(frozen=True)
class Method:
    """Where a median lives and what it costs.

    Attributes
    ----------
    module : str
        Its module in this package.
    cost : callable
        Roughly the microseconds that a set of n samples in d dimensions takes. It only sizes chunks.
    medians : str
        The function from a batch (see `sets`) to one row for each set.
    region : str or None
        The function from the samples and weights of one set to the vertices of its median set. None if that set is
        always the one point that `medians` gives.
    """

    module: str
    cost: Callable[[float, int], float]
    medians: str = "medians"
    region: str | None = "region"

    def function(self, name: str) -> Callable[..., Any]:
        """The function of this name in the median's module."""
        return getattr(import_module(f"shapemed.medians.{self.module}"), name)

    def apply(self, values: Floats, offsets: Integers, indices: Integers, weights: Floats | None) -> Floats:
        """The median of each neighbourhood, or NaN where no member is known and has weight."""
        filled, *batch = gather(values, offsets, indices, np.empty(0) if weights is None else weights)
        found = self.function(self.medians)(*batch)
        if len(filled) == len(offsets) - 1:
            return found
        result = np.full((len(offsets) - 1, values.shape[1]), np.nan)
        result[filled] = found
        return result

    def chunk_size(self, count: float, dimension: int) -> int:
        """How many sets of this size make a chunk that is quick to interrupt and stays in the processor's cache."""
        count = max(count, 1.0)
        return max(int(min(_CHUNK_MICROSECONDS / self.cost(count, dimension), _CHUNK_VALUES / count / dimension)), 1)


def _linear(count: float, dimension: int) -> float:
    return 0.05 * count * dimension


METHODS = {
    "l1": Method("l1", _linear),
    "componentwise": Method("univariate", _linear),
    "lower": Method("univariate", _linear, "lower_medians", None),
    "upper": Method("univariate", _linear, "upper_medians", None),
}


def look_up(table: dict[str, Entry], name: object, argument: str = "method") -> Entry:
    """The entry of `table` that the user named."""
    if not isinstance(name, str) or name not in table:
        raise ShapemedError(f"{argument} must be one of {', '.join(map(repr, table))}, not {name!r}")
    return table[name]
