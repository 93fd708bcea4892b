"""The event loop."""

import numpy as np

from wifiest.dcf.simulator.backoff import freeze_counters, next_attempt, start_contending
from wifiest.dcf.simulator.exchange import begin_frame, end_frame
from wifiest.dcf.simulator.fields import MAX_AGGREGATE
from wifiest.dcf.simulator.logs import end_periods
from wifiest.dcf.simulator.queues import enqueue, update_truth
from wifiest.dcf.simulator.state import ARRIVE, LOG_ROWS, NEVER, SWITCH_ON, Record, inlined

_NEARLY_FULL = LOG_ROWS - 2 * MAX_AGGREGATE


@inlined
def advance(state: np.ndarray, events: np.ndarray, until: int, last: bool) -> int:
    """Run until the time `until` or until a log is nearly full, and return how many load events were used."""
    net = state[0]
    used = 0
    while max(net.frame_count, net.period_count, net.change_count, net.fate_count) < _NEARLY_FULL:
        position, due = _first_exchange(net)
        view = _first_view(net)
        load_time = events[used].time if used < len(events) else NEVER
        net.now = min(due, view.wake, load_time, until)
        if net.now == until:
            if last:
                end_periods(net)
            break
        if net.now == load_time:
            _apply_load(net, events[used])
            used += 1
        elif net.now == due:
            _step_exchange(net, position)
        elif view.wake_is_exact:
            freeze_counters(net, view)
        else:
            view.wake, view.wake_is_exact = next_attempt(net, view), True
    return used


@inlined
def _first_exchange(net: Record) -> tuple[int, int]:
    first, due = 0, NEVER
    for position in range(net.active_count):
        station = net.stations[net.active[position]]
        if station.due < due:
            first, due = position, station.due
    return first, due


@inlined
def _first_view(net: Record) -> Record:
    first = 0
    for number in range(1, net.view_count):
        if net.views[number].wake < net.views[first].wake:
            first = number
    return net.views[first]


@inlined
def _step_exchange(net: Record, position: int) -> None:
    index = net.active[position]
    if not net.stations[index].on_air:
        begin_frame(net, net.stations[index])
    elif end_frame(net, index):
        net.active_count -= 1
        net.active[position] = net.active[net.active_count]


@inlined
def _apply_load(net: Record, event: Record) -> None:
    station = net.stations[event.station]
    was_empty = station.queued == 0
    station.saturated = event.action == SWITCH_ON
    if event.action == ARRIVE or (station.saturated and was_empty):
        enqueue(net, station, event.payload, event.packet)
        if was_empty:
            update_truth(net, station)
            start_contending(net, station)
