"""Where the captures of a run go: a file or stream for each sniffer, or one in which they are joined."""

import heapq
import os
import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, cast

from wifiest._support.errors import SettingError
from wifiest._support.output import PathLike, binary_output, check_outputs, packing
from wifiest.dcf.simulator.capture.writer import file_header
from wifiest.dcf.simulator.equipment import Sniffer

Target = PathLike | IO[bytes]
_RECORD_HEADER = struct.Struct("<4I")  # seconds, microseconds, bytes kept and bytes sent


@contextmanager
def opened_captures(capture: Target | Sequence[Target], sniffers: Sequence[Sniffer]) -> Iterator[list[IO[bytes]]]:
    """A stream for each sniffer."""
    targets = list(capture) if isinstance(capture, list | tuple) else [capture]
    if len(targets) not in (1, len(sniffers)):
        raise SettingError(
            f"capture has {len(targets)} entries, but the scenario has {len(sniffers)} sniffer(s). Give one for "
            "each, or a single one to join them. other_sniffers adds sniffers."
        )
    joined = len(targets) < len(sniffers)
    if joined and len({sniffer.radiotap for sniffer in sniffers}) > 1:
        raise SettingError("Sniffers with and without radiotap cannot share a capture. Give one capture for each.")
    check_outputs([], recordings=[target for target in targets if isinstance(target, str | os.PathLike)])
    with ExitStack() as stack:
        streams = [stack.enter_context(_opened(target)) for target in targets]
        if not joined:
            yield streams
            return
        parts: list[IO[bytes]] = [stack.enter_context(TemporaryFile()) for _ in sniffers]
        yield parts
        header = file_header(max(sniffer.snap for sniffer in sniffers), radiotap=sniffers[0].radiotap)
        streams[0].write(header)
        for _, record in heapq.merge(*(_records(part, len(header)) for part in parts), key=lambda pair: pair[0]):
            streams[0].write(record)


@contextmanager
def _opened(target: object) -> Iterator[IO[bytes]]:
    """A stream as it is, or a file that appears only when complete, compressed as its suffix says."""
    if isinstance(target, str | os.PathLike):
        with binary_output(target, recording=True) as file, packing(file, Path(target).suffix) as stream:
            yield stream
    elif hasattr(target, "write") and not hasattr(target, "encoding"):
        yield cast(IO[bytes], target)
    else:
        raise SettingError("capture must be a path, or a stream opened in binary mode.")


def _records(capture: IO[bytes], first: int) -> Iterator[tuple[tuple[int, int], bytes]]:
    """The time and the bytes of each record from the offset `first` on."""
    capture.seek(first)
    while header := capture.read(_RECORD_HEADER.size):
        seconds, microseconds, kept, _ = _RECORD_HEADER.unpack(header)
        yield (seconds, microseconds), header + capture.read(kept)
