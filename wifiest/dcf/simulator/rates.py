"""The rates of a scenario: how long frames take at each, what signal it needs, and which ones a link may use."""

import math
from typing import NamedTuple

from wifiest.dcf.airtime import Mode, airtime, dsss_mode, he_mode, ht_mode, ofdm_mode, vht_mode
from wifiest.dcf.simulator.engine.state import MAX_STEPS, NOISE, SECOND
from wifiest.dcf.simulator.equipment import AccessPoint
from wifiest.dcf.simulator.frame_kinds import ACK_BYTES, BLOCK_ACK_BYTES, REQUEST_BYTES, RTS_BYTES, WIDE_BLOCK_ACK_BYTES
from wifiest.dcf.simulator.loads import Load
from wifiest.dcf.simulator.scenario import DSSS_RATES, FORBIDDEN_VHT, HIGHEST_MCS, OFDM_RATES, Scenario

_HE_TRAINING = {800: 7200, 1600: 8000, 3200: 16_000}  # by guard: 2x, 2x and 4x HE-LTF
_LONGEST_HT_AGGREGATE = 65_535
# dB above the noise for a tenth of frames lost: the standard's sensitivities, less its allowance for poor receivers.
_MCS_SNR = (4, 7, 9, 12, 16, 20, 21, 22, 27, 29, 32, 34)
_LEGACY_SNR = dict(zip(DSSS_RATES + OFDM_RATES, (0, 2, 4, 7, 4, 5, 7, 9, 12, 16, 20, 21), strict=True))
_STREAM_PENALTY = 15  # dB for tenfold streams: they share the power, and disturb each other


class Rate(NamedTuple):
    """A rate in Mb/s from before 802.11n, or else 0 with an MCS and streams."""

    legacy: float
    mcs: int = 0
    streams: int = 1


SOUNDING_RATE = Rate(6.0)  # of announcements and reports, which must be OFDM


def top_rate(scenario: Scenario, group: Load | None = None) -> Rate:
    """The rate of the group's links, or with rate control their fastest."""
    if not scenario._has_mcs or (group and group.legacy):
        usual = {"fhss": 1, "b": 11}.get(scenario.phy, 54)
        return Rate(float((group and group.rate) or scenario.rate or usual))
    mcs = scenario.mcs if group is None or group.mcs is None else group.mcs
    usual = 7 if scenario.rate_control == "fixed" else HIGHEST_MCS[scenario.phy]
    return Rate(0, usual if mcs is None else mcs, (group and group.streams) or scenario.streams)


def basic_rate(scenario: Scenario, cell: AccessPoint | None = None) -> Rate:
    """For beacons, probes and broadcasts."""
    usual = scenario.basic_rate or (1 if scenario.phy in ("fhss", "b") else 6)
    return Rate(float((cell and cell.basic_rate) or usual))


def control_rate(scenario: Scenario, rate: Rate) -> Rate:
    """The fastest of the usual basic rates that does not exceed the data rate."""
    dsss = rate.legacy in DSSS_RATES
    if scenario.control_rate and dsss == (scenario.control_rate in DSSS_RATES):
        return Rate(float(scenario.control_rate))
    if not rate.legacy:
        return Rate((6.0, 12.0, 12.0, 24.0)[min(rate.mcs, 3)])
    basic = (1,) if scenario.phy == "fhss" else (1, 2) if dsss else (6, 12, 24)
    return Rate(float(max(slower for slower in basic if slower <= rate.legacy)))


def mode_of(scenario: Scenario, rate: Rate) -> Mode:
    width, guard = int(scenario.width), int(scenario.guard)
    if scenario.phy == "fhss":
        return 128_000, 1000, rate.legacy, 0
    if rate.legacy:
        return (
            dsss_mode(rate.legacy, scenario.short_preamble) if rate.legacy in DSSS_RATES else ofdm_mode(rate.legacy, 20)
        )
    if scenario.phy == "n":
        return ht_mode(rate.mcs + 8 * (rate.streams - 1), width, guard == 400, False, 0)
    if scenario.phy == "ac":
        return vht_mode(rate.mcs, rate.streams, width, guard == 400, False)
    return he_mode(rate.mcs, rate.streams, width, guard, _HE_TRAINING[guard])


def _extension(scenario: Scenario, rate: Rate) -> int:
    return 0 if rate.legacy in DSSS_RATES else scenario._timing.signal_extension


def frame_time(scenario: Scenario, rate: Rate, length: int) -> int:
    return airtime(mode_of(scenario, rate), length) + _extension(scenario, rate)


def speed(scenario: Scenario, rate: Rate) -> float:
    """In Mb/s."""
    _, symbol, symbol_bits, _ = mode_of(scenario, rate)
    return 1000 * symbol_bits / symbol


def sensitivity(scenario: Scenario, rate: Rate) -> float:
    """In dBm."""
    if rate.legacy:
        return NOISE + _LEGACY_SNR[rate.legacy]
    return (
        NOISE + _MCS_SNR[rate.mcs] + 10 * math.log10(scenario.width / 20) + _STREAM_PENALTY * math.log10(rate.streams)
    )


def ladder(scenario: Scenario, top: Rate) -> list[Rate]:
    """The rates that a link chooses from, slowest first. One that a faster rate beats in reach is left out."""
    if scenario.rate_control == "fixed":
        return [top]
    if top.legacy:
        family = DSSS_RATES if top.legacy in DSSS_RATES else OFDM_RATES
        rates = [Rate(float(rate)) for rate in family if rate <= top.legacy]
    else:
        rates = [Rate(0, mcs, streams) for mcs in range(top.mcs + 1) for streams in range(1, top.streams + 1)]
    if scenario.dsss_fallback and top.legacy not in DSSS_RATES:
        rates += [Rate(1.0), Rate(2.0)]  # the faster two reach no further than OFDM does
    steps: list[Rate] = []
    for rate in sorted(rates, key=lambda rate: (-speed(scenario, rate), sensitivity(scenario, rate))):
        exists = scenario.phy != "ac" or (rate.mcs, scenario.width, rate.streams) not in FORBIDDEN_VHT
        if exists and (not steps or sensitivity(scenario, rate) < sensitivity(scenario, steps[-1])):
            steps.append(rate)
    return steps[::-1][:MAX_STEPS]


def rate_fields(scenario: Scenario, rate: Rate) -> dict[str, float]:
    """The fields of `state.RATE`, but for the number of the control rate."""
    preamble, symbol, symbol_bits, extra_bits = mode_of(scenario, rate)
    longest = ((round(scenario.aggregate_time * SECOND) - preamble) // symbol * symbol_bits - extra_bits) // 8
    if rate.legacy:  # no aggregates
        longest = 0
    control = control_rate(scenario, rate)
    return {
        "preamble": preamble,
        "symbol": symbol,
        "symbol_bits": symbol_bits,
        "extra_bits": extra_bits,
        "extension": _extension(scenario, rate),
        "speed": speed(scenario, rate),
        "needs": sensitivity(scenario, rate),
        "longest": min(
            longest, scenario.aggregate_bytes or math.inf, _LONGEST_HT_AGGREGATE if scenario.phy == "n" else math.inf
        ),
        "always_delimited": not rate.legacy and scenario.phy != "n",
        "crosses_channels": rate.legacy in DSSS_RATES if scenario._low_band else bool(rate.legacy),
        "rts_time": frame_time(scenario, control, RTS_BYTES),
        "ack_time": frame_time(scenario, control, ACK_BYTES),
        "block_ack_time": frame_time(scenario, control, BLOCK_ACK_BYTES),
        "wide_block_ack_time": frame_time(scenario, control, WIDE_BLOCK_ACK_BYTES),
        "request_time": frame_time(scenario, control, REQUEST_BYTES),
    }
