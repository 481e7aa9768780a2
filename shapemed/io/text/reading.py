"""A text file as a Shape."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from shapemed.errors import FormatError
from shapemed.io.attributes import Attributes, colour_names, stack
from shapemed.io.layout import could_be_degrees
from shapemed.io.shape import Shape
from shapemed.io.text.cells import check_numbers, looks_measured, parse_columns, sample_cells
from shapemed.io.text.columns import ADVICE, Columns, choose_columns, count_axis_names, names_degrees
from shapemed.io.text.decoding import decode_lines
from shapemed.io.text.layout import TextLayout
from shapemed.io.text.table import Table, parse_table

_DECIMALS = re.compile(r"[-+]?\d*[.,](\d+)")


def read(path: Path, given: str | Sequence[str] | None = None) -> Shape:
    """The shape in a text file, with its columns named as `given`, or as the file suggests."""
    lines, charset = decode_lines(path.read_bytes())
    table = parse_table(lines)
    columns = _without_trailing_blanks(parse_columns(table), table.header)
    header = _usable_header(table, len(columns), given)
    examples = sample_cells(table)
    if given is None and count_axis_names(header or []) < 2:
        _check_leading_columns(table, columns, examples)
    names, axes = choose_columns(header, columns, given)
    attributes = dict(zip(names, columns, strict=True))
    for axis in axes:
        check_numbers(table, attributes[axis], axis)
    points = np.stack([attributes.pop(axis) for axis in axes], axis=1, dtype=np.float64)
    cells = dict(zip(names, examples, strict=False))
    layout = TextLayout(
        encoding="ascii",
        axis_names=axes,
        comments=tuple(text for _, text in table.notes if text is not None and text != table.header_line),
        geographic=names_degrees(axes) and could_be_degrees(points),
        suffix=path.suffix.lower(),
        charset=charset,
        dialect=table.dialect,
        names=tuple(names),
        decimals={name: _least_decimals(column) for name, column in cells.items()},
        widths={name: _padded_width(column) for name, column in cells.items()},
        notes=tuple(table.notes),
        header_line=table.header_line,
        header_names=tuple(names) if given is None or names == header else (),
    )
    return Shape(points, None, _with_byte_colours(attributes), _layout=layout)


def _without_trailing_blanks(columns: Columns, header: list[str] | None) -> Columns:
    """A delimiter at the end of each line is not a column."""
    width, names = len(columns), header or []
    while columns[width - 1].dtype.kind == "U" and not any(columns[width - 1]) and not any(names[width - 1 :]):
        width -= 1
    return columns[:width]


def _usable_header(table: Table, width: int, given: str | Sequence[str] | None) -> list[str] | None:
    if table.header is None or "".join(table.header).isdecimal():  # numbers are not names
        return None
    if len(table.header) == table.width:
        return table.header[:width]
    if given is None:
        advice = ADVICE.format("x,y,z")
        raise FormatError(f"the header names {len(table.header)} columns, but the rows have {width}; {advice}")
    return None


def _check_leading_columns(table: Table, columns: Columns, examples: list[tuple[str, ...]]) -> None:
    """Without names, a coordinate with one bad cell would pass for a label, and the next column for a coordinate."""
    measured = [looks_measured(cells) for cells in examples]
    numeric = [2 * sum(map(table.dialect.is_number, cells)) > len(cells) for cells in examples]
    first = next((index for flags in (measured, numeric) for index, flag in enumerate(flags[:3]) if flag), 0)
    for index in range(first, min(first + 3, len(columns), len(examples))):
        if index == first or measured[index] or numeric[index]:
            check_numbers(table, columns[index], f"column {index + 1}")


def _least_decimals(cells: Sequence[str]) -> int:
    """At least one where any cell has them: the columns of a file without a header are told apart by that."""
    if all(cell.lstrip("+-").isdecimal() or not cell for cell in cells):
        return 0
    return min(len(match[1]) if (match := _DECIMALS.fullmatch(cell)) else 1 for cell in cells)


def _padded_width(cells: Sequence[str]) -> int:
    return min(map(len, cells)) if any(re.fullmatch(r"0\d+", cell) for cell in cells) else 0


def _with_byte_colours(attributes: Attributes) -> Attributes:
    """Text has no types, and colours are wanted as bytes."""
    names = colour_names(attributes)
    if len(names) != 3:
        return attributes
    colours = stack(attributes, names)
    if colours.dtype.kind != "i" or colours.min() < 0 or colours.max() > 65535:
        return attributes
    dtype = np.uint8 if colours.max() <= 255 else np.uint16
    return attributes | {name: attributes[name].astype(dtype) for name in names}
