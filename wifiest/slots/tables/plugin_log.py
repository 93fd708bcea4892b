"""The ns-3 plugin's log, as one device's exchanges and the true count. docs/ns3-plugin.md describes the format."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import inner, kernel
from wifiest._support.errors import InputError, SettingError
from wifiest._support.records import NONE, Record, Records
from wifiest.dcf.phy import MAX_CW, Phy, phy_named
from wifiest.readers.frames import Bytes, ReadLog, address_text, parse_address
from wifiest.readers.stream import ByteStream
from wifiest.readers.text import MAX_LINE, NEWLINE, SPACE, find_byte, integer
from wifiest.slots.exchanges import record as x
from wifiest.slots.options import TraceOptions
from wifiest.slots.tables.windows import Windows
from wifiest.slots.tabulator import Counts

SIGNATURE, VERSION = b"wifiest-ns3-log", 1

_COLUMNS = b"time,event,devices,count,length,senders,frames,notes"
_DEVICE = re.compile(rb"\d+,device,(\d{1,9}),,,,,node=(\d{1,9}) interface=\d+ address=((?:[0-9a-f]{2}:){5}[0-9a-f]{2})")
_RULES = re.compile(rb".*,slot=([1-9]\d{0,6}) cw_min=(\d{1,5}) cw_max=(\d{1,5}) edca=([01]) handicap=(-?\d{1,3})\s*")
_COMMA, _DASH = ord(","), ord("-")
_LARGEST = (1 << 31) - 1
_SHOWN_NODES = 8

# An event is known by its first seven letters, read as a number.
_SUCCESS, _UNANSWERED, _COLLISION, _QUIET, _START, _STATIONS, _NEW_RULES, _END = (
    int.from_bytes(name[:7]) for name in b"success unanswered collision quiet start stations rules end".split()
)
_NOTE_FLAGS = np.zeros(256, np.uint16)
_NOTE_FLAGS[list(b"obqsh")] = x.ONE_WAY, x.BEACON, x.PREPARES, x.SURVIVED, x.ORPHAN
_FIRST_TRY, _RETRY = b"fr"

_STATE = np.dtype(
    [(name, "i8") for name in ("device", "address", "exchanges", "levels", "rows", "damaged", "previous", "latest")]
    + [("after_hole", "?"), ("ended", "?")],
    align=True,
)


class LogReader:
    """Takes the log's bytes in pieces of any size. With `keep_truth`, `truth` collects rows of time and stations."""

    def __init__(self, name: str, log: ReadLog, options: TraceOptions, *, keep_truth: bool = False) -> None:
        for setting in ("channel", "bssid", "rate", "stamps"):
            if getattr(options, setting) is not None:
                raise SettingError(
                    f"{setting} needs frames, but {name} holds slot counts. Choose a device by observer."
                )
        self.truth: list[NDArray[np.int64]] = []
        self._name, self._log, self._options, self._keep_truth = name, log, options, keep_truth
        self._state = np.zeros(1, _STATE)
        self._state["device"] = self._state["address"] = NONE
        self._devices: list[tuple[int, int, int]] = []  # number, node, address
        self._head_lines = 0
        self._rest = b""
        self._phy: Phy | None = None
        self._begun = False
        self._windows = Windows(options.window, observed=options.observer is not None)

    @property
    def end(self) -> int:
        """The latest time in the log so far, in ns."""
        return int(self._state["latest"][0])

    def feed(self, piece: bytes) -> Counts:
        text, newline, self._rest = (self._rest + piece).rpartition(b"\n")
        if len(self._rest) > MAX_LINE:
            raise InputError(f"{self._name} has a line of over {MAX_LINE >> 20} MB. Check that it is not corrupt.")
        text, state, parts = text + newline, self._state[0], []
        at, data, lines = self._read_head(text), np.frombuffer(text, np.uint8), text.count(b"\n")
        exchanges, levels = np.zeros(lines + text.count(b" "), x.EXCHANGE), np.empty((lines, 2), np.int64)
        state["exchanges"] = state["levels"] = 0
        while at < len(text):
            first, at = state["exchanges"], _parse(data, at, self._state, exchanges, levels)
            parts.append(self._count(exchanges[first : state["exchanges"]]))
            if at < len(text):
                stop = text.index(b"\n", at)
                self._set_rules(text[at:stop])
                at = stop + 1
        if self._keep_truth:
            self.truth.append(levels[: state["levels"]].copy())
        self._log.records, self._log.damaged = int(state["rows"]), int(state["damaged"])
        return Counts.joined(parts)

    def finish(self) -> Counts:
        """The last window. A row without its newline may have lost digits, and is left out."""
        if self._state["device"] == NONE:
            raise InputError(f"{self._name} ends before its first counts. Let the simulation run for longer.")
        self._log.cut_off = not self._state["ended"][0] and not re.match(rb"\d+,end,", self._rest)
        return Counts.of_windows(self._windows.feed(np.empty(0, x.EXCHANGE), final=True))

    def _read_head(self, text: bytes) -> int:
        at = 0
        while at < len(text) and self._state["device"] == NONE:
            line = text[at : text.index(b"\n", at)]
            if self._head_lines == 0:
                self._check_version(line)
            elif self._head_lines == 1:
                if line.strip() != _COLUMNS:
                    raise InputError(f"{self._name}, line 2: the columns must be {_COLUMNS.decode()}. Restore them.")
            elif device := _DEVICE.match(line):
                self._devices.append((int(device[1]), int(device[2]), parse_address(device[3].decode(), "address")))
            else:
                self._choose_device()
                break
            at, self._head_lines = at + len(line) + 1, self._head_lines + 1
        return at

    def _check_version(self, line: bytes) -> None:
        stated = re.search(SIGNATURE + rb" +([\w.]{1,20})", line)
        if not stated or stated[1] != b"%d" % VERSION:
            found = f"version {stated[1].decode()}" if stated else "no version"
            raise InputError(
                f"{self._name} is a plugin log of {found}, but this wifiest reads version {VERSION}. "
                "Upgrade wifiest, or install its module again (wifiest ns3 install) and repeat the run."
            )

    def _choose_device(self) -> None:
        if not self._devices:
            raise InputError(f"{self._name}, line 3: the log names no device. Give the file as the plugin wrote it.")
        observer, (node, address) = self._options.observer, self._options.observer_identity
        chosen = [device for device in self._devices if node == device[1] or address == device[2]]
        if observer is not None and not chosen:
            nodes = list(dict.fromkeys(str(device[1]) for device in self._devices))
            listed = ", ".join(nodes if len(nodes) <= _SHOWN_NODES else [*nodes[: _SHOWN_NODES - 1], "...", nodes[-1]])
            raise InputError(f"{self._name} does not cover the observer {observer}. Choose a node from {listed}.")
        if len({device[2] for device in chosen}) > 1:
            addresses = " or ".join(address_text(device[2]) for device in chosen[:_SHOWN_NODES])
            raise InputError(f"Node {node} has several devices in {self._name}. Give {addresses} as the observer.")
        self._state["device"] = (chosen or self._devices)[0][0]
        self._state["address"] = chosen[0][2] if chosen else NONE

    def _set_rules(self, line: bytes) -> None:
        stated = _RULES.fullmatch(line)
        slot, cw_min, cw_max, edca, handicap = map(int, stated.groups()) if stated else [0] * 5
        if not 1 <= cw_min <= cw_max <= MAX_CW:
            shown = line[:120].decode(errors="replace").strip()
            raise InputError(f"{self._name} has impossible rules of access: {shown}. Correct that row.")
        phy = phy_named(self._options.phy) if self._options.phy else Phy("", slot, 0, cw_min, cw_max, bool(edca))
        cw_min, cw_max = self._options.contention_window(phy.cw_min, phy.cw_max)
        self._phy = replace(phy, slot=slot, cw_min=cw_min, cw_max=cw_max)
        self._windows.configure(self._phy, handicap)

    def _count(self, exchanges: Records) -> Counts:
        start, end = self._options.start, self._options.end
        if start is not None:
            exchanges = exchanges[exchanges["time"] >= round(start * 1e9)]
        if end is not None:
            exchanges = exchanges[exchanges["time"] < round(end * 1e9)]
        if not len(exchanges):
            return Counts.joined([])
        if not (phy := self._phy):
            raise InputError(f"{self._name} has counts before any rules row. Give the file as the plugin wrote it.")
        exchanges["slot"], exchanges["cw_min"], exchanges["cw_max"] = phy.slot, phy.cw_min, phy.cw_max
        # The slots after a hole are known and go into windows, but what the senders did during it is not.
        after_hole = exchanges["flags"] & x.MISSING != 0
        after_hole[0], self._begun = after_hole[0] or not self._begun, True
        exchanges["flags"] = exchanges["flags"] & ~np.uint16(x.MISSING) | np.uint16(x.EDCA * phy.edca)
        windows = self._windows.feed(exchanges)
        exchanges["flags"][after_hole] |= x.MISSING
        return Counts(exchanges, windows)

    def read(self, stream: ByteStream, block_bytes: int) -> Iterator[Counts]:
        block = memoryview(bytearray(block_bytes))
        while size := stream.fill(block):
            yield self.feed(bytes(block[:size]))
        yield self.finish()


@kernel
def _parse(data: Bytes, at: int, states: Records, exchanges: Records, levels: NDArray[np.int64]) -> int:
    """Read rows up to the next change of the device's rules, and return where that is."""
    state: Record = states[0]
    while at < len(data):
        row, end = at, find_byte(data, at, len(data), NEWLINE)
        time, at = _field(data, at, end)
        event, stop = 0, find_byte(data, at, end, _COMMA)
        for letter in range(at, min(stop, at + 7)):
            event = event << 8 | data[letter]
        ours, at = _covers(data, min(stop + 1, end), end, state.device)
        count, at = _field(data, at, end)
        sound = time != NONE and at < end
        if sound and ours and event == _NEW_RULES:
            state.rows += 1
            return row
        if sound and event == _END:
            state.ended = True
        elif sound and ours and event == _STATIONS and count != NONE:
            levels[state.levels, 0], levels[state.levels, 1] = time, count
            state.levels += 1
        elif sound and ours and event == _START:
            state.previous, state.after_hole = time, True
        elif sound and ours:
            sound = count != NONE and _read_exchange(data, at, end, time, event, count, state, exchanges)
        if sound:
            state.rows, state.latest = state.rows + 1, max(state.latest, time)
        elif end - row > 1:
            state.damaged, state.after_hole = state.damaged + 1, True
        at = end + 1
    return at


@inner
def _field(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """The number in the field at `at`, or NONE, and the start of the next field."""
    stop = find_byte(data, at, end, _COMMA)
    value = 0 if 0 < stop - at <= 18 and stop < end else NONE
    for place in range(at, stop):
        value = 10 * value + data[place] - 48 if value != NONE and 48 <= data[place] <= 57 else NONE
    return value, min(stop + 1, end)


@inner
def _covers(data: Bytes, at: int, end: int, device: int) -> tuple[bool, int]:
    """Whether ranges such as "0-4 7" include the device, and the start of the next field."""
    stop, covered = find_byte(data, at, end, _COMMA), False
    while at < stop and not covered:
        first, at = integer(data, at, stop, 10)
        last = first
        if data[at] == _DASH:
            last, at = integer(data, at + 1, stop, 10)
        covered, at = 0 <= first <= device <= last, at + 1
    return covered, min(stop + 1, end)


@inner
def _read_exchange(
    data: Bytes, at: int, end: int, time: int, event: int, idle: int, state: Record, out: Records
) -> bool:
    """Add a record for each sender, from the columns `length` on. False if the row is damaged."""
    length, senders = _field(data, at, end)
    senders_end = find_byte(data, senders, end, _COMMA)
    frames, notes = _field(data, min(senders_end + 1, end), end)
    known = event in (_SUCCESS, _UNANSWERED, _COLLISION, _QUIET)
    if not known or length == NONE or frames == NONE or (time <= state.previous and not state.after_hole):
        return False
    head: Record = out[state.exchanges]
    head.time, head.gap, head.idle = time, max(time - length - state.previous, 0), min(idle, _LARGEST)
    head.busy = head.opening = min(length, _LARGEST)
    head.mpdus, head.retry, head.flags = min(frames, _LARGEST), NONE, x.TIMED
    head.outcome = x.DELIVERED if event == _SUCCESS else x.UNANSWERED if event == _UNANSWERED else x.COLLIDED
    if event == _QUIET:
        head.outcome = x.QUIET
    for place in range(notes, end):
        head.flags |= _NOTE_FLAGS[data[place]]
        head.retry = 0 if data[place] == _FIRST_TRY else 1 if data[place] == _RETRY else head.retry
    flags = head.flags | (0 if head.flags & x.ORPHAN else x.COMPLETE)  # a hidden sender's failures go unseen
    record, at = head, senders
    while True:
        sender, at = integer(data, at, senders_end, 16)
        record.sender = sender if sender < 1 << 48 else NONE
        record.flags = flags | (x.OWN if sender == state.address != NONE else 0)
        state.exchanges += 1
        if data[at] != SPACE:
            break
        record, at, flags = out[state.exchanges], at + 1, flags & ~x.SURVIVED
        record.time, record.busy, record.opening, record.outcome, record.retry = (
            time,
            head.busy,
            head.busy,
            x.PARTNER,
            NONE,
        )
    head.flags |= x.MISSING if state.after_hole else 0
    state.previous, state.after_hole = time, False
    return True
