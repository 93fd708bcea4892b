"""The radiotap header of each kind of frame, as a template that the writer completes."""

import struct
from typing import NamedTuple

from wifiest.dcf.simulator.engine.state import NOISE
from wifiest.dcf.simulator.equipment import Sniffer
from wifiest.dcf.simulator.rates import Rate
from wifiest.dcf.simulator.scenario import DSSS_RATES, Scenario

BAD_FCS = 0x40

_TSFT, _FLAGS, _RATE, _CHANNEL, _SIGNAL, _NOISE, _MCS, _AMPDU, _VHT, _HE = 0, 1, 2, 3, 5, 6, 19, 20, 21, 23
_HAS_FCS, _SHORT_PREAMBLE = 0x10, 0x02
_Field = tuple[int, int, bytes]  # presence bit, alignment, content


class Places(NamedTuple):
    """Where a template's fields start, or 0 for one that it lacks."""

    length: int = 0
    tsft: int = 0
    flags: int = 0
    frequency: int = 0
    signal: int = 0
    status: int = 0


def channels(scenario: Scenario) -> tuple[int, ...]:
    """The network's channel, then those that a hopping sniffer also visits."""
    usual = (1, 6, 11, 3, 8, 4, 9, 2) if scenario._low_band else (36, 100, 116, 132, 149, 153, 157, 161)
    return (scenario._channel, *(channel for channel in usual if channel != scenario._channel))


def frequencies(scenario: Scenario) -> tuple[int, ...]:
    """Those channels in MHz."""
    return tuple((2407 if scenario._low_band else 5000) + 5 * channel for channel in channels(scenario))


def template(scenario: Scenario, sniffer: Sniffer, rate: Rate, *, aggregated: bool, own: bool) -> tuple[bytes, Places]:
    """The sniffer's `own` frames have no signal."""
    if not sniffer.radiotap:
        return b"", Places()
    flags = _HAS_FCS * sniffer.fcs | _SHORT_PREAMBLE * (scenario.short_preamble and rate.legacy != 1)
    fields = [(_FLAGS, 1, bytes([flags])), (_CHANNEL, 2, struct.pack("<HH", 0, _modulation(scenario, rate)))]
    fields.append((_RATE, 1, bytes([round(2 * rate.legacy)])) if rate.legacy else _mcs_field(scenario, rate))
    if sniffer.tsft:
        fields.append((_TSFT, 8, bytes(8)))
    if not own:
        fields += [(_SIGNAL, 1, bytes(1)), (_NOISE, 1, struct.pack("b", NOISE))]
    if aggregated and sniffer.ampdu_status:
        fields.append((_AMPDU, 4, bytes(8)))
    body, starts = b"", {}
    for bit, alignment, content in sorted(fields):
        body += bytes(-len(body) % alignment)
        starts[bit] = 8 + len(body)
        body += content
    header = struct.pack("<HHI", 0, 8 + len(body), sum(1 << bit for bit in starts)) + body
    return header, Places(len(header), *(starts.get(bit, 0) for bit in (_TSFT, _FLAGS, _CHANNEL, _SIGNAL, _AMPDU)))


def _modulation(scenario: Scenario, rate: Rate) -> int:
    """The channel's flags: GFSK, CCK or OFDM, and the band."""
    if not scenario._low_band:
        return 0x0140
    return 0x0880 if scenario.phy == "fhss" else 0x00A0 if rate.legacy in DSSS_RATES else 0x00C0


def _mcs_field(scenario: Scenario, rate: Rate) -> _Field:
    mcs, streams, short_guard = rate.mcs, rate.streams, scenario.guard == 400
    width = (20, 40, 80, 160).index(scenario.width)
    if scenario.phy == "n":  # width, MCS, guard, format, coding, STBC and extension streams are all known
        return _MCS, 1, bytes([0x7F, width | short_guard << 2, mcs + 8 * (streams - 1)])
    if scenario.phy == "ac":  # STBC, guard and width are known
        return _VHT, 2, struct.pack("<HBBB7x", 0x45, short_guard << 2, (0, 1, 4, 11)[width], mcs << 4 | streams)
    guard = (800, 1600, 3200).index(scenario.guard)  # single user; MCS, DCM, coding, STBC, width and guard are known
    training_size = 3 if scenario.guard == 3200 else 2
    return _HE, 2, struct.pack("<6H", 0x42E0, 0x02, mcs << 8, 0, width | guard << 4 | training_size << 6, streams)
