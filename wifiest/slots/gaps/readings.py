"""The ways to read one gap on a clock that resolves slots.

A gap is DIFS, then K idle slots and c unseen collisions, each of which lasts as long as its longer frame and is
followed by a wait; or it is a lull. Each reading is weighed by how well it fits the gap to the microsecond and by how
common it has been lately.
"""

import numpy as np

from wifiest._support.compiled import statistical
from wifiest._support.records import Record
from wifiest.slots.gaps.traffic import MEMORY, WAITS, collision_chance, contenders, learn_load

_LEAST_WAIT_SHARE = 1e-12
_RETRIAL = 8
_OFF_GRID = 0.02  # the chance that a station keeps to a grid of its own
_HASTY = 0.12  # under DCF, how often an access follows no idle slot, against following one
_LONGEST_RUN = 14.0  # idle runs are followed up to this many mean lengths


@statistical
def explain(
    exchange: Record, timing: Record, traffic: Record, below: np.ndarray, span: np.ndarray
) -> tuple[float, float]:
    """The expected idle slots and unseen collisions in a gap."""
    slot, tolerance = timing.slot, _tolerance(exchange, timing)
    room, mean_run = exchange.gap - timing.difs, traffic.extra + timing.least_run
    if not traffic.after_collision and traffic.lull_share < 0.01 and len(span) and room <= span[0, 0] * 1000:
        slots = _slots_in(room, tolerance, slot)
        if abs(room - slots * slot) <= tolerance and slots < 4 * mean_run:  # the commonest gap has just one reading
            _learn_run(slots, 1.0, timing, traffic)
            learn_load(traffic, slots, 0.0, 0.0, 0.0)
            return slots, 0.0
    stay, collide = traffic.extra / (1 + traffic.extra), collision_chance(exchange, traffic)
    total = idle = unseen = 0.0
    if not traffic.after_collision:
        total = _without_collision(room, tolerance, stay, timing)
        idle = total * _slots_in(room, tolerance, slot)
    plain = total
    if traffic.after_collision or (collide > 0 and len(span) and room > span[0, 0] * 1000):
        theirs = _after_wait(exchange, timing.colliders_wait, stay, collide, timing, traffic, below, span)
        # Once the wait is known, the others are tried only now and then.
        all_waits = traffic.waits[traffic.wait] < 0.9999 or traffic.seen % _RETRIAL == 0
        for choice in range(WAITS):
            if not all_waits and choice != traffic.wait:
                continue
            wait, share = timing.waits[choice], max(traffic.waits[choice], 0.003)
            fit, slots, count = _after_wait(exchange, wait, stay, collide, timing, traffic, below, span)
            late = (timing.colliders_wait - wait) / slot
            first = min(1.5 * stay ** round(late), 0.8) if late > 0 else max(0.8 * stay * stay, 0.3)
            if contenders(traffic) <= 2:  # two stations have no bystander
                first = 1.0
            fit, collider_fit = (1 - first) * fit, first * theirs[0]
            collider_slots = max(theirs[1] + late * (theirs[2] + traffic.after_collision), 0.0)
            traffic.fits[choice] = plain + fit + collider_fit
            total += share * (fit + collider_fit)
            idle += share * (fit * slots + collider_fit * collider_slots)
            unseen += share * (fit * count + collider_fit * theirs[2])
        fit, count = _roughly(room, tolerance, mean_run, collide, timing, traffic, len(span))
        total, idle, unseen = total + fit, idle + fit * (count + 1) * mean_run, unseen + fit * count
        if all_waits:
            _learn_wait(traffic, total, fit)
    # The more collisions there are, the less likely it is that nobody had a frame.
    lull = traffic.lull_share * (1 - collide) ** 12 * _lull_density(room, tolerance, slot, traffic)
    contended = (1 - traffic.lull_share) * (1 - collide)
    whole, lull_slots = contended * total + lull, _slots_in(room, tolerance, slot)
    idle, unseen, lull = contended * idle / whole, contended * unseen / whole, lull / whole
    _learn_run(lull_slots, contended * plain / whole, timing, traffic)
    learn_load(traffic, idle, unseen, lull, lull * lull_slots)
    if traffic.after_collision and collide == 0:  # nothing is hidden, so count from the likeliest wait
        return _slots_in(exchange.gap - timing.waits[traffic.wait] - slot // 20, tolerance, slot), 0.0
    return idle + lull * lull_slots, unseen


@statistical
def _learn_run(slots: float, weight: float, timing: Record, traffic: Record) -> None:
    """Idle runs are learned from gaps without a collision alone, or guesses at the others would feed on themselves."""
    if slots - timing.least_run > -0.5:
        step = weight * (slots - timing.least_run - traffic.extra) / min(traffic.seen + 4, MEMORY)
        traffic.extra = max(traffic.extra + step, 0.1)


@statistical
def _tolerance(exchange: Record, timing: Record) -> int:
    """Slots are sized for the distances in a network, so the propagation delay grows with them."""
    return 1000 + timing.slot // 25 + exchange.uncertainty


@statistical
def _after_wait(
    exchange: Record,
    wait: int,
    stay: float,
    collide: float,
    timing: Record,
    traffic: Record,
    below: np.ndarray,
    span: np.ndarray,
) -> tuple[float, float, float]:
    """How well the gap fits if `wait` follows each collision, and its mean idle slots and unseen collisions then."""
    tolerance = _tolerance(exchange, timing)
    room = exchange.gap - (wait if traffic.after_collision else timing.difs)
    fit = _without_collision(room, tolerance, stay, timing) if traffic.after_collision else 0.0
    idle, unseen, chance = fit * _slots_in(room, tolerance, timing.slot), 0.0, 1.0
    for row in range(len(span) if collide > 0 else 0):
        chance *= collide
        room -= wait
        if room + timing.slot < span[row, 0] * 1000:
            break
        weight, slots = _with_collisions(room, row, tolerance, stay, timing, below, span)
        fit, idle, unseen = fit + chance * weight, idle + chance * weight * slots, unseen + chance * weight * (row + 1)
    return (fit, idle / fit, unseen / fit) if fit > 0 else (0.0, 0.0, 0.0)


@statistical
def _roughly(
    room: int, tolerance: int, mean_run: float, collide: float, timing: Record, traffic: Record, rows: int
) -> tuple[float, float]:
    """A reading by mean lengths alone, for collisions of unusual length and for more of them than are tabulated."""
    cycle = traffic.opening + timing.difs + mean_run * timing.slot
    count = max(round((room - mean_run * timing.slot) / cycle), 1)
    density = collide**count * min(2 * tolerance, timing.slot) / cycle
    return density * (1.0 if count > rows else _OFF_GRID), float(count)


@statistical
def _without_collision(room: int, tolerance: int, stay: float, timing: Record) -> float:
    slot = timing.slot
    extra = (room + slot // 2) // slot - timing.least_run
    on_grid = abs((room + slot // 2) % slot - slot // 2) <= tolerance
    fit = on_grid + _OFF_GRID * min(2 * tolerance / slot, 1.0)
    if room < -tolerance:
        fit *= _OFF_GRID
    return fit * (1 - stay) * (stay**extra if extra >= 0 else _HASTY)


@statistical
def _with_collisions(
    room: int, row: int, tolerance: int, stay: float, timing: Record, below: np.ndarray, span: np.ndarray
) -> tuple[float, float]:
    """The chance that row + 1 collisions and the idle runs around them fill `room`, and the slots in those runs."""
    slot, runs = timing.slot, row + 2
    least = runs * timing.least_run
    fewest = max((room - span[row, 1] * 1000) // slot, least - timing.least_run)
    most = min((room - span[row, 0] * 1000) // slot + 1, int((_LONGEST_RUN + 2 * row) / (1 - stay)) + least)
    if fewest > most:
        return 0.0, 0.0
    extra = max(fewest - least, 0)
    chance = (1 - stay) ** runs * stay**extra  # negative binomial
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


@statistical
def _between(below: np.ndarray, row: int, shortest: int, longest: int) -> float:
    last = below.shape[1] - 1
    return below[row, min(max(longest // 1000, 0), last)] - below[row, min(max(shortest // 1000, 0), last)]


@statistical
def _slots_in(room: int, tolerance: int, slot: int) -> float:
    """Where stamps are as coarse as a slot, rounding is left to the carry, which keeps the sum right."""
    return room / slot if 2 * tolerance > slot and room > -tolerance else float(max((room + slot // 2) // slot, 0))


@statistical
def _lull_density(room: int, tolerance: int, slot: int, traffic: Record) -> float:
    """A lull is a gap in which, for a while, nobody had a frame. Its tail is heavy, as real traffic's is."""
    scaled = 1 + max(room, 0) / (slot * traffic.lull_slots)
    return min(2 * tolerance / slot, 1.0) / (traffic.lull_slots * scaled * scaled)


@statistical
def _learn_wait(traffic: Record, total: float, otherwise: float) -> None:
    """Bayes' rule over the waits. A network is taken to have one, since a mixture could mimic longer idle runs."""
    for choice in range(WAITS):
        traffic.waits[choice] *= 0.9 * (traffic.fits[choice] + otherwise) / max(total, 1e-300) + 0.1
        traffic.waits[choice] = max(traffic.waits[choice], _LEAST_WAIT_SHARE)
    whole = traffic.waits[0] + traffic.waits[1] + traffic.waits[2] + traffic.waits[3]
    for choice in range(WAITS):
        traffic.waits[choice] /= whole
    for choice in range(WAITS):
        if traffic.waits[choice] > traffic.waits[traffic.wait]:
            traffic.wait = choice
