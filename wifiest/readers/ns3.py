"""ns-3 ASCII traces: the event, time, node and mode of each line, in every layout since 3.6."""

from collections.abc import Iterator
from typing import Any

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import NONE, Record, Records
from wifiest._support.stream import ByteStream
from wifiest.dcf.airtime import dsss_mode, ofdm_mode
from wifiest.readers import frames as f
from wifiest.readers import text
from wifiest.readers.binary import u8
from wifiest.readers.frames import Bytes, ReadLog, clear, set_mode
from wifiest.readers.ns3_packet import read_packet
from wifiest.readers.text import after, find_byte, integer, next_word, pattern, same_text, seconds, starts_with

_TRANSMIT, _RECEIVE, _UNDERSCORE, _SLASH = b"tr_/"
_PACKET, _NODE, _RATE, _NARROW, _MCS = map(pattern, ("ns3::", "/NodeList/", "Rate", "BW", "Mcs"))
_WIFI, _AMPDU = pattern("ns3::WifiMacH"), pattern("ns3::AmpduS")
_DSSS, _HT, _VHT, _HE, _EHT = map(pattern, ("Dsss", "HtMcs", "VhtMcs", "HeMcs", "EhtMcs"))
_LOW_BAND, _MILLIMETRE_WAVE = pattern("Erp"), pattern("DMG_MCS")
_NARROWEST = 5  # MHz; narrower channels are 802.11ah's
_PROPAGATION = 10_000  # receptions of one frame lie this close together


def read_ns3(stream: ByteStream, log: ReadLog, block_bytes: int) -> Iterator[Records]:
    return (frames for frames, _ in text.parse_lines(stream, _parse, log, block_bytes))


@kernel
def _parse(data: Bytes, _offset: int, frames: Records, tally: Any) -> None:
    at = 0
    last_packet = last_size = last_time = 0  # of the last reception, which every other node in range repeats
    while at < len(data):
        line, end = at, find_byte(data, at, len(data), text.NEWLINE)
        at = end + 1
        if end - line < 3 or u8(data, line + 1) != text.SPACE:
            tally[text.DAMAGED] += end - line > 1 or (end > line and u8(data, line) > text.SPACE)
            continue
        tally[text.RECORDS] += 1
        received = u8(data, line) == _RECEIVE
        if not received and u8(data, line) != _TRANSMIT:
            continue
        time, unit = seconds(data, line + 2, end)
        if (
            received
            and 0 < last_size < end - line
            and last_time <= time <= last_time + _PROPAGATION
            and same_text(data, end - last_size, last_packet, last_size)
        ):
            continue
        words = next_word(data, line + 2, end)
        packet = words
        while packet < end and not starts_with(data, packet, end, _PACKET):
            packet = next_word(data, packet, end)
        if time != NONE and packet + len(_WIFI) < end and not _is_wifi(data, packet, end):
            continue
        if time == NONE or tally[text.FRAMES] == len(frames):
            tally[text.DAMAGED] += 1
            continue
        frame: Record = frames[tally[text.FRAMES]]
        clear(frame, time, _resolution(time, unit))
        frame.flags = 0 if received else f.SENT
        frame.node = integer(data, after(data, words, packet, _NODE), packet, 10)[0]
        _read_mode(data, next_word(data, words, end) if starts_with(data, words, end, _NODE) else words, packet, frame)
        if not read_packet(data, packet, end, frame):
            tally[text.DAMAGED] += 1
            continue
        tally[text.FRAMES] += 1
        last_packet, last_size, last_time = packet, end - packet if received else 0, time


@inner
def _is_wifi(data: Bytes, packet: int, end: int) -> bool:
    return starts_with(data, packet, end, _WIFI) or starts_with(data, packet, end, _AMPDU)


@inner
def _resolution(time: int, unit: int) -> int:
    """The step of a time printed with six significant digits, or the `unit` of its last one if it shows more."""
    step = 1
    while time >= 1_000_000 * step:
        step *= 10
    return min(step, max(unit, 1), 1_000_000_000)


@inner
def _read_mode(data: Bytes, at: int, end: int, frame: Record) -> None:
    """A name such as DsssRate5_5Mbps, OfdmRate6MbpsBW10MHz or HeMcs7."""
    end = find_byte(data, at, end, _SLASH)
    whole, place = integer(data, after(data, at, end, _RATE), end, 10)
    mcs = integer(data, after(data, at, end, _MCS), end, 10)[0]
    width = integer(data, after(data, at, end, _NARROW), end, 10)[0]
    if 0 < width < _NARROWEST:
        frame.family = f.SUB_GIGAHERTZ
    elif 0 < whole <= 54:
        rate = float(whole)
        if place < end and u8(data, place) == _UNDERSCORE:
            decimals, stop = integer(data, place + 1, end, 10)
            rate += max(decimals, 0) / 10.0 ** (stop - place - 1)
        if starts_with(data, at, end, _DSSS):
            set_mode(frame, f.DSSS, dsss_mode(rate, False))
        else:
            set_mode(frame, f.OFDM, ofdm_mode(rate, width))
            frame.flags |= f.LOW_BAND if starts_with(data, at, end, _LOW_BAND) else 0
    elif mcs != NONE:
        frame.mcs = mcs & 31
        if starts_with(data, at, end, _HT):
            frame.family = f.HT
        elif starts_with(data, at, end, _VHT):
            frame.family = f.VHT
        elif starts_with(data, at, end, _HE):
            frame.family = f.HE
        else:
            frame.family = f.EHT if starts_with(data, at, end, _EHT) else f.LATER_PHY
    elif after(data, at, end, _MILLIMETRE_WAVE) != NONE:
        frame.family = f.MILLIMETRE_WAVE
