"""What each silence held: idle slots, and the collisions that a capture cannot show.

Expected numbers are rounded with a carry, so that their sums stay unbiased.
"""

from dataclasses import replace

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import Record, Records, sparse_state
from wifiest.dcf.phy import PHYS
from wifiest.slots.calibration.backoff import (
    BACKOFF,
    apply_rules,
    keep_findings,
    measure_rules,
    pooled_rules,
    rules_key,
    shown_window,
)
from wifiest.slots.calibration.placement import Calibration
from wifiest.slots.exchanges import record as x
from wifiest.slots.gaps.collision_lengths import CollisionLengths
from wifiest.slots.gaps.failures import judge_damage, judge_silence
from wifiest.slots.gaps.hearing import HEARING, is_faint, note_hearing
from wifiest.slots.gaps.readings import explain
from wifiest.slots.gaps.rough_readings import beyond_contention, weigh_lengths
from wifiest.slots.gaps.traffic import (
    TIMING,
    contenders,
    expected_collisions,
    fresh_traffic,
    learn_load,
    note_failures,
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
_FEW_LULLS, _SOME_LULLS = 0.05, 0.3  # shares of the gaps: where idle runs predict collisions, and where retries


class Gaps:
    """`phy` has the rules that most stations were found to use. With `has_window`, the user has set their window."""

    def __init__(self, tally: Tally, *, has_window: bool) -> None:
        self._tally, self._calibration = tally, Calibration()
        self.phy = self._calibration.phy
        self._timing, self._traffic, self._hearing = np.zeros(1, TIMING), fresh_traffic(), sparse_state(HEARING)
        self.backoff = sparse_state(BACKOFF)
        self.backoff["is_given"] = has_window
        self._lengths = CollisionLengths()
        self._openings = np.zeros(_RECENT_OPENINGS, np.int32)

    def configure(self, calibration: Calibration, openings: np.ndarray | None, backoff: Records | None) -> None:
        """`openings` and `backoff` are from a look ahead."""
        if backoff is not None:
            keep_findings(backoff)
            self.backoff = backoff
        self._calibration = calibration
        self.backoff["channel"] = rules_key(calibration.phy.aifsn, calibration.phy.cw_min)
        self._set_timing()
        if not calibration.complete:
            self._lengths.learn(self._openings if openings is None else openings)

    def _set_timing(self) -> None:
        calibration, settings = self._calibration, self._timing[0]
        aifsn, cw_min = map(int, pooled_rules(self.backoff["channel"][0], self.backoff[0]))
        phy = replace(calibration.phy, chosen_aifsn=aifsn, cw_min=cw_min, cw_max=max(calibration.phy.cw_max, cw_min))
        self.phy, waits_alike = phy, calibration.format.waits_alike
        # At 2.4 GHz the slowest ACK may be 802.11b's; ns-2 waits for EIFS and then for DIFS.
        longest = PHYS["b"].eifs - PHYS["b"].difs + phy.difs if phy.signal_extension else phy.eifs + phy.difs
        settings["eifs"], settings["aifsn"] = phy.eifs, phy.aifsn
        settings["aggregates"] = calibration.aggregates
        settings["slot"], settings["difs"], settings["window"] = phy.slot, phy.difs + calibration.delay, phy.cw_min + 1
        settings["least_run"] = 0 if phy.edca else 1
        settings["waits"] = phy.difs, phy.sifs + calibration.ack + phy.difs, phy.eifs, longest
        settings["colliders_wait"] = longest if waits_alike else phy.ack_timeout + phy.difs
        exact_host = calibration.clock == "time" and calibration.stamps in ("ns-3", "end")  # as only simulators have
        settings["keeps_grid"] = exact_host and phy.edca and calibration.aggregates
        if not self._tally.counts["unseen"][0] and not self._traffic["recorded"][0]:
            self._traffic["waits"] = _NS2_WAITS if waits_alike else _NS3_WAITS if exact_host else _STANDARD_WAITS
            self._traffic["wait"] = self._traffic["waits"].argmax()

    @property
    def backlog_window(self) -> int | None:
        """The CWmin of most stations, if their latest attempts show a backlog."""
        return shown_window(self.backoff)

    @property
    def wait(self) -> tuple[str, int]:
        """The commonest wait after a collision: its name and its length in ns."""
        best = int(self._traffic["wait"][0])
        return WAIT_NAMES[best], int(self._timing["waits"][0, best])

    @property
    def handicap(self) -> int:
        """The slots by which a collision's senders resume later than the bystanders, or earlier if negative."""
        settings = self._timing[0]
        if self._calibration.format.waits_alike or self.wait[1] == settings["eifs"] + settings["difs"]:  # as in ns-2
            return 0
        # The sender of the shorter frame spends part of its time-out while the longer one is still on the air.
        earlier = self._traffic["overlap"][0] / 2
        return round((settings["colliders_wait"] - earlier - self.wait[1]) / settings["slot"])

    def fill(self, exchanges: Records) -> int:
        """Read the gaps, and judge the frames that failed. Returns how many were read before `phy` changed."""
        memory = self._timing, self._traffic, self.backoff, self._hearing
        filled = _fill(exchanges, *memory, self._lengths.below, self._lengths.span, self._openings, self._tally.counts)
        if filled < len(exchanges):
            self._set_timing()
        return filled


@kernel
def _fill(
    exchanges: Records,
    timings: Records,
    traffics: Records,
    backoffs: Records,
    hearings: Records,
    below: np.ndarray,
    span: np.ndarray,
    openings: np.ndarray,
    tallies: Records,
) -> int:
    timing: Record = timings[0]
    traffic: Record = traffics[0]
    backoff: Record = backoffs[0]
    tally: Record = tallies[0]
    for index in range(len(exchanges)):
        exchange: Record = exchanges[index]
        has_gap = not x.follows(exchange.outcome) and exchange.outcome != x.UNOBSERVED
        if has_gap and backoff.channel and pooled_rules(backoff.channel, backoff) != (timing.aifsn, timing.window - 1):
            return index
        exchange.cw_min, exchange.cw_max = timing.window - 1, max(exchange.cw_max, timing.window - 1)
        rules, is_clear = apply_rules(exchange, backoff), not (traffic.after_collision or traffic.after_silence)
        skipped = exchange.missed
        note_hearing(exchange, hearings[0])
        if has_gap:
            if exchange.outcome != x.QUIET:
                note_failures(exchange, skipped, traffic)
            _fill_one(exchange, timing, traffic, below, span, openings, tally)
        measure_rules(exchange, rules, is_clear, timing, backoff)
    return len(exchanges)


@inner
def _fill_one(
    exchange: Record,
    timing: Record,
    traffic: Record,
    below: np.ndarray,
    span: np.ndarray,
    openings: np.ndarray,
    tally: Record,
) -> None:
    idle = unseen = lull = 0.0
    tally.time += exchange.gap + exchange.busy
    if exchange.outcome == x.QUIET:
        idle = exchange.gap / timing.slot
    elif exchange.flags & x.MISSING:
        traffic.after_collision = False
    elif not exchange.flags & x.TIMED:
        idle = beyond_contention(exchange, timing, traffic)
        lull, tally.untimed = 1.0 if idle > 0 else 0.0, tally.untimed + 1
    else:
        idle, unseen, lull = _read(exchange, timing, traffic, below, span, tally)
    traffic.idle_carry += idle
    exchange.idle = min(max(round(traffic.idle_carry), 0), _MAX_IDLE)
    traffic.idle_carry = min(max(traffic.idle_carry - exchange.idle, -_MOST_CARRIED), _MOST_CARRIED)
    if unseen > _NEGLIGIBLE:
        traffic.unseen_carry += unseen
        exchange.unseen = max(round(traffic.unseen_carry), 0)
        traffic.unseen_carry -= exchange.unseen
        tally.unseen += exchange.unseen
    judge_damage(exchange, lull, traffic)
    traffic.after_collision = exchange.outcome == x.COLLIDED and not exchange.flags & x.SURVIVED
    traffic.after_silence = exchange.outcome == x.UNANSWERED and traffic.orphans < traffic.unanswered / 2
    traffic.after_silence &= not (is_faint(exchange) or exchange.flags & (x.DAMAGED | x.MANAGEMENT))
    if exchange.outcome != x.QUIET:
        tally.jammed += traffic.unseen > _JAMMED_GAP or traffic.recorded > _JAMMED_SHARE
        tally.one_way += exchange.flags & (x.ONE_WAY | x.BEACON) == x.ONE_WAY and exchange.idle < timing.window
        tally.beacons += exchange.flags & x.BEACON != 0
        tally.anonymous += traffic.anonymous
        remember(exchange, timing, traffic, openings)
        judge_silence(exchange, unseen, lull, traffic)
    exchange.flags |= x.ANONYMOUS if traffic.anonymous else 0


@inner
def _read(
    exchange: Record, timing: Record, traffic: Record, below: np.ndarray, span: np.ndarray, tally: Record
) -> tuple[float, float, float]:
    """The idle slots, unseen collisions and chance of a lull in a gap on a fine clock. Sets the airtime in it."""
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
    idle = min(idle + lull * room / timing.slot, (max(gap - timing.difs, 0) + exchange.uncertainty) / timing.slot + 1)
    if is_rough or unseen + busy > _NEGLIGIBLE:
        hidden = gap - timing.difs - idle * timing.slot - unseen * timing.waits[traffic.wait]
        exchange.unseen_airtime = min(max(hidden, -exchange.inferred_airtime if is_rough else 0), _MAX_IDLE)
    return max(idle + later, 0.0) if later else idle, unseen, lull


@inner
def _check_collisions(exchange: Record, traffic: Record, unseen: float, tally: Record) -> None:
    """The idle runs say how many collisions and retries to expect if everyone hears everyone."""
    if traffic.lull_share < _FEW_LULLS and contenders(traffic) > 2:
        share = expected_collisions(traffic)
        tally.contended += 1 + unseen
        tally.expected_collisions += share * (1 + unseen)
        tally.contended_collisions += unseen + (exchange.outcome == x.COLLIDED and not exchange.flags & x.SURVIVED)
    is_telling = traffic.retries_known > 0.5 and traffic.answered > 0.5 and traffic.lull_share < _SOME_LULLS
    # Probe responses are mostly repeated because the station that asked has moved on.
    if is_telling and contenders(traffic) > 1 and not exchange.flags & x.MANAGEMENT:
        tally.silent_failures += silent_failures(traffic)
        tally.expected_failures += (1 - 1 / contenders(traffic)) / (1 + traffic.extra)
