"""What starts and stops a flow, and the flows that send by the clock."""

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record
from wifiest.dcf.simulator.engine.backoff import enqueue, has_room, offer
from wifiest.dcf.simulator.engine.management import send_signal
from wifiest.dcf.simulator.engine.queues import draw_payload
from wifiest.dcf.simulator.engine.state import (
    ARRIVE,
    MAX_LANES,
    PAUSE,
    PROBING,
    RESUME,
    SATURATED,
    SEQUENCE_NUMBERS,
    SIGNALLING,
    SWITCH_ON,
    TCP,
    log_normal,
    uniform,
)
from wifiest.dcf.simulator.engine.tcp import start_transfer, stop_transfer
from wifiest.dcf.simulator.engine.timers import SOURCE_DUE, set_timer
from wifiest.dcf.simulator.fields import MAX_QUEUE, MIN_PAYLOAD

_START_SPREAD = 2_000_000  # ns: programs that start together are never exactly in step


@inner
def apply_event(net: Record, event: Record) -> None:
    flow = net.flows[event.flow]
    lane = net.lanes[flow.lane]
    if event.action == ARRIVE:
        if has_room(net, lane, event.flow, event.packet):
            enqueue(net, lane, event.flow, event.payload or draw_payload(net, flow), event.packet, 0, False)
        return
    if event.action == PAUSE or event.action == RESUME:
        flow.paused = event.action == PAUSE
    else:
        flow.on = event.action == SWITCH_ON
    active = flow.on and not flow.paused
    if flow.kind == SATURATED:
        _switch_saturation(net, event.flow, active)
    elif active and not flow.running:
        flow.running = True
        spread = max(flow.interval, flow.think) or _START_SPREAD
        set_timer(net, net.now + int(spread * uniform(net)), SOURCE_DUE, event.flow)
    elif not active and flow.kind == TCP and not flow.mean_bytes:
        stop_transfer(flow)


@inner
def _switch_saturation(net: Record, index: int, active: bool) -> None:
    """Several flows may saturate one lane; any that is on will do."""
    flow = net.flows[index]
    lane = net.lanes[flow.lane]
    if active:
        lane.saturated_by = index
        if not lane.stored:
            enqueue(net, lane, index, draw_payload(net, flow), NONE, 0, False)
    elif lane.saturated_by == index:
        lane.saturated_by = NONE
        other = flow.twin
        while other != index:
            lane.saturated_by = other if net.flows[other].on else lane.saturated_by
            other = net.flows[other].twin


@inner
def run_source(net: Record, index: int) -> None:
    flow = net.flows[index]
    if not flow.on or flow.paused:
        flow.running = False
    elif flow.kind == TCP:
        start_transfer(net, index)
    else:
        _send_burst(net, index)
        set_timer(net, net.now + int(flow.interval * (1 + flow.jitter * (2 * uniform(net) - 1))), SOURCE_DUE, index)


@inner
def _send_burst(net: Record, index: int) -> None:
    """So many frames, or a picture of random size cut into frames."""
    flow = net.flows[index]
    if flow.kind == SIGNALLING:
        send_signal(net, net.lanes[flow.lane], 0)
        return
    if flow.kind == PROBING:
        _change_address(net, net.queues[net.lanes[flow.lane].queue].device)
    left = int(log_normal(net, flow.mean_bytes, flow.spread)) + 1 if flow.mean_bytes else 0
    for _ in range(MAX_QUEUE if left else flow.burst):
        payload = draw_payload(net, flow)
        offer(net, net.lanes[flow.lane], index, max(min(payload, left or payload), MIN_PAYLOAD), NONE, 0, False)
        if 0 < left <= payload:
            break
        left -= payload if left else 0


@inner
def _change_address(net: Record, index: int) -> None:
    """A phone that hides who it is also starts its sequence numbers anew."""
    station = net.devices[index]
    if station.addresses > 1 and not station.asking:
        station.scan = (station.scan + 1) % station.addresses
        net.counters[MAX_LANES + index] = int(uniform(net) * SEQUENCE_NUMBERS)


@inner
def answer_probe(net: Record, index: int) -> None:
    place = net.flows[index].back
    while place != NONE:
        offer(net, net.lanes[place], index, 0, NONE, 0, True)
        place = net.lanes[place].sibling
