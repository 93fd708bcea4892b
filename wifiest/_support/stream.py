"""A file, a pipe or a stream as plain bytes: compression is told by content and undone."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from wifiest._support.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

Source = str | os.PathLike[str] | IO[bytes]

_DECOMPRESSORS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gz", gzip.open),
    b"\xfd7zXZ\x00": ("xz", lzma.open),
    b"BZh": ("bz2", bz2.open),
    b"\x28\xb5\x2f\xfd": ("zst", zstd.open),
    b"\x50\x2a\x4d\x18": ("zst", zstd.open),  # the skippable frame that pzstd writes first
}
_BROKEN_STREAM = (EOFError, zlib.error, lzma.LZMAError, zstd.ZstdError, OSError)
_MAX_LAYERS = 3

# xz shrinks the most regular real table, the slots of an idle channel, to a 90th. The fastest gzip shrinks one
# repeated row to a 170th.
_MOST_EXPANSION = 150
_HARMLESS_BYTES = 1 << 22
# A decompressor asks for far more than it needs yet, which hides the expansion. So its first bytes come in sips.
_SIP, _SIPPED_BYTES = 1 << 10, 1 << 18


class _Layer(io.RawIOBase):
    """Adds look-ahead to a stream, and never waits for more than the first bytes available."""

    def __init__(self, inner: Any, *, decompresses: bool = False) -> None:
        self._inner = inner
        self._decompresses = decompresses
        self._ahead = b""
        self.position = 0
        self.broken = self.is_packed = False

    def readable(self) -> bool:
        return True

    def peek(self, size: int) -> bytes:
        while len(self._ahead) < size:
            more = memoryview(bytearray(max(size - len(self._ahead), 4096)))
            if not (count := self._fetch(more)):
                break
            self._ahead += more[:count]
        return self._ahead[:size]

    def readinto(self, buffer: Any) -> int:
        if not self._ahead:
            return self._fetch(buffer)
        count = min(len(buffer), len(self._ahead))
        buffer[:count], self._ahead = self._ahead[:count], self._ahead[count:]
        return count

    def _fetch(self, buffer: Any) -> int:
        if self.broken:
            return 0
        if self.is_packed and self.position < _SIPPED_BYTES:
            buffer = memoryview(buffer)[:_SIP]
        try:
            count = _read_into(self._inner, buffer)
        except _BROKEN_STREAM as error:
            if not self._decompresses or getattr(error, "errno", None):
                raise
            self.broken, count = True, 0
        self.position += count
        return count


def _read_into(stream: Any, buffer: Any) -> int:
    if read_into := getattr(stream, "readinto1", None) or getattr(stream, "readinto", None):
        return read_into(buffer) or 0
    data = stream.read(len(buffer))
    buffer[: len(data)] = data
    return len(data)


class ByteStream:
    """The unpacked bytes of a source. `size` is None for a pipe, whose bytes are passed on as they arrive."""

    def __init__(self, raw: IO[bytes], name: str, size: int | None) -> None:
        self.name = name
        self.size = size
        self._raw, self._start = raw, 0 if size is None else raw.tell()
        self._unpack()

    def rewind(self) -> None:
        """Begin again. A pipe cannot."""
        self._raw.seek(self._start)
        self._unpack()

    def _unpack(self) -> None:
        self.compression = ""
        self._layers = [_Layer(self._raw)]
        while len(self._layers) <= _MAX_LAYERS and (found := self._decompressor()):
            self.compression, opener = found
            self._layers[-1].is_packed = True
            self._layers.append(_Layer(opener(self._layers[-1]), decompresses=True))
        if self.peek(3) == codecs.BOM_UTF8:
            self._layers[-1].read(3)

    def _decompressor(self) -> tuple[str, Callable[..., Any]] | None:
        return next((found for magic, found in _DECOMPRESSORS.items() if self.peek(6).startswith(magic)), None)

    @property
    def position(self) -> int:
        """Bytes taken from the source, to compare with `size`."""
        return self._layers[0].position

    @property
    def unpacked(self) -> int:
        """Bytes that the source has given, after any decompression."""
        return self._layers[-1].position

    @property
    def broken(self) -> bool:
        """Whether compressed data was cut off or corrupt."""
        return any(layer.broken for layer in self._layers)

    def peek(self, size: int) -> bytes:
        return self._layers[-1].peek(size)

    def fill(self, buffer: memoryview) -> int:
        """Read into `buffer` and return the number of bytes, 0 at the end."""
        filled = 0
        while filled < len(buffer) and (count := self._layers[-1].readinto(buffer[filled:])):
            filled += count
            if self.size is None:
                break
        return filled

    def as_file(self) -> IO[bytes]:
        return io.BufferedReader(self._layers[-1])

    def refuse_endless_table(self) -> None:
        """A small compressed file can unpack into rows without end. Readers of tables call this after each block."""
        if self.unpacked > _MOST_EXPANSION / 2 * self.position:
            self.peek(_HARMLESS_BYTES)  # unpacking is quick, while working through so many rows is not
        if self.unpacked > max(_HARMLESS_BYTES, _MOST_EXPANSION * self.position):
            raise InputError(
                f"{self.name} unpacks to over {_MOST_EXPANSION} times its size, as a file of one repeated line does. "
                "If it really is your data, unpack it first."
            )


def source_name(source: Source | ByteStream) -> str:
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return "standard input" if name in ("-", "<stdin>") else name if isinstance(name, str) else "the stream"


@contextmanager
def open_stream(source: Source | ByteStream) -> Iterator[ByteStream]:
    """Open a path, "-" for standard input, or a binary stream."""
    if isinstance(source, ByteStream):
        yield source
        return
    name = source_name(source)
    with ExitStack() as stack:
        if not isinstance(source, str | os.PathLike):
            if isinstance(source, io.TextIOBase) or not (hasattr(source, "readinto") or hasattr(source, "read")):
                raise InputError(f"Cannot read a {type(source).__name__}. Give one path, or a stream opened with 'rb'.")
            raw = source
        elif os.fspath(source) == "-":
            raw = sys.stdin.buffer
        else:
            try:
                raw = stack.enter_context(Path(source).open("rb"))
            except OSError as error:
                raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from error
        yield ByteStream(raw, name, _size(raw))


@contextmanager
def open_whole(source: Source | ByteStream) -> Iterator[ByteStream]:
    """`open_stream` for a file of which a part is of no use. Damaged compression is refused, whatever it caused."""
    with open_stream(source) as stream:
        try:
            yield stream
        except InputError:
            if not stream.broken:
                raise
        if stream.broken:
            raise InputError(f"The compressed data of {stream.name} is cut off or corrupt. Copy the file again.")


def _size(raw: IO[bytes]) -> int | None:
    if isinstance(raw, io.BytesIO):
        return len(raw.getvalue())
    try:
        status = os.fstat(raw.fileno())
    except (OSError, AttributeError):
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None
