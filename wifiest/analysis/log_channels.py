"""All the channels of a plugin log in one pass, each as the first device that is logged on it saw it."""

from collections.abc import Generator
from dataclasses import replace
from itertools import chain

from wifiest._support.errors import InputError
from wifiest._support.stream import ByteStream
from wifiest.analysis.channels import NO_CHANNEL
from wifiest.analysis.trace import TraceSummary
from wifiest.readers.detect import BLOCK_BYTES
from wifiest.readers.frames import ReadLog
from wifiest.slots.tables.plugin_devices import Device
from wifiest.slots.tables.plugin_log import LogReader, pieces_of
from wifiest.slots.tabulator import Counts


class LogSplitter:
    """As `Splitter` is for a capture. Each of the `summaries` has a log of its own."""

    left_out = False

    def __init__(self, whole: TraceSummary) -> None:
        self._whole = whole
        self.summaries: dict[int, TraceSummary] = {}

    def counts(self, stream: ByteStream) -> Generator[tuple[int, Counts], None, None]:
        """Each stretch with its frequency."""
        whole, pieces, head = self._whole, pieces_of(stream, BLOCK_BYTES), []
        scout = LogReader(whole.name, whole.log, whole.options)
        for piece in pieces:
            head.append(piece)
            scout.feed(piece)
            if scout.observer:
                break
        else:
            scout.finish()  # which refuses it
        readers = {}
        for frequency in self._frequencies(scout):
            options = replace(whole.options, channel=frequency or None)
            summary = self.summaries[frequency] = TraceSummary(whole.name, options, ReadLog(whole.log.format))
            summary.compression = whole.compression
            readers[frequency] = LogReader(whole.name, summary.log, options)
        for piece in chain(head, pieces):
            for frequency, reader in readers.items():
                yield frequency, self.summaries[frequency].note(reader.feed(piece))
        for frequency, reader in readers.items():
            yield frequency, self.summaries[frequency].note(reader.finish())

    def _frequencies(self, scout: LogReader) -> list[int]:
        devices = [scout.observer] if self._whole.options.observer is not None else scout.devices
        first: dict[int, Device] = {}
        for device in (device for device in devices if device and device.number is not None):
            if (other := first.setdefault(device.frequency or NO_CHANNEL, device)).channel != device.channel:
                raise InputError(
                    f"Nodes {other.node} and {device.node} of {self._whole.name} are on separate ns3::Channel objects "
                    f"at {device.frequency} MHz. Remove --by channel, and choose each in turn with --observer."
                )
        return list(first)
