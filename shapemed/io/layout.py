"""What a file holds besides points, faces and attributes."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from shapemed._arrays import Floats, Integers, Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class Layout:
    """How a shape was stored, so that it can be stored the same way again. Each format extends it.

    This class itself is the layout of a shape that came from no file.
    """

    format: ClassVar[str | None] = None

    encoding: str | None = None
    axis_names: tuple[str, ...] = ("x", "y", "z")
    axis_types: tuple[np.dtype[Any], ...] = (np.dtype(np.float64),) * 3
    comments: tuple[str, ...] = ()
    geographic: bool = False
    step: tuple[float, ...] | None = None  # of the whole numbers in which LAS stores each axis

    def is_organised(self, count: int) -> bool:
        """Whether `count` points are the cells of a grid, so that none can be taken out."""
        return False

    def whole_faces(self, faces: Integers, keep: Mask) -> Mask:
        """Which of the triangles `faces` remain with the points where `keep` is true."""
        return np.all(keep[faces], axis=1)

    def select(self, keep: Mask) -> Self:
        """The layout of the points where `keep` is true."""
        return self

    def details(self) -> dict[str, Any]:
        """Facts particular to the format, as JSON types."""
        return {}

    def extras(self) -> list[str]:
        """Names, for a warning, of the contents that no other format can hold."""
        return ["comments"] if self.comments else []


def could_be_degrees(points: Floats) -> bool:
    """Whether x and y are small enough to be angles. Projected points often keep a geographic label by mistake."""
    sizes = np.abs(points[:, :2])
    return not (np.isfinite(sizes) & (sizes > 400)).any()
