"""Beacons name their network's channel, which tells where frames were sent if the radio header does not."""

import numpy as np

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record
from wifiest.readers import frames as f
from wifiest.readers import kinds as k

CHANNEL_WIDTH = 20  # MHz; a receiver also decodes beacons from the channels that overlap its own
_WIDEST_RECEIVER = 160  # MHz; a channel further off is one that a converter has moved
_PLACES = 2039  # for addresses, by hash

_HOME = np.dtype([("address", "i8"), ("frequency", "u2"), ("tuned", "u2")], align=True)
HOMES = np.dtype([("latest", "i8"), ("homes", _HOME, (_PLACES,))], align=True)


@inner
def settle_channel(frame: Record, memory: Record) -> None:
    """Give a frame the channel of its network. So far, `frequency` differs from `tuned` only in a beacon."""
    named, frame.frequency = frame.frequency, frame.tuned
    distance = abs(np.int64(named) - frame.tuned)
    if not (memory.latest or distance):
        return
    if frame.flags & (f.FLAGGED_BAD | f.RIGHT_CRC) == f.FLAGGED_BAD or frame.bssid == f.BROADCAST:
        frame.frequency = frame.tuned or memory.latest
        return
    if distance and (not frame.tuned or CHANNEL_WIDTH <= distance < _WIDEST_RECEIVER):
        frame.frequency = named
    elif frame.kind != k.BEACON or not frame.tuned:
        known = _home_of(frame, memory)
        frame.frequency = known or frame.tuned or memory.latest
        if not known:
            return
    memory.latest = frame.frequency
    for address in (frame.sender, frame.receiver):
        if address != NONE and not f.is_group(address):
            home: Record = memory.homes[address % _PLACES]
            home.address, home.frequency, home.tuned = address, frame.frequency, frame.tuned


@inner
def _home_of(frame: Record, memory: Record) -> int:
    """A frame that names its network belongs there, so that a client can move."""
    for address in (frame.bssid, frame.sender, frame.receiver):
        home: Record = memory.homes[address % _PLACES]
        if home.address == address and home.tuned == frame.tuned:
            return home.frequency
        if frame.bssid != NONE:
            break
    return 0
