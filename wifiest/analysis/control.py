"""A closed loop in the simulator: a controller sets the stations' contention windows from the estimate."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wifiest._support.checks import Seed, check_range
from wifiest._support.errors import SettingError
from wifiest._support.stream import open_stream
from wifiest.analysis.study import Request, Study
from wifiest.analysis.trace import TraceSummary
from wifiest.dcf.saturation import best_window
from wifiest.dcf.simulator import AccessChange, Scenario, Simulation
from wifiest.dcf.simulator.run import Steering, steered
from wifiest.estimators.methods import Method
from wifiest.readers.detect import PCAP, read_frames
from wifiest.readers.frames import ReadLog

TRUTH = "truth"  # as a method

Controller = Callable[[Any], "int | AccessChange | list[AccessChange] | None"]

_COLUMNS = ["time", "stations", "low", "high"]
_PCAP_HEADER, _BLOCK_BYTES = 24, 1 << 16
_TOLERANCE = 0.1  # of the window; near its best, the throughput hardly depends on it


@dataclass(frozen=True, eq=False)
class Loop:
    """The result of `control`.

    Attributes:
        simulation: The run. Its scenario has the controller's changes in `access_changes`, so it replays the run.
        estimates: The rows that the controller was given.
    """

    simulation: Simulation
    estimates: pd.DataFrame = field(repr=False)


class BestWindow:
    """The papers' controller, which gives all stations the `best_window` for the count in the `scenario`."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._stations = scenario, 0.0

    def __call__(self, row: Any) -> int | None:
        stations = max(row.stations, 1.0)
        if not abs(stations - self._stations) > _TOLERANCE * self._stations:
            return None
        self._stations = stations
        return int(best_window(stations, self._scenario))


def control(
    scenario: Scenario,
    controller: Controller | None = None,
    *,
    seed: Seed,
    method: Method = "auto",
    interval: float = 0.02,
    **settings: Any,
) -> Loop:
    """Simulate a network in which a controller sets the contention windows from what the sniffer's capture shows.

    Args:
        scenario: The network, without `access_changes`.
        controller: A function that gets each row of the estimate as a named tuple. It returns the CWmin for all
            stations, one `AccessChange` or a list for some of them, or None to change nothing. By default it is
            `BestWindow`.
        seed: As for `simulate`.
        method: As for `watch`, or "truth" for the true count.
        interval: The seconds of simulated time between deliveries of rows. A change holds from the delivery on.
        **settings: As for `watch`.
    """
    if not isinstance(scenario, Scenario) or scenario.access_changes or scenario.other_sniffers:
        raise SettingError("control needs a Scenario with one sniffer and no access_changes.")
    check_range("interval", interval, 0.001, 3600)
    listener = None if method == TRUTH else _Listener(method, settings)
    controller, given = controller or BestWindow(scenario), []

    def steer(now: int, true_count: int) -> list[AccessChange]:
        rows = (
            listener.rows(now) if listener else pd.DataFrame([(now / 1e9, *[float(true_count)] * 3)], columns=_COLUMNS)
        )
        given.append(rows)
        return [change for row in rows.itertuples(index=False, name="Row") for change in _changes(controller(row))]

    run = steered(scenario, seed, listener.capture if listener else None, Steering(round(interval * 1e9), steer))
    return Loop(
        run, pd.concat([rows for rows in given if len(rows)] or given[:1] or [pd.DataFrame()], ignore_index=True)
    )


def _changes(answer: object) -> Iterator[AccessChange]:
    for one in answer if isinstance(answer, list | tuple) else [] if answer is None else [answer]:
        change = AccessChange(cw_min=int(one)) if isinstance(one, int | np.integer) else one
        if not isinstance(change, AccessChange) or change.aifsn:
            raise SettingError(f"A controller must return a CWmin, or changes of the window, and not {one!r}.")
        yield change


class _Listener:
    """Reads the capture as it is written."""

    def __init__(self, method: Method, settings: dict[str, Any]) -> None:
        if method == "gibbs" or settings.get("smooth"):
            raise SettingError(
                "Hindsight gives no row until the end, so it can control nothing. Choose another method."
            )
        request = Request.of(method, {"seed": 0} | settings).one_channel("control")
        self.capture, self._summary = io.BytesIO(), TraceSummary("the simulation", request.options, ReadLog(PCAP))
        self._counter, self._study = self._summary.start_counting(), Study(request, self._summary)

    def rows(self, now: int) -> pd.DataFrame:
        with open_stream(io.BytesIO(self.capture.getvalue())) as stream:
            parts = [self._counter.feed(frames) for frames in read_frames(stream, self._summary.log, _BLOCK_BYTES)]
        self.capture.truncate(self.capture.seek(_PCAP_HEADER))
        parts.append(self._counter.advance(now))
        return self._study.table([self._study.take(self._summary.note(part)) for part in parts])
