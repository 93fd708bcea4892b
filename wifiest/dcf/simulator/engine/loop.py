"""The event loop."""

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import Record
from wifiest.dcf.simulator.engine import timers
from wifiest.dcf.simulator.engine.backoff import end_countdown, next_attempt, offer
from wifiest.dcf.simulator.engine.exchange import begin_frame, end_frame
from wifiest.dcf.simulator.engine.interference import begin_burst, end_burst
from wifiest.dcf.simulator.engine.logs import end_logs, log_busy
from wifiest.dcf.simulator.engine.management import (
    announce_held_frames,
    answer_poll,
    check_idleness,
    note_activity,
    queue_beacon,
    send_poll,
    switch_presence,
)
from wifiest.dcf.simulator.engine.queues import draw_payload
from wifiest.dcf.simulator.engine.sources import answer_probe, apply_event, run_source
from wifiest.dcf.simulator.engine.state import BATCH_ROWS, BUSY_STEP, NEVER
from wifiest.dcf.simulator.engine.tcp import check_delayed_ack, check_timeout, receive_ack, receive_segment


@kernel
def advance(state: np.ndarray, events: np.ndarray, until: int, last: bool) -> int:
    """Run until the time `until` or until a log is nearly full, and return how many load events were used."""
    net = state[0]
    used = 0
    while _fullest_log(net) < BATCH_ROWS:
        position, due = _first_exchange(net)
        view = _first_view(net)
        load_time = events[used].time if used < len(events) else NEVER
        timer_time = max(net.now, net.timers[0].time)  # the timer of the busy share is always there
        net.now = net.moment = min(due, view.wake, load_time, timer_time, until)
        if net.now == until:
            if last:
                end_logs(net)
            break
        if net.now == load_time:
            apply_event(net, events[used])
            used += 1
        elif net.now == timer_time:
            _run_timer(net)
        elif net.now == due:
            _step_exchange(net, position)
        elif view.wake_is_exact:
            end_countdown(net, view)
        else:
            view.wake, view.wake_is_exact = next_attempt(net, view), True
    return used


@inner
def _fullest_log(net: Record) -> int:
    return max(net.frame_count, net.period_count, net.change_count, net.fate_count, net.wait_count, net.total_count)


@inner
def _first_exchange(net: Record) -> tuple[int, int]:
    first, due = 0, NEVER
    for position in range(net.active_count):
        device = net.devices[net.active[position]]
        if device.due < due:
            first, due = position, device.due
    return first, due


@inner
def _first_view(net: Record) -> Record:
    first = 0
    for number in range(1, net.view_count):
        if net.views[number].wake < net.views[first].wake:
            first = number
    return net.views[first]


@inner
def _step_exchange(net: Record, position: int) -> None:
    index = net.active[position]
    if not net.devices[index].on_air:
        begin_frame(net, index)
        return
    end_frame(net, index)
    if not net.devices[index].engaged:
        net.active_count -= 1
        net.active[position] = net.active[net.active_count]


@inner
def _run_timer(net: Record) -> None:
    first = net.timers[0]
    net.moment, kind, target, serial, count = first.time, first.kind, first.target, first.serial, first.count
    timers.remove_first(net)
    if kind == timers.SEGMENT_QUEUED:
        flow = net.flows[target]
        offer(net, net.lanes[flow.lane], target, draw_payload(net, flow), serial, 0, False)
    elif kind == timers.SEGMENT_RECEIVED:
        receive_segment(net, target, serial)
    elif kind == timers.ACK_RECEIVED:
        receive_ack(net, target, serial, count)
    elif kind == timers.SOURCE_DUE:
        run_source(net, target)
    elif kind == timers.ACK_DUE:
        check_delayed_ack(net, target)
    elif kind == timers.RETRY_DUE:
        check_timeout(net, target)
    elif kind == timers.PROBE_RECEIVED:
        answer_probe(net, target)
    elif kind == timers.BEACON_DUE:
        queue_beacon(net, target, serial)
    elif kind == timers.BEACON_SENT:
        announce_held_frames(net, target, serial)
    elif kind == timers.SAVER_ACTIVE:
        note_activity(net, target, serial > 0)
    elif kind == timers.DOZE_DUE:
        check_idleness(net, target)
    elif kind == timers.POLL_DUE:
        send_poll(net, target)
    elif kind == timers.POLL_RECEIVED:
        answer_poll(net, target)
    elif kind == timers.PAUSE_DUE:
        switch_presence(net, target)
    elif kind == timers.BURST_DUE:
        begin_burst(net, target)
    elif kind == timers.BURST_OVER:
        end_burst(net, target)
    else:
        log_busy(net)
        timers.set_timer(net, net.now + BUSY_STEP, timers.BUSY_DUE, 0)
