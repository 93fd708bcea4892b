"""The sniffer: which frames it gets, how it stamps them, and the pcap that it writes."""

import bz2
import gzip
import lzma
import os
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from wifiest._support.errors import SettingError, warn
from wifiest._support.output import PathLike, check_outputs, replacing
from wifiest.dcf.phy import phy_named
from wifiest.dcf.simulator.datagrams import datagrams_of
from wifiest.dcf.simulator.encoding import Layout, encode
from wifiest.dcf.simulator.events import nanoseconds
from wifiest.dcf.simulator.radiotap import frequencies, templates
from wifiest.dcf.simulator.scenario import Scenario
from wifiest.dcf.simulator.state import BEACON, DATA, FRAME, NO_PACKET
from wifiest.dcf.simulator.timing import control_mode, data_mode

_RADIOTAP_LINK = 127
_BEACON_INTERVAL = 102_400_000
_BUFFER_BYTES = 1 << 20
_HEADERS_AROUND_IP = 38  # MAC header, LLC and FCS


@contextmanager
def opened_capture(target: PathLike | IO[bytes]) -> Iterator[IO[bytes]]:
    """A stream as it is, or a file that appears only when complete, compressed as its suffix says."""
    if not isinstance(target, str | os.PathLike):
        if not hasattr(target, "write") or hasattr(target, "encoding"):
            raise SettingError("capture must be a path, or a stream opened in binary mode.")
        yield target
        return
    check_outputs([target])
    with replacing(target) as scratch, scratch.open("wb") as file, _compressed(file, Path(target).suffix) as stream:
        yield stream


def _compressed(file: IO[bytes], suffix: str) -> Any:
    if suffix == ".gz":  # without a name or a date, so that a seed always gives the same bytes
        return gzip.GzipFile("", "wb", compresslevel=3, fileobj=file, mtime=0)
    if suffix == ".zst":
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd
        return zstd.ZstdFile(file, "wb")
    return (
        bz2.BZ2File(file, "wb")
        if suffix == ".bz2"
        else lzma.LZMAFile(file, "wb", preset=1)
        if suffix == ".xz"
        else file
    )


class CaptureWriter:
    def __init__(self, stream: IO[bytes], scenario: Scenario, stations: np.ndarray, random: np.random.Generator):
        self.records = 0
        self._stream, self._sniffer, self._random = stream, scenario.sniffer, random
        self._layout = _layout_of(scenario, stations)
        self._preambles = control_mode(scenario)[0], data_mode(scenario)[0]
        self._frequencies = np.array(frequencies(scenario))
        self._dwell = int(nanoseconds(self._sniffer.dwell))
        self._written_until = self._last_stamp = 0
        self._buffer = np.zeros(_BUFFER_BYTES, np.uint8)
        stream.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, self._sniffer.snap, _RADIOTAP_LINK))

    def write(self, frames: np.ndarray, until: int) -> None:
        """Record what the sniffer gets of the frames that ended since the last call."""
        frames["channel"] = self._frequencies[0]
        frames = self._heard(frames, until)
        self._stamp(frames)
        self.records += len(frames)
        while len(frames):
            count, size = encode(frames, self._layout, self._buffer)
            self._stream.write(self._buffer[:size].tobytes())
            self._buffer[:size] = 0
            frames = frames[count:]

    def _heard(self, frames: np.ndarray, until: int) -> np.ndarray:
        sniffer = self._sniffer
        heard = ~frames["garbled"] | sniffer.collisions
        if sniffer.loss:
            heard &= self._random.random(len(frames)) >= sniffer.loss
        if sniffer.channels == 1:
            return np.compress(heard, frames)
        visit = frames["start"] // self._dwell
        heard &= (visit % sniffer.channels == 0) & (frames["end"] // self._dwell == visit)
        frames = np.concatenate([frames[heard], self._beacons_elsewhere(until)], dtype=FRAME)
        return frames[np.argsort(frames["end"], kind="stable")]

    def _beacons_elsewhere(self, until: int) -> np.ndarray:
        """The beacons of one neighbour on each other channel, while the sniffer is there."""
        numbers = np.arange(self._written_until // _BEACON_INTERVAL + 1, until // _BEACON_INTERVAL + 1)
        self._written_until = until
        channel = numbers * _BEACON_INTERVAL // self._dwell % self._sniffer.channels
        beacons = np.zeros(len(numbers), FRAME)
        beacons["kind"], beacons["packet"] = BEACON, NO_PACKET
        beacons["end"] = numbers * _BEACON_INTERVAL
        beacons["start"] = beacons["end"] - (616_000 if self._preambles[0] > 20_000 else 96_000)
        beacons["sequence"], beacons["channel"] = numbers % 4096, self._frequencies[channel]
        return beacons[channel > 0]

    def _stamp(self, frames: np.ndarray) -> None:
        """Turn `start` into the TSFT, the first bit of the MPDU, and `end` into the record's time."""
        if not len(frames):
            return
        start = frames["start"] + np.where(frames["kind"] == DATA, self._preambles[1], self._preambles[0])
        end = frames["end"]
        if self._sniffer.jitter:
            transmission = np.cumsum(np.append(0, np.diff(frames["start"]) != 0))  # subframes share their stamps
            error = nanoseconds(self._random.normal(0, self._sniffer.jitter, transmission[-1] + 1))[transmission]
            start, end = np.maximum(start + error, 0), np.maximum.accumulate(np.maximum(end + error, self._last_stamp))
            self._last_stamp = end[-1]
        if (tick := int(nanoseconds(self._sniffer.resolution))) > 1000:
            start, end = start // tick * tick, end // tick * tick
        frames["start"], frames["end"] = start, end


def _layout_of(scenario: Scenario, stations: np.ndarray) -> Layout:
    headers = templates(scenario)
    lengths = np.array([len(header) for header, _ in headers])
    datagrams, edges = datagrams_of(scenario)
    longest = int(np.diff(edges).max(initial=0))
    if longest and (needed := longest + lengths.max() + _HEADERS_AROUND_IP) > scenario.sniffer.snap:
        warn(f"The capture cuts some UDP payloads short. Set the sniffer's snap to {needed} or more.")
    return Layout(
        templates=np.array([list(header.ljust(lengths.max(), b"\0")) for header, _ in headers], np.uint8),
        template_lengths=lengths,
        status_at=headers[2][1],
        tsft=scenario.sniffer.tsft,
        qos=phy_named(scenario.phy).edca,
        snap=int(scenario.sniffer.snap),
        signals=np.rint(10 * np.log10(stations["power"])).astype(np.int64),
        cells=stations["cell"].copy(),
        datagrams=datagrams,
        datagram_edges=edges,
    )
