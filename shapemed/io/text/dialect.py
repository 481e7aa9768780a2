"""The delimiter and the decimal mark of a text table, found from its rows."""

import csv
import re
from dataclasses import dataclass

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')
_LUMP = re.compile(r"[-+.,\d][-+.,\de]*( +[-+.,\de]+)+", re.IGNORECASE)  # several numbers in one cell
_COMMENT_MARKS = ("#", "%", "!", "//")
_SWAP_MARKS = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Dialect:
    delimiter: str = " "  # a space stands for any run of white space
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        """The cells of `line`, without quotes or the space around them."""
        if '"' not in line:
            cells = line.split(None if self.delimiter == " " else self.delimiter)
        elif self.delimiter == " ":
            cells = [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
        else:
            try:
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        return [cell.strip() for cell in cells]

    def quote(self, cell: str) -> str:
        """`cell` as `split` will find it again."""
        is_split = len(cell.split()) != 1 if self.delimiter == " " else self.delimiter in cell or "\n" in cell
        return (
            '"' + cell.replace('"', '""') + '"' if is_split or '"' in cell or cell.startswith(_COMMENT_MARKS) else cell
        )

    def swap_marks(self, text: str) -> str:
        """`text` from or to decimal points. The two marks change places, so that mixing them is an error."""
        return text if self.decimal == "." else text.translate(_SWAP_MARKS)

    def is_number(self, cell: str) -> bool:
        return _NUMBER.fullmatch(self.swap_marks(cell).replace("\N{MINUS SIGN}", "-")) is not None


_DIALECTS = [Dialect(delimiter, decimal) for decimal in ".," for delimiter in ";,| \t"]


def detect_dialect(lines: list[str]) -> Dialect | None:
    """The dialect in which the most of `lines` hold three numbers, or None if none ever does."""
    scores = {dialect: _score(dialect, lines) for dialect in _DIALECTS}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best][0] else None


def _score(dialect: Dialect, lines: list[str]) -> tuple[int, bool, int]:
    """White space splits whatever tabs do, and also splits text, so it wins only where tabs merely align."""
    rows = [dialect.split(line) for line in lines]
    counts = [sum(map(dialect.is_number, cells)) for cells in rows]
    has_gaps = all("" in dialect.split(line.rstrip()) for line in lines)
    has_lumps = any(_LUMP.fullmatch(cell) for cells in rows for cell in cells)
    separates = dialect.delimiter != " " and not (dialect.delimiter == "\t" and (has_gaps or has_lumps))
    return sum(count >= 3 for count in counts), separates, sum(counts)
