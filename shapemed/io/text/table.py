"""The lines of a text file, sorted into a header, rows of points, and the notes around them."""

import re
from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from shapemed.errors import FormatError
from shapemed.io.text.columns import count_axis_names
from shapemed.io.text.dialect import Dialect, detect_dialect

_COMMENT = re.compile(r"\s*(//+|#(?!N/A)#*|%+|!|;(?=\s*[^\W\d]{2})(?!.*;))\s*")
_BLANK = ' \t,;|"\xa0'  # spreadsheets save an empty row as its delimiters
_PLAIN_START = frozenset("0123456789-+.")
_LONGEST_COUNT = 24
_COUNT = re.compile(r'[\s"]*([0-9]{1,18})[\s",;]*')
_SAMPLE_SIZE = 50

Note = tuple[int, str | None]  # the number of rows before it, and its text; None is a line that counts the next rows


@dataclass(frozen=True)
class Table:
    dialect: Dialect
    rows: list[str]
    places: list[int]  # of the rows among the lines, from 0
    notes: list[Note]
    header: list[str] | None
    header_line: str | None
    width: int


def sample(rows: list[str]) -> list[str]:
    """Rows from all through the file."""
    return rows[:: len(rows) // _SAMPLE_SIZE + 1]


def parse_table(lines: list[str]) -> Table:
    """Sort `lines`, checking the number of rows against any line that states it."""
    others = {i for i, line in enumerate(lines) if len(line) < _LONGEST_COUNT or line[0] not in _PLAIN_START}
    blank = {i for i in others if not lines[i].strip(_BLANK)}
    aside = {i for i in others - blank if _COMMENT.match(lines[i]) or _COUNT.fullmatch(lines[i])}
    places = [i for i in range(len(lines)) if i not in blank and i not in aside]
    if not any(re.search(r"\d", lines[i]) for i in places) and (empty := _table_without_rows(lines)):
        return empty
    examples = sample([lines[i] for i in places])
    dialect = detect_dialect(examples)
    width = _usual_width(examples, dialect)

    first = next(n for n, i in enumerate(places) if _is_row(lines[i], dialect, width))
    last = next(n for n in reversed(range(len(places))) if _is_row(lines[places[n]], dialect, width, is_last=True))
    preamble = {lines[i] for i in places[:first]}
    rows = [i for i in places[first : last + 1] if lines[i] not in preamble]  # joined files repeat their headers
    header_line, header = _find_header(lines, sorted({*places[:first], *aside}), rows[0], dialect, width)
    notes = _notes(lines, sorted({*aside, *places} - {*rows}), rows)
    return Table(dialect, [lines[i] for i in rows], rows, notes, header, header_line, width)


def _table_without_rows(lines: list[str]) -> Table | None:
    """A file that says it has no points: a count of zero, or a header alone."""
    notes = _notes(lines, [i for i, line in enumerate(lines) if line.strip(_BLANK)], [])
    for _, line in reversed(notes):
        if line is None:
            return Table(Dialect(), [], [], notes, None, None, 3)
        for dialect in map(Dialect, ";\t, "):
            if count_axis_names(cells := header_cells(line, dialect)) == 3:
                return Table(dialect, [], [], notes, cells, line, len(cells))
    return None


def _filled_width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _usual_width(lines: list[str], dialect: Dialect) -> int:
    rows = [cells for cells in map(dialect.split, lines) if sum(map(dialect.is_number, cells)) >= 3]
    return Counter(map(len, reversed(rows))).most_common(1)[0][0]


def _is_row(line: str, dialect: Dialect, width: int, *, is_last: bool = False) -> bool:
    """Whether `line` is meant as a point. A damaged one counts, so that it is reported and not passed over."""
    cells = dialect.split(line)
    numbers = sum(map(dialect.is_number, cells))
    if len(cells) == width and numbers >= 2:
        return True
    if is_last:  # a row cut short, but not a footer such as "Total: 12"
        return re.match(r'[\s"]*[-+.\d]|\S*\d', line) is not None or numbers >= 3
    return numbers >= 2 and (dialect.is_number(cells[0]) or numbers >= max(3, width - 1))


def comment_prefix(line: str) -> str:
    """The mark that makes `line` a comment, with the space after it."""
    return match[0] if (match := _COMMENT.match(line)) else ""


def header_cells(line: str, dialect: Dialect) -> list[str]:
    return dialect.split(line.removeprefix(comment_prefix(line)))


def _find_header(
    lines: list[str], places: list[int], first_row: int, dialect: Dialect, width: int
) -> tuple[str | None, list[str] | None]:
    """The line before the rows that names the axes; else the last one, if it has a word for each column."""
    before = [i for i in places if i < first_row and not _COUNT.fullmatch(lines[i])]
    filled = _filled_width(dialect.split(lines[first_row]))
    for i in reversed(before):
        for splitter in (dialect, *map(Dialect, ",;\t ")):  # a header that was typed may have another delimiter
            cells = header_cells(lines[i], splitter)
            if splitter.delimiter == " ":
                cells = _join_units(cells)
            if count_axis_names(cells) >= 2 and filled <= len(cells) and _filled_width(cells) <= width:
                return lines[i], (cells + [""] * width)[:width]
    for i in before[-1:]:
        cells = header_cells(lines[i], dialect)
        if count_axis_names(cells) == 3 and not comment_prefix(lines[i]) and not re.search(r"[:=]", lines[i]):
            return lines[i], cells  # of the wrong length, which is an error unless the caller names the columns
        # Between spaces, any title of the right length would pass for a header.
        if len(cells) == width and all(cells[1:filled]) and dialect.delimiter != " " and not comment_prefix(lines[i]):
            return lines[i], cells
    return None, None


def _join_units(words: list[str]) -> list[str]:
    """The words of "X (m) Y (m)" as two names."""
    cells: list[str] = []
    for word in words:
        if cells and word.startswith(("(", "[")):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _notes(lines: list[str], places: list[int], rows: list[int]) -> list[Note]:
    notes: list[Note] = []
    counts = []
    for place in places:
        position = bisect_left(rows, place)
        stated = _COUNT.fullmatch(lines[place])
        notes.append((position, None if stated else lines[place]))
        if stated:
            counts.append((position, int(stated[1]), place))
    for (start, count, place), (stop, _, _) in pairwise([*counts, (len(rows), 0, 0)]):
        if count != stop - start or counts[0][0] > 0:
            raise FormatError(
                f"line {place + 1} claims {count} points, but {stop - start} follow: the file is truncated or damaged"
            )
    return notes
