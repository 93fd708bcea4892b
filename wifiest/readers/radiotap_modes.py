"""Radiotap's fields for 802.11n, ac, ax and be. A value counts only where its "known" bit is set."""

import numpy as np

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record
from wifiest.dcf import airtime as air
from wifiest.readers import frames as f
from wifiest.readers.binary import le16, le32, u8
from wifiest.readers.frames import Bytes, set_mode

_HT_WIDTH_KNOWN, _HT_MCS_KNOWN, _HT_SHORT_GUARD, _GREENFIELD, _HT_LDPC, _HT_STBC_KNOWN = 1, 2, 4, 8, 0x10, 0x20

_VHT_STBC, _VHT_SHORT_GUARD, _VHT_EXTRA_SYMBOL, _VHT_WIDTH_KNOWN, _GROUP_KNOWN = 1, 4, 0x10, 0x40, 0x80
_VHT_WIDTH = np.array([20, 40, 20, 20, 80, 40, 40, *[20] * 4, 160, 80, 80, *[40] * 4, *[20] * 14])
_SINGLE_USER_GROUPS = (0, 63)

_HE_MCS_KNOWN, _HE_WIDTH_KNOWN, _HE_GUARD_KNOWN = 0x20, 0x4000, 2
_DCM, _HE_LDPC, _HE_EXTRA_SEGMENT, _HE_STBC = 0x40, 0x80, 0x100, 0x200  # as known bits; their values lie 6 bits higher
_HE_CARRIERS = np.array([234, 468, 980, 1960, 24, 48, 102, 234, 468, 980, 1960, 0, 0, 0, 0, 0])
_FIRST_MULTI_USER_FORMAT = 2
_MORE_SIGNALS = np.array([0, 8000, 4000, 4000])  # ns by format: single user, extended range, downlink, triggered

_S1G_TLV, _USIG_TLV, _EHT_TLV = 32, 33, 34
_VERSION_KNOWN, _EHT_WIDTH_KNOWN, _EHT_GUARD_KNOWN, _EHT_EXTRA_KNOWN, _UNIT_KNOWN = 1, 2, 4, 0x20, 1 << 22
_USER_MCS_KNOWN, _USER_CODING_KNOWN, _USER_STREAMS_KNOWN, _THIS_USER = 2, 4, 0x10, 0x80
_EHT_USERS_AT = 40
_EHT_WIDTH = np.array([20, 40, 80, 160, 320, 320, 0, 0])
_EHT_CARRIERS = np.array([24, 48, 102, 234, 468, 980, 1960, 3920, 72, 126, 702, 1448, 1682, 2428, 2940, 3408])
_PPDU_TYPE, _EHT_SINGLE_USER = 0xC0, 0x40  # in U-SIG's value and mask
_EHT_SIGNAL_MCS, _EHT_SIGNAL_SYMBOLS = 3 << 15, 0x1F << 17
_SINGLE_USER_SYMBOLS = np.array([2, 1, 1, 4])  # of EHT-SIG, by its MCS
_EHT_DUAL_CARRIER = 15  # an MCS: 0 on half the carriers


@inner
def read_ht(data: Bytes, at: int, frame: Record) -> None:
    known, stated = u8(data, at), u8(data, at + 1)
    flags, frame.family = stated & known, f.HT
    frame.mcs = u8(data, at + 2) if known & _HT_MCS_KNOWN and u8(data, at + 2) < 32 else NONE
    if frame.mcs != NONE and known & _HT_WIDTH_KNOWN:
        width, stbc = 40 if stated & 3 == 1 else 20, stated >> 5 & 3 if known & _HT_STBC_KNOWN else 0
        mode = air.ht_mode(u8(data, at + 2), width, flags & _HT_SHORT_GUARD != 0, flags & _GREENFIELD != 0, stbc)
        set_mode(frame, f.HT, mode)
        frame.flags |= f.HT_LDPC if flags & _HT_LDPC else 0


@inner
def read_vht(data: Bytes, at: int, frame: Record) -> None:
    known, user = le16(data, at), 0
    while user < 3 and not u8(data, at + 4 + user) & 15:
        user += 1
    flags, mcs, streams = u8(data, at + 2) & known, u8(data, at + 4 + user) >> 4, u8(data, at + 4 + user) & 15
    frame.family, frame.mcs = f.VHT, mcs if streams else NONE
    if known & _GROUP_KNOWN and u8(data, at + 9) not in _SINGLE_USER_GROUPS:
        frame.flags |= f.MULTI_USER
    if known & _VHT_WIDTH_KNOWN:
        width = _VHT_WIDTH[u8(data, at + 3) & 31]
        mode = air.vht_mode(mcs, streams, width, flags & _VHT_SHORT_GUARD != 0, flags & _VHT_STBC != 0)
        if u8(data, at + 8) >> user & 1:
            mode = air.with_ldpc(mode, 1.0 if flags & _VHT_EXTRA_SYMBOL else 0.0)
        set_mode(frame, f.VHT, mode)


@inner
def read_he(data: Bytes, at: int, frame: Record) -> None:
    known, coding, shape, chains = le16(data, at), le16(data, at + 4), le16(data, at + 8), le16(data, at + 10) & 15
    flags, variant = known & coding >> 6, known & 3
    frame.family, frame.mcs = f.HE, coding >> 8 & 15 if known & _HE_MCS_KNOWN else NONE
    frame.flags |= f.MULTI_USER if variant >= _FIRST_MULTI_USER_FORMAT else 0
    if frame.mcs == NONE or not known & _HE_WIDTH_KNOWN:
        return
    guard = 800 << (shape >> 4 & 3 if le16(data, at + 2) & _HE_GUARD_KNOWN else 0)
    carriers = _HE_CARRIERS[shape & 15] // (2 if flags & _DCM else 1)
    signals = air.HE_SIGNALS + _MORE_SIGNALS[variant]
    chains = 2 if flags & _HE_STBC else chains
    mode = air.ofdma_mode(coding >> 8 & 15, max(chains, 1), carriers, guard, _training(shape >> 6 & 3, guard), signals)
    if flags & _HE_STBC:  # one stream on two chains, in pairs of symbols
        mode = mode[0], 2 * mode[1], mode[2], mode[3]
    if flags & _HE_LDPC:
        mode = air.with_ldpc(mode, 0.25 if flags & _HE_EXTRA_SEGMENT else 0.0)
    set_mode(frame, f.HE, mode)
    if not chains:
        frame.streams, frame.flags = 1, frame.flags | f.MORE_STREAMS


@inner
def _training(size: int, guard: int) -> int:
    return (1600 << size) + guard if size else air.USUAL_TRAINING


@inner
def read_tlvs(data: Bytes, at: int, end: int, from_ns3: bool, frame: Record) -> None:
    signal = eht = eht_end = 0
    while at + 4 <= end and at + 4 + le16(data, at + 2) <= end:
        stop = at + 4 + le16(data, at + 2)
        if le16(data, at) == _S1G_TLV:
            frame.family = f.SUB_GIGAHERTZ
        elif le16(data, at) == _USIG_TLV and at + 16 <= stop:
            signal = at + 4
        elif le16(data, at) == _EHT_TLV and at + 4 + _EHT_USERS_AT <= stop:
            eht, eht_end = at + 4, stop
        at += (stop - at + 3) & -4
    if not signal and not eht:
        return
    common, value, mask = (le32(data, signal), le32(data, signal + 4), le32(data, signal + 8)) if signal else (0, 0, 0)
    set_mode(frame, f.LATER_PHY if common & _VERSION_KNOWN and common >> 12 & 7 else f.EHT, air.UNKNOWN_MODE)
    frame.mcs = NONE
    frame.flags |= f.MULTI_USER if mask & _PPDU_TYPE and value & _PPDU_TYPE != _EHT_SINGLE_USER else 0
    if eht and frame.family == f.EHT:
        carriers = air.carriers_in(_EHT_WIDTH[common >> 15 & 7]) if common & _EHT_WIDTH_KNOWN else 0
        signals = air.EHT_SIGNALS
        if mask & _EHT_SIGNAL_SYMBOLS:
            signals = air.HE_SIGNALS + 4000 * ((value >> 17 & 31) + 1)
        elif mask & _EHT_SIGNAL_MCS:
            signals = air.HE_SIGNALS + 4000 * _SINGLE_USER_SYMBOLS[value >> 15 & 3]
        _read_eht(data, eht, eht_end, carriers, signals, from_ns3, frame)


@inner
def _read_eht(data: Bytes, at: int, end: int, carriers: int, signals: int, from_ns3: bool, frame: Record) -> None:
    known, shape, unit, user = le32(data, at), le32(data, at + 4), le32(data, at + 8) & 31, 0
    for place in range(at + _EHT_USERS_AT, end - 3, 4):
        user = le32(data, place) if not user or le32(data, place) & _THIS_USER else user
    if not user & _USER_MCS_KNOWN:
        return
    mcs = frame.mcs = user >> 20 & 15
    if known & _UNIT_KNOWN and unit < len(_EHT_CARRIERS):
        carriers = _EHT_CARRIERS[unit]
    if mcs == _EHT_DUAL_CARRIER:
        mcs, carriers = 0, carriers // 2
    guard = 800 << (shape >> 7 & 3 if known & _EHT_GUARD_KNOWN else 0)
    # Some writers give the number of streams, and others that number less one, as it is on the air.
    streams = min(max(user >> 24 & 15 if user & _USER_STREAMS_KNOWN else 0, 1), air.MAX_STREAMS)
    mode = air.ofdma_mode(mcs, streams, carriers, guard, _training(shape >> 9 & 3, guard), signals)
    if user & _USER_CODING_KNOWN and user >> 19 & 1:
        mode = air.with_ldpc(mode, 0.25 if known & _EHT_EXTRA_KNOWN and shape >> 14 & 1 else 0.0)
    set_mode(frame, f.EHT, mode)
    frame.streams, frame.flags = streams, frame.flags | (0 if from_ns3 else f.MORE_STREAMS)
