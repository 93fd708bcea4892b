"""A pipe or a file as a feed. The readers wait for bytes, so they run in a thread of their own."""

import queue
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from wifiest._support.errors import InputError
from wifiest._support.records import Records, join
from wifiest._support.stream import ByteStream
from wifiest.analysis.trace import TraceSummary, read_counts
from wifiest.live.arriving import LiveBytes, Stopped
from wifiest.live.clock import SourceClock
from wifiest.live.feed import STEP, Delivery, Feed, monitor_command
from wifiest.live.saving import SavedCapture
from wifiest.readers.capture import decode_packets
from wifiest.readers.detect import PCAP, PLUGIN_LOG, detect_format, read_frames
from wifiest.readers.format import Format
from wifiest.readers.frames import AFTER_LOSS, Bytes, ReadLog
from wifiest.readers.pcap import read_packets
from wifiest.slots.options import TraceOptions
from wifiest.slots.tables.plugin_log import LogReader
from wifiest.slots.tabulator import Counts

_BLOCK_BYTES = 1 << 18
_QUEUED = 16
_FOREIGN_PACKETS = 1000  # after which a pcapng is taken to have no 802.11 interface
_PCAPNG_PACKET_HEADER = 28
_READER_PATIENCE = 1.0  # for a reader that is stuck in a stream that cannot be polled


@dataclass(frozen=True)
class _Arrival:
    frames: Records
    at: float
    wall: float
    unfinished: bool


class StreamFeed(Feed):
    """Without a `clock`, a pause in the source is never taken for silence on the channel."""

    def __init__(
        self,
        source: LiveBytes,
        options: TraceOptions,
        stop: threading.Event,
        clock: SourceClock | None,
        saved: SavedCapture | None,
    ) -> None:
        self.summary, self.stop = TraceSummary(source.name, options, ReadLog()), stop
        self._source, self._clock, self._saved = source, clock, saved
        self._queue: queue.Queue[_Arrival | Counts | BaseException] = queue.Queue(_QUEUED)
        self._abandoned = False
        self._whole_bytes: int | None = None
        self._newest: int | None = None
        source.copy = saved.write if saved else None
        self._reader = threading.Thread(target=self._read, name="wifiest reader", daemon=True)
        self._reader.start()

    def deliveries(self) -> Iterator[Delivery]:
        stopped_waiting = 0.0
        while stopped_waiting < _READER_PATIENCE:
            started = time.monotonic()
            dry_at = self._source.dry_at  # taken first: all that was read before then is in the queue
            items = [self._queue.get() for _ in range(self._queue.qsize())]
            yield self._delivery(items, dry_at)
            for end in (item for item in items if isinstance(item, BaseException)):
                if isinstance(end, Stopped):
                    return
                raise end
            if self.stop.is_set() and not items:
                stopped_waiting += STEP
            while self._queue.qsize() < _QUEUED // 2 and self._reader.is_alive() and time.monotonic() < started + STEP:
                time.sleep(STEP / 4)

    def notices(self) -> dict[str, str]:
        missing = f"{self._source.name} does not exist yet. Waiting for it."
        return {"no file": missing} if self._source.waiting_for_file else {}

    def close(self) -> None:
        self._abandoned = True
        self.stop.set()
        self._reader.join(_READER_PATIENCE)

    def _delivery(self, items: list[_Arrival | Counts | BaseException], dry_at: float) -> Delivery:
        if counts := [item for item in items if isinstance(item, Counts)]:
            return Delivery(counts=Counts.joined(counts))
        arrivals = [item for item in items if isinstance(item, _Arrival)]
        frames = join(*(arrival.frames for arrival in arrivals)) if arrivals else Delivery().frames
        if self._clock is None:
            return Delivery(frames)
        for arrival in arrivals:
            first, self._newest = arrival.frames["time"][[0, -1]].tolist()
            self._clock.arrived(
                first / 1e9, self._newest / 1e9, at=arrival.at, wall=arrival.wall, unfinished=arrival.unfinished
            )
        # A simulator's text trace keeps no real time, so a pause in it says nothing.
        silent_until = self._clock.silent_until(dry_at) if self.summary.log.format.is_capture else None
        if silent_until is not None:
            return Delivery(frames, complete_until=round(silent_until * 1e9))
        return Delivery(frames, complete_until=None if arrivals else self._newest)

    def _read(self) -> None:
        end: BaseException = Stopped()
        try:
            self._read_file(after_hole=False)
            while self._source.next_file():
                self._read_file(after_hole=self._source.after_hole or self.summary.log.cut_off)
        except BaseException as error:  # raised again in the loop's thread
            end = error
        self._source.close()
        if self._saved:
            self._saved.close()
        with suppress(Stopped):
            self._put(end)

    def _read_file(self, *, after_hole: bool) -> None:
        log, self._whole_bytes = self.summary.log, None
        try:
            stream = ByteStream(self._source, self._source.name, None)  # type: ignore[arg-type]
            if log.format.name and not stream.peek(1):
                return
            self._identify(stream)
            if log.format.reader is None:
                for counts in self._counts(stream):
                    if self._saved and log.records:
                        self._saved.begin(recording=log.format == PLUGIN_LOG)
                    self._put(counts)
                return
            for frames, unfinished in self._frames(stream):
                if len(frames):
                    if self._saved:
                        self._saved.begin()
                    frames["flags"][0] |= AFTER_LOSS * after_hole
                    after_hole = False
                    self._put(_Arrival(frames, time.monotonic(), time.time(), unfinished))
            if not log.cut_off:
                self._whole_bytes = None
        finally:
            if self._saved:
                self._saved.end_file(self._whole_bytes)

    def _identify(self, stream: ByteStream) -> None:
        log, found = self.summary.log, detect_format(stream)
        if log.format.name and log.format is not found:
            raise InputError(
                f"{stream.name} changed from {log.format.name} to {found.name}. Watch each kind of file by itself."
            )
        log.format, self.summary.compression = found, stream.compression

    def _counts(self, stream: ByteStream) -> Iterator[Counts]:
        log = self.summary.log
        if log.format is not PLUGIN_LOG:
            yield from read_counts(stream, self.summary, _BLOCK_BYTES)
            return
        reader = LogReader(stream.name, log, self.summary.options)
        try:
            yield from reader.read(stream, _BLOCK_BYTES)
        except Stopped:
            last_window, log.cut_off = reader.finish(), False
            yield last_window
            raise

    def _frames(self, stream: ByteStream) -> Iterator[tuple[Records, bool]]:
        """Chunks of frames, each with whether half a record follows it."""
        log = self.summary.log
        if not log.format.is_capture:
            yield from ((frames, False) for frames in read_frames(stream, log, _BLOCK_BYTES))
            return
        for data, packets in read_packets(stream, log, _BLOCK_BYTES):
            unfinished = len(data) - _end_of_records(data, packets, log.format)
            self._whole_bytes = None if stream.compression else stream.position - unfinished
            yield decode_packets(data, packets, log), unfinished > 0
            if log.format is PCAP or log.records >= _FOREIGN_PACKETS:
                _check_link(stream.name, log)
        _check_link(stream.name, log)

    def _put(self, item: _Arrival | Counts | BaseException) -> None:
        while not self._abandoned:
            with suppress(queue.Full):
                return self._queue.put(item, timeout=STEP)
        raise Stopped


def _end_of_records(data: Bytes, packets: Records, container: Format) -> int:
    offset, captured = int(packets["offset"][-1]), int(packets["captured"][-1])
    if container is PCAP:
        return offset + captured
    block = offset - _PCAPNG_PACKET_HEADER
    size = data[block + 4 : block + 8].tobytes()
    return min(block + min(int.from_bytes(size, "little"), int.from_bytes(size, "big")), len(data))


def _check_link(name: str, log: ReadLog) -> None:
    if log.records and log.other_links.total() == log.records:
        raise InputError(
            f"{name} holds no 802.11 frames (link type {log.other_links.most_common(1)[0][0]}), so its interface is "
            f"not in monitor mode. Switch it with: {monitor_command('wlan0')}"
        )
