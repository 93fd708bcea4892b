"""How long a frame lasted that the trace does not time, judged by the other frames of its link.

A link's frames take `overhead + size * pace`. The pace is known from frames that were timed. Failing those, each
frame must fit the room since the exchange before it, and on a contended channel many nearly fill that room.
"""

import numpy as np

from wifiest._support.compiled import inner, statistical
from wifiest._support.records import NONE, Record
from wifiest.dcf.airtime import LONGEST_PPDU, MAX_STREAMS, airtime, with_streams
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.bodies import SEQUENCES
from wifiest.slots.timing import off_grid

BY_ACK, BY_BLOCK_ACK, BY_BYTES, BY_WHOLE = range(4)  # what a size counts: frames, frames, bytes, transmissions
_OVERHEAD = np.array([0, 44_000, 20_000, 0])  # ns of preamble

_PLACES = 1021
_ROOMS = 16  # kept for each link
_ENOUGH_ROOMS = 6
_TIGHT_RANK = 2  # the third least pace counts as the tightest, since a miscounted size can make one or two too small
_CLUSTER, _CLUSTER_SPREAD = 5, 1.25  # so many rooms within this factor of the tightest show contention
_LONGEST_ONE_FRAME = 1.7  # times the tightest; a collision before the frame would make it about 2
_VARIED = 1 / 32  # of the longest backoff, which is about half a slot: rooms that differ by less are equal
_LEAST_DOUBT = 1 / 8  # of that backoff: even the tightest room may hold a slot or two
_LONG_AGGREGATE = 8  # frames
_EARLY_DOUBT = 0.2  # of a length that rests on the first few rooms
_TIMED_SHARE = 0.2  # of a link's frames; fewer may be the untypical ones that a slow rate lets the sniffer decode
_MEMORY = 8  # frames in a running mean
_LARGEST_BLOCK = 1024  # frames in an A-MPDU

_STREAM_MEMORY = 0.9  # for each frame
_RULED_OUT = -1000.0  # for this frame, whatever the link has shown
_IMPOSSIBLE, _ON_GRID, _NEAR = -4.0, 1.5, 0.3  # log odds for a stream count, by where it puts the frame's start

LINK = np.dtype(
    [
        ("key", "i8"),
        ("acknowledged", "i8"),  # the sequence number after the last in a BlockAck, or NONE
        ("missing", "i8"),  # frames before that which were still to be repeated
        ("rooms", "i8"),
        ("pace", "f8"),  # ns for each unit of size, in timed frames
        ("error", "f8"),  # ns by which that has been off
        ("timed", "f8"),  # the share of frames that were
        ("paces", "f4", _ROOMS),  # a ring of upper bounds
        ("streams", "f4", MAX_STREAMS + 1),  # log odds of each count
    ],
    align=True,
)
# The first places pool all links for each kind of size, and stand in for a link that is new.
LINKS = np.dtype([("links", LINK, (len(_OVERHEAD) + _PLACES,))])


@inner
def link_of(links: Record, unit: int, sender: int, receiver: int) -> int:
    """The link's place. Compiled code cannot return a record without copying it."""
    key = (sender * 31 + receiver) * len(_OVERHEAD) + unit & (1 << 62) - 1
    place = len(_OVERHEAD) + key % _PLACES
    link: Record = links.links[place]
    if link.key != key:
        link.key, link.acknowledged, link.missing, link.rooms, link.timed = key, NONE, 0, 0, 0.0
        link.pace = link.error = 0.0
        for streams in range(MAX_STREAMS + 1):
            link.streams[streams] = links.links[unit].streams[streams] / 2
    return place


@inner
def acknowledged_frames(links: Record, place: int, response: Record) -> int:
    """How many frames went before this response: the new ones in its bitmap, and those that were missing before."""
    if response.kind != k.BLOCK_ACK or response.sequence == NONE:
        return 1
    link: Record = links.links[place]
    new = (response.sequence - link.acknowledged) % SEQUENCES
    frames = new + link.missing if link.acknowledged != NONE and new <= _LARGEST_BLOCK else 1
    link.acknowledged, link.missing = response.sequence, response.detail
    return max(frames, 1)


@inner
def note_single_frame(links: Record, frame: Record) -> None:
    """It may get a plain ACK, and then the link's next BlockAck is not for all that went before it."""
    link: Record = links.links[link_of(links, BY_BLOCK_ACK, frame.sender, frame.receiver * 8 + frame.priority)]
    link.acknowledged = frame.sequence


@statistical
def learn_timed(links: Record, place: int, unit: int, size: int, length: int) -> None:
    pace = max(length - _OVERHEAD[unit], 0) / size
    for which in (place, unit):
        own: Record = links.links[which]
        own.error += (abs(pace - own.pace) * size - own.error) / _MEMORY if own.pace else 0.0
        own.pace += (pace - own.pace) / (2 if own.pace else 1)
        own.timed += (1 - own.timed) / _MEMORY


@statistical
def learn_room(links: Record, place: int, unit: int, size: int, room: int, slowest: float) -> None:
    """`slowest` is a pace that no frame of the link can exceed."""
    pace = max(room - _OVERHEAD[unit], 0) / size
    for which in (place, unit):
        own: Record = links.links[which]
        own.paces[own.rooms % _ROOMS] = pace if pace <= slowest else np.inf
        own.rooms += 1
        own.timed -= own.timed / _MEMORY


@statistical
def likely_length(links: Record, place: int, unit: int, size: int, usual: float, backoff: int) -> tuple[int, int]:
    """The airtime and its doubt. `usual` is the pace to assume without evidence; `backoff` is the longest, in ns."""
    own: Record = links.links[place]
    is_new = own.timed < _TIMED_SHARE and own.rooms < _ENOUGH_ROOMS
    link: Record = links.links[unit if is_new else place]
    if link.timed >= _TIMED_SHARE:
        pace, doubt = link.pace, 2 * link.error
    else:
        pace, doubt = _from_rooms(link, size, usual, backoff / size)
        # A long aggregate comes from a queue that was waiting, so its own rooms say more than other links' do.
        if is_new and unit == BY_BLOCK_ACK and size >= _LONG_AGGREGATE and _least_pace(own) < np.inf:
            pace = _least_pace(own)
            doubt = _EARLY_DOUBT * size * pace
    length = _OVERHEAD[unit] + size * pace
    return int(min(length, LONGEST_PPDU) if unit in (BY_BLOCK_ACK, BY_WHOLE) else length), int(doubt)


@statistical
def _least_pace(link: Record) -> float:
    least = np.inf
    for one in range(min(link.rooms, _ROOMS)):
        least = min(least, link.paces[one])
    return least


@statistical
def _from_rooms(link: Record, size: int, usual: float, backoff: float) -> tuple[float, float]:
    count, tightest = min(link.rooms, _ROOMS), np.inf
    for one in range(count):
        below = 0
        for other in range(count):
            below += link.paces[other] <= link.paces[one]
        if below > min(_TIGHT_RANK, count // _ENOUGH_ROOMS):
            tightest = min(tightest, link.paces[one])
    near = longest = varied = 0.0
    for one in range(count):
        excess = link.paces[one] - tightest
        near += excess <= (_CLUSTER_SPREAD - 1) * tightest + backoff
        varied += abs(excess) > _VARIED * backoff and excess <= (_CLUSTER_SPREAD - 1) * tightest + backoff
        longest = max(longest, excess) if excess <= (_LONGEST_ONE_FRAME - 1) * tightest else longest
    # Periodic frames on a quiet channel have equal rooms too, but no backoff varies them.
    if near * _ROOMS >= _CLUSTER * max(count, _ENOUGH_ROOMS) and varied >= 2:
        return tightest, size * max(longest - backoff, _LEAST_DOUBT * backoff)
    pace = min(usual, tightest)
    return pace, size * pace


@statistical
def likely_airtime(links: Record, place: int, frame: Record, room: int, slot: int, backoff: int, reach: int) -> int:
    """For a frame whose stream count is open: the count that leaves whole slots of `room`, and has lately."""
    best, best_odds = 0, -np.inf
    for streams in range(frame.streams, MAX_STREAMS + 1):
        length = airtime(with_streams(f.mode_of(frame), frame.streams, streams), frame.length)
        spare = room - length
        on_grid = off_grid(spare, slot) <= reach
        odds = _IMPOSSIBLE if spare < -slot - reach else 0.0 if spare > backoff else _ON_GRID if on_grid else _NEAR
        for which in (place, BY_BYTES):
            links.links[which].streams[streams] = _STREAM_MEMORY * links.links[which].streams[streams] + odds
        odds = links.links[place].streams[streams] + (_RULED_OUT if odds == _IMPOSSIBLE else 0.0)
        if odds > best_odds + _NEAR:  # the fewest streams, unless more fit better
            best, best_odds = length, odds
    return best
