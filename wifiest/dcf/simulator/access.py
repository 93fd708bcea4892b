"""How each queue contends, from the start and after each of the scenario's access changes."""

from collections.abc import Iterator
from itertools import groupby

from wifiest.dcf.categories import BEST_EFFORT, CATEGORIES
from wifiest.dcf.phy import DCF_AIFSN, standard_cw
from wifiest.dcf.simulator.access_changes import AccessChange
from wifiest.dcf.simulator.devices import Device, first_stations
from wifiest.dcf.simulator.events import nanoseconds
from wifiest.dcf.simulator.fields import as_tuple
from wifiest.dcf.simulator.scenario import Scenario
from wifiest.dcf.simulator.timing import Access, edca_access

BEACONS = len(CATEGORIES)  # their queue ranks above the four categories
_PIFS = 1  # slots after SIFS, and the shortest wait that there is


def access_schedule(
    scenario: Scenario, devices: list[Device], queues: list[tuple[int, int]]
) -> Iterator[tuple[int, list[Access]]]:
    """Each time in ns at which the rules change, from 0, with the rules of every (device, category) from then on."""
    rules = AccessRules(scenario, devices, queues)
    timed = [(int(nanoseconds(change.time)), change) for change in as_tuple(scenario.access_changes or ())]
    for time, changes in groupby(sorted([(0, None), *timed], key=lambda pair: pair[0]), key=lambda pair: pair[0]):
        yield time, rules.after([change for _, change in changes if change])


class AccessRules:
    def __init__(self, scenario: Scenario, devices: list[Device], queues: list[tuple[int, int]]) -> None:
        self._scenario, self._devices, self._queues = scenario, devices, queues
        self._windows = [scenario._cw_range(device.group) for device in devices]
        self._waits: list[int | None] = [None] * len(devices)

    def after(self, changes: list[AccessChange]) -> list[Access]:
        """The rules of every queue, once these further changes are made."""
        scenario, devices, windows, waits = self._scenario, self._devices, self._windows, self._waits
        for change in changes:
            for index in _affected(scenario, devices, change):
                windows[index] = _changed_window(windows[index], change)
                waits[index] = change.aifsn or waits[index]
        return [_access(scenario, devices[at], category, windows[at], waits[at]) for at, category in self._queues]


def _affected(scenario: Scenario, devices: list[Device], change: AccessChange) -> list[int]:
    firsts = first_stations(scenario)
    if change.group:
        first = firsts[change.group - 1]
        return list(range(first, first + scenario.groups[change.group - 1].size))
    if change.cell:
        return [firsts[-1] + change.cell - 1]
    return [index for index, device in enumerate(devices) if not device.far]


def _changed_window(window: tuple[int, int], change: AccessChange) -> tuple[int, int]:
    """A limit that is not given moves only if the other one passes it."""
    low = standard_cw(change.cw_min, "cw_min") if change.cw_min else window[0]
    high = standard_cw(change.cw_max, "cw_max") if change.cw_max else max(low, window[1])
    return min(low, high), high


def _access(scenario: Scenario, device: Device, category: int, window: tuple[int, int], aifsn: int | None) -> Access:
    if category == BEACONS:
        width = scenario._cw_range()[0] if device.beacon_backoff else 0
        return Access(_PIFS, width, width)
    if not device.qos:
        return Access(aifsn or DCF_AIFSN, *window)
    priority = bool(device.access_point and device.access_point.priority)
    access = edca_access(scenario, category, window, priority=priority)
    if aifsn is None:
        return access
    shift = aifsn - edca_access(scenario, BEST_EFFORT, window).aifsn
    return access._replace(aifsn=max(_PIFS, access.aifsn + shift))
