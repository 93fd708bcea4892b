"""Keeping what was watched. The file is written as it goes, so that a crash loses nothing."""

import io
import re
import struct
from pathlib import Path

from wifiest._support.errors import InputError
from wifiest._support.output import PathLike, append_whole, open_in_place
from wifiest.readers.pcap import MAX_PACKET, PCAP_SIGNATURE

RECORD_HEADER = struct.Struct("<IIII")  # seconds, nanoseconds, bytes captured, bytes on the wire
_FILE_HEADER = struct.Struct("<IHHiIII")
_NANOSECOND_MAGIC = 0xA1B23C4D
_MOST_HELD_BYTES = 1 << 28  # twice what the readers take without a frame


def pcap_header(link: int) -> bytes:
    return _FILE_HEADER.pack(_NANOSECOND_MAGIC, 2, 4, 0, 0, MAX_PACKET, link)


class SavedCapture:
    """Joins the files of a series into one. The bytes are held back, and an older file stays, until `begin`."""

    def __init__(self, path: PathLike) -> None:
        self._path = Path(path)
        self._file: io.FileIO | None = None
        self._held = bytearray()
        self._header = b""
        self._size = 0
        self._origin: int | None = None  # where the present file's first byte would lie

    def begin(self, *, recording: bool = True) -> None:
        """Call this when the source has given a frame or a count. A slots table is no `recording`."""
        if self._file is None:
            self._file = open_in_place(self._path, recording=recording)
            held, self._held, self._size = self._held, bytearray(), 0
            self.write(memoryview(held))

    def write(self, data: bytes | memoryview) -> None:
        if self._origin is None:
            header = bytes(data[: _FILE_HEADER.size])
            repeated = len(header) if header == self._header and re.match(PCAP_SIGNATURE, header) else 0
            self._header, self._origin, data = header, self._size - repeated, data[repeated:]
        if self._file:
            append_whole(self._file, data)
        elif len(self._held) > _MOST_HELD_BYTES:
            raise InputError(
                f"{_MOST_HELD_BYTES >> 20} MB have come without a frame to save in {self._path}. Check the source."
            )
        else:
            self._held += data
        self._size += len(data)

    def end_file(self, whole_bytes: int | None) -> None:
        """Keep only the first `whole_bytes` of the present file, since half a record would spoil what follows."""
        if self._file is None:  # no frame yet, so there is nothing to keep
            self._held, self._header, self._size = bytearray(), b"", 0
        elif self._origin is not None and whole_bytes is not None and self._path.is_file():
            excess = max(self._size - self._origin - whole_bytes, 0)
            self._file.seek(self._file.truncate(self._file.tell() - excess))
            self._size -= excess
        self._origin = None

    def close(self) -> None:
        if self._file:
            self._file.close()
