"""Who is who: the BSSIDs that share a radio, and the stations behind association numbers (AIDs)."""

import numpy as np

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.bodies import beacon_interval

_AID_PLACES = 4093  # a prime above the 2006 AIDs of one access point
_MOST_BSSIDS = 512

_NEAR, _FIRST_BYTE = 16, 0xFF << 40  # as in `frames.kin_of`
_SAME_SIGNAL = 4  # dB by which one radio's frames vary from one to the next
_SAME_CLOCK = 2_000_000  # ns: the access point's clock is read up to a slow beacon's length from the sniffer's
_TOGETHER = 5_000_000  # ns within which a radio sends for its next BSSID
_LATELY = 500_000_000  # ns; the clocks part by up to 100 us a second, and signals fade
_DRIFT = 2e-4  # by which two clocks may part
_MISSED_BEACONS = 10
LATE_BY = 400_000  # ns: longer than any first backoff
_LATEST = 0.25  # of the interval; a longer delay is a timer that was set anew
_TRIALS = 64  # announcements, after which a BSSID is taken to have a radio of its own

_AID = np.dtype([("key", "i8"), ("address", "i8"), ("bssid", "i8"), ("guessed", "?"), ("ours", "?")], align=True)
AIDS = np.dtype([("aids", _AID, (_AID_PLACES,))], align=True)
_BSSID = np.dtype(
    [
        ("address", "i8"),
        ("radio", "i8"),  # the address that stands for its radio
        ("shared_bits", "i8"),  # the last bits in which its beacon says that its radio's BSSIDs differ
        ("announcements", "i8"),
        ("due", "i8"),  # when its last beacon was, on the sniffer's clock, or 0
        # The latest of those.
        ("time", "i8"),
        ("uptime", "i8"),  # us
        ("receiver", "i8"),
        ("sequence", "i8"),
        ("signal", "i8"),
    ]
)
RADIOS = np.dtype([("known", "i8"), ("merged", "i8"), ("bssids", _BSSID, (_MOST_BSSIDS,))])


@inner
def aid_place(memory: Record, access_point: int, aid: int) -> int:
    """Its place in AIDS. The networks of a Multiple BSSID share their AIDs.

    Until the trace shows the station, its `address` stands for the AID.
    """
    key = f.aid_address(_lowest_bssid(memory.radios[0], access_point), aid)
    own: Record = memory.aids[0].aids[key % _AID_PLACES]
    if own.key != key:
        own.key, own.address, own.bssid, own.guessed = key, f.aid_address(access_point, aid), NONE, True
    return key % _AID_PLACES


@inner
def _lowest_bssid(radios: Record, address: int) -> int:
    for place in range(radios.known if radios.merged else 0):
        bits = radios.bssids[place].shared_bits
        if bits and (radios.bssids[place].address ^ address) >> bits == 0:
            return address >> bits << bits
    return address


@inner
def _share_aids(memory: Record, note: Record) -> None:
    """Gather the AIDs that were given before a beacon told that its BSSIDs share them."""
    for place in range(_AID_PLACES):
        own: Record = memory.aids[0].aids[place]
        if own.key and own.bssid != NONE and (own.bssid ^ note.sender) >> note.detail == 0:
            shared: Record = memory.aids[0].aids[aid_place(memory, own.bssid, f.aid_number(own.key))]
            shared.address, shared.bssid, shared.guessed, shared.ours = own.address, own.bssid, own.guessed, own.ours


@inner
def radio_of(radios: Record, address: int) -> int:
    for place in range(radios.known if radios.merged and address != NONE else 0):
        bssid: Record = radios.bssids[place]
        if (bssid.address ^ address) >> bssid.shared_bits == 0:
            return bssid.radio
    return address


@inner
def _place_of(radios: Record, address: int) -> int:
    place = 0
    while place < radios.known and radios.bssids[place].address != address:
        place += 1
    return place


@inner
def network_among(radios: Record, sender: int, receiver: int) -> int:
    """Control frames name no network, but one of their two addresses may be a BSSID."""
    for place in range(radios.known):
        if radios.bssids[place].address in (sender, receiver):
            return radios.bssids[place].address
    return NONE


@inner
def is_late(radios: Record, beacon: Record, start: int) -> bool:
    """Beacons are due at fixed times, which the earliest of them mark. A late one has waited for the channel."""
    place = _place_of(radios, beacon.sender)
    if place == radios.known or not beacon.interval:
        return False
    own: Record = radios.bssids[place]
    interval = beacon_interval(beacon)
    rounds = (start - own.due + interval // 2) // interval
    delay = start - own.due - rounds * int(interval * (1 + _DRIFT))
    delay = delay if own.due and 0 < rounds <= _MISSED_BEACONS and 0 < delay < _LATEST * interval else 0
    own.due = start - delay
    return delay > LATE_BY


@inner
def note_announcement(memory: Record, frame: Record) -> None:
    """Learn from a beacon, a probe response or the note that a beacon speaks for several BSSIDs."""
    radios: Record = memory.radios[0]
    place = _place_of(radios, frame.sender)
    if place == _MOST_BSSIDS or frame.sender == NONE:
        return
    own: Record = radios.bssids[place]
    if place == radios.known:
        own.address = own.radio = frame.sender
        radios.known += 1
    if frame.kind == k.SHARED_RADIO:
        if own.shared_bits != frame.detail:
            own.shared_bits, radios.merged = frame.detail, radios.merged + 1
            _share_aids(memory, frame)
        return
    own.announcements += 1
    for other in range(radios.known if own.radio == own.address and own.announcements <= _TRIALS else 0):
        earlier: Record = radios.bssids[other]
        if earlier.radio != own.radio and _shares_radio(earlier, frame):
            keep, drop = (earlier.radio, own.radio) if other < place else (own.radio, earlier.radio)
            for any_place in range(radios.known):
                if radios.bssids[any_place].radio == drop:
                    radios.bssids[any_place].radio = keep
            radios.merged += 1
    own.time, own.uptime, own.receiver = frame.time, frame.detail, frame.receiver
    own.sequence, own.signal = frame.sequence, frame.signal


@inner
def _shares_radio(earlier: Record, frame: Record) -> bool:
    """Kindred addresses from one place, with one more sign. ns-3 numbers all its radios in a row, under vendor 0."""
    one, other, elapsed = earlier.address & ~_FIRST_BYTE, frame.sender & ~_FIRST_BYTE, frame.time - earlier.time
    if abs(one - other) >= _NEAR or frame.sender >> 24 == 0 or abs(earlier.signal - frame.signal) > _SAME_SIGNAL:
        return False
    if elapsed > _LATELY:
        return False
    if frame.detail > 0 and abs(1000 * (frame.detail - earlier.uptime) - elapsed) < _SAME_CLOCK:
        return True
    same_probe = frame.kind != k.BEACON and frame.receiver == earlier.receiver
    return elapsed < _TOGETHER and (same_probe or frame.sequence == earlier.sequence + 1)
