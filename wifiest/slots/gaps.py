"""What a silence held: idle slots, and the collisions that a capture cannot show.

A gap is DIFS, then K idle slots and c collisions, each of which lasts as long as its longer frame and is followed by
a wait. Each reading (c, wait, K) is weighed by how well it fits the gap to the microsecond and by how common it has
been lately. The expected K and c are rounded with a carry, so that their sums stay unbiased.
"""

import math

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest.readers.frames import NONE, Record, Records
from wifiest.slots import exchanges as x
from wifiest.slots.collision_lengths import CollisionLengths
from wifiest.slots.placement import Calibration
from wifiest.slots.tally import Tally

# What bystanders wait after a collision, in the order of `_waits`.
WAIT_NAMES = ("DIFS", "an ACK's time and DIFS", "EIFS", "a long EIFS")
_NS2_WAITS = (0.01, 0.01, 0.01, 0.97)
_NS3_WAITS = (0.97, 0.014, 0.015, 0.001)
_STANDARD_WAITS = (0.04, 0.05, 0.9, 0.01)
_LEAST_WAIT_SHARE = 1e-12

_MEMORY = 48  # exchanges over which the load is averaged
_OFF_GRID = 0.02  # the chance that a station keeps to a grid of its own
_HASTY = 0.12  # under DCF, how often an access follows no idle slot, against following one
_LONGEST_RUN = 14.0  # idle runs are followed up to this many mean lengths
_RECENT_OPENINGS = 1024
_STAMP_BATCHING = 10_000_000  # host stamps can bunch up by this much
_MAX_IDLE = (1 << 31) - 1

_SETTINGS = np.dtype(
    [
        ("slot", "i8"),
        ("difs", "i8"),
        ("window", "i8"),
        ("least_run", "i8"),
        ("waits", "i8", 4),
        ("colliders_wait", "i8"),
    ]
)
_STATE = np.dtype(
    [
        (name, "f8")
        for name in ("idle", "extra", "unseen", "recorded", "lull_share", "lull_slots", "retries", "retries_known")
    ]
    + [(name, "f8") for name in ("idle_carry", "unseen_carry", "failure_carry", "balance", "opening")]
    + [(name, "f8") for name in ("unanswered", "orphans", "answered", "nameless", "third_party", "overlap")]
    + [("last_sender", "i8"), ("other_sender", "i8")]
    + [
        ("waits", "f8", 4),
        ("fits", "f8", 4),
        ("wait", "i8"),
        ("seen", "i8"),
        ("after_collision", "?"),
        ("anonymous", "?"),
    ],
    align=True,
)


class Gaps:
    def __init__(self, tally: Tally, *, ns2: bool) -> None:
        self._tally = tally
        self._settings, self._state = np.zeros(1, _SETTINGS), np.zeros(1, _STATE)
        self._ns2 = ns2
        self._state["idle"], self._state["extra"], self._state["unseen"] = 4.0, 3.0, 0.25
        self._state["lull_share"], self._state["lull_slots"] = 0.02, 300.0
        self._lengths = CollisionLengths()
        self._openings = np.zeros(_RECENT_OPENINGS, np.int32)

    def configure(self, calibration: Calibration, ack: int) -> None:
        """`ack` is the usual airtime of an ACK."""
        phy, settings = calibration.phy, self._settings[0]
        slowest_ack = {"b": 304_000, "fhss": 240_000, "p": 88_000}.get(phy.name, 44_000 + phy.signal_extension)
        eifs = phy.sifs + slowest_ack + phy.difs
        longest = phy.sifs + 304_000 + phy.difs if phy.signal_extension else eifs + phy.difs
        settings["slot"], settings["difs"], settings["window"] = phy.slot, phy.difs, phy.cw_min + 1
        settings["least_run"] = 0 if phy.edca else 1  # a frozen counter needs an idle slot to reach zero
        settings["waits"] = phy.difs, phy.sifs + ack + phy.signal_extension + phy.difs, eifs, longest
        settings["colliders_wait"] = longest if self._ns2 else phy.ack_timeout + phy.difs
        if not self._tally["unseen"] + self._tally["collisions"]:
            exact_host = calibration.clock == "time" and calibration.stamps in ("ns-3", "end")
            self._state["waits"] = _NS2_WAITS if self._ns2 else _NS3_WAITS if exact_host else _STANDARD_WAITS
            self._state["wait"] = self._state["waits"].argmax()

    def learn_lengths(self, first_openings: np.ndarray | None = None) -> None:
        self._lengths.learn(self._openings if first_openings is None else first_openings)

    @property
    def wait(self) -> tuple[str, int]:
        """The commonest wait after a collision: its name and its length in ns."""
        best = int(self._state["wait"][0])
        return WAIT_NAMES[best], int(self._settings["waits"][0, best])

    @property
    def handicap(self) -> int:
        """The slots by which a collision's senders resume later than the bystanders, or earlier if negative."""
        settings = self._settings[0]
        # The sender of the shorter frame spends part of its time-out while the longer one is still on the air.
        earlier = 0 if self._ns2 else self._state["overlap"][0] / 2
        return round((settings["colliders_wait"] - earlier - self.wait[1]) / settings["slot"])

    def fill(self, exchanges: Records) -> None:
        """Set `idle` and `unseen`, and decide which unanswered frames collided."""
        tables = (self._lengths.below, self._lengths.span, self._openings)
        _fill(exchanges, self._settings, self._state, *tables, self._tally.counts)


@kernel
def _fill(
    exchanges: Records,
    all_settings: Records,
    states: Records,
    below: np.ndarray,
    span: np.ndarray,
    openings: np.ndarray,
    tallies: Records,
) -> None:
    settings: Record = all_settings[0]
    state: Record = states[0]
    tally: Record = tallies[0]
    for index in range(len(exchanges)):
        exchange: Record = exchanges[index]
        if exchange.outcome == x.PARTNER:
            continue
        unseen = 0.0
        if exchange.flags & x.MISSING:
            idle = 0.0
            tally.missing += 1
        elif exchange.outcome == x.QUIET:
            idle = exchange.gap / settings.slot
        elif not exchange.flags & x.TIMED:
            idle = _beyond_contention(exchange, settings, state)
            tally.untimed += 1
        elif exchange.uncertainty > 1.2 * settings.slot:
            idle, unseen = _impute(exchange, settings, state)
        else:
            idle, unseen = _explain(exchange, settings, state, below, span, tally)
        state.idle_carry += idle
        exchange.idle = min(max(round(state.idle_carry), 0), _MAX_IDLE)
        state.idle_carry = min(max(state.idle_carry - exchange.idle, -2.0), 2.0)
        if unseen > 0.03:
            state.unseen_carry += unseen
            exchange.unseen = max(round(state.unseen_carry), 0)
            state.unseen_carry -= exchange.unseen
            tally.unseen += exchange.unseen
        state.after_collision = exchange.outcome == x.COLLIDED and not exchange.flags & x.SURVIVED
        if exchange.outcome != x.QUIET:
            _remember(exchange, settings, state, openings)
            _judge_silence(exchange, state)
        exchange.flags |= x.ANONYMOUS if state.anonymous else 0


@inner
def _judge_silence(exchange: Record, state: Record) -> None:
    """A frame without a response collided at its receiver, unless the sniffer just misses frames that often."""
    unanswered = exchange.outcome == x.UNANSWERED
    state.unanswered += (unanswered - state.unanswered) / (8 * _MEMORY)
    state.orphans += ((exchange.flags & x.ORPHAN != 0) - state.orphans) / (8 * _MEMORY)
    state.answered += ((exchange.outcome == x.DELIVERED and not exchange.flags & x.ONE_WAY) - state.answered) / _MEMORY
    contended = state.unseen > 0.05 and state.answered > 0.2
    if unanswered and contended and not exchange.flags & x.COMPLETE:
        state.failure_carry += max(1 - 1.5 * state.orphans / state.unanswered, 0.0)
        if state.failure_carry >= 0.5:
            state.failure_carry -= 1
            exchange.outcome = x.COLLIDED
            exchange.flags |= x.GUESSED


@inner
def _remember(exchange: Record, settings: Record, state: Record, openings: np.ndarray) -> None:
    state.recorded += ((exchange.outcome == x.COLLIDED) - state.recorded) / (8 * _MEMORY)
    state.retries_known += ((exchange.retry != NONE) - state.retries_known) / _MEMORY
    state.retries += ((exchange.retry == 1) - state.retries) / _MEMORY
    if not exchange.flags & x.BEACON:
        state.opening += (exchange.opening - state.opening) / min(state.seen + 1, _MEMORY)
        difference = abs(exchange.opening - openings[(state.seen - 1) % len(openings)]) * (state.seen > 0)
        state.overlap += (min(difference, settings.colliders_wait - settings.difs) - state.overlap) / (8 * _MEMORY)
        openings[state.seen % len(openings)] = exchange.opening
        state.seen += 1
        if exchange.sender != NONE and exchange.sender != state.last_sender:
            third = exchange.sender != state.other_sender and state.other_sender != 0
            state.third_party += (third - state.third_party) / 16
            state.last_sender, state.other_sender = exchange.sender, state.last_sender
        elif exchange.sender == NONE and exchange.outcome != x.COLLIDED:
            state.third_party = 1.0
        if exchange.outcome != x.COLLIDED and (exchange.mpdus or exchange.flags & x.ORPHAN):
            state.nameless += ((exchange.sender == NONE) - state.nameless) / _MEMORY
            state.anonymous = state.nameless > (0.3 if state.anonymous else 0.6)


@inner
def _beyond_contention(exchange: Record, settings: Record, state: Record) -> float:
    """On a coarse clock, only silence beyond what contention could fill is known to be idle."""
    allowance = settings.difs + settings.window * settings.slot + (0 if exchange.flags & x.COMPLETE else state.opening)
    if state.after_collision:
        allowance += settings.waits[2]
    state.balance = max(state.balance + exchange.gap - allowance, -_STAMP_BATCHING)
    excess = max(state.balance, 0.0)
    state.balance -= excess
    return excess / settings.slot


@inner
def _impute(exchange: Record, settings: Record, state: Record) -> tuple[float, float]:
    """A gap next to a frame of doubtful length is taken to be like the recent ones, unless it is clearly longer."""
    slots = (exchange.gap - settings.difs) / settings.slot
    plausible = (exchange.uncertainty + 4 * state.unseen * state.opening) / settings.slot + 2 * settings.window
    if state.lull_share > 0.5 or slots > plausible + 4 * state.opening * (state.unseen > 0.1) / settings.slot:
        return max(slots, 0.0), 0.0
    return state.idle, 0.0 if exchange.flags & x.COMPLETE else state.unseen


@inner
def _explain(
    exchange: Record, settings: Record, state: Record, below: np.ndarray, span: np.ndarray, tally: Record
) -> tuple[float, float]:
    """The expected idle slots and unseen collisions in a gap."""
    slot, tolerance = settings.slot, _tolerance(exchange, settings)
    mean_run = max(state.idle / (1 + state.unseen), 0.3 + settings.least_run)
    stay, collide = state.extra / (1 + state.extra), _collision_chance(exchange, state, mean_run)
    room = exchange.gap - settings.difs
    total = idle = unseen = 0.0
    if not state.after_collision:
        total = _without_collision(room, tolerance, stay, settings)
        idle = total * _slots_in(room, tolerance, slot)
    plain = total
    if state.after_collision or (collide > 0 and len(span) and room > span[0, 0] * 1000):
        theirs = _after_wait(exchange, settings.colliders_wait, stay, collide, settings, state, below, span)
        for choice in range(4):
            wait, share = settings.waits[choice], max(state.waits[choice], 0.003)
            fit, slots, count = _after_wait(exchange, wait, stay, collide, settings, state, below, span)
            late = (settings.colliders_wait - wait) / slot
            first = min(1.5 * math.pow(stay, late), 0.8) if late > 0 else max(0.8 * stay * stay, 0.3)
            if state.third_party < 0.02:  # two stations have no bystander
                first = 1.0
            fit, collider_fit = (1 - first) * fit, first * theirs[0]
            collider_slots = max(theirs[1] + late * (theirs[2] + state.after_collision), 0.0)
            state.fits[choice] = plain + fit + collider_fit
            total += share * (fit + collider_fit)
            idle += share * (fit * slots + collider_fit * collider_slots)
            unseen += share * (fit * count + collider_fit * theirs[2])
        fit, count = _roughly(room, tolerance, mean_run, collide, settings, state, len(span))
        total, idle, unseen = total + fit, idle + fit * (count + 1) * mean_run, unseen + fit * count
        _learn_wait(state, total, fit)
    # The more collisions there are, the less likely it is that nobody had a frame.
    lull = state.lull_share * math.pow(1 - collide, 12.0) * _lull_density(room, tolerance, slot, state)
    contended = (1 - state.lull_share) * (1 - collide)
    whole, lull_slots = contended * total + lull, _slots_in(room, tolerance, slot)
    idle, unseen, lull = contended * idle / whole, contended * unseen / whole, lull / whole
    _check_grid(exchange, settings, state, tolerance, unseen < 0.1, tally)
    # Idle runs are learned from gaps without a collision alone, or the guesses at the others would feed on themselves.
    extra = lull_slots - settings.least_run
    if extra > -0.5:
        state.extra = max(
            state.extra + contended * plain / whole * (extra - state.extra) / min(state.seen + 4, _MEMORY), 0.1
        )
    _learn_load(state, idle, unseen, lull, lull * lull_slots)
    if state.after_collision and collide == 0:  # nothing is hidden, so count from the likeliest wait
        return _slots_in(exchange.gap - settings.waits[state.wait] - slot // 20, tolerance, slot), 0.0
    return idle + lull * lull_slots, unseen


@inner
def _tolerance(exchange: Record, settings: Record) -> int:
    """Slots are sized for the distances in a network, so the propagation delay grows with them."""
    return 1000 + settings.slot // 25 + exchange.uncertainty


@inner
def _after_wait(
    exchange: Record,
    wait: int,
    stay: float,
    collide: float,
    settings: Record,
    state: Record,
    below: np.ndarray,
    span: np.ndarray,
) -> tuple[float, float, float]:
    """How well the gap fits if `wait` follows each collision, and its mean idle slots and unseen collisions then."""
    tolerance = _tolerance(exchange, settings)
    room = exchange.gap - (wait if state.after_collision else settings.difs)
    fit = _without_collision(room, tolerance, stay, settings) if state.after_collision else 0.0
    idle, unseen, chance = fit * _slots_in(room, tolerance, settings.slot), 0.0, 1.0
    for row in range(len(span) if collide > 0 else 0):
        chance *= collide
        room -= wait
        if room + settings.slot < span[row, 0] * 1000:
            break
        weight, slots = _with_collisions(room, row, tolerance, stay, settings, below, span)
        fit, idle, unseen = fit + chance * weight, idle + chance * weight * slots, unseen + chance * weight * (row + 1)
    return (fit, idle / fit, unseen / fit) if fit > 0 else (0.0, 0.0, 0.0)


@inner
def _roughly(
    room: int, tolerance: int, mean_run: float, collide: float, settings: Record, state: Record, rows: int
) -> tuple[float, float]:
    """A reading by mean lengths alone, for collisions of unusual length and for more of them than are tabulated."""
    cycle = state.opening + settings.difs + mean_run * settings.slot
    count = max(round((room - mean_run * settings.slot) / cycle), 1)
    density = math.pow(collide, float(count)) * min(2 * tolerance, settings.slot) / cycle
    return density * (1.0 if count > rows else _OFF_GRID), float(count)


@inner
def _collision_chance(exchange: Record, state: Record, mean_run: float) -> float:
    """The chance that the next busy slot is an unseen collision."""
    if exchange.flags & x.COMPLETE:
        return 0.0
    lately = state.unseen / (1 + state.unseen)
    if state.recorded > 0.002 and state.recorded > 5 * lately:  # this sniffer records collisions
        return 0.0
    # Collisions need contenders, who keep idle runs short and leave Retry bits behind.
    ceiling = min(0.03 + 1.2 / mean_run, 0.75)
    if state.retries_known > 0.5:
        ceiling = min(ceiling, 0.03 + 1.2 * state.retries / state.retries_known)
    return min(max(lately, 0.02), ceiling)


@inner
def _without_collision(room: int, tolerance: int, stay: float, settings: Record) -> float:
    slot = settings.slot
    extra = (room + slot // 2) // slot - settings.least_run
    fit = _on_grid(room, slot, tolerance) + _OFF_GRID * min(2 * tolerance / slot, 1.0)
    if room < -tolerance:
        fit *= _OFF_GRID
    return fit * (1 - stay) * (math.pow(stay, float(extra)) if extra >= 0 else _HASTY)


@inner
def _slots_in(room: int, tolerance: int, slot: int) -> float:
    """Where stamps are as coarse as a slot, rounding is left to the carry, which keeps the sum right."""
    return room / slot if 2 * tolerance > slot and room > -tolerance else float(max((room + slot // 2) // slot, 0))


@inner
def _on_grid(room: int, slot: int, tolerance: int) -> bool:
    return abs((room + slot // 2) % slot - slot // 2) <= tolerance


@inner
def _lull_density(room: int, tolerance: int, slot: int, state: Record) -> float:
    """A lull is a gap in which, for a while, nobody had a frame. Its tail is heavy, as real traffic's is."""
    scaled = 1 + max(room, 0) / (slot * state.lull_slots)
    return min(2 * tolerance / slot, 1.0) / (state.lull_slots * scaled * scaled)


@inner
def _with_collisions(
    room: int, row: int, tolerance: int, stay: float, settings: Record, below: np.ndarray, span: np.ndarray
) -> tuple[float, float]:
    """The chance that row + 1 collisions and the idle runs around them fill `room`, and the slots in those runs."""
    slot, runs = settings.slot, row + 2
    least = runs * settings.least_run
    fewest = max((room - span[row, 1] * 1000) // slot, least - settings.least_run)
    most = min((room - span[row, 0] * 1000) // slot + 1, int((_LONGEST_RUN + 2 * row) / (1 - stay)) + least)
    if fewest > most:
        return 0.0, 0.0
    extra = max(fewest - least, 0)
    chance = math.pow(1 - stay, float(runs)) * math.pow(stay, float(extra))  # negative binomial
    for run in range(1, runs):
        chance *= (extra + run) / run
    reach = min(tolerance, slot // 2)
    off_grid = 0.5 if row else _OFF_GRID  # in a run of collisions, colliders and bystanders take turns to go first
    weight = slots = 0.0
    for idle in range(fewest, most + 1):
        length = room - idle * slot
        fit = (1 - off_grid) * _between(below, row, length - reach, length + reach + 1000)
        fit += off_grid * 2 * reach / slot * _between(below, row, length - slot // 2, length + slot // 2)
        fit *= chance if idle >= least else chance * _HASTY
        weight, slots = weight + fit, slots + fit * idle
        if idle >= least:
            chance *= stay * (idle - least + runs) / (idle - least + 1)
    return weight, slots / weight if weight > 0 else 0.0


@inner
def _between(below: np.ndarray, row: int, shortest: int, longest: int) -> float:
    last = below.shape[1] - 1
    return below[row, min(max(longest // 1000, 0), last)] - below[row, min(max(shortest // 1000, 0), last)]


@inner
def _check_grid(exchange: Record, settings: Record, state: Record, tolerance: int, clean: bool, tally: Record) -> None:
    room, slot = exchange.gap - settings.difs, settings.slot
    if clean and not state.after_collision and room < settings.window * slot and 3 * tolerance < slot:
        tally.short_gaps += 1
        tally.off_grid += not _on_grid(room, slot, tolerance)
        tally.early += room < -tolerance - 2 * slot


@inner
def _learn_load(state: Record, idle: float, unseen: float, lull: float, lull_slots: float) -> None:
    """One step of online expectation-maximisation, from what one gap is expected to hold."""
    memory = min(state.seen + 4, _MEMORY)
    state.idle += (idle - (1 - lull) * state.idle) / memory
    state.unseen += (unseen - (1 - lull) * state.unseen) / memory
    state.lull_share = min(max(state.lull_share + (lull - state.lull_share) / memory, 0.002), 0.95)
    typical = lull * state.lull_slots
    state.lull_slots = max(state.lull_slots + (min(lull_slots, 4 * typical) - typical) / 16, 30.0)


@inner
def _learn_wait(state: Record, total: float, otherwise: float) -> None:
    """Bayes' rule over the waits. A network is taken to have one, since a mixture could mimic longer idle runs."""
    for choice in range(4):
        state.waits[choice] *= 0.9 * (state.fits[choice] + otherwise) / max(total, 1e-300) + 0.1
        state.waits[choice] = max(state.waits[choice], _LEAST_WAIT_SHARE)
    whole = state.waits[0] + state.waits[1] + state.waits[2] + state.waits[3]
    for choice in range(4):
        state.waits[choice] /= whole
    for choice in range(4):
        if state.waits[choice] > state.waits[state.wait]:
            state.wait = choice
