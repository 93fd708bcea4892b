"""Silences that are pauses of the recording: the senders' sequence numbers go on counting through them."""

import math

import numpy as np

from wifiest._support.compiled import inner, kernel, statistical
from wifiest._support.records import NONE, Record, Records
from wifiest.readers import frames as f
from wifiest.readers.bodies import SEQUENCES

CHANNELS = 1021  # places for frequencies
_STREAMS = 2039  # places for series of sequence numbers
_SHORTEST_PAUSE = 20_000_000  # ns: longer than any frame, so that one missed frame is no pause
_WITNESSES = 32  # records after a silence that are looked at
_BEACON_INTERVAL = 102_400_000  # ns, nearly everywhere
_LATELY = 500_000_000  # ns before the silence in which a series must have been heard
_MEMORY = 16  # frames in a running mean
_FEWEST_HEARD = 4  # frames that tell a series' pace
_REORDERED, _LARGEST_BLOCK = 64, 1024  # numbers by which a series may step back, and a retry
_LEAST_LOSS = 0.02  # that is assumed of any series
_SURPRISE = 11.0  # -log of the chance of so many losses in a row: three beacons that are otherwise always heard
_KEPT_PACE, _PLENTY = 0.3, 100  # the series must have gone on at this share of its pace, or of so many frames

_STREAM = np.dtype(
    [
        *((name, "i8") for name in ("key", "sequence", "time", "heard")),
        ("asked", "i8"),  # the last silence that it was asked about
        ("spacing", "f8"),  # ns between its frames
        ("loss", "f8"),  # the share of them that the sniffer misses
    ]
)
_MEMORY_RECORD = np.dtype(
    [("silences", "i8"), ("hole", "i8"), ("latest", "i8", CHANNELS), ("streams", _STREAM, (_STREAMS,))]
)


class Pauses:
    def __init__(self) -> None:
        self._memory = np.zeros(1, _MEMORY_RECORD)

    def mark(self, frames: Records, ready: int) -> None:
        """Set AFTER_LOSS among the first `ready` frames. The others only bear witness."""
        _mark(frames, ready, self._memory)


@kernel
def _mark(frames: Records, ready: int, memories: Records) -> None:
    memory: Record = memories[0]
    for index in range(ready):
        frame: Record = frames[index]
        channel = frame.frequency % CHANNELS
        since = max(memory.latest[channel], memory.latest[0])  # a card gives no channel for its own frames
        memory.latest[channel] = frame.time
        if frame.time - since > _SHORTEST_PAUSE and since:
            memory.silences += 1
            if not frame.flags & f.AFTER_LOSS and _went_on(frames, index, since, memory):
                frame.flags |= f.AFTER_LOSS
        if frame.flags & f.AFTER_LOSS:
            memory.hole = frame.time
        for as_beacon in (False, True):
            key = _series(frame, as_beacon)
            if key != NONE:
                _follow(memory.streams[key % _STREAMS], key, frame, memory.hole)


@inner
def _series(frame: Record, as_beacon: bool) -> int:
    """What tells apart the counters that number frames, or NONE. Beacons are a series in time as well."""
    doubtful = f.FLAGGED_BAD | (f.EMPTY if frame.flags & f.QOS else 0)
    if frame.flags & doubtful or not f.carries(frame.kind) or not frame.flags & f.HAS_RETRY or frame.sequence == NONE:
        return NONE
    if as_beacon and frame.kind != f.BEACON:
        return NONE
    link = frame.receiver * 8 + frame.priority if frame.flags & f.QOS else 0
    return ((frame.sender * 31 + link) * 31 + frame.frequency) * 2 + as_beacon & (1 << 62) - 1


@inner
def _skipped(stream: Record, frame: Record) -> int:
    skipped = (frame.sequence - stream.sequence - 1) % SEQUENCES
    if stream.key & 1:  # other frames take numbers between those of beacons
        return max(min(skipped, round((frame.time - stream.time) / _BEACON_INTERVAL) - 1), 0)
    return 0 if _is_repeat(stream, frame) else skipped


@inner
def _is_repeat(stream: Record, frame: Record) -> bool:
    behind = (stream.sequence - frame.sequence) % SEQUENCES
    return behind < (_LARGEST_BLOCK if frame.flags & f.RETRY else _REORDERED) and not stream.key & 1


@statistical
def _follow(stream: Record, key: int, frame: Record, hole: int) -> None:
    if stream.key != key:
        stream.key, stream.heard, stream.loss = key, 0, 0.0
    elif _is_repeat(stream, frame):
        return
    elif stream.time >= hole:
        stream.heard += 1
        sent, weight = 1 + _skipped(stream, frame), 1 / min(stream.heard, _MEMORY)
        stream.spacing += weight * ((frame.time - stream.time) / sent - stream.spacing)
        stream.loss += weight * (1 - 1 / sent - stream.loss)
    stream.sequence, stream.time = frame.sequence, frame.time


@statistical
def _went_on(frames: Records, first: int, since: int, memory: Record) -> bool:
    """Whether a series that is seldom missed kept up its pace through the silence."""
    silence = frames[first].time - since
    for index in range(first, min(first + _WITNESSES, len(frames))):
        frame: Record = frames[index]
        if frame.time - frames[first].time > silence:
            break
        for as_beacon in (False, True):
            key = _series(frame, as_beacon)
            stream: Record = memory.streams[key % _STREAMS]
            if stream.key == key and stream.asked != memory.silences:
                stream.asked = memory.silences
                # A station also numbers the frames that it sends on other channels, as in a scan.
                is_witness = as_beacon or (frame.kind == f.DATA and not frame.flags & f.EMPTY)
                if is_witness and 0 <= since - stream.time < _LATELY and _kept_pace(stream, frame, silence):
                    return True
    return False


@statistical
def _kept_pace(stream: Record, frame: Record, silence: int) -> bool:
    skipped, due = _skipped(stream, frame), silence / max(stream.spacing, 1.0)
    surprise = min(skipped, due) * -math.log(max(stream.loss, _LEAST_LOSS))
    return stream.heard >= _FEWEST_HEARD and skipped >= _KEPT_PACE * min(due, _PLENTY) and surprise > _SURPRISE
