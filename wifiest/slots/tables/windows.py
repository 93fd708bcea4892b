"""Exchanges to slot counts, summed over windows of B slots."""

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import copy_record, inner, kernel
from wifiest._support.records import NONE, Record, Records, join
from wifiest.dcf.phy import Phy
from wifiest.slots.exchanges import record as x

COUNTS = ("slots", "busy", "collisions", "idle", "successes", "inferred", "losses", "own_successes", "own_collisions")
_TIMES = (
    "duration",  # ns that were observed
    "busy_time",  # of those, in recorded exchanges
    "airtime",  # of those, with something on the air: decoded, undecoded or colliding
    "decoded",  # of those, in frames that the trace holds; NONE if that is not known
    "unobserved",  # ns besides `duration`
)
_RULES = ("cw_min", "cw_max", "edca", "handicap")
_SOURCE = ("observer", "evidence", "anonymous")
WINDOW = np.dtype(
    [(name, "i8") for name in ("time", *COUNTS, "checked", "retries", "senders", *_TIMES, *_RULES, *_SOURCE)]
)

# What in a window tells the number of stations.
EVIDENCE = ("slots", "collisions", "retries", "none")
BY_SLOTS, BY_COLLISIONS, BY_RETRIES, BY_NOTHING = range(4)

LONG_SILENCE = 1024  # slots: more than any standard backoff. Such a silence is one row, not many.
LONG_HOLE = 10_000_000  # ns; unobserved time from this on has a row of its own, without slots
_SLOTS_PER_ACCESS = 3  # where idle slots cannot be counted, a window holds B / 3 busy ones
_ROW_SPACING = 1000  # ns, for windows that fill during one gap
_SENDER_SLOTS, _PROBES = 2039, 16  # a prime number of places for a window's senders, and how many are tried

_SETTINGS = np.dtype([(name, "i8") for name in ("size", "cw_min", "cw_max", "edca", "handicap")])
_STATE = np.dtype(
    [(name, "i8") for name in ("count", "serial", "last_time", "now", "untimed", "complete", "ours", "all", "owed")]
    + [("foreign_carry", "f8")]
)


def is_hole(windows: Records) -> NDArray[np.bool_]:
    return (windows["duration"] == 0) & (windows["unobserved"] >= LONG_HOLE)


class Windows:
    def __init__(self, size: int, *, observed: bool) -> None:
        self._settings, self._state, self._open = np.zeros(1, _SETTINGS), np.zeros(1, _STATE), np.zeros(1, WINDOW)
        self._settings["size"], self._state["serial"] = size, 1
        self._open["observer"] = observed
        self._senders = np.zeros((_SENDER_SLOTS, 2), np.int64)

    def configure(self, phy: Phy, handicap: int) -> None:
        settings = self._settings[0]
        settings["cw_min"], settings["cw_max"], settings["edca"] = phy.cw_min, phy.cw_max, phy.edca
        settings["handicap"] = handicap

    def feed(self, exchanges: Records, *, final: bool = False) -> Records:
        """The windows that these exchanges fill; with `final`, also the last, partly filled one."""
        most = _most_rows(exchanges, self._settings["size"][0]) + 2
        out = np.empty(most, WINDOW)  # only the part that is written takes up memory
        return join(out[: _count(exchanges, final, out, self._settings, self._state, self._open, self._senders)])


@kernel
def _most_rows(exchanges: Records, size: int) -> int:
    """An exchange's rows are those that its slots fill, one for each long silence, and those that it closes early."""
    slots = rows = 0
    for index in range(len(exchanges)):
        runs = exchanges[index].unseen + 1
        slots, rows = slots + min(exchanges[index].idle, runs * (LONG_SILENCE + size)), rows + runs + 3
    return slots // size + rows


@kernel
def _count(
    exchanges: Records,
    final: bool,
    out: Records,
    all_settings: Records,
    states: Records,
    windows: Records,
    senders: np.ndarray,
) -> int:
    settings: Record = all_settings[0]
    state: Record = states[0]
    window: Record = windows[0]
    state.count = 0
    for index in range(len(exchanges)):
        exchange: Record = exchanges[index]
        if x.follows(exchange.outcome):
            if exchange.outcome == x.JOINED and not exchange.flags & (x.MULTI_USER | x.FOREIGN):
                _add_busy(exchange, state, window, senders)  # it took a backoff of its own
            else:
                _add_follower(exchange, state, window, out, senders)
            continue
        if exchange.outcome == x.UNOBSERVED:
            _add_hole(exchange, settings, state, windows, out)
            continue
        state.now = exchange.time
        untimed = not exchange.flags & x.TIMED and exchange.outcome != x.QUIET
        if untimed != state.untimed and window.slots and exchange.outcome != x.QUIET:
            _emit(settings, state, windows, out)
        if exchange.outcome != x.QUIET:
            state.untimed, state.complete = untimed, exchange.flags & x.COMPLETE
        if not exchange.flags & x.MISSING:
            # On a coarse clock exchanges seem to overlap, and the next long gap owes that time.
            window.duration, state.owed = (
                window.duration + max(exchange.gap - state.owed, 0),
                max(state.owed - exchange.gap, 0),
            )
            state.owed = min(state.owed, x.TICK)
            window.airtime += exchange.unseen_airtime
            _add_gap(exchange, settings, state, windows, out)
        if exchange.outcome == x.QUIET:
            if window.slots:
                _emit(settings, state, windows, out)
            continue
        window.anonymous = exchange.flags & x.ANONYMOUS != 0
        window.duration += exchange.busy
        window.busy_time += exchange.busy
        window.airtime += exchange.airtime
        window.decoded += exchange.airtime - exchange.inferred_airtime
        state.all += 1
        if not exchange.flags & (x.FOREIGN | x.MISSING):
            state.ours += 1
            _add_busy(exchange, state, window, senders)
            if window.slots >= (max(settings.size // _SLOTS_PER_ACCESS, 1) if untimed else settings.size):
                _emit(settings, state, windows, out)
    if final and window.slots:
        _emit(settings, state, windows, out)
    return state.count


@inner
def _add_hole(hole: Record, settings: Record, state: Record, windows: Records, out: Records) -> None:
    window: Record = windows[0]
    if hole.gap >= LONG_HOLE and window.duration:
        _emit(settings, state, windows, out)
    window.unobserved, state.now, state.owed = window.unobserved + hole.gap, hole.time, 0
    if hole.gap >= LONG_HOLE:
        window.unobserved = hole.gap
        _emit(settings, state, windows, out)


@inner
def _add_gap(exchange: Record, settings: Record, state: Record, windows: Records, out: Records) -> None:
    window: Record = windows[0]
    if state.untimed:  # idle slots are known only in a long silence, which gets a row of its own
        if exchange.idle > LONG_SILENCE:
            if window.slots:
                _emit(settings, state, windows, out)
            window.slots = window.idle = exchange.idle
            _emit(settings, state, windows, out)
        return
    idle = exchange.idle
    for remaining in range(exchange.unseen, -1, -1):
        run = idle // (remaining + 1)
        idle -= run
        while run:
            room = max(settings.size - window.slots, 0)
            taken = run if window.slots == 0 and run > LONG_SILENCE + room else min(run, room)
            window.slots, window.idle, run = window.slots + taken, window.idle + taken, run - taken
            if window.slots >= settings.size:
                _emit(settings, state, windows, out)
        # An unseen collision names no network, so a filtered count takes its share of them.
        if remaining:
            state.foreign_carry += (state.ours + 1) / max(state.all, state.ours + 1)
        if remaining and state.foreign_carry >= 0.5:
            state.foreign_carry -= 1
            window.slots += 1
            window.busy += 1
            window.collisions += 1
            window.inferred += 1
            if window.slots >= settings.size:
                _emit(settings, state, windows, out)


@inner
def _add_busy(exchange: Record, state: Record, window: Record, senders: np.ndarray) -> None:
    collided, own = exchange.outcome == x.COLLIDED, exchange.flags & x.OWN != 0
    window.slots += 1
    window.busy += 1
    window.collisions += collided
    window.successes += not collided
    window.inferred += exchange.flags & x.GUESSED != 0
    window.losses += exchange.flags & x.LOST != 0
    window.own_successes += own and exchange.outcome == x.DELIVERED
    window.own_collisions += own and exchange.outcome != x.DELIVERED
    if exchange.retry != NONE and not collided:
        window.checked += 1
        window.retries += exchange.retry
    if not exchange.flags & (x.BEACON | x.FRAMELESS):
        window.senders += _is_new(exchange.sender, state.serial, senders)


@inner
def _add_follower(exchange: Record, state: Record, window: Record, out: Records, senders: np.ndarray) -> None:
    """A further sender in the last access, whose window may just have closed."""
    if exchange.flags & x.FOREIGN or not x.sends(exchange.outcome) or not (window.slots or state.count):
        return
    owner: Record = window if window.slots else out[state.count - 1]
    owner.own_collisions += exchange.flags & x.OWN != 0 and exchange.outcome == x.PARTNER
    owner.senders += _is_new(exchange.sender, state.serial - (window.slots == 0), senders)


@inner
def _is_new(sender: int, serial: int, senders: np.ndarray) -> bool:
    """Add to a hash set whose entries count only under the present window's `serial`."""
    for probe in range(_PROBES if sender != NONE else 0):
        place = (sender + probe) % _SENDER_SLOTS
        if senders[place, 1] != serial:
            senders[place, 0], senders[place, 1] = sender, serial
            return True
        if senders[place, 0] == sender:
            break
    return False


@inner
def _emit(settings: Record, state: Record, windows: Records, out: Records) -> None:
    window: Record = windows[0]
    window.time = state.last_time = max(state.last_time + _ROW_SPACING, state.now)
    window.cw_min, window.cw_max, window.edca = settings.cw_min, settings.cw_max, settings.edca
    window.handicap = settings.handicap
    if not state.untimed or not window.busy:
        window.evidence = BY_SLOTS
    else:
        window.evidence = BY_COLLISIONS if state.complete else BY_RETRIES if window.checked else BY_NOTHING
    window.airtime = max(window.airtime, 0)
    copy_record(out[state.count], window)
    state.count += 1
    state.serial += 1
    window.slots = window.busy = window.collisions = window.idle = window.successes = window.inferred = 0
    window.own_successes = window.own_collisions = window.checked = window.retries = window.senders = 0
    window.losses = window.decoded = window.busy_time = window.duration = window.airtime = window.unobserved = 0
