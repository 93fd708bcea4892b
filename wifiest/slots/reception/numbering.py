"""What sequence numbers tell: the frames that the sniffer missed, and the silences in which it recorded nothing."""

import math

import numpy as np

from wifiest._support.compiled import inner, kernel, statistical
from wifiest._support.records import NONE, Record, Records, join
from wifiest.dcf.airtime import LONGEST_PPDU, airtime
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.bodies import SEQUENCES, beacon_interval

_PLACES = 2039  # for series of numbers, by hash
_REORDERED, _LARGEST_BLOCK = 64, 1024  # numbers by which a series may step back, and a retry
_MEMORY = 16  # transmissions in a running mean

_WITNESSES = 32  # transmissions after a silence that are looked at
_SLOWEST_BYTE, _LONGEST_FRAME = 8000, 14_000_000  # ns at 1 Mb/s, for frames of unknown rate
_LATELY = 500_000_000  # ns before the silence in which a series must have been heard
_FEWEST_HEARD = 4  # transmissions that tell a series' pace
_LEAST_LOSS = 0.02  # that is assumed of any series
_SURPRISE = 11.0  # -log of the chance of so many losses in a row: three beacons that are otherwise always heard
_KEPT_PACE, _PLENTY = 0.3, 100  # a series must have gone on at this share of its pace, or of so many transmissions

_SERIES = np.dtype(
    [
        *((name, "i8") for name in ("key", "sequence", "time", "heard")),
        ("asked", "i8"),  # the last silence that it was asked about
        ("spacing", "f8"),  # ns between its transmissions
        ("size", "f8"),  # frames in each
        ("loss", "f8"),  # the share of them that the sniffer misses
    ]
)
_MEMORY_RECORD = np.dtype(
    [*((name, "i8") for name in ("silences", "hole", "latest", "airtime")), ("series", _SERIES, (_PLACES,))]
)


class Numbering:
    """Holds back the last few transmissions, since they bear witness to a silence before them."""

    def __init__(self) -> None:
        self._memory, self._held = np.zeros(1, _MEMORY_RECORD), np.empty(0, f.FRAME)

    @property
    def held_since(self) -> int | None:
        return int(self._held["time"][0]) if len(self._held) else None

    def feed(self, frames: Records, until: int = NONE) -> Records:
        """Sets `missed`, SEEN_BEFORE and AFTER_LOSS. Whatever is stamped up to `until` is passed on."""
        frames = join(self._held, frames)
        ready = max(len(frames) - _WITNESSES, 0)
        ready += int(np.searchsorted(np.maximum.accumulate(frames["time"][ready:]), until, "right"))
        _mark(frames, ready, self._memory)
        self._held = frames[ready:].copy()
        return frames[:ready]


@kernel
def _mark(frames: Records, ready: int, memories: Records) -> None:
    memory: Record = memories[0]
    for index in range(ready):
        frame: Record = frames[index]
        if k.is_note(frame.kind):
            continue
        if memory.latest and frame.time - memory.latest > LONGEST_PPDU and not frame.flags & f.AFTER_LOSS:
            # The stamps may mark starts or ends. One missed frame is no pause.
            silence = frame.time - memory.latest - max(_airtime(frame), memory.airtime)
            if silence > LONGEST_PPDU and _went_on(frames, index, silence, memory):
                frame.flags |= f.AFTER_LOSS
        memory.latest, memory.hole = frame.time, frame.time if frame.flags & f.AFTER_LOSS else memory.hole
        if index + 1 == len(frames) or frames[index + 1].time - frame.time > LONGEST_PPDU:
            memory.airtime = _airtime(frame)
        if _is_numbered(frame):
            _follow(frame, memory)


@inner
def _airtime(frame: Record) -> int:
    stated = frame.airtime or airtime(f.mode_of(frame), frame.length)
    return stated or min(_SLOWEST_BYTE * frame.length, _LONGEST_FRAME)


@inner
def _is_numbered(frame: Record) -> bool:
    return frame.counter != k.UNNUMBERED and not frame.flags & f.ECHO and not k.is_note(frame.kind)


@inner
def _key(frame: Record) -> int:
    link = (0 if f.is_group(frame.receiver) else frame.receiver) * 8 + frame.priority
    return (frame.sender * 31 + (link if frame.counter == k.BY_LINK else 0)) * 8 + frame.counter & (1 << 62) - 1


@inner
def _shared_key(frame: Record, of_links: bool) -> int:
    """A radio may run one counter for all its networks and kinds of frame, and even for its links' data."""
    return frame.sender * 8 + 6 if of_links else f.kin_of(frame.sender) * 8 + 7


@inner
def _last_number(frame: Record) -> int:
    return frame.detail if frame.kind == k.DATA else frame.sequence


@inner
def _is_behind(number: int, series: Record, frame: Record) -> bool:
    reach = _LARGEST_BLOCK if frame.flags & f.RETRY else _REORDERED
    return (series.sequence - number) % SEQUENCES < reach and frame.kind != k.BEACON


@inner
def _missed(series: Record, frame: Record, memory: Record) -> int:
    """The frames that are missing between the last of its series and its own last."""
    if _is_behind(_last_number(frame), series, frame):
        return 0
    new = frame.recorded - (frame.retried if _is_behind(frame.sequence, series, frame) else 0)
    missed = (_last_number(frame) - series.sequence - 1) % SEQUENCES + 1 - new
    if frame.kind == k.BEACON:  # other frames may take numbers between those of beacons
        missed = min(missed, round((frame.time - series.time) / beacon_interval(frame)) - 1)
    elif missed > 0:
        missed = min(missed, _since_shared(frame, False, memory))
        if frame.counter != k.BY_LINK:  # the counters of two links may run in step by chance
            missed = min(missed, _since_shared(frame, True, memory))
    return max(missed, 0)


@inner
def _since_shared(frame: Record, of_links: bool, memory: Record) -> int:
    key = _shared_key(frame, of_links)
    shared: Record = memory.series[key % _PLACES]
    return (frame.sequence - shared.sequence - 1) % SEQUENCES if shared.key == key else SEQUENCES


@statistical
def _follow(frame: Record, memory: Record) -> None:
    key = _key(frame)
    series: Record = memory.series[key % _PLACES]
    if series.key != key:
        series.key, series.heard, series.loss, series.size = key, 0, 0.0, frame.mpdus
    else:
        if frame.flags & f.RETRY and _is_behind(frame.sequence, series, frame):
            frame.flags |= f.SEEN_BEFORE
        if _is_behind(_last_number(frame), series, frame):
            return
        missed = _missed(series, frame, memory)
        if series.time >= memory.hole and missed < _LARGEST_BLOCK:  # more is a counter that was set anew
            frame.missed, series.heard = missed, series.heard + 1
            sent, weight = 1 + missed / series.size, 1 / min(series.heard, _MEMORY)
            series.spacing += weight * ((frame.time - series.time) / sent - series.spacing)
            series.size += weight * (frame.mpdus - series.size)
            series.loss += weight * (1 - 1 / sent - series.loss)
    series.sequence, series.time = _last_number(frame), frame.time
    key = _shared_key(frame, frame.counter == k.BY_LINK)
    shared: Record = memory.series[key % _PLACES]
    shared.key, shared.sequence = key, series.sequence


@statistical
def _went_on(frames: Records, first: int, silence: int, memory: Record) -> bool:
    """Whether series that are seldom missed kept up their pace through the silence."""
    memory.silences += 1
    of_data = of_beacons = 0.0
    for index in range(first, min(first + _WITNESSES, len(frames))):
        frame: Record = frames[index]
        if frame.time - frames[first].time > silence:
            break
        # A station also numbers the frames that it sends on other channels, and a faint one fades for a while.
        if not _is_numbered(frame) or frame.counter in (k.BY_MANAGEMENT, k.BY_NULLS) or f.is_weak(frame.signal):
            continue
        series: Record = memory.series[_key(frame) % _PLACES]
        if series.key != _key(frame) or series.asked == memory.silences:
            continue
        series.asked = memory.silences
        if frame.kind == k.BEACON:  # those of one radio are lost together
            of_beacons = max(of_beacons, _surprise(series, frame, silence, memory))
        else:
            of_data += _surprise(series, frame, silence, memory)
    return of_data + of_beacons > _SURPRISE


@statistical
def _surprise(series: Record, frame: Record, silence: int, memory: Record) -> float:
    """-log of the chance that the sniffer missed so many transmissions in the silence while it was recording."""
    if series.heard < _FEWEST_HEARD or not 0 <= memory.latest - series.time < _LATELY:
        return 0.0
    skipped, due = _missed(series, frame, memory) / series.size, silence / max(series.spacing, 1.0)
    if skipped < _KEPT_PACE * min(due, _PLENTY):
        return 0.0
    return min(skipped, due) * -math.log(max(series.loss, _LEAST_LOSS))
