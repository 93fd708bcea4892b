"""Keeping to one channel of a capture that has several, and noticing when the sniffer was away from it."""

from collections import Counter

import numpy as np

from wifiest._support.compiled import copy_record, inner, kernel
from wifiest._support.records import NONE, Record, Records, sparse_state
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.named_channels import CHANNEL_WIDTH
from wifiest.readers.radiotap import SIX_GHZ, channel_frequency
from wifiest.slots.reception.look_ahead import LookAhead

_SHORTEST_DWELL = 20_000_000  # ns, as in an active scan; frames that span less say nothing of a visit's length
_USUAL_DWELL = 250_000_000  # ns, as in airodump-ng
_DWELL_MEMORY = 0.97  # for each visit to any channel
_NEARLY_WHOLE = 0.75  # of a dwell; frames that span more leave no silence worth guessing at
_OVERSTAY = 1.5  # dwells of silence, after which a hopping sniffer has gone round channels where it heard nothing
_CYCLES = 5  # without a frame from another channel, after which the sniffer has stopped hopping
_FASTEST_HOP, _FASTEST_CYCLE = 10_000_000, 150_000_000  # ns away from a channel, and for a round of two
_SIDE_BY_SIDE, _CHANGES = 0.3, 16  # the share of so many changes of channel that are too fast for one radio
_FREQUENCIES = 1 << 16

_VISITS = np.dtype(
    [
        ("followed", "i8"),  # MHz, or 0
        ("allowed", "i8", 2),  # the frequencies that the channel asked for can have, or zeros
        ("frames", "i8", _FREQUENCIES),
        ("entered", "i8", _FREQUENCIES),  # when each last took over from another, and when it was last heard
        ("heard", "i8", _FREQUENCIES),
        ("latest", "i8"),  # the frequency of the last frame, and whether it had come round fast
        ("came_round", "i8"),
        ("changes", "i8"),
        ("too_fast", "f8"),
        ("tuned", "i8"),  # what the radio header said in the last frame that was kept
        ("node", "i8"),  # the interface that last heard the channel
        ("first", "i8"),  # the first and last frame of its visit there
        ("last", "i8"),
        ("room", "i8"),  # the time before and after those in which it heard no other channel
        ("other", "i8"),  # the channel that it is on instead, and the first and last frame there
        ("other_first", "i8"),
        ("other_last", "i8"),
        ("dwell", "i8"),  # the longest span of frames in a visit lately
        ("returned", "i8"),  # when it last came back, and how long after the time before
        ("cycle", "i8"),
        ("hops", "i8"),
        ("away", "?"),
        ("left_out", "?"),  # any frame was
        ("kept", "?"),  # the last frame, and so the notes after it
    ],
    align=True,
)


class Channels:
    """Follows the channel asked for, or else the one with the most frames so far."""

    def __init__(self, channel: int | None) -> None:
        self.followed: list[int] = []
        self._look_ahead = None if channel else LookAhead()
        self._visits = sparse_state(_VISITS)
        self._visits["node"], self._is_alone = NONE, True
        if channel:
            self._visits["allowed"] = channel_frequency(channel), SIX_GHZ + 5 * channel
            self._visits["followed"] = channel_frequency(channel)

    @property
    def frames(self) -> Counter[int]:
        """By MHz."""
        counts = self._visits["frames"][0]
        return Counter({int(frequency): int(counts[frequency]) for frequency in np.flatnonzero(counts)})

    @property
    def hops(self) -> int:
        """How often the sniffer came back."""
        return int(self._visits["hops"][0])

    @property
    def tuned(self) -> int:
        """The MHz that the radio header gives for the frames that are kept, or 0."""
        return int(self._visits["tuned"][0])

    @property
    def has_left_out(self) -> bool:
        return bool(self._visits["left_out"][0])

    def is_listening(self, now: int) -> bool:
        return not self._visits["away"][0] and not _is_hopping(self._visits.view(np.recarray)[0], now)

    def select(self, frames: Records, now: int) -> Records:
        """The frames on the channel. Each visit ends with a LEFT note, and the next begins with AFTER_LOSS."""
        if self._look_ahead:
            opening, frames = self._look_ahead.feed(frames, now)
            if opening["frequency"].any():
                self._visits["followed"] = 1 + np.bincount(opening["frequency"])[1:].argmax()
        # Nothing is copied as long as there is only one channel.
        self._is_alone = self._is_alone and _are_all_on(frames, self._visits["followed"][0])
        out = np.empty(0 if self._is_alone else 2 * len(frames), f.FRAME)
        count = _select(frames, self._visits, out)
        followed = int(self._visits["followed"][0])
        if self._visits["frames"][0, followed] and self.followed[-1:] != [followed]:
            self.followed.append(followed)
        return frames if self._is_alone else out[:count]


@kernel
def _are_all_on(frames: Records, frequency: int) -> bool:
    for index in range(len(frames)):  # noqa: SIM110
        if frames[index].frequency != frequency and frames[index].frequency:
            return False
    return True


@kernel
def _select(frames: Records, all_visits: Records, out: Records) -> int:
    visits: Record = all_visits[0]
    count = 0
    for index in range(len(frames)):
        frame: Record = frames[index]
        if not k.is_note(frame.kind):
            if frame.frequency:
                _count(frame, visits)
            visits.kept = _is_on(frame, visits.followed)
            visits.left_out |= not visits.kept
            if visits.kept:
                listened = _hear(frame, visits)
                if listened != NONE:
                    f.clear(out[count], listened, frame.resolution)
                    out[count].kind = k.LEFT
                    frame.flags |= f.AFTER_LOSS
                    count += 1
            elif _has_left(frame, visits):
                _hear_other(frame, visits)
        if visits.kept and len(out):
            copy_record(out[count], frame)
            count += 1
    return count


@inner
def _is_on(frame: Record, frequency: int) -> bool:
    """Where only beacons name channels, those that overlap are heard together."""
    distance = abs(int(frame.frequency) - frequency)
    return not frame.frequency or distance < (1 if frame.tuned else CHANNEL_WIDTH)


@inner
def _has_left(frame: Record, visits: Record) -> bool:
    """Whether a frame from another channel is from the same radio, tuned anew."""
    is_retuned = frame.tuned != visits.tuned or not frame.tuned
    return is_retuned and visits.too_fast < _SIDE_BY_SIDE and (frame.node == visits.node or visits.node == NONE)


@inner
def _count(frame: Record, visits: Record) -> None:
    """Follow another channel once it has twice the frames, and notice channels that are recorded side by side."""
    frequency = np.int64(frame.frequency)
    visits.frames[frequency] += 1
    is_allowed = not visits.allowed[0] or frequency == visits.allowed[0] or frequency == visits.allowed[1]
    if is_allowed and visits.frames[frequency] > 2 * visits.frames[visits.followed]:
        visits.away |= visits.frames[visits.followed] > 0 and not _is_on(frame, visits.followed)
        visits.followed = frequency
    if not _is_on(frame, visits.latest):
        came_round = visits.entered[frequency] > 0 and frame.time - visits.entered[frequency] < _FASTEST_CYCLE
        is_fast = frame.time - visits.heard[frequency] < _FASTEST_HOP or (came_round and visits.came_round)
        if visits.entered[frequency]:
            visits.changes += 1
            visits.too_fast += (is_fast - visits.too_fast) / min(visits.changes, _CHANGES)
        if visits.too_fast >= _SIDE_BY_SIDE:
            visits.away, visits.hops = False, 0
        visits.entered[frequency], visits.latest, visits.came_round = frame.time, frequency, came_round
    visits.heard[visits.latest] = frame.time


@inner
def _is_hopping(visits: Record, now: int) -> bool:
    return visits.hops > 1 and now - visits.returned < _CYCLES * visits.cycle


@inner
def _end_visit(span: int, visits: Record) -> None:
    visits.dwell = max(int(_DWELL_MEMORY * visits.dwell), span)


@inner
def _hear_other(frame: Record, visits: Record) -> None:
    if not visits.away and visits.node != NONE:
        visits.away, visits.room = True, visits.room + frame.time - visits.last
    if frame.frequency != visits.other:
        _end_visit(visits.other_last - visits.other_first, visits)
        visits.other, visits.other_first = frame.frequency, frame.time
    visits.other_last = frame.time


@inner
def _hear(frame: Record, visits: Record) -> int:
    """If this frame begins a new visit, until when the sniffer listened in the last; else NONE.

    A visit's frames span less than the visit, so it is taken to last as long as the longest lately, if there is room.
    """
    span, silence, listened = visits.last - visits.first, frame.time - visits.last, NONE
    dwell = max(visits.dwell, span) if max(visits.dwell, span) >= _SHORTEST_DWELL else _USUAL_DWELL
    if visits.node == NONE:
        visits.first = frame.time
    elif visits.away or (_is_hopping(visits, frame.time) and silence > _OVERSTAY * max(dwell, _USUAL_DWELL)):
        unheard = dwell - span if span < _NEARLY_WHOLE * dwell else 0
        listened = visits.last + max(min(unheard, visits.room if visits.away else silence, silence // 2), 0)
        _end_visit(span, visits)
        if visits.away:
            visits.hops, visits.cycle, visits.returned = visits.hops + 1, frame.time - visits.first, frame.time
        visits.room = frame.time - visits.other_last if visits.away else silence
        visits.first, visits.other = frame.time, 0
    visits.node, visits.last, visits.away, visits.tuned = frame.node, frame.time, False, frame.tuned or visits.tuned
    return listened
