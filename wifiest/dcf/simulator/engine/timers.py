"""A heap of the things that are due later. It is also how received frames reach the traffic above the MAC."""

from wifiest._support.compiled import copy_record, inner
from wifiest._support.records import Record
from wifiest.dcf.simulator.engine.state import MAX_FLOWS, MAX_TIMERS, PROBING, TCP

(
    BUSY_DUE,  # the end of a step of the busy share
    SOURCE_DUE,  # a flow's next burst or object
    SEGMENT_QUEUED,  # a TCP segment reaches the MAC
    SEGMENT_RECEIVED,
    ACK_RECEIVED,
    ACK_DUE,  # a delayed TCP acknowledgement
    RETRY_DUE,  # TCP's retransmission time-out
    PROBE_RECEIVED,
    BEACON_DUE,
    BEACON_SENT,
    SAVER_ACTIVE,  # a station that saves power took part in an exchange
    DOZE_DUE,
    POLL_DUE,
    POLL_RECEIVED,
    PAUSE_DUE,  # a station leaves the channel, or comes back
    BURST_DUE,  # of an interferer
    BURST_OVER,
) = range(17)

_ROOM_FOR_PACKETS = MAX_TIMERS - 8 * MAX_FLOWS  # the rest is for timers, of which each flow and device has a few


@inner
def schedule(net: Record, time: int, kind: int, target: int, serial: int, count: int) -> None:
    """`time` may be a little in the past: a subframe is known to be received only when its A-MPDU ends."""
    place = net.timer_count
    net.timer_count += 1
    while place and net.timers[(place - 1) >> 1].time > time:
        copy_record(net.timers[place], net.timers[(place - 1) >> 1])
        place = (place - 1) >> 1
    timer = net.timers[place]
    timer.time, timer.kind, timer.target, timer.serial, timer.count = time, kind, target, serial, count


@inner
def set_timer(net: Record, time: int, kind: int, target: int) -> None:
    schedule(net, time, kind, target, 0, 0)


@inner
def send_packet(net: Record, time: int, kind: int, flow: int, serial: int, count: int) -> None:
    if net.timer_count < _ROOM_FOR_PACKETS:
        schedule(net, time, kind, flow, serial, count)


@inner
def remove_first(net: Record) -> None:
    net.timer_count -= 1
    last, place = net.timers[net.timer_count], 0
    while 2 * place + 1 < net.timer_count:
        child = 2 * place + 1 + (net.timers[2 * place + 2].time < net.timers[2 * place + 1].time)
        if net.timers[child].time >= last.time:
            break
        copy_record(net.timers[place], net.timers[child])
        place = child
    copy_record(net.timers[place], last)


@inner
def hand_over(net: Record, mpdu: Record, time: int) -> None:
    """Pass a received frame to its flow. No two are due at once, since the heap would not keep their order."""
    flow = net.flows[mpdu.flow]
    if flow.kind == TCP and mpdu.is_reply:
        flow.ack_due = max(time + flow.turnaround, flow.ack_due + 1)
        send_packet(net, flow.ack_due, ACK_RECEIVED, mpdu.flow, mpdu.serial, mpdu.count)
    elif flow.kind == TCP:
        flow.segment_due = max(time + flow.lag_after, flow.segment_due + flow.spacing_after)
        send_packet(net, flow.segment_due, SEGMENT_RECEIVED, mpdu.flow, mpdu.serial, 0)
    elif flow.kind == PROBING:
        send_packet(net, time + flow.turnaround, PROBE_RECEIVED, mpdu.flow, 0, 0)
