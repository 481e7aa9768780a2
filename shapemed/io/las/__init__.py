"""LAS and LAZ: every version and point format, with extra attributes and variable-length records."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO, ClassVar

import numpy as np

from shapemed._arrays import Floats
from shapemed.errors import FormatError
from shapemed.io.attributes import Attributes
from shapemed.io.conventions import Conventions, conventional_attributes
from shapemed.io.integer_grid import choose_offset, choose_step
from shapemed.io.las.compression import LASZIP, laszip_record, read_compressed, write_compressed
from shapemed.io.las.crs import find_crs
from shapemed.io.las.extra_bytes import EXTRA_BYTES
from shapemed.io.las.header import COMPRESSED, Header, Record, extended_records, new_header, read_header, write_header
from shapemed.io.las.rows import AXES, RowFormat, Rows, fit_attributes, new_row_format, row_format_of
from shapemed.io.layout import Layout, could_be_degrees
from shapemed.io.output import Output
from shapemed.io.precision import negligible_error, numeric_attributes
from shapemed.io.shape import Shape

_CONVENTIONS = Conventions(normals=("NormalX", "NormalY", "NormalZ"), colours="16-bit", intensity=(0, 65535))
_EXTERNAL_WAVEFORMS = 0x04
# Records that give the places of points in the file, which change when it is written.
_INDEXES = {(b"copc", 1): "the COPC index", (b"copc", 1000): "the COPC index", (b"LAStools", 30): "the LAX index"}


@dataclass(frozen=True, eq=False, kw_only=True)
class LasLayout(Layout):
    format: ClassVar[str] = "LAS"

    header: Header
    row_format: RowFormat

    def details(self) -> dict[str, Any]:
        crs = find_crs(self.header)
        return {
            "version": f"1.{self.header.minor_version}",
            "point_format": self.header.point_format,
            "coordinate_type": "int32",
            "offset": (self.header.fields["offset"] + 0.0).tolist(),  # adding zero clears the sign of -0.0
            "crs": crs and crs.name,
            "records": [f"{user.decode('latin-1')} {number}" for user, number in self._record_keys()],
        }

    def extras(self) -> list[str]:
        crs = find_crs(self.header)
        others = [user for user, _ in self._record_keys() if user not in (b"LASF_Projection", b"liblas")]
        return ([f"the CRS ({crs.name})"] if crs else []) + (["variable-length records"] if others else [])

    def _record_keys(self) -> list[tuple[bytes, int]]:
        return [record.key for record in self.header.records if record.key not in (LASZIP, EXTRA_BYTES)]


def read(path: Path) -> Shape:
    """The shape in a LAS or LAZ file; the header, not the suffix, says which it is."""
    with path.open("rb") as stream:
        header = read_header(stream)
        row_format = row_format_of(header)
        rows = (read_compressed if header.is_compressed else _read_plain)(stream, header, row_format)
    attributes = row_format.decode(rows)
    points = np.column_stack([attributes.pop(axis) for axis in AXES]) * header.fields["scale"] + header.fields["offset"]
    crs = find_crs(header)
    layout = LasLayout(
        encoding="compressed" if header.is_compressed else "binary",
        geographic=crs is not None and crs.is_geographic and could_be_degrees(points),
        step=tuple(header.fields["scale"].tolist()),
        header=header,
        row_format=row_format,
    )
    return Shape(points, None, attributes, _layout=layout)


def _read_plain(stream: BinaryIO, header: Header, row_format: RowFormat) -> Rows:
    start = int(header.fields["points_start"])
    extended_start, extended_count = extended_records(header.fields)
    held = ((extended_start if extended_count else stream.seek(0, os.SEEK_END)) - start) // row_format.size
    if header.count > held:
        raise FormatError(f"the header claims {header.count} points, but the file holds {held}: it is truncated")
    if held and not header.count:
        raise FormatError(f"the header claims no points, but the file holds {held}: its writer did not finish")
    stream.seek(start)
    return np.frombuffer(stream.read(header.count * row_format.size), np.uint8).reshape(-1, row_format.size)


def write(output: Output, shape: Shape) -> None:
    """Write `shape` as LAS, or as LAZ if that is the suffix."""
    shape = _without_missing_points(shape, output)
    if isinstance(shape._layout, LasLayout):
        attributes = numeric_attributes(shape.attributes, output)
        row_format, stored = fit_attributes(attributes, shape._layout.row_format, output)
        header = _header_for(row_format, shape._layout.header, output)
    else:
        attributes = numeric_attributes(conventional_attributes(shape, _CONVENTIONS, output), output)
        row_format, stored = fit_attributes(attributes, new_row_format(attributes), output)
        header = _header_for(row_format, new_header(row_format.number), output)
    # lazrs 0.8 writes wrong wave packets, without an error, where the channel changes.
    if header.is_compressed and row_format.number in (9, 10) and len(np.unique(stored.get("scanner_channel", 0))) > 1:
        raise FormatError("waveforms from several scanner channels cannot be compressed without damage; write .las")
    stored |= _put_on_grid(shape, header, output)
    _set_totals(header, stored)
    _write_file(output.stream, header, row_format.encode(stored), row_format)


def _header_for(row_format: RowFormat, before: Header, output: Output) -> Header:
    """A copy of `before` that describes `row_format`, and the compression that the output's suffix asks for."""
    is_compressed = output.path.suffix.lower() == ".laz"
    fields = before.fields.copy()
    fields["point_format"] = row_format.number | (COMPRESSED if is_compressed else 0)
    fields["point_size"] = row_format.size
    if row_format.number != before.point_format:  # colour was added, which LAS has had since 1.2
        fields["version"][1] = max(before.minor_version, 2)
    if fields["flags"] & _EXTERNAL_WAVEFORMS:
        output.changed.append("the waveforms are in a .wdp file, which was not copied")
    return replace(before, fields=fields, records=_records(before, row_format, is_compressed, output))


def _without_missing_points(shape: Shape, output: Output) -> Shape:
    present = np.isfinite(shape.points).all(axis=1)
    if present.all():
        return shape
    output.dropped.append(f"{np.count_nonzero(~present)} points without coordinates (later points move up)")
    attributes = {name: values[present] for name, values in shape.attributes.items()}
    return replace(shape, points=shape.points[present], faces=None, attributes=attributes)


def _records(header: Header, row_format: RowFormat, is_compressed: bool, output: Output) -> tuple[Record, ...]:
    """The file's records, with those that describe how points are stored brought up to date."""
    descriptors = b"".join(extra.descriptor.tobytes() for extra in row_format.extras)
    output.dropped += sorted({_INDEXES[record.key] for record in header.records if record.key in _INDEXES})
    records = [
        replace(record, data=descriptors) if record.key == EXTRA_BYTES else record
        for record in header.records
        if record.key not in (*_INDEXES, LASZIP) and (descriptors or record.key != EXTRA_BYTES)
    ]
    if descriptors and header.find(EXTRA_BYTES) is None:
        records.append(Record(*EXTRA_BYTES, b"Extra attributes", descriptors))
    return (*records, laszip_record(row_format)) if is_compressed else tuple(records)


def _put_on_grid(shape: Shape, header: Header, output: Output) -> Attributes:
    """The coordinates as whole numbers. Sets the header's scale and offset."""
    points, own_step = shape.points, shape._layout.step
    step = choose_step(points) if own_step is None else np.array(own_step)
    offset = choose_offset(points, step, header.fields["offset"])
    # Whoever changes the step expects the offset to follow, and a new header has no step yet.
    if (step == header.fields["scale"]).all() and (offset != header.fields["offset"]).any():
        output.changed.append(f"the offset was moved to {offset.tolist()} to reach the points")
    steps = np.rint((points - offset) / step)
    if own_step is None and _rounding(points, steps * step + offset) > negligible_error(points):
        output.changed.append(f"coordinates were rounded to steps of {step[0]:g}")
    header.fields["scale"], header.fields["offset"] = step, offset
    return dict(zip(AXES, steps.astype(np.int32).T, strict=True))


def _rounding(points: Floats, stored: Floats) -> float:
    return float((np.abs(stored - points) - 4 * np.spacing(np.abs(points))).max(initial=0))


def _set_totals(header: Header, stored: Attributes) -> None:
    fields, count = header.fields, len(stored["X"])
    returns = np.bincount(np.broadcast_to(stored["return_number"], count), minlength=16)[1:]
    # LAS 1.4 repeats its counts for older readers only where they could read the points.
    has_legacy = header.minor_version < 4 or (header.point_format < 6 and count < 2**32)
    if has_legacy and count >= 2**32:
        raise FormatError(f"LAS 1.{header.minor_version} cannot hold {count} points")
    fields["count"], fields["returns"] = count, returns
    fields["legacy_count"], fields["legacy_returns"] = (count, returns[:5]) if has_legacy else (0, 0)
    fields["bounds"] = 0
    if count:
        extremes = np.array([[stored[axis].max(), stored[axis].min()] for axis in AXES])
        fields["bounds"] = extremes * fields["scale"][:, None] + fields["offset"][:, None]


def _write_file(stream: BinaryIO, header: Header, rows: Rows, row_format: RowFormat) -> None:
    write_header(stream, header)
    if header.is_compressed:
        write_compressed(stream, rows, row_format)
    else:
        stream.write(rows.reshape(-1).data)
    points_end = stream.seek(0, os.SEEK_END)
    stream.writelines(record.to_bytes() for record in header.records if record.is_extended)
    write_header(stream, header, points_end)
