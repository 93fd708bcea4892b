"""The bodies of an access point's beacons and probe responses, and of beamforming reports."""

import math
import struct
from typing import NamedTuple

from wifiest.dcf.categories import BACKGROUND, BEST_EFFORT, VIDEO, VOICE
from wifiest.dcf.simulator.capture.radiotap import channels
from wifiest.dcf.simulator.devices import Device
from wifiest.dcf.simulator.rates import basic_rate
from wifiest.dcf.simulator.scenario import Scenario
from wifiest.dcf.simulator.timing import edca_access

_SSID, _RATES, _CHANNEL, _TIM, _BSS_LOAD, _HT, _RSN, _MORE_RATES = 0, 1, 3, 5, 11, 45, 48, 50
_HT_OPERATION, _VHT, _VENDOR, _EXTENSION, _HE = 61, 191, 221, 255, 35
_ESS, _PRIVACY, _SHORT_PREAMBLE, _SHORT_SLOT = 0x0001, 0x0010, 0x0020, 0x0400
_TIME_UNIT = 0.001024  # s
_TXOP_UNIT = 32_000  # ns
_CCMP, _SHARED_KEY = b"\x00\x0f\xac\x04", b"\x00\x0f\xac\x02"
_WMM_PARAMETERS = b"\x00\x50\xf2\x02\x01\x01\x00\x00"
PRIVATE_VENDOR = b"\x02\x00\x00\x00"  # a locally administered identifier, and a type
_SUBCARRIERS = {20: 52, 40: 108, 80: 234, 160: 468}  # in a beamforming report, by width
_BITS_AN_ANGLE = 5  # on average, in the finer codebook for single users


class Body(NamedTuple):
    """With the places of what changes from beacon to beacon, or 0 for nowhere. Its timestamp is left at 0."""

    content: bytes = b""
    load_at: int = 0
    dtim_at: int = 0


def _element(number: int, content: bytes) -> bytes:
    return bytes([number, len(content)]) + content


def announcement(scenario: Scenario, device: Device, network: int = 0, *, beacon: bool, members: int = 0) -> Body:
    settings = device.access_point
    assert settings is not None
    capabilities = _ESS | _PRIVACY * settings.encrypted | _SHORT_PREAMBLE * scenario.short_preamble
    capabilities |= _SHORT_SLOT * (scenario._low_band and scenario._timing.slot == 9000)
    channel = settings.channel or channels(scenario)[device.channel]
    basic = basic_rate(scenario, settings).legacy
    rates = bytes(round(2 * rate) | 0x80 * (rate == basic) for rate in scenario._legacy_rates)
    body = struct.pack("<8xHH", round(settings.beacon_interval / _TIME_UNIT), capabilities)
    ssid = [device.ssid, *device.more_ssids][network]
    body += _element(_SSID, ssid.encode(errors="replace")) + _element(_RATES, rates[:8])
    body += _element(_CHANNEL, bytes([channel]))
    dtim_at = len(body) + 2 if beacon else 0
    body += _element(_TIM, bytes([0, settings.dtim or 1, 0, 0])) if beacon else b""
    load_at = len(body) + 4 if settings.bss_load and beacon else 0
    body += _element(_BSS_LOAD, struct.pack("<HBH", members, 0, 0)) if load_at else b""
    body += _element(_MORE_RATES, rates[8:]) if rates[8:] else b""
    if settings.encrypted:
        body += _element(_RSN, struct.pack("<H4sH4sH4sH", 1, _CCMP, 1, _CCMP, 1, _SHARED_KEY, 0))
    body += _capabilities(scenario, channel) if scenario._has_mcs else b""
    body += _wmm(scenario) if scenario._has_qos else b""
    body += _element(_VENDOR, PRIVATE_VENDOR + bytes(device.extra_elements)) if device.extra_elements else b""
    return Body(body, load_at, dtim_at)


def beamforming_report(width: int, antennas: int, streams: int) -> tuple[int, int]:
    """The VHT MIMO Control field of a compressed report in one segment, and the bytes of the frame's body."""
    columns = min(streams, antennas)
    angles = sum(2 * (antennas - column) for column in range(1, columns + 1))
    finer_codebook, first_segment = 1 << 10, 1 << 15
    control = columns - 1 | antennas - 1 << 3 | list(_SUBCARRIERS).index(width) << 6 | finer_codebook | first_segment
    return control, 5 + columns + math.ceil(_SUBCARRIERS[width] * angles * _BITS_AN_ANGLE / 8)


def _capabilities(scenario: Scenario, channel: int) -> bytes:
    wide, streams = scenario.width > 20, scenario.streams
    mcs_set = (b"\xff" * min(streams, 4)).ljust(16, b"\0")
    found = _element(_HT, struct.pack("<HB16s7x", 0x0C | wide << 1 | 0x60 * (scenario.guard == 400), 3, mcs_set))
    found += _element(_HT_OPERATION, struct.pack("<BB20x", channel, 0x05 * wide))
    mcs_map = sum((2 if stream < streams else 3) << 2 * stream for stream in range(8))
    if scenario.phy != "n" and not scenario._low_band:
        found += _element(_VHT, struct.pack("<IH2xH2x", 7 << 23 | 4 * (scenario.width == 160), mcs_map, mcs_map))
    if scenario.phy == "ax":
        widths = 0x02 * wide if scenario._low_band else 0x04 * wide | 0x08 * (scenario.width == 160)
        maps = struct.pack("<HH", mcs_map, mcs_map) * (2 if scenario.width == 160 else 1)
        found += _element(_EXTENSION, struct.pack("<B6xB10x", _HE, widths) + maps)
    return found


def _wmm(scenario: Scenario) -> bytes:
    records = b""
    for number, category in enumerate((BEST_EFFORT, BACKGROUND, VIDEO, VOICE)):
        aifsn, cw_min, cw_max, txop = edca_access(scenario, category, scenario._cw_range())
        exponents = cw_min.bit_length() | cw_max.bit_length() << 4
        records += struct.pack("<BBH", aifsn | number << 5, exponents, txop // _TXOP_UNIT)
    return _element(_VENDOR, _WMM_PARAMETERS + records)
