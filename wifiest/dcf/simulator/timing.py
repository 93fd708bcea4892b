"""A scenario's rules of access, in the nanoseconds that the engine uses."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wifiest.dcf.categories import BEST_EFFORT, VIDEO, VOICE, default_rules
from wifiest.dcf.simulator.engine.state import NEVER, RATE_CONTROLS, SECOND
from wifiest.dcf.simulator.fields import as_tuple
from wifiest.dcf.simulator.frame_kinds import ACK_BYTES
from wifiest.dcf.simulator.rates import control_rate, frame_time, mode_of, rate_fields, top_rate
from wifiest.dcf.simulator.scenario import Scenario

_SENSING_TIME = 4000  # ns that OFDM's clear channel assessment may take
_SIZES_TRIED = 32  # quantiles of the frames' sizes, over which the handicap is averaged
# WMM's limits in seconds, from background to voice.
_TXOP, _DSSS_TXOP = (0, 0, 0.003008, 0.001504), (0, 0, 0.006016, 0.003264)


class Access(NamedTuple):
    """How one queue contends. `txop` is in ns, and 0 allows one transmission."""

    aifsn: int
    cw_min: int
    cw_max: int
    txop: int = 0


def edca_access(scenario: Scenario, category: int, window: tuple[int, int], *, priority: bool = False) -> Access:
    """`window` holds the limits for best effort. With `priority`, the shorter waits that WMM gives an access point."""
    low, high = window
    aifsn, cw_min, cw_max = default_rules(replace(scenario._timing, cw_min=low, cw_max=high))[category]
    aifsn = 1 if priority and category in (VIDEO, VOICE) else scenario.aifsn[category] if scenario.aifsn else aifsn
    cw_max = min(cw_max, 4 * (cw_min + 1) - 1) if priority and category == BEST_EFFORT else cw_max
    txop = (scenario.txop or (_DSSS_TXOP if scenario.phy == "b" else _TXOP))[category]
    return Access(aifsn, max(1, cw_min), max(1, cw_max), round(txop * SECOND))


def data_overhead(scenario: Scenario, qos: bool) -> int:
    """Bytes of MAC header, LLC and FCS."""
    return 34 if scenario.phy == "fhss" else 38 if qos else 36


def rules_of(scenario: Scenario) -> dict[str, float]:
    """The fields of `state.RULES`."""
    phy = scenario._timing
    difs = 130_000 if phy.name == "fhss" else phy.difs  # Bianchi and Tinnirello's Table II
    return _recovery(scenario, difs) | {
        "slot": phy.slot,
        "sifs": phy.sifs,
        "difs": difs,
        "retry_limit": scenario.retry_limit,
        "long_retry_limit": scenario.retry_limit and scenario.long_retry_limit,
        "counts_misses": scenario.retry_rules == 2020,
        "window_resets": scenario.window_resets or 0,
        "far_networks": any(cell.far for cell in scenario._cells),
        "queue_limit": scenario.queue_limit,
        "lifetime": round((scenario.lifetime or 0) * SECOND),
        "rate_control": RATE_CONTROLS.index(scenario.rate_control),
        "block_ack_requests": scenario.block_ack_requests,
        "reserve_txop": scenario.reserve_txop,
        "partial_collisions": scenario.partial_collisions,
        "capture_ratio": 10 ** (scenario.capture_threshold / 10) if scenario.capture_threshold else math.inf,
        "isolation": 10 ** (-scenario.isolation / 10),
        "fading": scenario.fading,
    }


def access_rules(scenario: Scenario) -> dict[str, int]:
    """The columns from which an estimator learns how the stations contend."""
    rules = rules_of(scenario)
    ranges = {scenario._cw_range(group) for group in scenario._near_groups if not (group.background or group.shares)}
    cw_min, cw_max = ranges.pop() if len(ranges) == 1 else scenario._cw_range()
    later = _time_out_left(scenario, rules["timeout"]) + rules["difs"] - rules["eifs"]
    handicap = 0 if rules.get("senders_wait_too") else round(later / rules["slot"])
    ticks = scenario._has_qos or scenario.countdown == "papers"
    return {"cw_min": cw_min, "cw_max": cw_max, "edca": int(ticks), "handicap": handicap}


def _time_out_left(scenario: Scenario, timeout: float) -> float:
    """On average when a collision ends: the sender of the shorter frame has been waiting since its own ended."""
    groups = [group for group in scenario._near_groups if not group.background]
    payloads = [as_tuple(group._chosen("payload", scenario.payload)) for group in groups for _ in range(group.size)]
    if not payloads or scenario.aggregate > 1:
        return timeout
    rate = rate_fields(scenario, top_rate(scenario))
    shares = (np.arange(_SIZES_TRIED) + 0.5) / _SIZES_TRIED
    every = [sizes[0] + shares * (sizes[-1] - sizes[0]) for sizes in payloads]
    lengths = np.quantile(every, shares) + data_overhead(scenario, scenario._has_qos)
    data = rate["preamble"] + 8 * lengths / rate["symbol_bits"] * rate["symbol"]
    threshold = NEVER if scenario.rts_threshold is None else scenario.rts_threshold
    ends = np.where(lengths > threshold, rate["rts_time"], data)
    return float(np.clip(timeout + ends[:, np.newaxis] - ends, 0, timeout).mean())


def _recovery(scenario: Scenario, difs: int) -> dict[str, float]:
    """After a collision bystanders wait `eifs`, and the senders `timeout` and DIFS. Sensing a frame takes `sense`."""
    phy, control = scenario._timing, control_rate(scenario, top_rate(scenario))
    ack = frame_time(scenario, control, ACK_BYTES)
    eifs = phy.eifs - phy.difs + difs
    timeout = phy.ack_timeout if phy.name == "fhss" else phy.sifs + phy.slot + mode_of(scenario, control)[0]
    standard: dict[str, float] = {"eifs": eifs, "timeout": timeout, "sense": _SENSING_TIME, "window_offset": 1}
    # Measured on ns-3.37 and ns-2.35. ns-2 also draws its backoff from 0 to CW - 1.
    departures: dict[str, dict[str, float]] = {
        "standard": {},
        "ns-3": {"eifs": difs},
        "ns-2": {"eifs": eifs + difs, "timeout": phy.sifs + ack, "senders_wait_too": True, "window_offset": 0},
        "difs": {"eifs": difs, "timeout": 0, "senders_wait_too": True},
    }
    return standard | departures[scenario.recovery]
