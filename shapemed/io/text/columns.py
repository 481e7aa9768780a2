"""Which columns of a text table are the coordinates, and what the others are called."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapemed.errors import FormatError
from shapemed.io.attributes import free_name, plain

Columns = list[NDArray[Any]]

_HEIGHTS = ["elevation", "elev", "height", "altitude", "alt", "h", "el", "rl", "level", "up", "höhe", "depth"]
_LONGITUDES, _LATITUDES = ["longitude", "lon", "long", "lng"], ["latitude", "lat"]
_AXES = (  # the earlier spelling wins: a table with x and longitude is read as lengths
    ["x", "points0", "easting", "east", "e", "rechtswert", *_LONGITUDES],
    ["y", "points1", "northing", "north", "n", "hochwert", *_LATITUDES],
    ["z", "points2", *_HEIGHTS],
)
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$|[ _/](m|mm|cm|ft|usft|deg|dd|metres|meters|feet|degrees)$", re.IGNORECASE)
_AFFIXED_AXIS = re.compile(r"(?:coord|coordinate|pos|position|point|p|utm)?([xyz])(?:coord|coordinate|pos|utm)?")
ADVICE = "name the columns in order with the columns option, such as --columns {}"


def choose_columns(
    header: list[str] | None, columns: Columns, given: str | Sequence[str] | None
) -> tuple[list[str], tuple[str, ...]]:
    """A name for each column, and those of x, y and z."""
    if given is not None:
        return _given_columns(header, len(columns), given)
    if header is None:
        return guess_names(columns), ("x", "y", "z")
    names = _distinct(header)
    if count_axis_names(names) < 2:
        first = _first_axis(columns)
        axes = tuple(names[first : first + 3])
        if all(_find_axis(names, spellings) in (None, axis) for spellings, axis in zip(_AXES, axes, strict=True)):
            return names, axes
    return names, _named_axes(names)


def names_degrees(axes: tuple[str, ...]) -> bool:
    """Whether these names of x, y and z say that x and y are longitude and latitude."""
    in_degrees = any(re.search(r"[(\[ _](deg|°)", name.lower()) for name in axes[:2])
    return in_degrees or _key(axes[0]) in _LONGITUDES or _key(axes[1]) in _LATITUDES


def count_axis_names(cells: list[str]) -> int:
    """How many of x, y and z the `cells` of a header name."""
    return sum(_find_axis(cells, spellings) is not None for spellings in _AXES)


def _given_columns(
    header: list[str] | None, width: int, given: str | Sequence[str]
) -> tuple[list[str], tuple[str, ...]]:
    wanted = [name.strip() for name in (given.split(",") if isinstance(given, str) else given)]
    if header and len(set(wanted)) == len(wanted) == 3 and set(wanted) <= set(header):
        return _distinct(header), tuple(wanted)
    if len(wanted) > width:
        raise FormatError(f"columns gives {len(wanted)} names, but the rows have {width} cells")
    names = _distinct([*wanted, *(header or [""] * width)[len(wanted) :]])
    return names, _named_axes(names)


def _key(name: str) -> str:
    key = plain(_UNIT.sub("", name))
    return match[1] if (match := _AFFIXED_AXIS.fullmatch(key)) else key


def _find_axis(names: list[str], spellings: list[str]) -> str | None:
    keys = {name: _key(name) for name in names}
    matches = [name for name in names if keys[name] in spellings]
    return min(matches, key=lambda name: (spellings.index(keys[name]), len(name)), default=None)


def _named_axes(names: list[str]) -> tuple[str, ...]:
    axes = [_find_axis(names, spellings) for spellings in _AXES]
    if None in axes:
        missing = " or ".join(axis for axis, name in zip("xyz", axes, strict=True) if name is None)
        raise FormatError(f"none of the columns {', '.join(names)[:100]} is {missing}; {ADVICE.format('x,y,z')}")
    return tuple(map(str, axes))


def _distinct(header: list[str]) -> list[str]:
    names: list[str] = []
    for index, name in enumerate(header):
        names.append(free_name(name or f"column_{index + 1}", names))
    return names


def guess_names(columns: Columns) -> list[str]:
    """Names for a table without a header, from its values. A column that is not recognised has its number."""
    first = _first_axis(columns)
    names = [""] * len(columns)
    names[: first + 3] = [*(["id"] + [""] * first)[:first], "x", "y", "z"]
    for start in _unnamed_triples(names, columns, _are_normals)[-1:]:
        names[start : start + 3] = "nx", "ny", "nz"
    # Four columns that could be colours are intensity and colour, as in PTS, unless the last is opaque alpha.
    starts = _unnamed_triples(names, columns, _are_colours)
    for start in starts[-1:]:
        if start - 1 in starts and (columns[start + 2] == 255).all():
            names[start - 1 : start + 3] = "red", "green", "blue", "alpha"
        else:
            names[start : start + 3] = "red", "green", "blue"
    if len(names) > first + 3 and names[first + 3] == "" and names.count("") == 1 and _is_numeric(columns[first + 3]):
        names[first + 3] = "intensity"
    return _distinct(names)


def _unnamed_triples(names: list[str], columns: Columns, is_like: Callable[[Columns], bool]) -> list[int]:
    """Where three columns of numbers that have no names yet pass the test `is_like`."""
    triples = {
        start: columns[start : start + 3] for start in range(len(names) - 2) if not any(names[start : start + 3])
    }
    return [start for start, triple in triples.items() if all(map(_is_numeric, triple)) and is_like(triple)]


def _is_numeric(column: NDArray[Any]) -> bool:
    return column.dtype.kind in "iuf"


def _first_axis(columns: Columns) -> int:
    """The first of three columns of numbers in a row, after a point's name or number."""
    starts = [start for start in range(len(columns) - 2) if all(map(_is_numeric, columns[start : start + 3]))]
    if not starts:
        raise FormatError(f"no three neighbouring columns hold only numbers; {ADVICE.format('x,y,code,z')}")
    first = columns[starts[0]]
    is_label = first.dtype.kind in "iu" and starts[0] + 1 in starts and len(first) > 1
    if not is_label or not all(column.dtype.kind == "f" for column in columns[starts[0] + 1 : starts[0] + 3]):
        return starts[0]
    distinct = len(np.unique(first))
    if distinct == len(first):
        return starts[0] + 1
    if distinct > len(first) / 2 and columns[starts[0] + 3].dtype.kind == "f":
        raise FormatError(f"the first column may be x or a point's number; {ADVICE.format('id,x,y,z')}")
    return starts[0]


def _are_normals(columns: Columns) -> bool:
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm(np.column_stack(columns).astype(np.float64), axis=1)
    lengths = lengths[lengths > 0]  # zero or NaN stands for no normal
    return len(lengths) > 0 and np.mean(np.abs(lengths - 1) < 0.02) > 0.95


def _are_colours(columns: Columns) -> bool:
    with np.errstate(invalid="ignore"):  # signalling NaN
        values = np.column_stack(columns) + 0.0
    return bool(
        values.min() >= 0 and (values.max() <= 1 or (values.max() <= 65535 and (values == values.round()).all()))
    )
