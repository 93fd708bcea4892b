"""The ns-3 plugin's log, as one device's exchanges and the truth. docs/ns3-log.md describes the format."""

import re
from collections.abc import Iterator

import numpy as np

from wifiest._support.errors import InputError, SettingError
from wifiest._support.records import NONE, Records, join
from wifiest._support.stream import ByteStream
from wifiest._support.tables import MOST_BARREN_LINES
from wifiest.readers.frames import ReadLog
from wifiest.readers.text import MAX_BARREN, MAX_LINE
from wifiest.slots.exchanges import record as x
from wifiest.slots.options import TraceOptions
from wifiest.slots.tables.plugin_devices import Device, Origin, observer_among, witness_among
from wifiest.slots.tables.plugin_rows import CHANGE, COLUMNS, MAC_ROW, PART, SHARED, STATE, layout_of, parse
from wifiest.slots.tables.plugin_rules import ChannelRules, DeviceRules
from wifiest.slots.tables.windows import Windows
from wifiest.slots.tabulator import Counts

SIGNATURE = b"wifiest-ns3-log"

_RULES_ROW = re.compile(rb"\d+,rules,(?P<devices>[^,]*),(?:,,,(?P<sender>[0-9a-f]{1,12}),)?.*,(?P<notes>[^,]*)")
_FIRST_WITH_MAC = 3  # version
_RANGE = re.compile(rb"(\d{1,9})(?:-(\d{1,9}))?")


def is_plugin_log(stream: ByteStream) -> bool:
    return SIGNATURE in stream.peek(len(SIGNATURE) + len(b"\xef\xbb\xbf# "))


def pieces_of(stream: ByteStream, block_bytes: int) -> Iterator[bytes]:
    block = memoryview(bytearray(block_bytes))
    while size := stream.fill(block):
        stream.refuse_endless_table()
        yield bytes(block[:size])


class LogReader:
    """Takes the log's bytes in pieces of any size.

    With `truth_at`, it follows the channel of that origin, counts nothing, and collects CHANGE records in `truth`.
    """

    def __init__(self, name: str, log: ReadLog, options: TraceOptions, *, truth_at: Origin | None = None) -> None:
        for setting in ("bssid", "ssid", "rate", "stamps"):
            if getattr(options, setting) is not None:
                raise SettingError(
                    f"{setting} needs frames, but {name} holds slot counts. Choose a device by observer."
                )
        self.truth: list[Records] = []
        self.version = 0
        self.observer: Device | None = None
        self._name, self._log, self._options, self._truth_at = name, log, options, truth_at
        self._state = np.zeros(1, STATE)
        self.devices: list[Device] = []
        self._layout = np.empty(0, np.int64)
        self._rest = b""
        self._barren_lines = self._barren_bytes = 0
        self._rules = ChannelRules()
        self._mac_rows = np.empty(0, MAC_ROW)
        self._begun = False
        self._windows = Windows(options.window, observed=options.observer is not None)

    @property
    def end(self) -> int:
        """The latest time in the log so far, in ns."""
        return int(self._state["latest"][0])

    @property
    def is_complete(self) -> bool:
        return bool(self._state["ended"][0])

    def feed(self, piece: bytes) -> Counts:
        text, newline, self._rest = (self._rest + piece).rpartition(b"\n")
        if len(self._rest) > MAX_LINE:
            raise InputError(f"{self._name} has a line of over {MAX_LINE >> 20} MB. Check that it is not corrupt.")
        text, state, counts = text + newline, self._state[0], list[Counts]()
        at, data, lines = self._read_head(text), np.frombuffer(text, np.uint8), text.count(b"\n")
        parts, changes = np.empty(lines + text.count(b" "), PART), np.empty(lines, CHANGE)
        mac_rows = np.empty(lines, MAC_ROW)
        state["parts"] = state["changes"] = state["mac_rows"] = 0
        while at < len(text):
            first, at = state["parts"], parse(data, at, self._layout, self._state, parts, changes, mac_rows)
            if self._truth_at is None:
                counts += self._count(parts[first : state["parts"]])
            if at < len(text):
                row = text[at : text.index(b"\n", at)]
                if b",rules," in row:
                    self._set_rules(row)
                else:
                    self._add_device(row)
                at += len(row) + 1
        if self._truth_at is not None:
            self.truth.append(changes[: state["changes"]].copy())
        self._pass_on(mac_rows[: state["mac_rows"]])
        self._refuse_barren(lines, len(text), has_row=state["rows"] > self._log.records)
        self._log.records, self._log.damaged = int(state["rows"]), int(state["damaged"])
        return Counts.joined(counts)

    def finish(self) -> Counts:
        """The last window. A row without its newline may have lost digits, and is left out."""
        if not self.observer:
            raise InputError(f"{self._name} ends before its first counts. Let the simulation run for longer.")
        self._log.cut_off = not self.is_complete and not re.match(rb"\d+,end,", self._rest)
        return Counts.of_windows(self._windows.feed(np.empty(0, x.EXCHANGE), final=True))

    def read(self, stream: ByteStream, block_bytes: int) -> Iterator[Counts]:
        yield from map(self.feed, pieces_of(stream, block_bytes))
        yield self.finish()

    def _pass_on(self, mac_rows: Records) -> None:
        """They wait for the first exchange, from which times such as +60 count."""
        if self.version < _FIRST_WITH_MAC or not self._log.mac_readers or not self.observer:
            return
        self._mac_rows = join(self._mac_rows, mac_rows)
        if self._log.origin is not None:
            start, end = self._options.limits(self._log.origin)
            rows, self._mac_rows = self._mac_rows, self._mac_rows[:0]
            seconds = (min(end, self.end) - max(start, self.observer.time)) / 1e9
            for read in self._log.mac_readers:
                read(rows.compress((rows["time"] >= start) & (rows["time"] < end)), seconds)

    def _refuse_barren(self, lines: int, size: int, *, has_row: bool) -> None:
        self._barren_lines = 0 if has_row else self._barren_lines + lines
        self._barren_bytes = 0 if has_row else self._barren_bytes + size
        if self._barren_lines > MOST_BARREN_LINES or self._barren_bytes > MAX_BARREN:
            raise InputError(
                f"{self._name} has only blank or damaged lines after row {self._log.records:,}, "
                f"at least {self._barren_lines:,} of them. Delete those."
            )

    def _read_head(self, text: bytes) -> int:
        at = 0
        while at < len(text) and not self.observer:
            line = text[at : text.index(b"\n", at)]
            if not self.version:
                self._set_version(line)
            elif not len(self._layout):
                self._set_columns(line)
            elif not self._add_device(line):
                self._choose_observer()
                break
            at += len(line) + 1
        return at

    def _set_version(self, line: bytes) -> None:
        stated = re.search(SIGNATURE + rb" +([\w.]{1,20})", line)
        if not stated or stated[1].decode() not in map(str, COLUMNS):
            found = f"version {stated[1].decode()}" if stated else "no version"
            raise InputError(
                f"{self._name} is a plugin log of {found}, but this wifiest reads versions 1 to {max(COLUMNS)}. "
                "Upgrade wifiest, or install its module again (wifiest ns3 install) and repeat the run."
            )
        self.version = int(stated[1])

    def _set_columns(self, line: bytes) -> None:
        if line.strip() != COLUMNS[self.version].encode():
            raise InputError(f"{self._name}, line 2: the columns must be {COLUMNS[self.version]}. Restore them.")
        self._layout = layout_of(self.version)

    def _add_device(self, row: bytes) -> bool:
        if device := Device.of_row(row):
            self.devices.append(device)
            self._log.nodes[device.address] = device.node
        return device is not None

    def _choose_observer(self) -> None:
        among = self.devices, self._options, self._name
        self.observer = observer_among(*among) if self._truth_at is None else witness_among(*among, self._truth_at)
        self._state["device"] = self.observer.number

    def _set_rules(self, line: bytes) -> None:
        row = _RULES_ROW.fullmatch(line)
        if not row or not (rules := DeviceRules.of_notes(row["notes"], self._options)):
            shown = line[:120].decode(errors="replace").strip()
            raise InputError(f"{self._name} has impossible rules of access: {shown}. Correct that row.")
        ranges = [range(int(first), int(last or first) + 1) for first, last in _RANGE.findall(row["devices"])]
        logged = (device for device in self.devices if device.number is not None)
        devices = [device for device in logged if any(device.number in numbers for numbers in ranges)]
        addresses = [device.address for device in devices] + ([int(row["sender"], 16)] if row["sender"] else [])
        self._rules.change(rules, addresses, of_observer=self.observer in devices)

    def _count(self, parts: Records) -> Iterator[Counts]:
        if self._log.origin is None and len(parts):
            self._log.origin = int(parts["time"][0] - parts["busy"][0])
        if self._options.is_cut and self._log.origin is not None:
            start, end = self._options.limits(self._log.origin)
            parts = parts[(parts["time"] >= start) & (parts["time"] < end)]
        if not len(parts):
            return
        if not self._rules.are_known:
            raise InputError(f"{self._name} has counts before any rules row. Give the file as the plugin wrote it.")
        self._add_bytes(parts[parts["delivered"] > 0])
        for stretch in self._rules.stretches(parts):
            exchanges = self._exchanges(stretch)
            # The slots after a hole are known and go into windows, but what the senders did during it is not.
            after_hole = exchanges["flags"] & x.MISSING != 0
            after_hole[0], self._begun = after_hole[0] or not self._begun, True
            exchanges["flags"] &= ~np.uint32(x.MISSING)
            self._windows.configure(self._rules.phy, self._rules.handicap)
            windows = self._windows.feed(exchanges)
            exchanges["flags"][after_hole] |= x.MISSING
            yield Counts(exchanges, windows)

    def _add_bytes(self, parts: Records) -> None:
        senders, which = np.unique(parts["sender"], return_inverse=True)
        totals = np.bincount(which, parts["delivered"]).astype(np.int64)
        self._log.delivered.update(dict(zip(senders.tolist(), totals.tolist(), strict=True)))

    def _exchanges(self, parts: Records) -> Records:
        exchanges, phy = np.zeros(len(parts), x.EXCHANGE), self._rules.phy
        for name in SHARED:
            exchanges[name] = parts[name]
        exchanges["opening"], exchanges["bssid"], exchanges["recorded"] = parts["busy"], NONE, parts["mpdus"]
        exchanges["own_aifsn"], exchanges["own_cw_min"], exchanges["own_cw_max"] = self._rules.of_senders(parts).T
        exchanges["slot"], exchanges["cw_min"], exchanges["cw_max"] = phy.slot, phy.cw_min, phy.cw_max
        exchanges["flags"] |= x.EDCA * phy.edca
        if self.observer and self._options.observer is not None:
            exchanges["flags"][parts["sender"] == self.observer.address] |= x.OWN
        return exchanges
