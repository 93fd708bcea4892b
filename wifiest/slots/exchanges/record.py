"""The record of one exchange."""

import numpy as np

EXCHANGE = np.dtype(
    [
        ("time", "i8"),  # its end on the trace's own clock, in ns
        ("gap", "i8"),  # the silence before it
        ("sender", "i8"),
        ("busy", "i4"),  # its whole length
        ("opening", "i4"),  # the airtime of its first frame, which is how long a collision of it lasts
        ("uncertainty", "i4"),  # of `gap`
        ("idle", "i4"),  # slots in the gap
        ("unseen", "i4"),  # collisions inferred in the gap
        ("mpdus", "i4"),
        ("slot", "i4"),  # with the next two, the rules of access as they were understood at the time
        ("cw_min", "i2"),
        ("cw_max", "i2"),
        ("flags", "u2"),
        ("outcome", "u1"),
        ("retry", "i1"),  # 1, 0, or NONE if unknown
    ],
    align=True,
)

# Outcomes. A PARTNER is a further sender in the collision before it, and QUIET marks time passing in a long silence.
DELIVERED, UNANSWERED, COLLIDED, PARTNER, QUIET = range(5)

TIMED = 1  # the clock resolves slots here
MISSING = 2  # the recording has a hole in the gap, so its length says nothing
FOREIGN = 4  # of a network that was filtered out
COMPLETE = 8  # from a trace that records collisions
BEACON = 16
GUESSED = 32  # a collision by inference
OWN = 64  # sent by the observer
EDCA = 128
ONE_WAY = 256  # broadcast, or otherwise never answered or retried
SURVIVED = 512  # answered in spite of a collision
ORPHAN = 1024  # known from its response alone
PREPARES = 4096  # a BlockAck request, after which its sender has frames to repeat
ANONYMOUS = 2048  # in a stretch where most exchanges name no sender

TICK = 200_000_000  # a silent channel is reported this often, and ever less often after _STEADY_TICKS
