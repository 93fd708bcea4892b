"""The one slot counter behind every source. Its results do not depend on how the frames are cut into chunks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wifiest._support.compiled import kernel
from wifiest._support.errors import InputError
from wifiest._support.records import NONE, Records, join
from wifiest.readers import frames as f
from wifiest.readers.format import Format
from wifiest.readers.frames import FRAME
from wifiest.readers.ssids import Ssids
from wifiest.slots.calibration.fitting import calibrate, goodness
from wifiest.slots.calibration.placement import AIRTIME, START, Calibration, place, place_rows
from wifiest.slots.exchanges.channels import Channels
from wifiest.slots.exchanges.grouping import Exchanges
from wifiest.slots.exchanges.named_network import STAND_IN, NamedNetwork
from wifiest.slots.exchanges.observer import ObserverView
from wifiest.slots.exchanges.ordering import Ordering
from wifiest.slots.exchanges.restamping import Restamping
from wifiest.slots.exchanges.transmissions import Transmissions
from wifiest.slots.options import TraceOptions
from wifiest.slots.quality.forwarding import Forwarding
from wifiest.slots.sightings import sightings_of
from wifiest.slots.tabulator import Counts, Review, Step, Tabulator
from wifiest.slots.tally import Tally

# The first calibration looks ahead by this much; later ones use only the past.
LOOK_AHEAD_FRAMES, LOOK_AHEAD_TIME = 256, 250_000_000  # ns
SETTLING_TIME = 60_000_000  # how long after its stamp a record can still gain neighbours

_NAME_FRAMES = 16384  # more than a channel carries in LOOK_AHEAD_TIME
_SAMPLE = 1024  # frames that a calibration rests on
_REFRESH = 32768  # frames between looks at the frame lengths
_LONGEST_CALIBRATION_PERIOD = 1 << 17  # frames; a calibration costs as much as some 20,000
_FIRST_REVIEW, _SOONEST_REVIEW = (16, 4), 4  # frames and responses
_MUCH_BETTER = 0.4  # in `goodness`, a quarter of a perfect fit
_UNSUPPORTED = {f.SUB_GIGAHERTZ: "802.11ah (below 1 GHz)", f.MILLIMETRE_WAVE: "802.11ad or ay (60 GHz)"}
_FOREVER = 7 << 60


class SlotCounter:
    """Push frames in with `feed`, and end with `finish`. A live source also reports passing time with `advance`."""

    def __init__(self, options: TraceOptions, trace_format: Format, ssids: Ssids | None = None) -> None:
        self.options = options
        self.calibration = Calibration(trace_format)
        self.tally = Tally()
        self.channels = Channels(options.channel)
        self.observer = ObserverView(*options.observer_identity) if options.observer is not None else None
        self.tabulator = Tabulator(options, self.tally)
        self.forwarding = Forwarding()
        self.restamping = Restamping()
        self.has_radio_clock = False
        self.triggers = self.multi_user_frames = 0
        self.first_stamp: int | None = None
        self.format = trace_format
        self.ordering = Ordering()
        self._assembler = Transmissions(simulated=trace_format.is_simulated)
        self.network = None if options.ssid is None else NamedNetwork(options.ssid, ssids or Ssids())
        self._exchanges = Exchanges(self.tally, STAND_IN if self.network else options.bssid_address)
        self.radios_of = self._exchanges.radios_of
        self._ack = 0
        self._waiting: Records | None = np.empty(0, FRAME)  # for the first calibration
        self._sample = np.empty(0, FRAME)
        self._progress = np.zeros(2, np.int64)  # frames and responses so far
        self._due = np.array(_FIRST_REVIEW)  # the same, at the next review
        self._calibrated_at = np.zeros(2, np.int64)
        self._last_receiver = NONE

    def feed(self, frames: Records) -> Counts:
        return self.tabulator.run(self.steps(frames))

    def steps(self, frames: Records) -> list[Step]:
        """The first half of `feed`."""
        return self._pass_on(self.restamping.feed(frames))

    @property
    def transmissions(self) -> int:
        return self.tally["families"]

    @property
    def recent_requests(self) -> int:
        """How many of the latest frames were data that asked for a response."""
        frames = self._sample[(self._sample["kind"] == f.DATA) & (self._sample["flags"] & f.NO_ACK == 0)]
        return int(np.count_nonzero(~f.is_group(frames["receiver"])))

    @property
    def is_access_point(self) -> bool:
        """Whether the capturing device has lately sent beacons."""
        return bool((self._sample["flags"][self._sample["kind"] == f.BEACON] & f.SENT).any())

    def _pass_on(self, frames: Records) -> list[Step]:
        if self.first_stamp is None and len(frames):
            self.first_stamp = int(frames["time"][0])
        if self.options.is_cut and self.first_stamp is not None:
            start, end = self.options.limits(self.first_stamp)
            frames = frames[(frames["time"] >= start) & (frames["time"] < end)]
        return self._take(self._assembler.feed(self.ordering.feed(frames)), NONE)

    def advance(self, now: int) -> Counts:
        """No frame stamped before `now` (ns on the trace's clock) is still to come."""
        steps = self._pass_on(self.restamping.feed(np.empty(0, FRAME), now))
        if self.restamping.active:  # `now` is on a clock that is not used
            return self.tabulator.run(steps)
        settled = self.ordering.flush(now - SETTLING_TIME)
        until = now - SETTLING_TIME + self.ordering.shift
        steps += self._take(self._assembler.feed(settled, until), until)
        if self._waiting is None:
            until = min(until, self._assembler.held_since or until, self.ordering.held_since or until)
            steps.append(self._exchanges.flush(until - SETTLING_TIME // 2, listening=self.channels.is_listening(until)))
        return self.tabulator.run(steps)

    def finish(self) -> Counts:
        steps = self._pass_on(self.restamping.feed(np.empty(0, FRAME), _FOREVER))
        steps += self._take(self._assembler.feed(self.ordering.flush(_FOREVER), _FOREVER), _FOREVER)
        return self.tabulator.run([*steps, self._exchanges.flush(_FOREVER, listening=False)], final=True)

    def contradicts_flags(self) -> bool:
        """Whether the latest frames are explained far better without what the user said of them."""
        free = replace(self.options, phy=None, rate=None, stamps=None)
        if free == self.options:
            return False
        found = calibrate(self._sample, free, Calibration(self.format))
        return goodness(self._sample, found) > goodness(self._sample, self.calibration) + _MUCH_BETTER

    def _take(self, frames: Records, now: int) -> list[Step]:
        steps: list[Step] = []
        if self._waiting is not None:
            frames = self._waiting = join(self._waiting, frames)
            if not len(frames):
                return steps
            horizon = frames["time"][0] + LOOK_AHEAD_TIME
            beyond = np.flatnonzero(frames["time"][:LOOK_AHEAD_FRAMES] > horizon)
            # A network's name is known only from its first beacon, so that is waited for, however many frames come.
            is_early = frames["time"][-1] <= horizon and len(frames) < (_NAME_FRAMES if self.network else 0)
            if not len(beyond) and (is_early or len(frames) < LOOK_AHEAD_FRAMES) and now <= horizon:
                return steps
            self._waiting = None
            steps.append(self._first_calibration(frames[: beyond[0] if len(beyond) else LOOK_AHEAD_FRAMES]))
        while len(frames):
            stop, responses = _until_review(frames, *(self._due - self._progress))
            steps += [step for part in self._select(frames[:stop]) if len(part) for step in self._group(part)]
            frames, self._progress = frames[stop:], self._progress + np.array([stop, responses])
            if (self._progress >= self._due).any():
                steps.append(self._review())
        return steps

    def _first_calibration(self, ahead: Records) -> Review:
        self.channels.choose(ahead)
        if self.channels.followed:
            ahead = ahead[np.isin(ahead["frequency"], (0, self.channels.followed[-1]))]
        self._calibrate(ahead)
        self._calibrated_at = np.array([len(ahead), np.count_nonzero(f.is_response(ahead["kind"]))])
        self._due = np.maximum(self._due, self._calibrated_at + 1)
        openers = ahead[(f.is_request(ahead["kind"]) | f.is_unreadable(ahead["kind"])) & (ahead["flags"] & f.ECHO == 0)]
        return Review(self.calibration, self._ack, place(openers, self.calibration).airtime)

    def _review(self) -> Review:
        """Recalibrate whenever the frames or the responses have doubled, and keep up with frame lengths in between."""
        self.channels.choose()
        period = np.clip(self._calibrated_at, _SOONEST_REVIEW, _LONGEST_CALIBRATION_PERIOD)
        if (self._progress >= self._calibrated_at + period).any():
            self._calibrated_at = self._progress.copy()
            self._calibrate(self._sample)
        self._due = self._progress + np.clip(self._progress // 2, _SOONEST_REVIEW, _REFRESH)
        return Review(self.calibration, self._ack)

    def _calibrate(self, sample: Records) -> None:
        for family, name in _UNSUPPORTED.items():
            if 2 * np.count_nonzero(sample["family"] == family) > len(sample):
                raise InputError(
                    f"The frames are {name}, whose channel access wifiest does not model. "
                    "Give a trace of 802.11a, b, g, p, n, ac, ax or be."
                )
        clocked = np.count_nonzero((sample["tsft"] != NONE) | (sample["timestamp"] != NONE))
        self.has_radio_clock = bool(2 * clocked > len(sample))
        self.calibration = calibrate(sample, self.options, self.calibration)
        acks = place(sample[f.acknowledges(sample["kind"]) & (sample["flags"] & f.ECHO == 0)], self.calibration).airtime
        self._ack = int(np.median(acks)) if len(acks) else 0

    def _select(self, frames: Records) -> Iterator[Records]:
        """The transmissions on the channel, in two parts if the observer's address is learned among them."""
        frames = self.channels.select(frames)
        self._sample = join(self._sample, frames[-_SAMPLE:])[-_SAMPLE:]
        if self.observer and (first := self.observer.find_observer(frames)) is not None:
            yield frames[:first]
            self.observer.address, frames = int(frames["sender"][first]), frames[first:]
        yield frames

    def _group(self, frames: Records) -> Iterator[Records]:
        placed = place_rows(frames, self.calibration, self._last_receiver)
        self._last_receiver = int(frames["receiver"][-1])
        if self.observer:
            audible = self.observer.audible(frames, placed[START], placed[AIRTIME], self.calibration.phy.slot)
            frames, placed = frames[audible], np.ascontiguousarray(placed[:, audible])
        if self.calibration.aggregates:
            self.triggers += int(np.count_nonzero(frames["kind"] == f.TRIGGER))
            self.multi_user_frames += int(np.count_nonzero(frames["flags"] & f.MULTI_USER))
        if self.format.numbers_packets:
            self.forwarding.add(frames)
        self._exchanges.configure(self.calibration, self.observer.address if self.observer else NONE)
        if self.options.detailed:
            yield sightings_of(frames, self.calibration)
        yield self._exchanges.feed(self.network.marked(frames) if self.network else frames, placed)


@kernel
def _until_review(frames: Records, frames_left: int, responses_left: int) -> tuple[int, int]:
    """How many of the frames come before the next review, and the responses among them."""
    count = responses = 0
    while count < min(len(frames), frames_left) and responses < responses_left:
        responses += f.is_response(frames[count].kind)
        count += 1
    return count, responses
