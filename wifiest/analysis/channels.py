"""All the channels of a capture in one pass, each counted as if it alone had been asked for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Generator
from contextlib import closing, nullcontext
from dataclasses import replace
from itertools import chain

import numpy as np

from wifiest._support.prefetch import prefetched
from wifiest._support.records import Records, join
from wifiest._support.stream import ByteStream
from wifiest.analysis.trace import TraceSummary, frames_of
from wifiest.readers.detect import BLOCK_BYTES
from wifiest.readers.frames import FRAME
from wifiest.readers.kinds import is_note
from wifiest.readers.named_channels import CHANNEL_WIDTH
from wifiest.readers.radiotap import SIX_GHZ
from wifiest.slots.tabulator import Counts, Step

MOST_CHANNELS = 128  # more than the three bands have
NO_CHANNEL = 0  # stands for the frequency in a trace that gives none

_BATCH = 8192  # frames; each batch costs about as much again as so many frames do
_MOST_WAITING = 1 << 17  # frames of all channels, which is 20 MB
_EARLY_FRAMES = 50_000  # kept for the channels not heard yet, which learn from them how long the sniffer dwells
_CHANNEL_14, _LOW_BAND, _JAPAN, _HIGH_BAND, _SIX_GHZ_CHANNEL_2 = 2484, 2407, 4000, 5000, 5935  # MHz


def channel_number(frequency: int) -> int:
    if frequency in (_CHANNEL_14, _SIX_GHZ_CHANNEL_2):
        return 14 if frequency == _CHANNEL_14 else 2
    return (frequency - max(base for base in (0, _LOW_BAND, _JAPAN, _HIGH_BAND, SIX_GHZ) if base < frequency)) // 5


class Splitter:
    """`summaries` gains one for each frequency as it is first heard. They share the log of `whole`."""

    def __init__(self, whole: TraceSummary) -> None:
        self._whole = whole
        self.summaries: dict[int, TraceSummary] = {}
        self.left_out = False
        self._early: list[Records] = []
        self._waiting: dict[int, list[Records]] = {}
        self._read = 0

    def counts(self, stream: ByteStream) -> Generator[tuple[int, Counts], None, None]:
        """Each stretch with its frequency."""
        blocks = chain(
            (self._steps(frames, most_waiting=_MOST_WAITING) for frames in frames_of(stream, self._whole, BLOCK_BYTES)),
            (self._steps(frames, most_waiting=0) for frames in [np.empty(0, FRAME)]),
        )
        with nullcontext(blocks) if stream.size is None else closing(prefetched(blocks)) as ahead:
            for block in ahead:
                for frequency, summary, steps in block:
                    assert summary.counter
                    yield frequency, summary.note(summary.counter.tabulator.run(steps))
        for frequency, summary in self.summaries.items():
            assert summary.counter
            yield frequency, summary.note(summary.counter.finish())

    def _steps(self, frames: Records, *, most_waiting: int) -> list[tuple[int, TraceSummary, list[Step]]]:
        """Of the channels for which the most frames have gathered."""
        self._deal(frames)
        sizes = Counter({frequency: sum(map(len, parts)) for frequency, parts in self._waiting.items()})
        waiting, steps = sizes.total(), []
        for frequency, size in sizes.most_common():
            if size < _BATCH and waiting <= most_waiting:
                break
            waiting -= size
            summary, parts = self.summaries[frequency], self._waiting[frequency]
            assert summary.counter
            steps.append((frequency, summary, summary.counter.steps(join(*parts))))
            parts.clear()
        return steps

    def _deal(self, frames: Records) -> None:
        """A channel gets its own frames. Of a visit to another, it needs only the first and the last."""
        if not len(frames):
            return
        if self._whole.log.origin is None:
            self._whole.log.origin = int(frames["time"][0])
        heads = np.flatnonzero(~is_note(frames["kind"]))
        tuned = frames["frequency"][heads]
        changes = np.flatnonzero(tuned[1:] != tuned[:-1])
        is_common = np.zeros(len(frames), bool)
        is_common[heads[np.append(changes, changes + 1)]] = is_common[heads[:1]] = is_common[heads[-1:]] = True
        owners = frames["frequency"][np.maximum.accumulate(np.arange(len(frames)) * ~is_note(frames["kind"]))]
        is_common |= owners == NO_CHANNEL
        heard, places = np.unique(tuned, return_index=True)
        starts = dict.fromkeys(self.summaries, 0)
        for frequency, place in zip(heard.tolist(), heads[places].tolist(), strict=True):
            if frequency in starts or (frequency == NO_CHANNEL and (starts or len(heard) > 1)):
                continue
            if len(starts) == MOST_CHANNELS:
                self.left_out = True
                break
            is_early = self._read + place < _EARLY_FRAMES
            self._waiting[frequency], starts[frequency] = self._early * is_early, 0 if is_early else place
            self._open(frequency, is_early)
        for frequency, start in starts.items():
            is_wanted = is_common | ((owners > frequency - CHANNEL_WIDTH) & (owners < frequency + CHANNEL_WIDTH))
            self._waiting[frequency].append(frames[start:].compress(is_wanted[start:]))
        self._read += len(frames)
        self._early = [*self._early, frames.compress(is_common)] if self._read < _EARLY_FRAMES else []

    def _open(self, frequency: int, from_start: bool) -> None:
        whole = self._whole
        summary = TraceSummary(whole.name, replace(whole.options, channel=frequency or None), whole.log)
        summary.compression = whole.compression
        summary.start_counting().first_stamp = None if from_start else whole.log.origin
        self.summaries[frequency] = summary
