"""A source of any format as a stream of counts, and what was learned about it on the way."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from wifiest._support.deferred import pd
from wifiest._support.errors import InputError, SettingError
from wifiest._support.prefetch import prefetched
from wifiest._support.records import NONE, Records
from wifiest._support.stream import ByteStream
from wifiest._support.times import moment_text, span_text
from wifiest.analysis.loads import Loads, announced_text
from wifiest.dcf.phy import Phy
from wifiest.readers.capture import busiest_frequency
from wifiest.readers.detect import BLOCK_BYTES, PLUGIN_LOG, SLOTS_TABLE, detect_format, read_frames
from wifiest.readers.files import Sources, open_source
from wifiest.readers.format import Format
from wifiest.readers.frames import ReadLog, address_text
from wifiest.readers.ssids import Ssids
from wifiest.slots.counter import SlotCounter
from wifiest.slots.options import SETTINGS, TraceOptions
from wifiest.slots.quality.warnings import channel_warnings, reading_warnings
from wifiest.slots.tables import slots_table
from wifiest.slots.tables.plugin_log import LogReader
from wifiest.slots.tables.windows import LONG_SILENCE
from wifiest.slots.tabulator import Counts

if TYPE_CHECKING:
    from wifiest.dcf.simulator import Simulation

Progress = Callable[[float, float | None], None]
TraceSource: TypeAlias = "Sources | ByteStream | pd.DataFrame | Simulation"

_STAMP_WORDS = {
    "start": "start of frame",
    "mpdu": "first bit of the MPDU",
    "end": "end of frame",
    "ns-3": "start of sent frames, end of received ones",
}
_CLOCK_WORDS = {"time": "the file's stamps", "tsft": "TSFT", "timestamp": "radiotap's timestamp field"}
_PORTION_WINDOWS, _SHORTEST_SLOT = 100_000, 9000
_NOTICEABLE_HOLE = 0.01  # s
_NOTICEABLE_SHARE = 0.0005  # of the time; less is printed as 0.0%
_LISTED_NAMES = 10
_TOTALS = ("idle", "successes", "collisions", "inferred", "losses")


@dataclass(frozen=True, kw_only=True)
class Inspection:
    """The result of `inspect`. What does not apply to the trace is None, and `describe` puts the rest in words.

    Attributes:
        name, format, link, compression: What the file is.
        records: The packets or lines that were read.
        transmissions, unknown_airtime: The distinct transmissions, and those of them whose length is not known.
        start, end: The time that the trace covers, in seconds on its own clock.
        unobserved: The seconds of that time in which the sniffer was not listening.
        utilisation: The share of the observed time with something on the air.
        decoded: The share of that time taken by frames that are in the trace. The rest of the utilisation is inferred.
        idle, successes, collisions: The slots of each kind.
        inferred: The collisions that were inferred from gaps, and not recorded.
        losses: The successes whose frame was damaged or got no answer without a collision, as on a weak link.
        evidence: What an estimate can mostly rest on: "slots", "collisions", "retries" or "none".
        phy, slot_us, frequency: The PHY, the length of its slots in microseconds, and the channel in MHz.
        cw_min, cw_max, edca: The limits of the contention window, and whether the stations use EDCA.
        clock, stamps: Which of the trace's clocks is used, and which moment of a frame it marks.
        wait_after_collision: How long the bystanders of a collision wait.
        announced_stations, announced_utilisation: The clients and the utilisation that the beacons announce.
        warnings: A sentence for each thing that limits trust in the trace.
    """

    name: str
    format: str
    link: str | None
    compression: str | None
    records: int
    start: float
    end: float
    idle: int
    successes: int
    collisions: int
    inferred: int
    evidence: str
    cw_min: int
    cw_max: int
    edca: bool
    warnings: tuple[str, ...]
    phy: str | None = None
    slot_us: float | None = None
    frequency: int | None = None
    clock: str | None = None
    stamps: str | None = None
    wait_after_collision: str | None = None
    transmissions: int | None = None
    unknown_airtime: int | None = None
    utilisation: float | None = None
    decoded: float | None = None
    losses: int = 0
    unobserved: float = 0.0
    announced_stations: int | None = None
    announced_utilisation: float | None = None

    def describe(self) -> dict[str, str]:
        """The facts in words, by topic."""
        kind = ", ".join(filter(None, (self.format, self.link, self.compression)))
        access = f"{'EDCA' if self.edca else 'DCF'}, CW {self.cw_min} to {self.cw_max}"
        radio = [f"802.11{self.phy}", self.frequency and f"{self.frequency} MHz", f"{self.slot_us or 0:g} us slots"]
        timed = self.evidence == "slots"
        inferred = f" ({self.inferred:,} inferred)" if self.inferred else ""
        lost = f" ({self.losses:,} of them lost on the way)" if self.losses else ""
        idle = f"{self.idle:,} idle, " if timed else ""
        facts = {
            "Trace": f"{self.name} ({kind}): {self.records:,} records over {self.end - self.start:,.2f} s",
            "Time": span_text(self.start, self.end),
            "Network": ", ".join(filter(None, [*(radio if self.phy else ()), access])),
            "Clock": self.clock
            and (f"{self.clock}, at the {self.stamps}" if timed and self.stamps else "too coarse for slots"),
            "Slots": f"{idle}{self.successes:,} successes{lost}, {self.collisions:,} collisions{inferred}",
        }
        if self.utilisation is not None:
            unobserved = f" ({self.unobserved:,.2f} s were not observed)" if self.unobserved >= _NOTICEABLE_HOLE else ""
            guessed = 0.0 if self.decoded is None else self.utilisation - self.decoded
            parts = f": {self.decoded:.1%} decoded and {guessed:.1%} inferred" if guessed >= _NOTICEABLE_SHARE else ""
            facts["Utilisation"] = f"{self.utilisation:.1%} of the time{parts}{unobserved}"
        if self.announced_utilisation is not None:
            facts["Beacons"] = announced_text(self.announced_stations, self.announced_utilisation)
        return {topic: text for topic, text in facts.items() if text}


def split_options(settings: dict[str, Any]) -> tuple[TraceOptions, dict[str, Any]]:
    """The settings that say how to read a trace, and the others."""
    reading = {name: value for name, value in settings.items() if name in SETTINGS}
    return TraceOptions(**reading), {name: value for name, value in settings.items() if name not in SETTINGS}


def only_options(settings: dict[str, Any]) -> TraceOptions:
    options, others = split_options(settings)
    for name in others:
        raise SettingError(f"There is no option {name}. Choose from {', '.join(SETTINGS)}.")
    return options


class TraceSummary:
    """Adds up the counts that pass through `note`, for the inspection."""

    def __init__(self, name: str, options: TraceOptions, log: ReadLog) -> None:
        self.name, self.options, self.log = name, options, log
        self.counter: SlotCounter | None = None
        self.stream: ByteStream | None = None
        self.compression, self.loads = "", Loads()
        self.has_observer = options.observer is not None
        self.later_warnings: list[str] = []  # from whatever used the counts
        self._totals: dict[str, Any] = dict.fromkeys(_TOTALS, 0)
        self._busy_by_evidence = [0] * len(slots_table.EVIDENCE)
        self._span: list[int] = []
        self.busy_time = self.duration = self.airtime = self.unobserved = 0
        self._decoded: int | None = 0
        self._rules = (0, 0, False)
        if options.detailed or options.ssid:
            log.ssids = log.ssids or Ssids()

    def start_counting(self, trace_format: Format | None = None, busiest: int | None = None) -> SlotCounter:
        self.counter = SlotCounter(self.options, trace_format or self.log.format, self.log.ssids, busiest)
        return self.counter

    @property
    def origin(self) -> int | None:
        """The start of the whole trace in ns, from which times such as +60 count."""
        return self.counter.first_stamp if self.counter else self.log.origin

    @property
    def phy(self) -> Phy | None:
        return self.counter.tabulator.gaps.phy if self.counter else None

    @property
    def ssids(self) -> dict[int, str]:
        return self.log.ssids.by_bssid() if self.log.ssids else {}

    def note(self, counts: Counts) -> Counts:
        windows, exchanges = counts.windows, counts.exchanges
        self.loads.note(counts.sightings)
        if len(exchanges):
            self._span = [
                self._span[0] if self._span else int(exchanges["time"][0] - exchanges["busy"][0]),
                int(exchanges["time"][-1]),
            ]
        if len(windows):
            first = self._span[0] if self._span else int(windows["time"][0] - windows["duration"][0])
            self._span = [first, int(windows["time"][-1])]
            self._totals = {name: total + int(windows[name].sum()) for name, total in self._totals.items()}
            for kind in range(len(slots_table.EVIDENCE)):
                self._busy_by_evidence[kind] += int(windows["busy"][windows["evidence"] == kind].sum())
            self.busy_time += int(windows["busy_time"].sum())
            self.duration += int(windows["duration"].sum())
            self.airtime += int(windows["airtime"].sum())
            is_known = self._decoded is not None and windows["decoded"].min() != NONE
            self._decoded = (self._decoded or 0) + int(windows["decoded"].sum()) if is_known else None
            self.unobserved += int(windows["unobserved"].sum())
            self._rules = int(windows["cw_min"][-1]), int(windows["cw_max"][-1]), bool(windows["edca"][-1])
            self.has_observer = bool(windows["observer"][-1])
        return counts

    @property
    def warnings(self) -> list[str]:
        of_channel = (
            channel_warnings(self.counter, self.log, self.unobserved / max(self.unobserved + self.duration, 1))
            if self.counter
            else ()
        )
        return [*reading_warnings(self.log), *of_channel, *self._named_late(), *self.later_warnings]

    def _named_late(self) -> Iterator[str]:
        if self.options.ssid and self.counter and self.counter.network and (late := self.counter.network.named_late):
            yield (
                f"The access point {address_text(min(late))} carried data before it told its name, as a hidden "
                "network does. That part is not counted; --bssid takes it all."
            )

    def inspection(self) -> Inspection:
        (start, end), announced = self._span or (0, 0), self.loads.in_all()
        return Inspection(
            name=self.name,
            format=self.log.format.name,
            link=self.log.detail or None if self.log.format.is_capture else None,
            compression=self.compression or None,
            records=self.log.records,
            start=max(start, 0) / 1e9,
            end=end / 1e9,
            evidence=slots_table.EVIDENCE[self._busy_by_evidence.index(max(self._busy_by_evidence))],
            warnings=tuple(self.warnings),
            utilisation=min(self.airtime / self.duration, 1.0) if self.duration else None,
            decoded=min(self._decoded / self.duration, 1.0) if self.duration and self._decoded is not None else None,
            unobserved=self.unobserved / 1e9,
            announced_stations=announced[0],
            announced_utilisation=announced[1],
            **self._totals,
            **self._assumptions(),
        )

    def _assumptions(self) -> dict[str, Any]:
        if not (counter := self.counter):
            return dict(zip(("cw_min", "cw_max", "edca"), self._rules, strict=True))
        calibration, phy = counter.calibration, counter.tabulator.gaps.phy
        return {
            "cw_min": phy.cw_min,
            "cw_max": phy.cw_max,
            "edca": phy.edca,
            "phy": phy.name,
            "slot_us": phy.slot / 1000,
            "frequency": counter.channels.followed[-1] if counter.channels.followed else None,
            "clock": _CLOCK_WORDS[calibration.clock],
            "stamps": _STAMP_WORDS[calibration.stamps] if calibration.timed else None,
            "wait_after_collision": counter.tabulator.gaps.wait[0] if calibration.timed else None,
            "transmissions": counter.transmissions,
            "unknown_airtime": counter.tally["unknown_airtime"],
        }

    def check_usable(self) -> None:
        """Refuse a trace in which nothing was counted, or not what was asked for."""
        counter, options = self.counter, self.options
        if counter and options.channel and counter.channels.frames and not counter.channels.followed:
            heard = ", ".join(map(str, sorted(counter.channels.frames)))
            raise InputError(f"{self.name} has no frame on channel {options.channel}. It has {heard} MHz.")
        if not self._span:
            outside = f"{self.name} holds no 802.11 frame between --start and --end. Widen the range"
            if options.is_cut and self.origin is not None:
                starts = moment_text(self.origin / 1e9)
                raise InputError(f"{outside}: the trace's own clock starts at {starts}, and +60 is a minute later.")
            damage = f" ({self.log.damaged:,} records are damaged or cut too short)" if self.log.damaged else ""
            raise InputError(f"{self.name} holds no 802.11 frame{damage}. Record again while stations are sending.")
        if counter and counter.observer and not counter.observer.heard:
            raise InputError(
                f"The observer {options.observer} sends nothing in {self.name}. Give a MAC address that it holds, "
                "or a node number if the trace is a simulator's and covers that node."
            )
        if counter and options.bssid and not counter.tally["of_network"]:
            raise InputError(f"{self.name} has no frame of the network {options.bssid}. Check the BSSID.")
        if counter and options.ssid and not counter.tally["of_network"]:
            names = ", ".join(map(repr, list(dict.fromkeys(self.ssids.values()))[:_LISTED_NAMES]))
            remedy = f"The trace names {names}; see also --channel" if names else "No beacon gives a name; use --bssid"
            raise InputError(f"{self.name} has no frame of a network named {options.ssid!r} on this channel. {remedy}.")


@contextmanager
def open_trace(
    source: TraceSource, options: TraceOptions, progress: Progress | None = None, block_bytes: int = BLOCK_BYTES
) -> Iterator[tuple[TraceSummary, Iterator[Counts]]]:
    """The summary, which fills in as the counts are read, and the counts."""
    if "pandas" in sys.modules and isinstance(source, pd.DataFrame):
        summary = TraceSummary("the table", options, ReadLog(SLOTS_TABLE))
        yield (
            summary,
            _noted(map(Counts.of_windows, slots_table.windows_of([source], summary.log, options, "Row")), summary),
        )
        return
    with _opened(source) as stream:
        summary = TraceSummary(stream.name, options, ReadLog(detect_format(stream)))
        summary.stream, summary.compression = stream, stream.compression
        report = (lambda: progress(stream.position, stream.size)) if progress else None
        with closing(read_counts(stream, summary, block_bytes)) as counts:
            yield summary, _noted(counts, summary, report)


@contextmanager
def _opened(source: Any) -> Iterator[ByteStream]:
    if not is_simulation(source):
        with open_source(source) as stream:
            yield stream
        return
    from wifiest.dcf.simulator.run import record_again

    with tempfile.TemporaryFile() as capture:
        record_again(source, capture)
        size = capture.tell()
        capture.seek(0)
        yield ByteStream(capture, "the simulation", size)


def is_simulation(source: object) -> bool:
    """Without importing the simulator for every file."""
    results = sys.modules.get("wifiest.dcf.simulator.results")
    return results is not None and isinstance(source, results.Simulation)


def read_counts(stream: ByteStream, summary: TraceSummary, block_bytes: int) -> Generator[Counts, None, None]:
    options, log = summary.options, summary.log
    if log.format is SLOTS_TABLE:
        tables = slots_table.read_tables(stream, log)
        yield from map(Counts.of_windows, slots_table.windows_of(tables, log, options, f"{stream.name}, line"))
        return
    if log.format is PLUGIN_LOG:
        yield from LogReader(stream.name, log, options).read(stream, block_bytes)
        return
    may_choose = log.format.is_capture and stream.size is not None and options.channel is None
    counter = summary.start_counting(busiest=_busiest(stream) if may_choose and not options.is_cut else None)
    frames = frames_of(stream, summary, block_bytes)
    if stream.size is None:
        yield from map(counter.feed, frames)
    else:  # one thread reads and groups the frames, one counts slots, and the caller's estimates
        yield from prefetched(_tabulated(counter, frames))
    yield counter.finish()


def _busiest(stream: ByteStream) -> int | None:
    """Found in a thread, like all that may have to be compiled, so that Ctrl-C need not wait."""
    (frequency,) = prefetched(map(busiest_frequency, [stream]))
    return frequency


def _tabulated(counter: SlotCounter, frames: Iterator[Records]) -> Iterator[Counts]:
    with closing(prefetched(map(counter.steps, frames))) as steps:
        yield from map(counter.tabulator.run, steps)


def frames_of(stream: ByteStream, summary: TraceSummary, block_bytes: int) -> Iterator[Records]:
    for chunk in read_frames(stream, summary.log, block_bytes):
        yield from _portions(chunk, summary.options.window, summary.phy.slot if summary.phy else _SHORTEST_SLOT)


def _portions(frames: Records, window: int, slot: int) -> list[Records]:
    """Sparse frames have many windows between them, so they are passed on a few at a time."""
    most = _PORTION_WINDOWS * window // (LONG_SILENCE + 2 * window)
    if len(frames) <= most or 0 <= frames["time"][-1] - frames["time"][0] < _PORTION_WINDOWS * window * slot:
        return [frames]
    return [frames[start : start + most] for start in range(0, len(frames), most)]


def _noted(
    counts: Iterator[Counts], summary: TraceSummary, report: Callable[[], None] | None = None
) -> Iterator[Counts]:
    for part in counts:
        yield summary.note(part)
        if report:
            report()
    summary.check_usable()
