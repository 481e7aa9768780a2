"""Tables of points as text: XYZ, PTS, CSV, TXT and ASC."""

from shapemed.io.text.reading import read
from shapemed.io.text.writing import write

__all__ = ["read", "write"]
