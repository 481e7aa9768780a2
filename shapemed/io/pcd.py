"""PCD, the Point Cloud Library's format: ascii, binary and binary_compressed."""

import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import lzf
import numpy as np
from numpy.typing import NDArray

from shapemed.errors import FormatError
from shapemed.io.attributes import Attributes, is_packed_colour, normal_names
from shapemed.io.conventions import Conventions, conventional_attributes
from shapemed.io.header_text import encode_header, find_axes, header_lines, named_fields, parse_count, without_mark
from shapemed.io.layout import Layout
from shapemed.io.number_text import as_declared, format_table, parse_numbers
from shapemed.io.output import Output
from shapemed.io.precision import (
    cast_exactly,
    coordinate_columns,
    for_printing,
    narrow_points,
    numeric_attributes,
    points_as_declared,
)
from shapemed.io.shape import Shape

_CONVENTIONS = Conventions(normals=("normal_x", "normal_y", "normal_z"), colours="packed")
_ENCODINGS = {"ascii": "ascii", "binary": "binary", "binary_compressed": "compressed"}
_KEYWORDS = {"VERSION", "FIELDS", "COLUMNS", "SIZE", "TYPE", "COUNT", "WIDTH", "HEIGHT", "VIEWPOINT", "POINTS", "DATA"}
_TYPES = {"f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"}
_NO_VIEWPOINT = (0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)
_PADDING = "_"
_LZF_BEST_RATIO = 88  # three bytes can stand for 264


@dataclass(frozen=True)
class _Field:
    name: str
    dtype: np.dtype[Any]
    count: int

    @property
    def size(self) -> int:
        return self.dtype.itemsize * self.count


@dataclass(frozen=True, eq=False, kw_only=True)
class PcdLayout(Layout):
    format: ClassVar[str] = "PCD"

    version: str = "0.7"
    fields: tuple[_Field, ...] = ()
    width: int = 0
    height: int = 1
    viewpoint: tuple[float, ...] | None = _NO_VIEWPOINT  # a position and a quaternion; None before version 0.7

    @property
    def has_grid(self) -> bool:
        return self.width > 1 and self.height > 1

    def is_organised(self, count: int) -> bool:
        return self.has_grid and count == self.width * self.height

    def details(self) -> dict[str, Any]:
        return {
            "version": self.version,
            "grid": [self.width, self.height] if self.has_grid else None,
            "viewpoint": self.viewpoint and list(self.viewpoint),
        }

    def extras(self) -> list[str]:
        present = {
            "comments": any(".PCD v" not in comment for comment in self.comments),
            f"the {self.width} x {self.height} grid": self.has_grid,
            "the viewpoint": self.viewpoint not in (None, _NO_VIEWPOINT),
        }
        return [name for name, is_present in present.items() if is_present]


def read(path: Path) -> Shape:
    """The shape in a PCD file."""
    data = without_mark(path.read_bytes())
    layout, start = _parse_header(data)
    reader = {"ascii": _read_ascii, "binary": _read_binary, "compressed": _read_compressed}[str(layout.encoding)]
    tables = reader(data[start:], layout.fields, layout.width * layout.height)
    columns = {name: table[:, 0] if table.shape[1] == 1 else table for name, table in tables.items()}
    points = points_as_declared([columns.pop(axis) for axis in layout.axis_names], layout.axis_types)
    types = {field.name: field.dtype for field in layout.fields}
    attributes = {name: as_declared(values, types[name], name) for name, values in columns.items() if name != _PADDING}
    return Shape(points, None, attributes, _layout=layout)


def _parse_header(data: bytes) -> tuple[PcdLayout, int]:
    entries: dict[str, list[str]] = {}
    comments = []
    for line, stop in header_lines(data):
        keyword, *words = line.split()
        if line.startswith("#"):
            comments.append(line)
        elif keyword.upper() not in _KEYWORDS:
            raise FormatError(f"this is not a valid PCD file: its header has the line {line[:40]!r}")
        else:
            entries[keyword.upper()] = words
        if "DATA" in entries:
            return _layout(entries, tuple(comments)), stop
    raise FormatError("the header has no DATA line: the file is truncated, or is not PCD")


def _layout(entries: dict[str, list[str]], comments: tuple[str, ...]) -> PcdLayout:
    encoding = " ".join(entries["DATA"]).lower()
    if encoding not in _ENCODINGS:
        raise FormatError(f"DATA must be one of {', '.join(_ENCODINGS)}, not {encoding[:30]!r}")
    fields = _parse_fields(entries)
    types = {field.name: field.dtype for field in fields if field.count == 1}
    axes = find_axes(types)
    width, height = _parse_grid(entries)
    return PcdLayout(
        encoding=_ENCODINGS[encoding],
        axis_names=axes,
        axis_types=tuple(types[axis] for axis in axes),
        comments=comments,
        version=" ".join(entries.get("VERSION", ["0.7"])),
        fields=fields,
        width=width,
        height=height,
        viewpoint=_parse_viewpoint(entries["VIEWPOINT"]) if "VIEWPOINT" in entries else None,
    )


def _parse_fields(entries: dict[str, list[str]]) -> tuple[_Field, ...]:
    names = entries.get("FIELDS") or entries.get("COLUMNS", [])
    rows = [entries.get(key, [usual] * len(names)) for key, usual in (("TYPE", "F"), ("SIZE", "4"), ("COUNT", "1"))]
    if not names or any(len(row) != len(names) for row in rows):
        raise FormatError("FIELDS, SIZE, TYPE and COUNT must have one entry for each field")
    fields = []
    for name, kind, size, count in zip(names, *rows, strict=True):
        if kind.lower() + size not in _TYPES:
            raise FormatError(f"field {name!r} has the unknown type {kind[:10]!r} of size {size[:10]!r}")
        if name != _PADDING and names.count(name) > 1:
            raise FormatError(f"two fields are named {name!r}")
        fields.append(_Field(name, np.dtype(kind.lower() + size), parse_count(count, f"the COUNT of {name!r}")))
    if sum(field.size for field in fields) >= 2**31:
        raise FormatError("COUNT claims points of over 2 GB each")
    return tuple(field for field in fields if field.count)


def _parse_grid(entries: dict[str, list[str]]) -> tuple[int, int]:
    sizes = {key: parse_count(" ".join(entries[key]), key) for key in ("WIDTH", "HEIGHT", "POINTS") if key in entries}
    if "WIDTH" not in sizes and "POINTS" not in sizes:
        raise FormatError("the header has neither WIDTH nor POINTS")
    width, height = (sizes["WIDTH"], sizes.get("HEIGHT", 1)) if "WIDTH" in sizes else (sizes["POINTS"], 1)
    count = sizes.get("POINTS", width * height)
    if width * height == 0:  # left unset by the writer
        return count, 1
    if count != width * height:
        raise FormatError(f"the header claims {count} points, but its WIDTH x HEIGHT is {width} x {height}")
    return width, height


def _parse_viewpoint(words: list[str]) -> tuple[float, ...]:
    numbers = parse_numbers(encode_header(words))
    if len(numbers) != 7 or not np.isfinite(numbers).all():
        raise FormatError(f"VIEWPOINT must be seven finite numbers, not {' '.join(words)[:60]!r}")
    return tuple(numbers.tolist())


def _truncated(count: int, held: int) -> FormatError:
    return FormatError(f"the header claims {count} points, but the file holds {held}: it is truncated")


def _stored_fields(fields: tuple[_Field, ...], is_padded: bool) -> list[_Field]:
    return [field for field in fields if is_padded or field.name != _PADDING]


def _read_ascii(body: bytes, fields: tuple[_Field, ...], count: int) -> Attributes:
    numbers = parse_numbers(body)
    first_row = next(header_lines(body), ("", 0))[0].split()
    stored = _stored_fields(fields, len(first_row) == sum(field.count for field in fields))
    width = sum(field.count for field in stored)
    if len(numbers) < count * width:
        raise _truncated(count, len(numbers) // width)
    if len(numbers) > count * width:
        raise FormatError(f"the data has {len(numbers)} numbers, not the header's {count} points of {width} each")
    rows, tables, start = numbers.reshape(count, width), {}, 0
    for field in stored:
        columns = range(start, start + field.count)
        tables[field.name] = rows[:, columns.start : columns.stop]
        if field.dtype.kind != "f" and (np.abs(tables[field.name]) >= 2**53).any():
            tables[field.name] = _long_integers(body, field, columns, width)
        if field.name == "rgb" and field.dtype == np.float32 and _are_opaque_bits(tables["rgb"]):
            tables["rgb"] = tables["rgb"].astype(np.uint32).view(np.float32)
        start = columns.stop
    return tables


def _are_opaque_bits(values: NDArray[Any]) -> bool:
    """PCL prints a packed colour as an integer, which some headers still declare as a float."""
    return bool(((values >= 0xFF000000) & (values <= 0xFFFFFFFF)).all())


def _long_integers(body: bytes, field: _Field, columns: range, width: int) -> NDArray[Any]:
    """Parse again, as integers, values that a double would round: time stamps in nanoseconds, say."""
    words = body.split()
    try:
        return np.array([list(map(int, words[column::width])) for column in columns], field.dtype).T
    except (ValueError, OverflowError):
        raise FormatError(f"{field.name!r} has values that its type, {field.dtype.name}, cannot hold") from None


def _row_type(fields: list[_Field]) -> np.dtype[Any]:
    return np.dtype([("", field.dtype.newbyteorder("<"), (field.count,)) for field in fields])


def _read_binary(body: bytes, fields: tuple[_Field, ...], count: int) -> Attributes:
    row_type = _row_type(list(fields))
    if count * row_type.itemsize > len(body):
        raise _truncated(count, len(body) // row_type.itemsize)
    rows = np.frombuffer(body, row_type, count)  # PCL may add up to a page of bytes after them
    return {field.name: rows[f"f{index}"] for index, field in enumerate(fields)}


def _read_compressed(body: bytes, fields: tuple[_Field, ...], count: int) -> Attributes:
    """The fields lie one after another, each with all its points."""
    if count == 0:
        return _read_binary(b"", fields, 0)
    packed_size, size = struct.unpack("<II", body[:8].ljust(8, b"\xff"))
    if packed_size > len(body) - 8:
        raise FormatError("the compressed data ends early: the file is truncated")
    stored = _stored_fields(fields, size == count * sum(field.size for field in fields))
    if size != count * sum(field.size for field in stored) or size > packed_size * _LZF_BEST_RATIO:
        raise FormatError(f"the header claims {count} points, which is not what the compressed data holds")
    try:
        data = lzf.decompress(body[8 : 8 + packed_size], size)
    except ValueError:
        data = None
    if data is None or len(data) != size:
        raise FormatError("the compressed data is damaged")
    tables, start = {}, 0
    for field in stored:
        values = np.frombuffer(data, field.dtype.newbyteorder("<"), count * field.count, start)
        tables[field.name] = values.reshape(count, field.count)
        start += values.nbytes
    return tables


def write(output: Output, shape: Shape) -> None:
    """Write `shape` as PCD."""
    if isinstance(shape._layout, PcdLayout):
        layout, attributes = shape._layout, numeric_attributes(shape.attributes, output)
        coordinates = coordinate_columns(shape, output)
    else:
        layout = PcdLayout(comments=("# .PCD v0.7 - Point Cloud Data file format",))
        coordinates, attributes = _in_usual_types(shape, output)
    count = len(shape.points)
    if count != layout.width * layout.height:
        if layout.has_grid:
            output.dropped.append(f"the {layout.width} x {layout.height} grid (the number of points changed)")
        layout = replace(layout, width=count, height=1)
    layout = replace(layout, encoding=output.encoding or layout.encoding or "binary")
    columns = named_fields(dict(zip(layout.axis_names, coordinates, strict=True)), attributes, output)
    fields, tables = _tables(layout, columns)
    output.stream.write(_format_header(layout, fields))
    if layout.encoding == "ascii":
        printed = [
            for_printing(column, shape.points) if field.name in layout.axis_names else column
            for field, table in zip(fields, tables, strict=True)
            for column in table.T
        ]
        output.stream.writelines(format_table(printed))
    elif layout.encoding == "binary":
        output.stream.write(_interleave(fields, tables))
    else:
        output.stream.write(_compress(tables))


def _in_usual_types(shape: Shape, output: Output) -> tuple[list[NDArray[Any]], Attributes]:
    """Coordinates and attributes of a shape from elsewhere. PCL and Open3D look for float32 in the usual fields."""
    single = np.dtype(np.float32)
    attributes = numeric_attributes(conventional_attributes(shape, _CONVENTIONS, output), output)
    if "intensity" in attributes and (intensity := cast_exactly(attributes["intensity"], single)) is not None:
        attributes["intensity"] = intensity
    coordinates = narrow_points(shape.points, (single,) * 3)
    is_exact = cast_exactly(shape.points, single) is not None
    # The types of arrays that a caller has built are the caller's choice.
    if coordinates is None or (shape._layout.format is None and not is_exact):
        return list(shape.points.T), attributes
    if not is_exact and shape._layout.axis_types[0] != single:
        output.changed.append("coordinates were rounded to float32, which PCL needs")
    normals = {name: as_declared(attributes[name], single, name) for name in normal_names(attributes)}
    return coordinates, attributes | normals


def _tables(layout: PcdLayout, columns: Attributes) -> tuple[list[_Field], list[NDArray[Any]]]:
    """The fields in the file's order, then the new ones, each with its (N, count) values."""
    count, remaining = layout.width * layout.height, dict(columns)
    ordered = []
    for field in _stored_fields(layout.fields, layout.encoding == "binary"):  # as PCL, which pads only binary rows
        if field.name == _PADDING:
            ordered.append((_PADDING, np.zeros((count, field.count), field.dtype)))
        elif field.name in remaining:
            ordered.append((field.name, remaining.pop(field.name)))
    fields, tables = [], []
    for name, values in [*ordered, *remaining.items()]:
        if layout.encoding == "ascii" and is_packed_colour(name, values) and not np.isfinite(values).all():
            values = values.view(np.uint32)  # opaque colours can be NaN as floats, and would be lost in text
        tables.append(values if values.ndim == 2 else values[:, None])
        fields.append(_Field(name, values.dtype, tables[-1].shape[1]))
    return fields, tables


def _format_header(layout: PcdLayout, fields: list[_Field]) -> bytes:
    entries: dict[str, list[Any]] = {
        "VERSION": [layout.version],
        "FIELDS": [field.name for field in fields],
        "SIZE": [field.dtype.itemsize for field in fields],
        "TYPE": [field.dtype.kind.upper() for field in fields],
        "COUNT": [field.count for field in fields],
        "WIDTH": [layout.width],
        "HEIGHT": [layout.height],
        "VIEWPOINT": [repr(number).removesuffix(".0") for number in layout.viewpoint or ()],
        "POINTS": [layout.width * layout.height],
        "DATA": [name for name, ours in _ENCODINGS.items() if ours == layout.encoding],
    }
    lines = [" ".join(map(str, [keyword, *words])) for keyword, words in entries.items() if words]
    return encode_header([*layout.comments, *lines])


def _interleave(fields: list[_Field], tables: list[NDArray[Any]]) -> bytes:
    rows = np.empty(len(tables[0]), _row_type(fields))
    for index, table in enumerate(tables):
        rows[f"f{index}"] = table
    return rows.tobytes()


def _compress(tables: list[NDArray[Any]]) -> bytes:
    room = sum(table.nbytes for table in tables) * 17 // 16 + 64  # LZF makes random data a little larger
    if room >= 2**31:
        raise FormatError("compressed PCD is limited to 2 GB of data; use the binary encoding")
    data = b"".join(table.astype(table.dtype.newbyteorder("<"), copy=False).tobytes() for table in tables)
    packed = lzf.compress(data, room) if data else b""
    return struct.pack("<II", len(packed), len(data)) + packed
