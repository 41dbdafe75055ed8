"""Turns a file's bytes into text."""

import codecs
import io
import os
import re
import stat
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mcad.errors import InputError

SAMPLE_BYTES = 1 << 20
_UTF16_SAMPLE_BYTES = 400
_MOST_WORDS, _MOST_SEARCHED = 500, 200_000
"""To tell a code page, so many words are looked for in so many characters."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("gb18030", "cp932", "cp949", "cp950", "cp850", "cp866", "koi8-r", "mac-roman"),
)
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_STRAY_BYTES = "mcad-stray-bytes"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_western)


def open_file(path: Path, name: str, max_bytes: int) -> io.BufferedReader:
    """Opens a regular file. A pipe is refused without waiting for its writer."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    status = os.fstat(descriptor)
    if stat.S_ISREG(status.st_mode) and status.st_size <= max_bytes:
        return os.fdopen(descriptor, "rb")
    os.close(descriptor)
    if stat.S_ISDIR(status.st_mode):
        raise InputError.at(name, None, "it is a folder", "Give the files in it")
    if not stat.S_ISREG(status.st_mode):
        raise InputError.at(name, None, "it is a pipe or a device", "Save its content as a file")
    raise InputError.at(
        name, None, f"it is larger than the limit of {max_bytes:,} bytes", "Split or reduce it"
    )


@contextmanager
def unreadable_explained(name: Path | str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        problem = f"cannot be read: {error.strerror or error}"
        raise InputError.at(name, None, problem, "Check the path and its permissions") from None


@contextmanager
def open_input(path: Path, max_bytes: int) -> Iterator[io.BufferedReader]:
    """As `open_file`, but a failure to open or to read it is an InputError."""
    with unreadable_explained(path), open_file(path, str(path), max_bytes) as stream:
        yield stream


def detect_encoding(sample: bytes, stated: str | None = None, words: Collection[str] = ()) -> str:
    """What the bytes prove or declare, else `stated`, else the code page that spells `words`."""
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    # UTF-16 with no mark: in Latin text, every other byte is zero.
    head = sample[:_UTF16_SAMPLE_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 4, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    stated = _declared_encoding(sample) or stated
    if sample.isascii():
        return stated or "utf-8"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
    broken = text.count("\ufffd")
    if not broken:
        return "utf-8"
    if stated:
        return stated
    wanted = [word.casefold() for word in words if not word.isascii()][:_MOST_WORDS]

    def words_found(encoding: str) -> int:
        lines = decode(sample, encoding).casefold().split("\n")
        foreign = "\n".join(line for line in lines if not line.isascii())[:_MOST_SEARCHED]
        return sum(word in foreign for word in wanted)

    sound = len(text) - len(text.encode("ascii", "ignore")) - broken
    candidates = ("utf-8", *_CODE_PAGES) if sound >= broken else _CODE_PAGES
    return max(candidates, key=words_found) if wanted else candidates[0]


def _declared_encoding(sample: bytes) -> str | None:
    """That of an XML declaration, unless the declaration itself is not written in it."""
    if declaration := _XML_DECLARATION.match(sample):
        name = declaration[1].decode()
        with suppress(LookupError, UnicodeError):
            if declaration[0].decode(name) == declaration[0].decode():
                return name
    return None


def decode(content: bytes, encoding: str) -> str:
    return text_stream(io.BytesIO(content), encoding).read()


def text_stream(stream: BinaryIO, encoding: str) -> io.TextIOWrapper:
    """With `\\n` line ends. A byte that does not fit the encoding is read as Windows-1252."""
    return io.TextIOWrapper(stream, encoding, _STRAY_BYTES)


def read_text(path: Path, *, max_bytes: int) -> str:
    """The whole file, with `\\n` line ends."""
    with open_input(path, max_bytes) as stream:
        content = stream.read(max_bytes)
    return decode(content, detect_encoding(content[:SAMPLE_BYTES]))
