"""Doubting what a driver says where the trace contradicts it: FCS verdicts, addresses and clock readings."""

import numpy as np

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.slots.timing import ANSWER_TIME, HOST_JITTER

_ADDRESS_PLACES = 4093  # places for addresses, a prime
_MEMORY = 32  # frames in a running share
_CRC_TRUSTED = 0.2  # the share of right CRCs above which a wrong one means damage, not a rewritten frame
_ALWAYS_FLAGGED = 0.5  # of the slow frames; no channel that carries traffic damages so many
_CORRUPTION_MEMORY, _CORRUPT = 2000, 2.5  # among so many frames, this many false addresses are no chance
_WILD_STEPS = np.array([1 << 15, -1 << 15, 1 << 32, -1 << 32]) * 1000  # ns: a carry that a driver missed or added
_LONGEST_FRAME = 20_000_000  # ns by which readings can be out of order, since some mark starts and others ends

TRUST = np.dtype(
    [
        ("flagged", "f8"),  # the share of ACKs and beacons that the driver calls bad
        ("right_crc", "f8", 2),  # the share of right ones among control frames, and among the others
        ("false_addresses", "f8"),  # lately
        ("offset", "i8"),  # of TSFT from the file's clock, at the last reading
        ("reading", "i8"),
        ("odd_sender", "i8"),  # one more than the last address that no station should have
        ("addresses", "i8", _ADDRESS_PLACES),  # the addresses seen, by hash
    ],
    align=True,
)


@inner
def judge_checks(frame: Record, trust: Record) -> None:
    """Leave FLAGGED_BAD set only if the driver's verdict or the CRC speaks against the frame and can be believed."""
    flagged = frame.flags & f.FLAGGED_BAD != 0
    if frame.kind == k.ACK or frame.kind == k.BLOCK_ACK or frame.kind == k.BEACON:  # slow, and so seldom damaged
        trust.flagged += (flagged - trust.flagged) / _MEMORY
    if not frame.flags & (f.FLAGGED_BAD | f.RIGHT_CRC | f.WRONG_CRC):
        return
    group, right = np.int64(k.carries(frame.kind)), frame.flags & f.RIGHT_CRC != 0
    if frame.flags & (f.RIGHT_CRC | f.WRONG_CRC):
        trust.right_crc[group] += (right - trust.right_crc[group]) / (2 if right else _MEMORY)
    wrong = frame.flags & f.WRONG_CRC != 0 and trust.right_crc[group] > _CRC_TRUSTED
    suspect = wrong or (flagged and not right and trust.flagged < _ALWAYS_FLAGGED)
    frame.flags = frame.flags & ~f.FLAGGED_BAD | (f.FLAGGED_BAD if suspect else 0)


@inner
def vet_addresses(frame: Record, following: Record, follows: bool, trust: Record) -> None:
    """A response proves the address that it names. `following` is the next record, if one `follows`."""
    responds = follows and k.is_response(following.kind) and abs(following.time - frame.time) < ANSWER_TIME
    if responds and following.receiver == frame.sender != NONE:
        frame.flags &= ~f.FLAGGED_BAD
        following.flags &= ~f.FLAGGED_BAD
        trust.addresses[frame.sender % _ADDRESS_PLACES] = frame.sender
        trust.false_addresses -= trust.false_addresses / _CORRUPTION_MEMORY
        return
    if frame.flags & f.FLAGGED_BAD:
        f.garble(frame)
    named = frame.receiver if k.is_response(frame.kind) else frame.sender
    if named == NONE or (f.is_group(named) and k.is_response(frame.kind)):
        return
    is_known = trust.addresses[named % _ADDRESS_PLACES] == named
    if (f.is_group(named) or named == f.NAMELESS) and not frame.flags & f.RIGHT_CRC:
        # Injected frames have such senders, and come in streams. A single one is damaged.
        is_known, trust.odd_sender = trust.odd_sender == named + 1, named + 1
        if not is_known:
            f.garble(frame)
        return
    asks = k.is_request(frame.kind) and not f.is_group(frame.receiver) and not frame.flags & f.MULTI_USER
    if asks and responds and not following.flags & f.FLAGGED_BAD and not f.is_group(following.receiver):
        if not is_known:
            frame.sender, trust.false_addresses = following.receiver, trust.false_addresses + 1
            return
        trust.false_addresses += trust.addresses[following.receiver % _ADDRESS_PLACES] != following.receiver
    if not is_known:
        trust.addresses[named % _ADDRESS_PLACES] = named
        if trust.false_addresses > _CORRUPT and not frame.flags & f.RIGHT_CRC:  # it must be seen again to count
            frame.sender, frame.receiver = NONE, NONE if named == frame.receiver else frame.receiver


@inner
def vet_reading(frame: Record, following: Record, follows: bool, trust: Record) -> None:
    """Put right a single TSFT value that both its neighbours contradict."""
    if frame.tsft == NONE:
        return
    offset = frame.tsft - frame.time
    if abs(offset - trust.offset) > HOST_JITTER and trust.reading and follows and following.tsft >= trust.reading:
        steady = abs(following.tsft - following.time - trust.offset) < HOST_JITTER
        in_order = trust.reading - _LONGEST_FRAME < frame.tsft < following.tsft + _LONGEST_FRAME
        for step in _WILD_STEPS:
            fits = trust.reading <= frame.tsft + step <= following.tsft
            if fits and (not in_order or (steady and abs(offset + step - trust.offset) < HOST_JITTER)):
                frame.tsft += step
                break
        else:
            if not in_order:
                frame.tsft = NONE
                return
    trust.reading, trust.offset = frame.tsft, frame.tsft - frame.time
