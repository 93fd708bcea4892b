"""The radiotap header of each kind of frame, as a template that the writer completes."""

import struct

from wifiest.dcf.simulator.scenario import Scenario
from wifiest.dcf.simulator.timing import control_rate, legacy_rate, mcs_of

# Places in a template, counted from the end of the TSFT field or from where that would start.
FLAGS_AT, FREQUENCY_AT, SIGNAL_AT = 0, 2, 6
BAD_FCS = 0x40

_TSFT, _FLAGS, _RATE, _CHANNEL, _SIGNAL, _NOISE, _MCS, _AMPDU, _VHT, _HE = 0, 1, 2, 3, 5, 6, 19, 20, 21, 23
_Field = tuple[int, int, bytes]  # presence bit, alignment, content


def frequencies(scenario: Scenario) -> tuple[int, ...]:
    """In MHz: the network's channel, then those that a hopping sniffer also visits."""
    if scenario.phy in ("fhss", "b", "g", "g-long"):
        return tuple(2407 + 5 * channel for channel in (1, 6, 11, 3, 8, 4, 9, 2))
    return tuple(5000 + 5 * channel for channel in (36, 100, 116, 132, 149, 153, 157, 161))


def beacon_rate(scenario: Scenario) -> float:
    return 1 if scenario.phy in ("fhss", "b") else 6


def templates(scenario: Scenario) -> list[tuple[bytes, int]]:
    """For control frames, data, aggregated data and beacons: the header, and where its A-MPDU status starts."""
    data = _mcs_field(scenario) or _rate_field(legacy_rate(scenario))
    aggregate = (_AMPDU, 4, bytes(8))
    kinds = [_rate_field(control_rate(scenario))], [data], [data, aggregate], [_rate_field(beacon_rate(scenario))]
    return [_header(scenario, fields) for fields in kinds]


def _rate_field(rate: float) -> _Field:
    return _RATE, 1, bytes([round(2 * rate)])


def _mcs_field(scenario: Scenario) -> _Field | None:
    mcs, streams, short_guard = mcs_of(scenario), scenario.streams, scenario.guard == 400
    width = (20, 40, 80, 160).index(scenario.width)
    if scenario.phy == "n":  # width, MCS, guard, format, coding, STBC and extension streams are all known
        return _MCS, 1, bytes([0x7F, width | short_guard << 2, mcs + 8 * (streams - 1)])
    if scenario.phy == "ac":  # STBC, guard and width are known
        return _VHT, 2, struct.pack("<HBBB7x", 0x45, short_guard << 2, (0, 1, 4, 11)[width], mcs << 4 | streams)
    if scenario.phy == "ax":  # single user; MCS, DCM, coding, STBC, width and guard are known
        guard = (800, 1600, 3200).index(scenario.guard)
        training_size = 3 if scenario.guard == 3200 else 2
        return _HE, 2, struct.pack("<6H", 0x42E0, 0x02, mcs << 8, 0, width | guard << 4 | training_size << 6, streams)
    return None


def _header(scenario: Scenario, own_fields: list[_Field]) -> tuple[bytes, int]:
    modulation = {"fhss": 0x0880, "b": 0x00A0, "g": 0x00C0, "g-long": 0x00C0}.get(scenario.phy, 0x0140)
    has_fcs, short_preamble = 0x10, 0x02 * (scenario.short_preamble and own_fields[0] != _rate_field(1))
    fields = [
        *([(_TSFT, 8, bytes(8))] if scenario.sniffer.tsft else []),
        (_FLAGS, 1, bytes([has_fcs | short_preamble])),
        (_CHANNEL, 2, struct.pack("<HH", 0, modulation)),
        (_SIGNAL, 1, bytes(1)),
        (_NOISE, 1, struct.pack("b", -95)),
        *own_fields,
    ]
    body, status_at = b"", 0
    for bit, alignment, content in sorted(fields):
        body += bytes(-len(body) % alignment)
        status_at = 8 + len(body) if bit == _AMPDU else status_at
        body += content
    return struct.pack("<HHI", 0, 8 + len(body), sum(1 << bit for bit, _, _ in fields)) + body, status_at
