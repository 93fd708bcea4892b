"""Bytes to lines of text, whatever the encoding and the line ends."""

import codecs
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from wifiest._support.errors import InputError

Source = str | os.PathLike[str] | IO[bytes]

_BLOCK_BYTES = 1 << 20
_LONGEST_LINE = 1 << 22
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32"}  # first: they begin like UTF-16's
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def source_name(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if os.fspath(source) == "-" else os.fspath(source)
    name = getattr(source, "name", None)
    return "standard input" if name == "<stdin>" else name if isinstance(name, str) else "the input"


def text_blocks(source: Source, name: str) -> Iterator[str]:
    """Yield whole lines, each ended by a line feed, as soon as they arrive."""
    pending = ""
    for text in _decoded(source):
        if "\0" in text:
            raise InputError(f"{name} is not text. Unpack it, or save it as plain text (CSV or TOML).")
        pending += text
        held = "\r" if pending.endswith("\r") else ""  # may be half of a Windows line end
        if "\r" in pending:
            pending = pending.removesuffix(held).replace("\r\n", "\n").replace("\r", "\n") + held
        end = pending.rfind("\n") + 1
        inside_quotes = pending.count('"', 0, end) % 2 and end < _BLOCK_BYTES * 2
        if end and not inside_quotes:
            yield pending[:end]
            pending = pending[end:]
        if len(pending) > _LONGEST_LINE:
            raise InputError(f"{name} has a line of over 4 MB. Put each row on a line of its own.")
    if pending:
        yield pending.rstrip("\r\n") + "\n"


def _decoded(source: Source) -> Iterator[str]:
    blocks = _byte_blocks(source)
    start = b""
    while len(start) < 4 and (block := next(blocks, b"")):
        start += block
    # Names and numbers are ASCII in every code page, so a byte that is not UTF-8 can only spoil a remark.
    decoder = codecs.getincrementaldecoder(_encoding(start))(errors="replace")
    yield decoder.decode(start)
    yield from map(decoder.decode, blocks)
    yield decoder.decode(b"", final=True)


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    shape = "".join("x" if byte else "0" for byte in start[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(shape, "utf-8-sig")


def _byte_blocks(source: Source) -> Iterator[bytes]:
    try:
        with ExitStack() as stack:
            if not isinstance(source, str | os.PathLike):
                stream = source
            elif os.fspath(source) == "-":
                stream = sys.stdin.buffer
            else:
                stream = stack.enter_context(Path(source).open("rb"))
            read = getattr(stream, "read1", stream.read)
            while block := read(_BLOCK_BYTES):
                yield block
    except OSError as error:
        raise InputError(f"Cannot read {source_name(source)}: {error.strerror or error}. Check the path.") from error


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 80 else cell[:80] + "...")
