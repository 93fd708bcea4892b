"""The module inside ns-3's Python bindings, with any wifiest estimator running beside the simulation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import pandas as pd

from ns3_bindings.building import compiled_module, find_ns3
from wifiest._support.errors import InputError, SettingError, warn
from wifiest._support.output import PathLike, check_outputs
from wifiest.analysis.study import Request, Study
from wifiest.analysis.trace import TraceSummary
from wifiest.estimators.base import Rows
from wifiest.estimators.methods import Method
from wifiest.readers.detect import PLUGIN_LOG
from wifiest.readers.frames import ReadLog
from wifiest.slots.tables.plugin_log import LogReader


@dataclass(frozen=True)
class Estimate:
    """One row of a `LiveEstimator`: the competing `stations` at `time`, in simulated seconds.

    `low` and `high` bound a 90% interval, and are NaN if the method has none.
    """

    time: float
    stations: float
    low: float
    high: float


@cache
def load() -> Any:
    """Return ns-3's namespace `ns`, with `ns.WifiestHelper` and `ns.wifiest` added. Its first use compiles them."""
    try:
        from ns import ns
    except ImportError as error:
        raise InputError("ns-3's Python bindings are not installed. Run pip install ns3.") from error
    if not hasattr(ns, "WifiestHelper"):  # a source build has it from contrib/
        module = compiled_module(find_ns3("pypi"))
        ns.cppyy.load_library(str(module / "libwifiest.so"))
        ns.cppyy.add_include_path(str(module))
        ns.cppyy.include("ns3/wifiest-helper.h")
    return ns


def enable_log(path: PathLike, devices: Any) -> None:
    """Write to `path` what the `devices` of a NetDeviceContainer see. `ns.Simulator.Destroy()` completes the log."""
    if not devices.GetN():
        raise SettingError(f"The log {path} has no devices. Give at least one.")
    for index in range(devices.GetN()):
        _check_device(devices.Get(index))
    check_outputs([], recordings=[path])
    try:  # in C++, this failure would end the interpreter
        open(path, "ab").close()  # noqa: PTH123
    except OSError as error:
        raise InputError(f"Cannot write the log {path}: {error.strerror}. Choose another path.") from error
    load().WifiestHelper().EnableLog(str(path), devices)


def _check_device(device: Any) -> None:
    if fault := str(load().WifiestHelper.CheckDevice(device)):
        raise InputError(fault)


class LiveEstimator:
    """Estimates the count while an ns-3 simulation runs, from what one Wi-Fi device sees.

    The attribute `latest` is the last `Estimate`, or None before the first. The final rows and any warnings come at
    `ns.Simulator.Destroy()`.

    Args:
        device: The ns-3 device that watches the channel.
        callback: A function that is called with each new `Estimate`.
        method: As for `wifiest.estimate`.
        window: New rows are passed on after this many slots.
        **settings: As for `wifiest.estimate`.
    """

    def __init__(
        self,
        device: Any,
        callback: Callable[[Estimate], object] | None = None,
        *,
        method: Method = "auto",
        window: int = 100,
        **settings: Any,
    ) -> None:
        request = Request.of(method, settings | {"window": window}).one_channel("A LiveEstimator")
        self._summary = summary = TraceSummary("the simulation", request.options, ReadLog(PLUGIN_LOG))
        self._reader = LogReader(summary.name, summary.log, summary.options)
        self._study = Study(request, summary)
        self._callback = callback
        self._rows: list[Rows] = []
        self.latest: Estimate | None = None
        _check_device(device)
        ns = load()
        helper = ns.WifiestHelper()
        helper.SetMonitorAttribute("WindowSlots", ns.UintegerValue(request.options.window))
        self._sink = self._take_text
        _RUNNING.add(self)
        helper.StreamLog(device, self._sink)

    @property
    def estimates(self) -> pd.DataFrame:
        """All rows so far, as `wifiest.estimate` would give them for this device's log."""
        return self._study.table(self._rows)

    def _take_text(self, text: object) -> None:
        self._announce(self._study.take(self._summary.note(self._reader.feed(str(text).encode()))))
        if self._reader.is_complete:
            self._announce(self._study.take(self._summary.note(self._reader.finish())))
            self._announce(self._study.finish())
            _RUNNING.discard(self)
            self._warn()

    def _warn(self) -> None:
        try:
            self._study.check()
        except InputError as error:  # raised inside ns-3, it would break off Destroy()
            warn(str(error))
        for message in self._study.warnings():
            warn(message)

    def _announce(self, rows: Rows) -> None:
        if not rows:
            return
        self._rows.append(rows)
        for time, *values in zip(*(rows[name].tolist() for name in ("time", "stations", "low", "high")), strict=True):
            self.latest = Estimate(time / 1e9, *values)
            if self._callback:
                self._callback(self.latest)


_RUNNING: set[LiveEstimator] = set()  # C++ holds their sinks without a reference
