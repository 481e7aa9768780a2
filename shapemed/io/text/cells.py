"""The rows of a text table as columns: whole numbers, floats or text."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapemed.errors import FormatError
from shapemed.io.text.dialect import Dialect
from shapemed.io.text.table import Table, sample

_MISSING = frozenset(["", "na", "n/a", "#n/a", "null", "none", "-nan(ind)", "1.#qnan", "-1.#ind"])
_WHOLE = re.compile(r"[-+]?[0-9]+")
_MEASURE = re.compile(r"\D{0,2}[\d.,'\s]{0,30}\d[.,]\d+\D{0,4}(e[-+]?\d+)?")
_LONGEST_PADDED_TEXT = 256


def parse_columns(table: Table) -> list[NDArray[Any]]:
    """The columns: int64, float64 with NaN for a missing value, or str if any cell is not a number."""
    if not table.rows:
        return [np.empty(0) for _ in range(table.width)]
    try:
        return _parse_quickly(table)
    except ValueError:  # some row is unlike those sampled
        return [_parse_cells(cells, table.dialect) for cells in zip(*_split_rows(table), strict=True)]


def sample_cells(table: Table) -> list[tuple[str, ...]]:
    """Some cells of each column."""
    return list(zip_longest(*map(table.dialect.split, sample(table.rows)), fillvalue=""))


def _parse_quickly(table: Table) -> list[NDArray[Any]]:
    dialect = table.dialect
    kinds = [_parse_cells(cells, dialect).dtype.kind for cells in sample_cells(table)]
    rows = table.rows if dialect.decimal == "." else dialect.swap_marks("\n".join(table.rows)).split("\n")
    parsed = np.loadtxt(
        rows,
        dtype=[("", {"i": np.int64, "f": np.float64}.get(kind, object)) for kind in kinds],
        delimiter=None if dialect.delimiter == " " else dialect.swap_marks(dialect.delimiter),
        comments=None,
        quotechar='"',
        ndmin=1,
    )
    if len(parsed) != len(table.rows) or len(kinds) != table.width:
        raise ValueError("a quote is not closed, or the rows differ in length")
    columns = [parsed[f"f{index}"] for index in range(len(kinds))]
    return [
        _as_text([dialect.swap_marks(cell).strip() for cell in column]) if column.dtype == object else column.copy()
        for column in columns
    ]


def _split_rows(table: Table) -> list[list[str]]:
    rows = [table.dialect.split(row) for row in table.rows]
    # Survey files end in a description, which may be left out or run to several words.
    is_text = [not any(map(table.dialect.is_number, cells)) for cells in sample_cells(table)[: table.width]]
    for place, cells in zip(table.places, rows, strict=True):
        if len(cells) == table.width:
            continue
        rest = cells[table.width - 1 :]
        if len(cells) > table.width and (is_text[-1] or not any(rest[1:])):
            cells[table.width - 1 :] = [table.dialect.delimiter.join(filter(None, rest))]
        elif len(cells) < table.width and all(is_text[len(cells) :]):
            cells += [""] * (table.width - len(cells))
        else:
            raise FormatError(
                f"line {place + 1} has {len(cells)} values where other lines have {table.width}: "
                "the file is truncated or damaged"
            )
    return rows


def _parse_cells(cells: Sequence[str], dialect: Dialect) -> NDArray[Any]:
    numbers = dialect.swap_marks("\0".join(cells)).replace("\N{MINUS SIGN}", "-").lower().split("\0")
    if not any(cells) or any("_" in cell for cell in numbers):  # Python would read 1_2 as 12
        return _as_text(cells)
    try:
        if all(map(_WHOLE.fullmatch, numbers)):
            return np.array(list(map(int, numbers)), np.int64)
        return np.array([np.nan if cell in _MISSING else float(cell) for cell in numbers])
    except (ValueError, OverflowError):
        return _as_text(cells)


def _as_text(cells: Sequence[str]) -> NDArray[Any]:
    # NumPy's str pads every cell to the longest.
    return np.array(cells, str if max(map(len, cells)) <= _LONGEST_PADDED_TEXT else object)


def check_numbers(table: Table, column: NDArray[Any], name: str) -> None:
    """Raise FormatError, naming the first cell at fault, unless `column` holds numbers."""
    if column.dtype.kind in "iuf":
        return
    wrong = (n for n, cell in enumerate(column) if not table.dialect.is_number(cell) and cell.lower() not in _MISSING)
    row = next(wrong, 0)
    raise FormatError(
        f"line {table.places[row] + 1} has {str(column[row])[:30]!r} for {name}, which is not a plain number "
        f"with {table.dialect.decimal!r} as its decimal mark"
    )


def looks_measured(cells: Sequence[str]) -> bool:
    """Whether most of `cells` are decimal numbers of some kind, such as 1,234.5 or 2.5m, and so not labels."""
    return 2 * sum(_MEASURE.fullmatch(cell) is not None for cell in cells) >= len(cells)
