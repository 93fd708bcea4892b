"""Keeping what was watched. The file is written as it goes, so that a crash loses nothing."""

import io
import re
import struct
from pathlib import Path

from wifiest._support.output import PathLike, append_whole
from wifiest.readers.pcap import MAX_PACKET, PCAP_SIGNATURE

RECORD_HEADER = struct.Struct("<IIII")  # seconds, nanoseconds, bytes captured, bytes on the wire
_FILE_HEADER = struct.Struct("<IHHiIII")
_NANOSECOND_MAGIC = 0xA1B23C4D


def pcap_header(link: int) -> bytes:
    return _FILE_HEADER.pack(_NANOSECOND_MAGIC, 2, 4, 0, 0, MAX_PACKET, link)


class SavedCapture:
    """Joins the files of a series into one. An older file of the same name stays until the first bytes come."""

    def __init__(self, path: PathLike) -> None:
        self._path = Path(path)
        self._file: io.FileIO | None = None
        self._header = b""
        self._size = 0
        self._origin: int | None = None  # where the present file's first byte would lie

    def write(self, data: bytes | memoryview) -> None:
        if self._origin is None:
            header = bytes(data[: _FILE_HEADER.size])
            repeated = len(header) if header == self._header and re.match(PCAP_SIGNATURE, header) else 0
            self._header, self._origin, data = header, self._size - repeated, data[repeated:]
        self._file = self._file or io.FileIO(self._path, "w")
        append_whole(self._file, data)
        self._size += len(data)

    def end_file(self, whole_bytes: int | None) -> None:
        """Keep only the first `whole_bytes` of the present file, since half a record would spoil what follows."""
        if self._file and self._origin is not None and whole_bytes is not None and self._path.is_file():
            self._size = self._file.seek(self._file.truncate(self._origin + whole_bytes))
        self._origin = None

    def close(self) -> None:
        if self._file:
            self._file.close()
