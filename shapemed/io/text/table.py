"""The lines of a text file, sorted into a header, rows of points, and the notes around them."""

import re
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from shapemed.errors import FormatError
from shapemed.io.text.columns import count_axis_names
from shapemed.io.text.dialect import Dialect, detect_dialect

_SPREADSHEET_ERROR = r"(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"
_COMMENT = re.compile(rf"\s*(//+|#(?!{_SPREADSHEET_ERROR})#*|%+|!)\s*(\w+:\s*)?")  # with a label, as in "# columns:"
_BLANK = ' \t,;|"\xa0'  # spreadsheets save an empty row as its delimiters
_PLAIN_ROW = re.compile(r"\s*[-+]?\d++(\.|[\s,;|]+[-+.\d])")  # a quick test that spares most lines the others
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
    unusual = [i for i, is_plain in enumerate(map(_PLAIN_ROW.match, lines)) if not is_plain]
    blank = {i for i in unusual if not lines[i].strip(_BLANK)}
    aside = {i for i in unusual if _COMMENT.match(lines[i]) or _COUNT.fullmatch(lines[i])}
    places = [i for i in range(len(lines)) if i not in blank and i not in aside]
    examples = sample([lines[i] for i in places])
    dialect = detect_dialect(examples)
    if dialect is None:
        return _table_without_rows(lines, examples)
    width = _usual_width(examples, dialect)

    first = next((n for n, i in enumerate(places) if _is_row(lines[i], dialect, width)), len(places) - 1)
    first += _numbers_the_columns(lines[places[first]], examples)
    last = next((n for n in range(len(places) - 1, first, -1) if not _is_footer(lines[places[n]], dialect)), first)
    preamble = {lines[i] for i in places[:first]}
    repeats = {i for i in unusual if lines[i] in preamble and i > places[first]}  # headers, in files that were joined
    rows = [i for i in places[first : last + 1] if i not in repeats]
    others = sorted({*aside, *places[:first], *repeats, *places[last + 1 :]})
    header_line, header = _find_header([lines[i] for i in others if i < rows[0]], lines[rows[0]], dialect, width)
    return Table(dialect, [lines[i] for i in rows], rows, _notes(lines, others, rows), header, header_line, width)


def _table_without_rows(lines: list[str], examples: list[str]) -> Table:
    """A file that says it has no points, by a count of zero or a header alone. Any other is an error."""
    places = [i for i, line in enumerate(lines) if line.strip(_BLANK)]
    last = lines[places[-1]] if places else ""
    if _COUNT.fullmatch(last) and not examples:
        return Table(Dialect(), [], [], _notes(lines, places, []), None, None, 3)
    for dialect in map(Dialect, ";\t, "):
        if count_axis_names(cells := _header_cells(last, dialect)) == 3:
            return Table(dialect, [], [], _notes(lines, places, []), cells, last, len(cells))
    if not places:
        raise FormatError("the file is empty but for blank lines")
    raise FormatError(f"no line has the three plain numbers of a point; line {places[-1] + 1} is {last[:60]!r}")


def _filled_width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _usual_width(lines: list[str], dialect: Dialect) -> int:
    """The number of cells in a row. Text after the last number, a description, need not be in every row."""
    widths = defaultdict(list)
    for cells in map(dialect.split, lines):
        numbers = [index for index, cell in enumerate(cells) if dialect.is_number(cell)]
        if len(numbers) >= 3:
            widths[numbers[-1] + 1].append(len(cells))
    end = max(widths, key=lambda end: (len(widths[end]), end))
    return end + 1 if dialect.delimiter == " " and len(set(widths[end])) > 1 else max(widths[end])


def _is_row(line: str, dialect: Dialect, width: int) -> bool:
    """Whether `line` is meant as a point. A damaged one counts, so that it is reported and not taken for a title."""
    cells = dialect.split(line)
    numbers = sum(map(dialect.is_number, cells))
    if numbers < 2 or count_axis_names(cells) == 3:
        return False
    is_sentence = dialect.delimiter == " " and len(cells) > width and not dialect.is_number(cells[0])
    return len(cells) == width or dialect.is_number(cells[0]) or (numbers >= 3 and not is_sentence)


def _is_footer(line: str, dialect: Dialect) -> bool:
    """Whether one of the last lines is something like "Total: 12", and not a row, whole or cut short."""
    return sum(map(dialect.is_number, dialect.split(line))) < 2 and not re.match(r'[\s"]*[-+.\d]|[^\s,;|]*\d', line)


def _numbers_the_columns(line: str, examples: list[str]) -> bool:
    """Whether `line` is the header 0,1,2 that pandas gives columns without names."""
    cells = line.removeprefix(",").split(",")
    is_unlike_rows = len(examples) > 1 and all(example.count(".") >= 3 for example in examples[1:])
    return line == examples[0] and is_unlike_rows and cells == list(map(str, range(len(cells))))


def comment_prefix(line: str) -> str:
    """The mark that makes `line` a comment, with the space after it."""
    return match[0] if (match := _COMMENT.match(line)) else ""


def _header_cells(line: str, dialect: Dialect) -> list[str]:
    cells = dialect.split(line.removeprefix(comment_prefix(line)))
    return _join_units(cells) if dialect.delimiter == " " else cells


def _find_header(
    preamble: list[str], first_row: str, dialect: Dialect, width: int
) -> tuple[str | None, list[str] | None]:
    """The line that names the axes, and its cells; else the line just before the rows, if it looks like a header."""
    lines = [line for line in preamble if not _COUNT.fullmatch(line)]
    filled = min(_filled_width(dialect.split(first_row)), width)
    for line in reversed(lines):
        least = 3 if comment_prefix(line) else 2
        for splitter in (dialect, *map(Dialect, ",;\t ")):  # a header that was typed may have another delimiter
            cells = _header_cells(line, splitter)
            if count_axis_names(cells) >= least and filled <= len(cells) and _filled_width(cells) <= width:
                return line, (cells + [""] * width)[:width]
    if not lines or comment_prefix(lines[-1]):
        return None, None
    cells = _header_cells(lines[-1], dialect)
    # Of the wrong length, which is an error unless the caller names the columns.
    names_axes = count_axis_names(cells) == 3 and not re.search(r"[:=]", lines[-1])
    # Between spaces, any title of the right length would pass for a header.
    fills_row = len(cells) == width and all(cells[1:filled]) and dialect.delimiter != " "
    return (lines[-1], cells) if names_axes or fills_row else (None, None)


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
