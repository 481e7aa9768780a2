"""LAZ, through lazrs. It allocates whatever a file claims, so each claim is checked here first."""

import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import lazrs
import numpy as np

from shapemed.errors import FormatError
from shapemed.io.las.header import Header, Record
from shapemed.io.las.rows import RowFormat, Rows

LASZIP = (b"laszip encoded", 22204)
_POINTS_AT_ONCE = 500_000  # Ctrl-C waits for one batch
_MOST_POINTS_IN_A_BYTE = 2000  # identical points, the best case, come to under 100
_UNCHUNKED = 1
_ITEMS_START = 34
_WAVE_PACKET_ITEM = (9, 29)
_EXTRA_ITEM, _LAYERS = 14, {10: 9, 11: 1, 12: 2, 13: 1}  # each extra byte is a layer of its own

Chunk = tuple[int, int]  # points and bytes


def read_compressed(stream: BinaryIO, header: Header, row_format: RowFormat) -> Rows:
    """All the points of a LAZ file."""
    description = _description(header, row_format)
    start = int(header.fields["points_start"])
    with _decoding():
        if description[0] == _UNCHUNKED:
            return _read_unchunked(stream, header, description, row_format.size)
        chunks = _chunks(stream, header, description)
        rows = np.empty((header.count, row_format.size), np.uint8)
        stream.seek(start + 8)
        done = 0
        for batch in _batches(chunks):
            data = b"".join(_read_chunk(stream, chunk, description, row_format.size) for chunk in batch)
            count = sum(points for points, _ in batch)
            lazrs.decompress_points_with_chunk_table(data, description, rows[done : done + count].reshape(-1), batch)
            done += count
    return rows


@contextmanager
def _decoding() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in Rust arrives as a BaseException of a class that cannot be imported.
        if isinstance(error, lazrs.LazrsError) or type(error).__name__ == "PanicException":
            raise FormatError(f"the compressed points are damaged or truncated ({error})") from None
        raise


def _items(description: bytes) -> list[tuple[int, int]]:
    """The type and size of each part of a point."""
    return [item[:2] for item in struct.iter_unpack("<HHH", description[_ITEMS_START:])]


def _description(header: Header, row_format: RowFormat) -> bytes:
    description = header.find(LASZIP)
    if description is None:
        raise FormatError("the points are marked as compressed, but the LASzip record is missing")
    expected = laszip_record(row_format).data
    description = description[: len(expected)]
    if len(description) < len(expected) or _items(description) != _items(expected):
        raise FormatError("the LASzip record is damaged: it does not describe the header's point format")
    return description


def _too_many(header: Header) -> FormatError:
    return FormatError(f"the header claims {header.count} points, which is not what the compressed data holds")


def _read_unchunked(stream: BinaryIO, header: Header, description: bytes, row_size: int) -> Rows:
    """The earliest LAZ files have no table to check the count against, so memory grows only as points arrive."""
    stream.seek(int(header.fields["points_start"]))
    decompressor = lazrs.LasZipDecompressor(stream, description)
    blocks = [np.empty((0, row_size), np.uint8)]
    for start in range(0, header.count, _POINTS_AT_ONCE):
        blocks.append(np.empty((min(_POINTS_AT_ONCE, header.count - start), row_size), np.uint8))
        decompressor.decompress_many(blocks[-1].reshape(-1))
    return np.concatenate(blocks)


def _chunks(stream: BinaryIO, header: Header, description: bytes) -> list[Chunk]:
    """The chunks that hold points, checked against the header's count and the file's size."""
    if header.count == 0:
        return []
    start, settings = int(header.fields["points_start"]), lazrs.LazVlr(description)
    room = _seek_chunk_table(stream, start, settings.item_size()) - start - 8
    chunks = lazrs.read_chunk_table_only(stream, settings)
    if not settings.uses_variable_size_chunks():
        full, rest = divmod(header.count, max(settings.chunk_size(), 1))
        if full + bool(rest) > len(chunks):
            raise _too_many(header)
        counts = [settings.chunk_size()] * full + [rest] * bool(rest)
        chunks = [(count, size) for count, (_, size) in zip(counts, chunks, strict=False)]
    if sum(size for _, size in chunks) > room:
        raise FormatError("the table of compressed chunks is damaged")
    is_plausible = all(count <= size * _MOST_POINTS_IN_A_BYTE for count, size in chunks)
    if not is_plausible or sum(count for count, _ in chunks) != header.count:
        raise _too_many(header)
    return chunks


def _seek_chunk_table(stream: BinaryIO, points_start: int, row_size: int) -> int:
    file_size = stream.seek(0, os.SEEK_END)

    def number_at(position: int, size: int) -> int:
        stream.seek(position)
        return int.from_bytes(stream.read(size), "little")

    position = number_at(points_start, 8)
    if position == 2**64 - 1:  # the writer could not seek, and put the position last
        position = number_at(file_size - 8, 8)
    if not points_start + 8 <= position <= file_size - 8:
        raise FormatError("the table of compressed chunks is missing: the file is truncated")
    if (number_at(position + 4, 4) - 1) * row_size > position - points_start:  # each chunk starts with a whole point
        raise FormatError("the table of compressed chunks is damaged")
    return stream.seek(position)


def _batches(chunks: list[Chunk]) -> Iterator[list[Chunk]]:
    batch, count = [], 0
    for chunk in chunks:
        batch.append(chunk)
        count += chunk[0]
        if count >= _POINTS_AT_ONCE:
            yield batch
            batch, count = [], 0
    if count:
        yield batch


def _read_chunk(stream: BinaryIO, chunk: Chunk, description: bytes, row_size: int) -> bytes:
    """The chunk's bytes. From point format 6 on, its first point is followed by its count and the sizes of layers."""
    count, size = chunk
    data = stream.read(size)
    layers = sum(length if kind == _EXTRA_ITEM else _LAYERS.get(kind, 0) for kind, length in _items(description))
    if layers and count:
        numbers = struct.Struct(f"<{1 + layers}I")
        stored_count, *sizes = numbers.unpack_from(data.ljust(row_size + numbers.size, b"\xff"), row_size)
        if stored_count != count or sum(sizes) > size:
            raise FormatError("a compressed chunk is damaged, or does not hold the points that the header claims")
    return data


def laszip_record(row_format: RowFormat) -> Record:
    """The record that describes how `write_compressed` stores points."""
    settings = lazrs.LazVlr.new_for_compression(row_format.number, row_format.extra_size)
    # lazrs labels the wave packets of formats 4 and 5 as version 2, which does not exist and LASzip refuses.
    wrong, right = (struct.pack("<HHH", *_WAVE_PACKET_ITEM, version) for version in (2, 1))
    return Record(*LASZIP, b"lazrs", settings.record_data().replace(wrong, right))


def write_compressed(stream: BinaryIO, rows: Rows, row_format: RowFormat) -> None:
    """Write the points and the table of their chunks."""
    compressor = lazrs.ParLasZipCompressor(stream, lazrs.LazVlr(laszip_record(row_format).data))
    compressor.reserve_offset_to_chunk_table()
    for start in range(0, len(rows), _POINTS_AT_ONCE):
        compressor.compress_many(rows[start : start + _POINTS_AT_ONCE].reshape(-1))
    compressor.done()
