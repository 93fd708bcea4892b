"""The ways to read one gap on a clock that resolves slots.

A gap is DIFS, then K idle slots and c unseen collisions, each of which lasts as long as its longer frame and is
followed by a wait; or it is a lull. Each reading is weighed by how well it fits the gap to the microsecond and by how
common it has been lately.
"""

import numpy as np

from wifiest._support.compiled import statistical
from wifiest._support.records import Record
from wifiest.slots.gaps.traffic import (
    WAITS,
    collision_chance,
    contenders,
    learn_run,
    lull_density,
    lull_prior,
)
from wifiest.slots.timing import off_grid

_OFF_GRID = 0.02  # the chance that a station keeps to a grid of its own
_OFF_GRID_IN_A_RUN = 0.5  # of collisions, in which colliders and bystanders take turns to go first
_LULL_ON_GRID = 0.5  # the chance that a frame which ends a lull waits for a slot boundary, as EDCA has it
_HASTY = 0.12  # under DCF, how often an access follows no idle slot, against following one
_LONGEST_RUN = 14.0  # idle runs are followed up to this many mean lengths
_USUAL_RUNS, _RARE_LULLS = 4, 0.01  # a gap of fewer mean runs needs no weighing while lulls have less than this share
_HOPELESS = 0.3  # times a lull's weight: a reading whose prior is less has no chance, as few fit even 1 in 30
_NO_FIT = 1e-300  # a division may become a product with the reciprocal, which overflows for much less
_STAMP_STEP = 1000  # ns
_PROPAGATION_SHARE = 25  # slots are sized for the distances in a network, whose delays are this much shorter

# Learning the wait after a collision.
_SETTLED, _RETRIAL = 0.9999, 8  # once one wait has this chance, the others are tried on every eighth gap
_LEAST_WAIT_SHARE = 1e-12  # so that a wait can come back
_LEAST_WAIT_WEIGHT = 0.003  # in the reading of a gap
_MISFIT = 0.1  # the share of gaps that say nothing of the wait

# The chance that one of a collision's senders goes first after it, as the simulator shows it.
_LATE_FIRST, _MOST_LATE_FIRST = 1.5, 0.8  # if they resume later: times the chance that no bystander has gone by then
_EARLY_FIRST, _LEAST_EARLY_FIRST = 0.8, 0.3  # if not: times the chance of two idle slots


@statistical
def explain(
    exchange: Record, gap: int, timing: Record, traffic: Record, below: np.ndarray, span: np.ndarray
) -> tuple[float, float, float]:
    """The expected idle slots and unseen collisions under contention, and the chance that the gap is a lull instead."""
    slot, tolerance = timing.slot, _tolerance(exchange, timing)
    room, mean_run = gap - timing.difs, traffic.extra + timing.least_run
    if not traffic.after_collision and traffic.lull_share < _RARE_LULLS and len(span) and room <= span[0, 0] * 1000:
        slots = _slots_in(room, tolerance, slot)
        if abs(room - slots * slot) <= tolerance and slots < _USUAL_RUNS * mean_run:
            learn_run(slots, 1.0, timing, traffic)
            return slots, 0.0, 0.0
    stay, collide = traffic.extra / (1 + traffic.extra), collision_chance(exchange, traffic)
    total = idle = unseen = 0.0
    if not traffic.after_collision:
        total = _without_collision(room, tolerance, stay, timing)
        idle = total * _slots_in(room, tolerance, slot)
    plain, contended = total, (1 - traffic.lull_share) * (1 - collide)
    grid = _LULL_ON_GRID * _is_on_grid(room, tolerance, slot) + (1 - _LULL_ON_GRID) * min(2 * tolerance / slot, 1.0)
    lull = lull_prior(collide, traffic) * grid * lull_density(room, slot, traffic)
    rows = 0  # of collisions in a row that are worth trying
    while rows < len(span) and contended * collide ** (rows + 1) > _HOPELESS * lull:
        rows += 1
    if traffic.after_collision or (rows and room > span[0, 0] * 1000):
        tried = span[:rows]
        theirs = _after_wait(gap, tolerance, timing.colliders_wait, stay, collide, timing, traffic, below, tried)
        all_waits = traffic.waits[traffic.wait] < _SETTLED or traffic.seen % _RETRIAL == 0
        for choice in range(WAITS):
            if not all_waits and choice != traffic.wait:
                continue
            wait, share = timing.waits[choice], max(traffic.waits[choice], _LEAST_WAIT_WEIGHT)
            fit, slots, count = _after_wait(gap, tolerance, wait, stay, collide, timing, traffic, below, tried)
            late = (timing.colliders_wait - wait) / slot
            first = _collider_first(late, stay, traffic)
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
    whole, lull_slots = contended * total + lull, _slots_in(room, tolerance, slot)
    idle, unseen, lull = contended * idle / whole, contended * unseen / whole, lull / whole
    learn_run(lull_slots, contended * plain / whole, timing, traffic)
    if traffic.after_collision and collide == 0:  # nothing is hidden, so count from the likeliest wait
        return (
            _slots_in(gap - timing.waits[traffic.wait] - slot // _PROPAGATION_SHARE, tolerance, slot) * (1 - lull),
            0.0,
            lull,
        )
    return idle, unseen, lull


@statistical
def _tolerance(exchange: Record, timing: Record) -> int:
    return _STAMP_STEP + timing.slot // _PROPAGATION_SHARE + exchange.uncertainty


@statistical
def _is_on_grid(room: int, tolerance: int, slot: int) -> bool:
    return off_grid(room, slot) <= tolerance


@statistical
def _collider_first(late: float, stay: float, traffic: Record) -> float:
    """`late` is the slots by which a collision's senders resume after the bystanders."""
    if contenders(traffic) <= 2:  # there is no bystander
        return 1.0
    if late > 0:
        return min(_LATE_FIRST * stay ** round(late), _MOST_LATE_FIRST)
    return max(_EARLY_FIRST * stay * stay, _LEAST_EARLY_FIRST)


@statistical
def _after_wait(
    gap: int,
    tolerance: int,
    wait: int,
    stay: float,
    collide: float,
    timing: Record,
    traffic: Record,
    below: np.ndarray,
    span: np.ndarray,
) -> tuple[float, float, float]:
    """How well the gap fits if `wait` follows each collision, and its mean idle slots and unseen collisions then."""
    room = gap - (wait if traffic.after_collision else timing.difs)
    fit = _without_collision(room, tolerance, stay, timing) if traffic.after_collision else 0.0
    idle, unseen, chance = fit * _slots_in(room, tolerance, timing.slot), 0.0, 1.0
    for row in range(len(span)):
        chance *= collide
        room -= wait
        if room + timing.slot < span[row, 0] * 1000:
            break
        weight, slots = _with_collisions(room, row, tolerance, stay, timing, below, span)
        fit, idle, unseen = fit + chance * weight, idle + chance * weight * slots, unseen + chance * weight * (row + 1)
    return (fit, idle / fit, unseen / fit) if fit > _NO_FIT else (0.0, 0.0, 0.0)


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
    fit = _is_on_grid(room, tolerance, slot) + _OFF_GRID * min(2 * tolerance / slot, 1.0)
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
    astray = _OFF_GRID_IN_A_RUN if row else _OFF_GRID
    weight = slots = 0.0
    for idle in range(fewest, most + 1):
        length = room - idle * slot
        fit = (1 - astray) * _between(below, row, length - reach, length + reach + _STAMP_STEP)
        fit += astray * 2 * reach / slot * _between(below, row, length - slot // 2, length + slot // 2)
        fit *= chance if idle >= least else chance * _HASTY
        weight, slots = weight + fit, slots + fit * idle
        if idle >= least:
            chance *= stay * (idle - least + runs) / (idle - least + 1)
    return weight, slots / weight if weight > _NO_FIT else 0.0


@statistical
def _between(below: np.ndarray, row: int, shortest: int, longest: int) -> float:
    last = below.shape[1] - 1
    return below[row, min(max(longest // 1000, 0), last)] - below[row, min(max(shortest // 1000, 0), last)]


@statistical
def _slots_in(room: int, tolerance: int, slot: int) -> float:
    """Where stamps are as coarse as a slot, rounding is left to the carry, which keeps the sum right."""
    return room / slot if 2 * tolerance > slot and room > -tolerance else float(max((room + slot // 2) // slot, 0))


@statistical
def _learn_wait(traffic: Record, total: float, otherwise: float) -> None:
    """Bayes' rule over the waits. A network is taken to have one, since a mixture could mimic longer idle runs."""
    for choice in range(WAITS):
        traffic.waits[choice] *= (1 - _MISFIT) * (traffic.fits[choice] + otherwise) / max(total, _NO_FIT) + _MISFIT
        traffic.waits[choice] = max(traffic.waits[choice], _LEAST_WAIT_SHARE)
    whole = traffic.waits[0] + traffic.waits[1] + traffic.waits[2] + traffic.waits[3]
    for choice in range(WAITS):
        traffic.waits[choice] /= whole
    for choice in range(WAITS):
        if traffic.waits[choice] > traffic.waits[traffic.wait]:
            traffic.wait = choice
