"""Finds the tables in a file by its content: text, gzip, zip or a workbook."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, BinaryIO, TextIO

from mcad.errors import InputError, quote
from mcad.tables.delimited import delimited_table
from mcad.tables.garbled import encoding_hint
from mcad.tables.old_workbook import MARK as OLD_WORKBOOK
from mcad.tables.old_workbook import old_sheets
from mcad.tables.table import Limits, Table
from mcad.tables.text import (
    SAMPLE_BYTES,
    decode,
    detect_encoding,
    open_input,
    text_stream,
)
from mcad.tables.workbook import sheets

Adapter = Callable[[str, str, TextIO], Iterator[Table] | None]
"""Is given a member's name, its opening text and all its text. For a format that is not its own
it gives None, and must have read nothing."""

DEFAULT_LIMITS = Limits()
ZIP_MARK, GZIP_MARK, XZ_MARK = b"PK\x03\x04", b"\x1f\x8b", b"\xfd7zXZ"
_EMPTY_ZIP_MARK = b"PK\x05\x06"
_TAR_MARKS, _TAR_MARK_PLACE = (b"ustar\0", b"ustar "), 257
_ENCRYPTED = 1
"""Among the flag bits of a zip's member."""
_OPENING_BYTES = 1 << 16
_DEEPEST = 3
_MOST_INFLATION = 250
"""Tables pack 5 to 50 times. Checked from `_HARMLESS_BYTES` on, it stops a bomb at once."""
_HARMLESS_BYTES = 32 << 20
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError)
_OTHER_FORMATS = {
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"BZh9": "a bzip2 archive",
    XZ_MARK: "an xz archive",
    b"%PDF": "a PDF document",
}
_CONTROL_BYTES = bytes([*range(1, 9), *range(14, 26)])
_BINARY_SAMPLE_BYTES, _BYTES_PER_CONTROL = 4096, 50
"""Text has at most one control byte in so many."""


def open_tables(
    path: Path,
    *,
    encoding: str | None = None,
    words: Collection[str] = (),
    adapters: Sequence[Adapter] = (),
) -> Iterator[Table]:
    """Each table must be read before the next is asked for.

    `encoding` is for text that is not Unicode. Without it, `words` that the file is likely to
    hold, such as cell names, tell the code page; failing that it is Windows-1252.
    `adapters` are tried in turn on each text, before it is taken for a delimited table.
    """
    with open_input(path, DEFAULT_LIMITS.file_bytes) as stream:
        yield from tables_in(
            stream, str(path), DEFAULT_LIMITS, encoding=encoding, words=words, adapters=adapters
        )


def tables_in(
    stream: BinaryIO,
    name: str,
    limits: Limits = DEFAULT_LIMITS,
    *,
    encoding: str | None = None,
    words: Collection[str] = (),
    adapters: Sequence[Adapter] = (),
) -> Iterator[Table]:
    """As `open_tables`, for a file that is open."""
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    allowed = min(limits.unpacked_bytes, max(_HARMLESS_BYTES, size * _MOST_INFLATION))
    tables = _Unpacker(name, limits, encoding, words, adapters, allowed).tables(name, stream, 0)
    return _named(tables, PurePosixPath(name).name)


def _named(tables: Iterator[Table], own_name: str) -> Iterator[Table]:
    for table in tables:
        table.own_name = table.own_name or own_name
        yield table


@contextmanager
def _damage_explained(name: str) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, NotImplementedError, ValueError) as error:
        problem = f"the archive is damaged or incomplete ({quote(error)})"
        raise InputError.at(name, None, problem, "Copy or export it again") from None


@dataclass
class _Unpacker:
    file: str
    limits: Limits
    encoding: str | None
    words: Collection[str]
    adapters: Sequence[Adapter]
    allowed_bytes: int
    unpacked_bytes: int = 0
    members: int = 0

    def tables(self, name: str, stream: BinaryIO, depth: int) -> Iterator[Table]:
        sample = stream.read(SAMPLE_BYTES)
        is_zip = sample.startswith((ZIP_MARK, _EMPTY_ZIP_MARK))
        is_gzip = sample.startswith(GZIP_MARK)
        if (is_zip or is_gzip) and depth == _DEEPEST:
            raise InputError.at(name, None, "archives are nested too deeply", "Unpack it")
        whole = io.BufferedReader(_MeteredStream(name, stream, sample))
        if is_zip:
            seekable = io.BytesIO(self._in_memory(name, whole)) if depth else stream
            yield from self._zip(name, seekable, depth)
        elif is_gzip:
            unpacked = _MeteredStream(name, gzip.GzipFile(fileobj=whole), meter=self)
            yield from self.tables(name, io.BufferedReader(unpacked), depth + 1)
        elif sample.startswith(OLD_WORKBOOK):
            yield from old_sheets(name, self._in_memory(name, whole))
        else:
            yield from self._text(name, sample, whole)

    def _text(self, name: str, sample: bytes, stream: BinaryIO) -> Iterator[Table]:
        encoding = detect_encoding(sample, self.encoding, self.words)
        if kind := _other_format(sample, encoding):
            raise InputError.at(name, None, f"it is {kind}", "Save it as CSV or .xlsx")
        opening, text = decode(sample[:_OPENING_BYTES], encoding), text_stream(stream, encoding)
        for adapter in self.adapters:
            if (tables := adapter(name, opening, text)) is not None:
                yield from tables
                return
        if opening.lstrip().startswith("<?xml"):
            problem = "it is an XML document of a kind that is not read here"
            raise InputError.at(name, None, problem, "Save it as CSV or .xlsx")
        if opening.lstrip().lower().startswith(("<html", "<!doctype html", "<table")):
            problem = "it is a web page, whatever its name"
            raise InputError.at(name, None, problem, "Open it in Excel, and save it as .xlsx")
        table = delimited_table(name, text, encoding, self.limits)
        whole_characters = opening.rstrip("\ufffd")  # the opening may end within one
        table.encoding_hint = encoding_hint(whole_characters, encoding)
        yield table

    def check_size(self, more: int) -> None:
        if self.unpacked_bytes + more > self.allowed_bytes:
            problem = (
                f"it unpacks to more than the limit of {self.limits.unpacked_bytes:,} bytes, or "
                f"of {_MOST_INFLATION} times its size"
            )
            raise InputError.at(self.file, None, problem, "Unpack it, and split it")

    def _in_memory(self, name: str, stream: BinaryIO) -> bytes:
        most = self.limits.workbook_bytes // 4
        if len(content := stream.read(most + 1)) > most:
            problem = f"an .xls, or an archive inside another, has a limit of {most:,} bytes"
            raise InputError.at(name, None, problem, "Unpack it, or save it as CSV")
        return content

    def _zip(self, name: str, stream: BinaryIO, depth: int) -> Iterator[Table]:
        with _damage_explained(name):
            archive = zipfile.ZipFile(stream)
        members = archive.infolist()
        self.members += len(members)
        if self.members > self.limits.members:
            problem = f"it has more than the limit of {self.limits.members:,} members"
            raise InputError.at(self.file, None, problem, "Split it")
        size = sum(member.file_size for member in members)
        self.check_size(size)
        if any(member.flag_bits & _ENCRYPTED for member in members):
            raise InputError.at(name, None, "it needs a password", "Unpack it")
        if {"xl/workbook.bin", "content.xml"} & set(archive.namelist()):
            raise InputError.at(name, None, "it is .xlsb or .ods", "Save it as CSV or .xlsx")
        if "[Content_Types].xml" in archive.namelist():
            if size > self.limits.workbook_bytes:
                problem = f"it unpacks to over the limit of {self.limits.workbook_bytes:,} bytes"
                raise InputError.at(name, None, problem, "Save it as CSV")
            self.unpacked_bytes += size
            yield from sheets(name, stream)
            return
        for member in sorted(members, key=lambda member: member.filename):
            path = PurePosixPath(member.filename)
            if member.is_dir() or path.name.startswith(".") or "__MACOSX" in path.parts:
                continue
            title = f"{name}, member {quote(member.filename)}"
            with _damage_explained(title):
                content = archive.open(member)
            with io.BufferedReader(_MeteredStream(title, content, meter=self)) as unpacked:
                yield from _named(self.tables(title, unpacked, depth + 1), path.name)


def _other_format(sample: bytes, encoding: str) -> str | None:
    for mark, kind in _OTHER_FORMATS.items():
        if sample.startswith(mark):
            return kind
    if sample.startswith(_TAR_MARKS, _TAR_MARK_PLACE):
        return "a tar archive"
    head = sample[:_BINARY_SAMPLE_BYTES]
    controls = len(head) - len(head.translate(None, _CONTROL_BYTES))
    is_binary = controls > len(head) // _BYTES_PER_CONTROL + 1 and not encoding.startswith(
        ("utf-16", "utf-32")
    )
    return "not text" if is_binary else None


class _MeteredStream(io.RawIOBase):
    """`head`, then the rest of `stream`, whose bytes count against the limit of `meter`."""

    def __init__(
        self,
        name: str,
        stream: IO[bytes] | gzip.GzipFile,
        head: bytes = b"",
        meter: _Unpacker | None = None,
    ) -> None:
        self.name, self._stream, self._head, self._meter = name, stream, io.BytesIO(head), meter

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _damage_explained(self.name):
            data = self._head.read(len(buffer)) or self._stream.read(len(buffer))
        if self._meter:
            self._meter.check_size(len(data))
            self._meter.unpacked_bytes += len(data)
        buffer[: len(data)] = data
        return len(data)
