"""A file, a pipe or a stream as plain bytes: compression and UTF-16 are detected by content and undone."""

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


class _Layer(io.RawIOBase):
    """Adds look-ahead to a stream, and never waits for more than the first bytes available."""

    def __init__(self, inner: Any, *, decompresses: bool = False) -> None:
        self._inner = inner
        self._decompresses = decompresses
        self._ahead = b""
        self.position = 0
        self.broken = False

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
        try:
            count = (getattr(self._inner, "readinto1", None) or self._inner.readinto)(buffer) or 0
        except _BROKEN_STREAM as error:
            if not self._decompresses or getattr(error, "errno", None):
                raise
            self.broken, count = True, 0
        self.position += count
        return count


class _FromUtf16(io.RawIOBase):
    def __init__(self, inner: _Layer, encoding: str) -> None:
        self._inner = inner
        self._decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
        self._ready = b""

    def readinto(self, buffer: Any) -> int:
        while not self._ready and (raw := self._inner.read(1 << 16)):
            self._ready = self._decoder.decode(raw).encode()
        count = min(len(buffer), len(self._ready))
        buffer[:count], self._ready = self._ready[:count], self._ready[count:]
        return count


class ByteStream:
    """The decoded bytes of a source. `size` is None for a pipe, whose bytes are passed on as they arrive."""

    def __init__(self, raw: IO[bytes], name: str, size: int | None) -> None:
        self.name = name
        self.size = size
        self.compression = ""
        self._layers = [_Layer(raw)]
        while len(self._layers) <= _MAX_LAYERS and (found := self._decompressor()):
            self.compression, opener = found
            self._layers.append(_Layer(opener(self._layers[-1]), decompresses=True))
        if encoding := _utf16_flavour(self.peek(6)):
            self._layers.append(_Layer(_FromUtf16(self._layers[-1], encoding)))
        if self.peek(3) == codecs.BOM_UTF8:
            self._layers[-1].read(3)

    def _decompressor(self) -> tuple[str, Callable[..., Any]] | None:
        return next((found for magic, found in _DECOMPRESSORS.items() if self.peek(6).startswith(magic)), None)

    @property
    def position(self) -> int:
        """Bytes taken from the source, to compare with `size`."""
        return self._layers[0].position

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


def _utf16_flavour(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for encoding, letters, zeros in (("utf-16-le", head[::2], head[1::2]), ("utf-16-be", head[1::2], head[::2])):
        if zeros == bytes(3) and letters.isascii() and letters.decode().isprintable():
            return encoding
    return None


@contextmanager
def open_stream(source: Source) -> Iterator[ByteStream]:
    """Open a path, "-" for standard input, or a binary stream."""
    with ExitStack() as stack:
        if not isinstance(source, str | os.PathLike):
            if not hasattr(source, "readinto"):
                raise InputError(f"Cannot read a {type(source).__name__}. Give one path, or a stream opened with 'rb'.")
            raw, name = source, str(getattr(source, "name", "the stream"))
        elif os.fspath(source) == "-":
            raw, name = sys.stdin.buffer, "standard input"
        else:
            name = os.fspath(source)
            try:
                raw = stack.enter_context(Path(source).open("rb"))
            except OSError as error:
                raise InputError(f"Cannot read {name}: {error.strerror}. Give the path of a trace file.") from error
        yield ByteStream(raw, name, _size(raw))


def _size(raw: IO[bytes]) -> int | None:
    if isinstance(raw, io.BytesIO):
        return len(raw.getvalue())
    try:
        status = os.fstat(raw.fileno())
    except (OSError, AttributeError):
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None
