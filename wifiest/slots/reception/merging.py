"""The transmissions of several radios on one clock, each once.

The frames that two radios share give the distance between their clocks. Between those frames it changes linearly, which
follows any drift. WiPal (Claveirole and Dias de Amorim, 2008) merges captures in the same way.
"""

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import compiled
from wifiest._support.records import NONE, Records, join
from wifiest.dcf.airtime import airtime
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.slots.reception.radios import frame_identity, is_unique, link_identity
from wifiest.slots.timing import HOST_DELAY, HOST_JITTER, HOST_SKEW

Times = NDArray[np.int64]

_BATCH = 4096  # transmissions that are merged at once
_SAME_MOMENT = 40_000  # ns; one sender's frames are at least a preamble, a symbol and SIFS apart
_SMOOTHING = 5  # shared frames in a running median, which passes over one that is misread
_FEWEST_SHARED = 8  # frames that can tell what two radios' stamps mark
# A stamp marks a frame's start, the end of its preamble or its end. So two differ by these multiples of both lengths.
_MARKS = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (-1, 1), (1, -1)])


class _Radio:
    """The transmissions that one radio has not passed on yet. `clock` is its own, with the host's across any jump."""

    def __init__(self) -> None:
        self.frames, self.clock = np.empty(0, f.FRAME), np.empty(0, np.int64)
        self.last: tuple[int, int, int] | None = None  # the host's stamp, TSFT and `clock` at its last reading
        self.newest = NONE  # by the host
        self.skew = 0  # from its host's stamps to the first radio's
        self.marks = _MARKS[0]
        self.anchor = np.empty((2, 0), np.int64)  # `clock` at the last shared frame passed on, and the distance there
        self._shared = self.anchor

    def add(self, frames: Records) -> None:
        time, tsft = frames["time"], frames["tsft"]
        read = np.flatnonzero(tsft != NONE)
        if self.last is None and len(read):
            self.last = int(time[read[0]]), int(tsft[read[0]]), int(tsft[read[0]])
            self.clock = self.clock + self.last[1] - self.last[0]
        clock = time
        if self.last:
            stamps, readings = np.append(self.last[0], time[read]), np.append(self.last[1], tsft[read])
            by_host, by_radio = np.diff(stamps), np.diff(readings)
            steps = np.where(np.abs(by_radio - by_host) < HOST_DELAY, by_radio, by_host)
            steady = self.last[2] + np.append(0, np.cumsum(steps))
            latest = np.cumsum(tsft != NONE)
            clock, self.last = time + (steady - stamps)[latest], (int(stamps[-1]), int(readings[-1]), int(steady[-1]))
        self.frames, self.clock, self.newest = join(self.frames, frames), np.append(self.clock, clock), int(time[-1])

    def on_clock_of(self, others: Records, common: Times) -> Times:
        """Its frames' times, given those of the radios that are placed already."""
        mine, theirs = _shared(self.frames, others)
        lengths = _lengths(self.frames)
        distances = common[theirs] - self.clock[mine]
        if len(mine) >= _FEWEST_SHARED and self.last:
            scatter = np.abs(np.diff(distances - _MARKS @ lengths[:, mine])).clip(max=_SAME_MOMENT).mean(axis=1)
            self.marks = _MARKS[scatter.argmin()] if 2 * scatter.min() < scatter[0] else _MARKS[0]
        distances = distances - self.marks @ lengths[:, mine]
        if len(mine):
            self.skew = int(np.median(others["time"][theirs] - self.frames["time"][mine]))
            padded = np.pad(distances - distances[0], _SMOOTHING // 2, "edge")
            smoothed = np.median(np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHING), axis=1)
            distances = distances[0] + smoothed.astype(np.int64)
        places, distances = self._shared = np.hstack([self.anchor, [self.clock[mine], distances]])
        if len(places):
            between = np.interp(self.clock - places[0], places - places[0], distances - distances[0])
            return self.clock + distances[0] + between.astype(np.int64) + self.marks @ lengths
        return self.frames["time"] + (common[-1] - others["time"][-1] if len(others) else 0)

    def keep(self, chosen: NDArray[np.bool_]) -> None:
        self.frames, self.clock = self.frames[chosen], self.clock[chosen]
        passed = self._shared[0] < self.clock.min(initial=np.iinfo(np.int64).max)
        self.anchor = self._shared[:, passed][:, -1:]


class Merging:
    """It passes everything on at once until a second radio turns up."""

    def __init__(self) -> None:
        self.radios: dict[int, _Radio] = {}
        self._due = _BATCH
        self._passed = np.full(2, np.iinfo(np.int64).min)  # until when, on the common clock and on the host's

    @property
    def held_since(self) -> int | None:
        return min((int(r.frames["time"][0]) + r.skew for r in self.radios.values() if len(r.frames)), default=None)

    def feed(self, frames: Records, until: int = NONE) -> Records:
        parts = []
        if not self.radios:
            if not len(others := np.flatnonzero(frames["radio"])):
                return frames
            parts, frames = [frames[: others[0]]], frames[others[0] :]
        while len(frames):
            batch, frames = frames[: self._due], frames[self._due :]
            self._due -= len(batch)
            batch = batch[batch["kind"] != k.LEFT]  # while one radio is away, another listens
            for number in np.unique(batch["radio"]).tolist():
                self.radios.setdefault(number, _Radio()).add(batch[batch["radio"] == number])
            if not self._due:
                self._due = _BATCH
                parts.append(self._merged(NONE))
        return join(frames[:0], *parts, *([self._merged(until)] if until != NONE else []))

    def _merged(self, until: int) -> Records:
        radios = [radio for _, radio in sorted(self.radios.items(), key=lambda item: (not item[1].last, item[0]))]
        frames, common = radios[0].frames, radios[0].clock
        for radio in radios[1:]:
            frames, common = join(frames, radio.frames), np.append(common, radio.on_clock_of(frames, common))
        if not len(frames):
            return frames
        sizes = [len(radio.frames) for radio in radios]
        time = frames["time"] + np.repeat([radio.skew for radio in radios], sizes)
        owners = np.maximum.accumulate(np.where(k.is_note(frames["kind"]), 0, np.arange(len(frames))))
        best = _best_records(frames, common, is_timed=all(radio.last for radio in radios))[owners]

        # A radio that is still recording may yet bring the frames after its last.
        newest = max(radio.newest for radio in radios)
        lasts = [
            common[end - 1] - HOST_JITTER if len(radio.frames) else self._passed[0]
            for radio, end in zip(radios, np.cumsum(sizes), strict=True)
            if radio.newest > newest - HOST_SKEW
        ]
        is_ready = (common[best] < min(lasts)) | (time[best] <= until) | (len(frames) > 16 * _BATCH)
        for radio, held in zip(radios, np.split(~is_ready, np.cumsum(sizes)[:-1]), strict=True):
            radio.keep(held)

        chosen = np.flatnonzero(is_ready & (best == owners) & (common[owners] > self._passed[0]))
        chosen = chosen[np.argsort(common[owners[chosen]], kind="stable")]
        merged = frames[chosen]
        merged["time"] = np.maximum.accumulate(np.maximum(time[chosen], self._passed[1]))
        merged["tsft"], merged["timestamp"] = np.where(merged["tsft"] == NONE, NONE, common[chosen]), NONE
        merged["flags"] &= ~np.uint32(f.AFTER_LOSS)
        merged["node"] = merged["radio"] = 0
        if len(chosen):
            self._passed[:] = common[owners[chosen[-1]]], merged["time"][-1]
        return merged


def _shared(frames: Records, others: Records) -> tuple[Times, Times]:
    """The places, in each, of the frames that both have."""
    own, other = (np.flatnonzero(is_unique(part) & ~k.is_note(part["kind"])) for part in (frames, others))
    _, mine, theirs = np.intersect1d(frame_identity(frames[own]), frame_identity(others[other]), return_indices=True)
    order = np.argsort(mine)
    mine, theirs = own[mine[order]], other[theirs[order]]
    delays = others["time"][theirs] - frames["time"][mine]
    is_near = np.abs(delays - np.median(delays) if len(delays) else delays) < HOST_DELAY  # numbers come round again
    return mine[is_near], theirs[is_near]


def _best_records(frames: Records, common: Times, *, is_timed: bool) -> Times:
    """For each record, the place of the one that stands for its transmission."""
    reach = _SAME_MOMENT if is_timed else HOST_JITTER
    # Two radios may catch different subframes of an aggregate, so its number counts only where time cannot tell.
    identities = link_identity(frames) if is_timed else frame_identity(frames)
    worth = 2 * frames["mpdus"].astype(np.int64) + (frames["tsft"] != NONE)
    best = _group(np.lexsort((common, identities)), identities, common, frames["radio"].copy(), worth, reach)
    is_damaged = k.is_unreadable(frames["kind"])
    sound = np.flatnonzero(~is_damaged & ~k.is_note(frames["kind"]))
    if is_timed and len(sound):
        sound = sound[np.argsort(common[sound])]
        near = sound[np.minimum(np.searchsorted(common[sound], common - reach), len(sound) - 1)]
        best = np.where(is_damaged & (np.abs(common[near] - common) <= reach), best[near], best)
    return best


@compiled
def _group(order: Times, identities: Times, common: Times, radios: np.ndarray, worth: Times, reach: int) -> Times:
    best, first = np.empty(len(order), np.int64), 0
    while first < len(order):
        leader = chosen = order[first]
        stop, heard_by = first + 1, 1 << radios[leader]
        while stop < len(order):
            other = order[stop]
            is_same = identities[other] == identities[leader] and common[other] - common[leader] <= reach
            if not is_same or heard_by >> radios[other] & 1:
                break
            chosen = other if (worth[other], -other) > (worth[chosen], -chosen) else chosen
            stop, heard_by = stop + 1, heard_by | 1 << radios[other]
        for place in range(first, stop):
            best[order[place]] = chosen
        first = stop
    return best


@compiled
def _lengths(frames: Records) -> Times:
    """Each frame's preamble and airtime."""
    lengths = np.empty((2, len(frames)), np.int64)
    for index in range(len(frames)):
        frame = frames[index]
        lengths[0, index], lengths[1, index] = frame.preamble, frame.airtime or airtime(f.mode_of(frame), frame.length)
    return lengths
