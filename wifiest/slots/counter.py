"""The one slot counter behind every source. Its results do not depend on how the frames are cut into chunks."""

from collections.abc import Iterator

import numpy as np

from wifiest._support.records import NONE, Records
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.format import Format
from wifiest.readers.frames import FRAME
from wifiest.readers.ssids import Ssids
from wifiest.slots.calibration.calibrator import Calibrator
from wifiest.slots.calibration.placement import AIRTIME, START, Calibration, Times, place, place_rows
from wifiest.slots.exchanges.grouping import Exchanges
from wifiest.slots.exchanges.named_network import NamedNetwork
from wifiest.slots.exchanges.observer import ObserverView
from wifiest.slots.options import TraceOptions
from wifiest.slots.quality.forwarding import Forwarding
from wifiest.slots.reception.channels import Channels
from wifiest.slots.reception.look_ahead import LookAhead
from wifiest.slots.reception.ordering import Ordering
from wifiest.slots.reception.radios import Radios
from wifiest.slots.reception.receiver import Receiver
from wifiest.slots.reception.restamping import Restamping
from wifiest.slots.sightings import rates_of, sightings_of
from wifiest.slots.tabulator import Counts, Review, Start, Step, Tabulator
from wifiest.slots.tally import WHILE_GROUPING, Tally
from wifiest.slots.timing import FOREVER

SETTLING_TIME = 60_000_000  # ns after its stamp in which a record can still gain neighbours

_REHEARSED = 4096  # records


class SlotCounter:
    """Push frames in with `feed`, and end with `finish`. A live source also reports passing time with `advance`.

    `busiest` is the frequency to follow if the options name no channel, where it is known in advance.
    """

    def __init__(
        self, options: TraceOptions, trace_format: Format, ssids: Ssids | None = None, busiest: int | None = None
    ) -> None:
        self.options, self.format, self.tally = options, trace_format, Tally()
        self.first_stamp: int | None = None
        self.restamping, self.ordering = Restamping(), Ordering()
        self.channels = Channels(options.channel or busiest)
        self._look_ahead, self._radios = LookAhead(), Radios()
        self.receiver = Receiver(trace_format, self._radios)
        self.calibrator = Calibrator(options, trace_format)
        self.observer = ObserverView(*options.observer_identity) if options.observer is not None else None
        self.network = NamedNetwork(options, ssids or Ssids()) if options.network else None
        self.forwarding = Forwarding()
        self._exchanges = Exchanges(self.tally, has_network=bool(self.network))
        self.radios_of = self._exchanges.radios_of
        self.tabulator = Tabulator(options, self.tally)
        self._has_started = options.start is None

    @property
    def calibration(self) -> Calibration:
        return self.calibrator.calibration

    @property
    def transmissions(self) -> int:
        return self.tally["families"]

    def feed(self, frames: Records) -> Counts:
        return self.tabulator.run(self.steps(frames))

    def steps(self, frames: Records) -> list[Step]:
        """The first half of `feed`."""
        return self._take(self._in_order(self.restamping.feed(frames)), NONE)

    def advance(self, now: int) -> Counts:
        """No frame stamped before `now` (ns on the trace's clock) is still to come."""
        steps = self._take(self._in_order(self.restamping.feed(np.empty(0, FRAME), now)), NONE)
        if self.restamping.active:  # `now` is on a clock that is not used
            return self.tabulator.run(steps)
        settled = self.ordering.flush(now - SETTLING_TIME)
        until = now - SETTLING_TIME + self.ordering.shift
        steps += self._take(settled, until)
        if self._look_ahead.is_over:
            until = min(until, self.receiver.held_since or until, self.ordering.held_since or until)
            steps.append(self._exchanges.flush(until - SETTLING_TIME // 2, listening=self.channels.is_listening(until)))
        return self.tabulator.run(steps)

    def finish(self) -> Counts:
        steps = self._take(self._in_order(self.restamping.feed(np.empty(0, FRAME), FOREVER)), NONE)
        steps += self._take(self.ordering.flush(FOREVER), FOREVER)
        return self.tabulator.run([*steps, self._exchanges.flush(FOREVER, listening=False)], final=True)

    def _in_order(self, frames: Records) -> Records:
        if self.first_stamp is None and len(frames):
            self.first_stamp = int(frames["time"][0])
        if self.options.end is not None and self.first_stamp is not None:
            frames = frames.compress(frames["time"] < self.options.limits(self.first_stamp)[1])
        return self.ordering.feed(frames)

    def _take(self, frames: Records, now: int) -> list[Step]:
        opening, frames = self._look_ahead.feed(self.channels.select(frames, now), now)
        steps: list[Step] = [self._rehearse(opening[:_REHEARSED].copy())] if len(opening) else []
        for step in self.calibrator.placed(self.receiver.feed(frames, now)):
            if isinstance(step, Calibration):
                steps.append(Review(step))
            else:
                steps += self._from_start(*step)
        return steps

    def _rehearse(self, opening: Records) -> Review:
        """Go through the opening once, so that what it shows of radios, calibration and rules holds from the start."""
        frames = Receiver(self.format, self._radios).feed(opening, FOREVER)
        self._radios.rewind()
        calibration = self.calibrator.begin(frames)
        opens = (k.is_request(frames["kind"]) | k.is_unreadable(frames["kind"])) & (frames["flags"] & f.ECHO == 0)
        review = Review(calibration, place(frames[opens], calibration).airtime)
        exchanges, tabulator = Exchanges(tally := Tally(), has_network=False), Tabulator(self.options, tally)
        exchanges.configure(calibration, NONE)
        tabulator.run([review, exchanges.feed(frames, place_rows(frames, calibration))])
        return Review(calibration, review.first_openings, tabulator.gaps.backoff)

    def _from_start(self, frames: Records, placed: Times) -> Iterator[Step]:
        """What comes before `start` is read like the rest, so that it changes nothing that is detected."""
        if not self._has_started and self.first_stamp is not None:
            start = self.options.limits(self.first_stamp)[0]
            if len(later := np.flatnonzero(frames["time"] >= start)):
                yield from self._observed(frames[: later[0]], placed[:, : later[0]])
                self._has_started, frames, placed = True, frames[later[0] :], placed[:, later[0] :]
                self.tally.restart(WHILE_GROUPING)
                yield Start(start)
        yield from self._observed(frames, placed)

    def _observed(self, frames: Records, placed: Times) -> Iterator[Step]:
        """In two parts if the observer's address is learned among the frames."""
        if self.observer and (first := self.observer.find_observer(frames)) is not None:
            yield from self._group(frames[:first], placed[:, :first])
            self.observer.address, frames, placed = int(frames["sender"][first]), frames[first:], placed[:, first:]
        yield from self._group(frames, placed)

    def _group(self, frames: Records, placed: Times) -> Iterator[Step]:
        placed = np.ascontiguousarray(placed)
        if self.observer:
            audible = self.observer.audible(frames, placed[START], placed[AIRTIME], self.calibration.phy.slot)
            frames, placed = frames[audible], np.ascontiguousarray(placed[:, audible])
        if self.format.numbers_packets:
            self.forwarding.add(frames)
        if self.network:
            self.network.mark(frames)
        self._exchanges.configure(self.calibration, self.observer.address if self.observer else NONE)
        if self.options.detailed and self._has_started:
            frames["rate"] = rates_of(frames, self.calibration)
            yield sightings_of(frames)
        yield self._exchanges.feed(frames, placed)
