"""The record of one exchange: all that follows from one access to the channel, such as RTS, CTS, data and ACK.

The records of a trace tile its time. Each covers `gap` and then `busy`, and ends at `time`.
"""

from typing import Any

import numpy as np

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record
from wifiest.readers.frames import is_weak

EXCHANGE = np.dtype(
    [
        ("time", "i8"),  # its end on the trace's own clock, in ns
        ("gap", "i8"),  # the time before it in which nothing was recorded
        ("sender", "i8"),  # the radio that won the channel, or NONE
        ("receiver", "i8"),  # of its first data frame, or NONE
        ("bssid", "i8"),  # the network that its frames name, or NONE
        ("origin", "i8"),  # of a broadcast that an access point passes on, or NONE
        ("busy", "i4"),  # its whole length, with the time that it reserved
        ("airtime", "i4"),  # the part of `busy` with something on the air, decoded or not
        ("inferred_airtime", "i4"),  # the part of that which is no frame of known length in the trace
        ("control_airtime", "i4"),  # and the part in recorded control frames
        ("rate", "f4"),  # Mb/s of its first data or management frame, if the options are detailed; or NaN
        ("opening", "i4"),  # the airtime of its first frame, which is how long a collision of it lasts
        ("uncertainty", "i4"),  # of `gap`
        ("idle", "i4"),  # slots in the gap
        ("unseen", "i4"),  # collisions inferred in the gap
        ("unseen_airtime", "i4"),  # the part of the gap with something on the air
        ("mpdus", "i4"),  # frames that it carried or, if those were missed, that were acknowledged
        ("bytes", "i4"),  # of the frames that were recorded
        ("recorded", "i4"),  # its sender's data and management frames that are in the trace
        ("missed", "i4"),  # and those that it shows to be missing, in it or before it
        ("unheard", "f4"),  # the share of its sender's frames that have been missing lately
        ("slot", "i4"),
        ("flags", "u4"),
        ("sequence", "i2"),  # the number of its first data frame, or NONE
        ("queued", "i2"),  # what its sender says that it still holds, in units of 256 bytes, or NONE
        ("cw_min", "i2"),  # with the next, the channel's contention window as it was understood at the time
        ("cw_max", "i2"),
        ("own_cw_min", "i2"),  # with the next two, the rules of its own category
        ("own_cw_max", "i2"),
        ("own_aifsn", "i1"),
        ("category", "i1"),  # one of dcf.categories, or NONE if nothing shows it
        ("signal", "i1"),  # of its sender, in dBm, or 0
        ("outcome", "u1"),
        ("retry", "i1"),  # 1, 0, or NONE if unknown
    ],
    align=True,
)

DELIVERED, UNANSWERED, COLLIDED = range(3)  # the outcomes of an access
PARTNER = 3  # a further sender in the collision before it
QUIET = 4  # time passing in a long silence
JOINED = 5  # a station that got through in the exchange before it: triggered if that is MULTI_USER, or else beside it
INVITED = 6  # a station that a trigger in that exchange named, and that is not known to have sent data
UNOBSERVED = 7  # `gap` is time in which the sniffer did not listen, or whose frames it lost

TIMED = 1  # the clock resolves slots here
MISSING = 2  # the time before it was not observed, so `gap` says nothing
FOREIGN = 4  # of a network that was filtered out
COMPLETE = 8  # from a trace that records collisions
BEACON = 16
GUESSED = 32  # a collision by inference
OWN = 64  # sent by the observer
EDCA = 128
ONE_WAY = 256  # broadcast, or otherwise never answered or retried
SURVIVED = 512  # answered in spite of a collision
ORPHAN = 1024  # known from its response alone
ANONYMOUS = 2048  # in a stretch where most exchanges name no sender
PREPARES = 4096  # a BlockAck request, after which its sender has frames to repeat
FRAMELESS = 8192  # a lone CTS-to-self, which shows no frame waiting
MULTI_USER = 16384
LATE = 32768  # a beacon that came well after its time
MANAGEMENT = 65536  # its first frame with a header was no data
DAMAGED = 1 << 17  # the sniffer could not read its first frame
OVERLAPS = 1 << 21  # the trace has a second frame at the same time
LOST = 1 << 18  # it failed or was damaged without a collision
SEEN_BEFORE = 1 << 19  # the trace has an earlier attempt of its first frame
EMPTY = 1 << 20  # it began with a Null frame or a PS-Poll
WELL_HEARD = 1 << 22  # the sniffer has been catching nearly all of its sender's data, however weak that is

TICK = 200_000_000  # ns between the QUIET records of a silent channel, and so between its rows

_ACCESSES = np.int64(1 << DELIVERED | 1 << UNANSWERED | 1 << COLLIDED)
_FOLLOWERS = np.int64(1 << PARTNER | 1 << JOINED | 1 << INVITED)
_SENDERS = _ACCESSES | 1 << PARTNER | 1 << JOINED


# Each of these takes one value or a column.
@inner
def is_access(outcome: Any) -> Any:
    return _ACCESSES >> outcome & 1 == 1


@inner
def follows(outcome: Any) -> Any:
    """It names a further station in the access before it, and covers no time of its own."""
    return _FOLLOWERS >> outcome & 1 == 1


@inner
def sends(outcome: Any) -> Any:
    return _SENDERS >> outcome & 1 == 1


@inner
def shows_backlog(outcome: Any, flags: Any, sender: Any) -> Any:
    """It proves that a station which counts had a frame waiting."""
    return sends(outcome) & (flags & (BEACON | FRAMELESS | FOREIGN) == 0) & (sender != NONE)


@inner
def is_far(exchange: Record) -> bool:
    """A weak signal alone does not show that, since the sniffer may be the one that is far away."""
    return is_weak(exchange.signal) and not exchange.flags & WELL_HEARD
