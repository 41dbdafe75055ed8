"""Finds the files that name subscribers, and copies them without the names.

Such a file must be known for what it is even if nothing else can read it, so damage and packing
that the table reader refuses do not stop the search.
"""

import bz2
import gzip
import io
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, TextIO

from mcad.measurements.osmo_lines import parse_report
from mcad.tables.files import GZIP_MARK, XZ_MARK, ZIP_MARK
from mcad.tables.text import SAMPLE_BYTES

_FEED_KEY = re.compile(rb'"(imsi|chan_info|meas_rep)\\?"+\s*:')
_FIRST_BLOCK, _BLOCK = 64, 1 << 14
_DEEPEST = 4
_MOST_SEARCHED = 256 << 20
_MOST_NESTED = 64 << 20
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error),
    *(EOFError, ValueError, RuntimeError),
)
_UNPACKERS = {GZIP_MARK: gzip.open, b"BZh": bz2.open, XZ_MARK: lzma.open}
_PACKED = (ZIP_MARK, *_UNPACKERS)
_ZIP_MEMBER = struct.Struct("<8xH16xHH")
"""The method, and the lengths of the name and the extra field."""
_GZIP_HEADER = GZIP_MARK + b"\x08" + bytes(7)
"""Put before deflated bytes, it lets gzip unpack them."""


def names_subscribers(stream: IO[bytes]) -> bool:
    """Whether the file, or anything packed in it, opens with output of `meas_json`."""
    allowed = _MOST_SEARCHED
    stream.seek(0)
    for member in _members(stream):
        opening = bytearray()
        for block in _blocks(member, allowed):
            allowed -= len(block)
            opening += block.replace(b"\0", b"")  # UTF-16, or the hole that log rotation leaves
            if len(opening) >= SAMPLE_BYTES:
                break
        if _FEED_KEY.search(opening):
            return True
    return False


def copy_without_identities(path: Path, target: TextIO, most_bytes: int) -> None:
    """Writes each report anew from its numbers. Any other line becomes an empty one."""
    with path.open("rb") as stream:
        for member in _members(stream):
            for line in _lines(member, most_bytes):
                most_bytes -= len(line) + 1
                with suppress(ValueError):
                    target.write(parse_report(line.decode(errors="replace")).as_line())
                target.write("\n")


def _lines(stream: IO[bytes], most_bytes: int) -> Iterator[bytes]:
    rest = b""
    for block in _blocks(stream, most_bytes):
        *lines, rest = (rest[:_BLOCK] + block.replace(b"\0", b"")).split(b"\n")
        yield from lines
    if rest:
        yield rest


def _blocks(stream: IO[bytes], most_bytes: int) -> Iterator[bytes]:
    """As far as the stream can be read. They start small, since damage loses a whole block."""
    size = _FIRST_BLOCK
    try:
        while most_bytes > 0 and (block := stream.read1(size)):  # type: ignore[attr-defined]
            most_bytes, size = most_bytes - len(block), min(2 * size, _BLOCK)
            yield block
    except _DAMAGE:
        pass
    except OSError as error:
        if error.errno:  # the disk's fault, not the file's
            raise


def _members(stream: IO[bytes], depth: int = 0) -> Iterator[IO[bytes]]:
    mark = next(_blocks(stream, 1), b"")
    if not mark:
        return
    stream.seek(0)
    if depth == _DEEPEST or not mark.startswith(_PACKED):
        yield stream
        return
    if depth:  # going back and forth in a packed stream unpacks it each time
        stream = io.BytesIO(b"".join(_blocks(stream, _MOST_NESTED)))
    for inner in _unpacked(stream, mark):
        with inner:
            yield from _members(inner, depth + 1)


def _unpacked(stream: IO[bytes], mark: bytes) -> Iterator[IO[bytes]]:
    for known, unpack in _UNPACKERS.items():
        if mark.startswith(known):
            yield unpack(stream)  # type: ignore[operator]
            return
    try:
        archive = zipfile.ZipFile(stream)
    except _DAMAGE:  # cut short, so that only its first member can be found
        with suppress(*_DAMAGE):
            method, *lengths = _ZIP_MEMBER.unpack_from(mark)
            stream.seek(_ZIP_MEMBER.size + sum(lengths))
            packed = stream.read(_MOST_NESTED)
            is_deflated = method == zipfile.ZIP_DEFLATED
            yield io.BytesIO(_GZIP_HEADER * is_deflated + packed)
        return
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        member.CRC = None  # type: ignore[assignment]  # so that it is not checked
        with suppress(*_DAMAGE, OSError):
            yield archive.open(member)
