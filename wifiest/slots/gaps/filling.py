"""What each silence held: idle slots, and the collisions that a capture cannot show.

Expected numbers are rounded with a carry, so that their sums stay unbiased.
"""

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import Record, Records
from wifiest.dcf.phy import PHYS
from wifiest.slots.calibration.placement import Calibration
from wifiest.slots.exchanges import record as x
from wifiest.slots.gaps.collision_lengths import CollisionLengths
from wifiest.slots.gaps.readings import explain
from wifiest.slots.gaps.rough_readings import beyond_contention, weigh_lengths
from wifiest.slots.gaps.traffic import (
    TIMING,
    contenders,
    follow_numbers,
    fresh_traffic,
    learn_load,
    remember,
    silent_failures,
)
from wifiest.slots.gaps.undecoded import note_backoff, undecoded
from wifiest.slots.tally import Tally

# What bystanders may wait after a collision, and the chance of each before any has been seen.
WAIT_NAMES = ("DIFS", "an ACK's time and DIFS", "EIFS", "a long EIFS")
_NS2_WAITS = (0.01, 0.01, 0.01, 0.97)
_NS3_WAITS = (0.97, 0.014, 0.015, 0.001)
_STANDARD_WAITS = (0.04, 0.05, 0.9, 0.01)

_RECENT_OPENINGS = 1024  # from which the lengths of collisions are worked out
_ROUGH = 1.2  # slots of doubt, beyond which a gap cannot be matched to the grid
_NEGLIGIBLE = 0.03  # collisions in a gap; summed over a quiet day, less would still add up to some
_MAX_IDLE = (1 << 31) - 1  # fits the record
_MOST_CARRIED = 2.0  # slots; more is left by a gap that was clipped
_JAMMED_GAP, _JAMMED_SHARE = 2.0, 0.7  # unseen collisions in a gap, or recorded ones, as with over 250 stations
_CONTENDED, _MOSTLY_ANSWERED = 0.05, 0.2  # collisions in a gap and answered exchanges, where silence means failure
_MISSED_RESPONSES = 1.5  # for each missed request, at most
_FEW_LULLS, _SOME_LULLS = 0.05, 0.3  # shares of the gaps: where idle runs predict collisions, and where retries


class Gaps:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._timing, self._traffic = np.zeros(1, TIMING), fresh_traffic()
        self._waits_alike = False
        self._lengths = CollisionLengths()
        self._openings = np.zeros(_RECENT_OPENINGS, np.int32)

    def configure(self, calibration: Calibration, ack: int) -> None:
        """`ack` is the usual airtime of an ACK."""
        phy, settings = calibration.phy, self._timing[0]
        self._waits_alike = calibration.format.waits_alike
        # At 2.4 GHz the slowest ACK may be 802.11b's; ns-2 waits for EIFS and then for DIFS.
        longest = PHYS["b"].eifs - PHYS["b"].difs + phy.difs if phy.signal_extension else phy.eifs + phy.difs
        settings["eifs"], settings["aifsn"] = phy.eifs, phy.aifsn
        settings["aggregates"] = calibration.aggregates
        settings["slot"], settings["difs"], settings["window"] = phy.slot, phy.difs, phy.cw_min + 1
        settings["least_run"] = 0 if phy.edca else 1
        settings["waits"] = phy.difs, phy.sifs + ack + phy.difs, phy.eifs, longest
        settings["colliders_wait"] = longest if self._waits_alike else phy.ack_timeout + phy.difs
        exact_host = calibration.clock == "time" and calibration.stamps in ("ns-3", "end")  # as only simulators have
        settings["keeps_grid"] = exact_host and phy.edca and calibration.aggregates
        if not self._tally["unseen"] and not self._traffic["recorded"][0]:
            self._traffic["waits"] = _NS2_WAITS if self._waits_alike else _NS3_WAITS if exact_host else _STANDARD_WAITS
            self._traffic["wait"] = self._traffic["waits"].argmax()

    def learn_lengths(self, first_openings: np.ndarray | None = None) -> None:
        self._lengths.learn(self._openings if first_openings is None else first_openings)

    @property
    def wait(self) -> tuple[str, int]:
        """The commonest wait after a collision: its name and its length in ns."""
        best = int(self._traffic["wait"][0])
        return WAIT_NAMES[best], int(self._timing["waits"][0, best])

    @property
    def handicap(self) -> int:
        """The slots by which a collision's senders resume later than the bystanders, or earlier if negative."""
        settings = self._timing[0]
        if self._waits_alike or self.wait[1] == settings["eifs"] + settings["difs"]:  # as in ns-2
            return 0
        # The sender of the shorter frame spends part of its time-out while the longer one is still on the air.
        earlier = self._traffic["overlap"][0] / 2
        return round((settings["colliders_wait"] - earlier - self.wait[1]) / settings["slot"])

    def fill(self, exchanges: Records) -> None:
        """Set `idle` and `unseen`, and decide which unanswered frames collided."""
        tables = (self._lengths.below, self._lengths.span, self._openings)
        _fill(exchanges, self._timing, self._traffic, *tables, self._tally.counts)


@kernel
def _fill(
    exchanges: Records,
    timings: Records,
    traffics: Records,
    below: np.ndarray,
    span: np.ndarray,
    openings: np.ndarray,
    tallies: Records,
) -> None:
    timing: Record = timings[0]
    traffic: Record = traffics[0]
    tally: Record = tallies[0]
    for index in range(len(exchanges)):
        exchange: Record = exchanges[index]
        if x.follows(exchange.outcome) or exchange.outcome == x.UNOBSERVED:
            continue
        idle = unseen = 0.0
        tally.time += exchange.gap + exchange.busy
        if exchange.outcome != x.QUIET:
            follow_numbers(exchange, traffic)
        if exchange.outcome == x.QUIET:
            idle = exchange.gap / timing.slot
        elif exchange.flags & x.MISSING:
            traffic.after_collision = False
        elif not exchange.flags & x.TIMED:
            idle = beyond_contention(exchange, timing, traffic)
            tally.untimed += 1
        else:
            idle, unseen = _read(exchange, timing, traffic, below, span, tally)
        traffic.idle_carry += idle
        exchange.idle = min(max(round(traffic.idle_carry), 0), _MAX_IDLE)
        traffic.idle_carry = min(max(traffic.idle_carry - exchange.idle, -_MOST_CARRIED), _MOST_CARRIED)
        if unseen > _NEGLIGIBLE:
            traffic.unseen_carry += unseen
            exchange.unseen = max(round(traffic.unseen_carry), 0)
            traffic.unseen_carry -= exchange.unseen
            tally.unseen += exchange.unseen
        traffic.after_collision = exchange.outcome == x.COLLIDED and not exchange.flags & x.SURVIVED
        traffic.after_silence = exchange.outcome == x.UNANSWERED and traffic.orphans < traffic.unanswered / 2
        if exchange.outcome != x.QUIET:
            tally.jammed += traffic.unseen > _JAMMED_GAP or traffic.recorded > _JAMMED_SHARE
            tally.one_way += exchange.flags & (x.ONE_WAY | x.BEACON) == x.ONE_WAY and exchange.idle < timing.window
            tally.beacons += exchange.flags & x.BEACON != 0
            tally.anonymous += traffic.anonymous
            remember(exchange, timing, traffic, openings)
            _judge_silence(exchange, traffic)
        exchange.flags |= x.ANONYMOUS if traffic.anonymous else 0


@inner
def _read(
    exchange: Record, timing: Record, traffic: Record, below: np.ndarray, span: np.ndarray, tally: Record
) -> tuple[float, float]:
    """The idle slots and unseen collisions in a gap on a fine clock. Sets the airtime that it hides."""
    # The gap is read from the sender's own AIFS, and its idle slots are then counted from the channel's.
    later = exchange.own_aifsn - timing.aifsn
    gap, is_rough = exchange.gap - later * timing.slot, exchange.uncertainty > _ROUGH * timing.slot
    if is_rough:
        idle, unseen, lull = weigh_lengths(exchange, gap, timing, traffic)
    else:
        idle, unseen, lull = explain(exchange, gap, timing, traffic, below, span)
        _check_collisions(exchange, traffic, unseen, tally)
    busy, room = 0.0, max(gap - (timing.waits[traffic.wait] if traffic.after_collision else timing.difs), 0)
    if room < timing.window * timing.slot:
        if timing.keeps_grid:
            note_backoff(exchange, room, timing, traffic)
    elif lull > _NEGLIGIBLE and not exchange.flags & x.COMPLETE:
        chance, count, collisions = undecoded(exchange, room, lull, timing, traffic, tally)
        busy, unseen, lull = lull * chance, unseen + lull * collisions, lull * (1 - chance)
        idle += busy * (count + 1) * (traffic.extra + timing.least_run)
    learn_load(traffic, unseen, lull, room / timing.slot)
    idle += lull * room / timing.slot
    if is_rough or unseen + busy > _NEGLIGIBLE:
        hidden = gap - timing.difs - idle * timing.slot - unseen * timing.waits[traffic.wait]
        exchange.unseen_airtime = min(max(hidden, -exchange.airtime if is_rough else 0), _MAX_IDLE)
    return max(idle + later, 0.0) if later else idle, unseen


@inner
def _judge_silence(exchange: Record, traffic: Record) -> None:
    """A frame without a response collided at its receiver, unless the sniffer just misses frames that often."""
    contended = traffic.unseen > _CONTENDED and traffic.answered > _MOSTLY_ANSWERED
    if exchange.outcome == x.UNANSWERED and contended and not exchange.flags & x.COMPLETE:
        traffic.failure_carry += max(1 - _MISSED_RESPONSES * traffic.orphans / traffic.unanswered, 0.0)
        if traffic.failure_carry >= 0.5:
            traffic.failure_carry -= 1
            exchange.outcome = x.COLLIDED
            exchange.flags |= x.GUESSED


@inner
def _check_collisions(exchange: Record, traffic: Record, unseen: float, tally: Record) -> None:
    """The idle runs say how many collisions and retries to expect if everyone hears everyone."""
    if traffic.lull_share < _FEW_LULLS and contenders(traffic) > 2:
        share = traffic.crowded * (1 - 1 / contenders(traffic))
        tally.contended += 1 + unseen
        tally.expected_collisions += share * (1 + unseen)
        tally.contended_collisions += unseen + (exchange.outcome == x.COLLIDED and not exchange.flags & x.SURVIVED)
    is_telling = traffic.retries_known > 0.5 and traffic.answered > 0.5 and traffic.lull_share < _SOME_LULLS
    # Probe responses are mostly repeated because the station that asked has moved on.
    if is_telling and contenders(traffic) > 1 and not exchange.flags & x.MANAGEMENT:
        tally.silent_failures += silent_failures(traffic)
        tally.expected_failures += (1 - 1 / contenders(traffic)) / (1 + traffic.extra)
