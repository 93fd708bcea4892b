"""A scenario's rates and waits, in the nanoseconds that the engine uses."""

import math

import numpy as np

from wifiest.dcf.airtime import Mode, airtime, dsss_mode, he_mode, ht_mode, ofdm_mode, vht_mode
from wifiest.dcf.phy import phy_named
from wifiest.dcf.simulator.fields import as_tuple
from wifiest.dcf.simulator.scenario import Scenario
from wifiest.dcf.simulator.state import NEVER

RTS_BYTES = 20
ACK_BYTES = 14  # and CTS
BLOCK_ACK_BYTES = 32
REQUEST_BYTES = 24
_LONGEST_PPDU = 5_484_000
_SIZES_TRIED = 32
_HE_TRAINING = {800: 7200, 1600: 8000, 3200: 16_000}  # by guard: 2x, 2x and 4x HE-LTF


def mcs_of(scenario: Scenario) -> int:
    return 7 if scenario.mcs is None else scenario.mcs


def legacy_rate(scenario: Scenario) -> float:
    return scenario.rate or {"fhss": 1, "b": 11}.get(scenario.phy, 54)


def control_rate(scenario: Scenario) -> float:
    """The fastest of the usual basic rates that does not exceed the data rate."""
    if scenario.control_rate:
        return scenario.control_rate
    if phy_named(scenario.phy).edca:
        return (6, 12, 12, 24)[min(mcs_of(scenario), 3)]
    basic = {"fhss": (1,), "b": (1, 2)}.get(scenario.phy, (6, 12, 24))
    return max(rate for rate in basic if rate <= legacy_rate(scenario))


def _legacy_mode(scenario: Scenario, rate: float) -> Mode:
    if scenario.phy == "fhss":
        return 128_000, 1000, float(rate), 0
    return dsss_mode(float(rate), scenario.short_preamble) if scenario.phy == "b" else ofdm_mode(float(rate), 20)


def control_mode(scenario: Scenario) -> Mode:
    return _legacy_mode(scenario, control_rate(scenario))


def data_mode(scenario: Scenario) -> Mode:
    mcs, streams, width, guard = mcs_of(scenario), scenario.streams, int(scenario.width), int(scenario.guard)
    if scenario.phy == "n":
        return ht_mode(mcs + 8 * (streams - 1), width, guard == 400, False, 0)
    if scenario.phy == "ac":
        return vht_mode(mcs, streams, width, guard == 400, False)
    if scenario.phy == "ax":
        return he_mode(mcs, streams, width, guard, _HE_TRAINING[guard])
    return _legacy_mode(scenario, legacy_rate(scenario))


def rules_of(scenario: Scenario) -> dict[str, float]:
    """The fields of `state.RULES`."""
    phy = phy_named(scenario.phy)
    preamble, symbol, symbol_bits, extra_bits = data_mode(scenario)
    longest_psdu = int(((_LONGEST_PPDU - preamble) // symbol * symbol_bits - extra_bits) // 8)
    rts, ack, block_ack, request = (
        airtime(control_mode(scenario), length) + phy.signal_extension
        for length in (RTS_BYTES, ACK_BYTES, BLOCK_ACK_BYTES, REQUEST_BYTES)
    )
    difs = 130_000 if phy.name == "fhss" else phy.difs  # Bianchi and Tinnirello's Table II
    return _recovery(scenario, difs, ack) | {
        "slot": phy.slot,
        "sifs": phy.sifs,
        "difs": difs,
        "edca": phy.edca,
        "busy_slot_ticks": phy.edca or scenario.countdown == "papers",
        "retry_limit": scenario.retry_limit,
        "long_retry_limit": scenario.retry_limit and scenario.long_retry_limit,
        "rts_threshold": NEVER if scenario.rts_threshold is None else scenario.rts_threshold,
        "queue_limit": scenario.queue_limit,
        "aggregate": scenario.aggregate,
        "max_psdu": min(longest_psdu, 65_535) if phy.name == "n" else longest_psdu,
        "always_delimited": phy.name in ("ac", "ax"),
        "overhead": 34 if phy.name == "fhss" else 38 if phy.edca else 36,  # MAC header, LLC and FCS
        "preamble": preamble,
        "symbol": symbol,
        "symbol_bits": symbol_bits,
        "extra_bits": extra_bits,
        "extension": phy.signal_extension,
        "rts_time": rts,
        "cts_time": ack,
        "ack_time": ack,
        "block_ack_time": block_ack,
        "request_time": request,
        "block_ack_requests": scenario.block_ack_requests,
        "capture_ratio": 10 ** (scenario.capture_threshold / 10) if scenario.capture_threshold else math.inf,
    }


def access_rules(scenario: Scenario) -> dict[str, int]:
    """The columns from which an estimator learns how the stations contend."""
    rules = rules_of(scenario)
    ranges = {scenario._cw_range(group) for group in scenario.groups if not group.background}
    cw_min, cw_max = ranges.pop() if len(ranges) == 1 else scenario._cw_range()
    later = _time_out_left(scenario, rules) + rules["difs"] - rules["eifs"]
    handicap = 0 if rules.get("senders_wait_too") else round(later / rules["slot"])
    return {"cw_min": cw_min, "cw_max": cw_max, "edca": int(rules["busy_slot_ticks"]), "handicap": handicap}


def _time_out_left(scenario: Scenario, rules: dict[str, float]) -> float:
    """On average when a collision ends: the sender of the shorter frame has been waiting since its own ended."""
    groups = [group for group in scenario.groups if not group.background]
    payloads = [as_tuple(group.payload or scenario.payload) for group in groups for _ in range(group.size)]
    if not payloads or scenario.aggregate > 1:
        return rules["timeout"]
    shares = (np.arange(_SIZES_TRIED) + 0.5) / _SIZES_TRIED
    every = [sizes[0] + shares * (sizes[-1] - sizes[0]) for sizes in payloads]
    lengths = np.quantile(every, shares) + rules["overhead"]
    data = rules["preamble"] + 8 * lengths / rules["symbol_bits"] * rules["symbol"]
    ends = np.where(lengths > rules["rts_threshold"], rules["rts_time"], data)
    return float(np.clip(rules["timeout"] + ends[:, np.newaxis] - ends, 0, rules["timeout"]).mean())


def _recovery(scenario: Scenario, difs: int, ack: int) -> dict[str, float]:
    """After a collision bystanders wait `eifs`, and the senders `timeout` and DIFS. Sensing a frame takes `sense`."""
    phy = phy_named(scenario.phy)
    preamble = control_mode(scenario)[0]
    slowest = airtime(_legacy_mode(scenario, 1 if phy.name in ("fhss", "b") else 6), ACK_BYTES) + phy.signal_extension
    eifs = phy.sifs + slowest + difs
    timeout = 300_000 if phy.name == "fhss" else phy.sifs + phy.slot + preamble
    standard: dict[str, float] = {"eifs": eifs, "timeout": timeout, "sense": 4000, "window_offset": 1}
    # Measured on ns-3.37 and ns-2.35. ns-2 also draws its backoff from 0 to CW - 1.
    departures: dict[str, dict[str, float]] = {
        "standard": {},
        "ns-3": {"eifs": difs},
        "ns-2": {"eifs": eifs + difs, "timeout": phy.sifs + ack, "senders_wait_too": True, "window_offset": 0},
        "difs": {"eifs": difs, "timeout": 0, "senders_wait_too": True},
    }
    return standard | departures[scenario.recovery]
