"""Transmissions to exchanges: all that follows from one access to the channel, such as RTS, CTS, data and ACK."""

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import NONE, Record, Records
from wifiest.readers import frames as f
from wifiest.readers.frames import NODE_ADDRESS, is_group
from wifiest.slots.calibration.fitting import TOLERANCE
from wifiest.slots.calibration.placement import Calibration, Times
from wifiest.slots.exchanges import record as x
from wifiest.slots.tally import Tally

_STEADY_TICKS = 50
MAX_TICKS = _STEADY_TICKS + 40
_HOST_DELAY = 150_000_000  # by which a host may stamp frames late, as when it takes them in batches
_CLOCK_SET = 86_400 * 10**9  # a longer silence is a clock that was set, as at a first NTP contact
_LOOSE = 3_000_000  # how late a response may seem where stamps are the host's
_UNKNOWN = 1_000_000_000  # the uncertainty of a gap next to a frame of unknown length
_MAX_PARTNERS = 64
_LONGEST_EXCHANGE = 100_000_000

_SETTINGS = np.dtype(
    [(name, "i8") for name in ("slot", "sifs", "cw_min", "cw_max", "bssid", "observer", "flags")] + [("timed", "?")],
    align=True,
)
_STATE = np.dtype(
    [(name, "i8") for name in ("start", "end", "reserved", "last_stamp", "last_start", "last_airtime", "partners")]
    + [(name, "i8") for name in ("last_kind", "end_doubt", "quiet_from", "ticks", "count", "typical", "typical_doubt")]
    + [(name, "?") for name in ("open", "started", "expecting", "answered", "ours", "carried", "garbled", "away")],
    align=True,
)


class Exchanges:
    """Holds the exchange in progress until something shows that it is over."""

    def __init__(self, tally: Tally, bssid: int) -> None:
        self._tally = tally
        self._settings, self._state = np.zeros(1, _SETTINGS), np.zeros(1, _STATE)
        self._settings["bssid"], self._settings["observer"] = bssid, NONE
        self._open = np.zeros(_MAX_PARTNERS + 1, x.EXCHANGE)

    def configure(self, calibration: Calibration, observer: int) -> None:
        settings, phy = self._settings[0], calibration.phy
        settings["slot"], settings["sifs"], settings["timed"] = phy.slot, phy.sifs, calibration.timed
        settings["flags"] = x.COMPLETE * calibration.complete | x.EDCA * phy.edca
        settings["cw_min"], settings["cw_max"], settings["observer"] = phy.cw_min, phy.cw_max, observer

    def feed(self, frames: Records, start: Times, airtime: Times, to_end: Times) -> Records:
        """`to_end` is the time from each frame's stamp on the trace's clock to its end."""
        silences = np.count_nonzero(np.diff(frames["time"], prepend=0) > x.TICK // 2)
        out = np.empty(len(frames) + _MAX_PARTNERS + 1 + MAX_TICKS * silences, x.EXCHANGE)
        memory = (self._settings, self._state, self._open, self._tally.counts)
        return self._with_rules(out[: _group(frames, start, airtime, to_end, NONE, out, *memory)])

    def flush(self, until: int, *, ticks: bool) -> Records:
        """Close what ended before `until`, and report the silence since."""
        frames, times = np.empty(0, f.FRAME), np.empty(0, np.int64)
        out = np.empty(_MAX_PARTNERS + 1 + MAX_TICKS, x.EXCHANGE)
        memory = (self._settings, self._state, self._open, self._tally.counts)
        out = self._with_rules(out[: _group(frames, times, times, times, until, out, *memory)])
        return out if ticks else out[out["outcome"] != x.QUIET]

    def _with_rules(self, exchanges: Records) -> Records:
        for name in ("slot", "cw_min", "cw_max"):
            exchanges[name] = self._settings[name][0]
        exchanges["flags"] |= np.uint16(self._settings["flags"][0] & x.EDCA)
        return exchanges


@kernel
def _group(
    frames: Records,
    starts: Times,
    airtimes: Times,
    to_end: Times,
    until: int,
    out: Records,
    all_settings: Records,
    states: Records,
    group: Records,
    tallies: Records,
) -> int:
    settings: Record = all_settings[0]
    state: Record = states[0]
    tally: Record = tallies[0]
    state.count = 0
    for index in range(len(frames)):
        frame: Record = frames[index]
        airtime, stamp = airtimes[index], frame.time
        state.away |= frame.flags & f.AFTER_LOSS != 0 or (state.started and stamp - state.last_stamp > _CLOCK_SET)
        timed = settings.timed and frame.resolution <= 1.2 * settings.slot
        start, sound = _checked_start(starts[index], stamp, airtime, state)
        tally.clock_jumps += settings.timed and not sound
        doubt = frame.resolution if settings.timed and sound else max(frame.resolution, _LOOSE)
        if airtime == 0 or frame.flags & f.INEXACT:
            doubt = max(doubt, 10 * settings.slot)
            tally.unknown_airtime += airtime == 0
        slack = TOLERANCE + max(doubt, state.end_doubt)
        if state.open and not state.away and _continues(frame, start, slack, settings, state, group):
            _extend(frame, start, airtime, doubt, settings, state, group, tally)
        elif state.open and _overlaps(frame, start, slack, state, group[0]):
            _collide(frame, start, airtime, slack, settings, state, group, tally)
        else:
            _close(settings, state, group, out, tally)
            _tick(stamp + to_end[index] - airtime, state, out)
            _open(frame, start, airtime, doubt, settings, state, group[0], tally)
            group[0].flags |= x.TIMED if timed else 0
        group[0].time = max(group[0].time, stamp + to_end[index])
        state.ours |= settings.bssid in (frame.bssid, frame.sender, frame.receiver)
    if until != NONE and (not state.open or group[0].time < until):
        _close(settings, state, group, out, tally)
        _tick(until, state, out)
    return state.count


@inner
def _checked_start(start: int, stamp: int, airtime: int, state: Record) -> tuple[int, bool]:
    """Where the radio's clock runs backwards or parts from the host's, the host's gap takes its place."""
    by_host = state.last_start + stamp - state.last_stamp + state.last_airtime - airtime
    backwards = start < min(state.last_start, by_host) - _LOOSE - airtime - state.last_airtime
    sound = start != NONE and (not state.started or (abs(start - by_host) < _HOST_DELAY and not backwards))
    if start == NONE:
        start = by_host
    elif not sound:
        state.start += start - by_host
        state.end += start - by_host
        state.reserved += start - by_host
    state.last_stamp, state.last_start, state.last_airtime, state.started = stamp, start, airtime, True
    return start, sound


@inner
def _names(address: int, sender: int) -> bool:
    """Whether a response's address can be that of `sender`."""
    return address == sender or min(address, sender) == NONE or (sender >= NODE_ADDRESS > address)


@inner
def _continues(frame: Record, start: int, slack: int, settings: Record, state: Record, group: Records) -> bool:
    gap = start - state.end
    if state.end - state.start > _LONGEST_EXCHANGE:
        return False
    precise = slack < settings.slot
    if precise and abs(gap - settings.sifs) <= slack + settings.slot // 4:
        return not settings.flags & x.COMPLETE or frame.kind >= f.CTS or not state.expecting
    if frame.kind >= f.CTS:
        in_time = gap <= settings.sifs + slack + 2 * settings.slot or start < state.reserved + slack
        for member in range(state.partners + 1):
            if _names(frame.receiver, group[member].sender):
                # In a trace of every node an answer is never an orphan, even if the request's length was misjudged.
                return (in_time and (state.expecting or precise)) or (
                    state.expecting and settings.flags & x.COMPLETE != 0
                )
        return False
    cleared = state.last_kind == f.CTS or start + slack < state.reserved
    return (
        cleared
        and frame.kind != f.RTS
        and start < state.reserved + slack
        and _names(frame.sender, group[0].sender)
        and (not state.expecting or state.last_kind == f.RTS)
    )


@inner
def _overlaps(frame: Record, start: int, slack: int, state: Record, exchange: Record) -> bool:
    if frame.sender == exchange.sender != NONE:
        return False
    together = abs(start - state.start) <= TOLERANCE + frame.resolution // 2
    inside = state.start - slack - exchange.opening < start < state.end - slack
    if exchange.flags & x.COMPLETE:
        return together or inside
    # One receiver decodes one frame at a time, so overlapping sound frames mean only that a length was misjudged.
    return (
        inside
        and exchange.flags & x.TIMED != 0
        and frame.kind < f.CTS
        and (together or state.garbled or frame.kind == f.GARBLED)
    )


@inner
def _open(
    frame: Record,
    start: int,
    airtime: int,
    doubt: int,
    settings: Record,
    state: Record,
    exchange: Record,
    tally: Record,
) -> None:
    first = state.quiet_from == 0 and state.ticks == 0 and tally.exchanges == 0
    exchange.sender, exchange.opening, exchange.mpdus, exchange.time = frame.sender, airtime, 0, 0
    exchange.retry, exchange.outcome, exchange.flags = NONE, x.DELIVERED, settings.flags
    exchange.idle = exchange.unseen = 0
    state.open, state.partners, state.reserved = True, 0, 0
    state.answered = state.carried = state.ours = False
    state.garbled = frame.kind == f.GARBLED
    opened, start_doubt = start, doubt
    if frame.kind >= f.CTS:
        exchange.sender = frame.receiver
    if frame.kind >= f.ACK:  # its request was missed, and is taken to be like the others
        tally.orphans += 1
        exchange.flags |= x.ORPHAN
        exchange.opening = state.typical
        opened = max(start - settings.sifs - state.typical, min(start, state.end))
        start_doubt = max(doubt, state.typical_doubt)
        state.answered = True
    elif frame.kind == f.DATA and airtime:
        state.typical_doubt += (2 * abs(airtime - state.typical) - state.typical_doubt) // 16
        state.typical = airtime
    exchange.gap = 0 if first else opened - state.end
    exchange.uncertainty = min(max(start_doubt, state.end_doubt), _UNKNOWN)
    exchange.flags |= (x.MISSING if state.away or first else 0) | (x.BEACON if frame.kind == f.BEACON else 0)
    exchange.flags |= x.PREPARES if frame.kind == f.BLOCK_ACK_REQUEST else 0
    state.away = False
    state.start, state.end = opened, start
    _absorb(frame, start + airtime, doubt, state, exchange)


@inner
def _absorb(frame: Record, end: int, doubt: int, state: Record, exchange: Record) -> None:
    state.end, state.end_doubt, state.last_kind = max(state.end, end), doubt, frame.kind
    state.reserved = end + frame.nav
    state.expecting = frame.kind == f.GARBLED or (
        frame.kind < f.CONTROL and not is_group(frame.receiver) and not frame.flags & f.NO_ACK
    )
    if frame.kind <= f.BEACON:
        exchange.mpdus += frame.mpdus
        if exchange.sender == NONE:
            exchange.sender = frame.sender
        if not state.carried and not state.expecting:
            exchange.flags |= x.ONE_WAY
        elif not state.carried and frame.flags & f.HAS_RETRY and (frame.flags & f.RETRY or not state.answered):
            exchange.retry = frame.flags & f.RETRY  # after a CTS, a clear bit says nothing of failed RTS frames
        state.carried = True


@inner
def _extend(
    frame: Record, start: int, airtime: int, doubt: int, settings: Record, state: Record, group: Records, tally: Record
) -> None:
    exchange: Record = group[0]
    if frame.kind >= f.CTS:
        for member in range(1, state.partners + 1):
            if group[member].sender == frame.receiver:  # the stronger frame of a collision got through
                group[member].sender, exchange.sender = exchange.sender, frame.receiver
        if frame.receiver != NONE and _names(frame.receiver, exchange.sender):
            exchange.sender = frame.receiver
        tally.orphans += state.last_kind == f.CTS and frame.kind != f.CTS
        state.answered = True
    if start + airtime < state.end and not exchange.flags & x.COMPLETE:  # its stamp cannot be right
        start = state.end + settings.sifs
    _absorb(frame, start + airtime, doubt, state, exchange)


@inner
def _collide(
    frame: Record, start: int, airtime: int, slack: int, settings: Record, state: Record, group: Records, tally: Record
) -> None:
    if frame.kind < f.CTS:
        tally.staggered += start > state.start + settings.slot + slack
        if state.partners < _MAX_PARTNERS:
            state.partners += 1
            group[state.partners].sender = frame.sender
    if start < state.start:  # the longer frame of a collision can be stamped later and yet have started first
        group[0].gap -= state.start - start
        state.start = start
    state.end = max(state.end, start + airtime)
    state.expecting |= frame.kind < f.CONTROL and not is_group(frame.receiver)


@inner
def _close(settings: Record, state: Record, group: Records, out: Records, tally: Record) -> None:
    if not state.open:
        return
    state.open = False
    exchange: Record = group[0]
    if state.partners or (state.garbled and not state.answered):
        exchange.outcome = x.COLLIDED
        tally.collisions += 1
        tally.survivors += state.answered and exchange.flags & x.TIMED != 0
    elif state.expecting and (tally.answered or exchange.flags & x.COMPLETE):  # or the capture has no responses at all
        exchange.outcome = x.UNANSWERED
        tally.unanswered += 1
    if exchange.outcome != x.COLLIDED and state.reserved > state.end and (state.expecting or state.last_kind == f.CTS):
        # The others heard the frame, and keep quiet for as long as it asked.
        state.end = min(state.reserved, state.start + _LONGEST_EXCHANGE)
    tally.exchanges += 1
    tally.answered += state.answered
    tally.of_network += state.ours
    exchange.busy = min(state.end - state.start, _UNKNOWN)
    if settings.bssid != NONE and not state.ours:
        exchange.flags |= x.FOREIGN
    exchange.time = max(exchange.time, state.quiet_from)
    state.quiet_from, state.ticks = exchange.time, 0
    for member in range(state.partners + 1):
        sender = group[member].sender
        out[state.count] = exchange
        written: Record = out[state.count]
        state.count += 1
        written.sender = sender
        written.flags |= x.OWN if sender == settings.observer != NONE else 0
        if member:
            written.outcome, written.retry, written.gap, written.mpdus = x.PARTNER, NONE, 0, 0
        elif state.partners and state.answered:
            written.flags |= x.SURVIVED


@inner
def _tick(until: int, state: Record, out: Records) -> None:
    while state.quiet_from and state.ticks < MAX_TICKS:
        step = x.TICK << min(max(state.ticks - _STEADY_TICKS, 0), 32)
        if state.quiet_from + step >= until or state.count + _MAX_PARTNERS >= len(out):
            break
        state.quiet_from += step
        state.end += step
        state.ticks += 1
        tick: Record = out[state.count]
        state.count += 1
        tick.time, tick.gap, tick.sender, tick.outcome, tick.retry = state.quiet_from, step, NONE, x.QUIET, NONE
        tick.busy = tick.opening = tick.uncertainty = tick.idle = tick.unseen = tick.mpdus = 0
        tick.flags = x.MISSING if state.away else 0
