"""What the engine notes for the observer's slot counts, for the busy share and for the sniffer."""

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record
from wifiest.dcf.simulator.engine.backoff import medium_free
from wifiest.dcf.simulator.engine.state import (
    BEACON,
    BLOCK_ACK,
    DATA,
    GIVEN,
    MORE_DATA,
    NULL,
    POWER_SAVE,
    REPORT,
    REQUEST,
    RETRY,
    SEQUENCE_NUMBERS,
    SILENT,
    TO_DS,
)

_HAS_QUEUE_SIZE, _NO_ACK = 0x10, 0x20  # of QoS Control
_QUEUE_SIZE_UNIT, _LARGEST_QUEUE_SIZE = 256, 254  # bytes, and units


@inner
def note_busy(net: Record, until: int) -> None:
    net.busy += max(0, until - max(net.now, net.busy_until))
    net.busy_until = max(net.busy_until, until)


@inner
def busy_so_far(net: Record) -> int:
    return net.busy - max(0, net.busy_until - net.now)


@inner
def _open_period(net: Record) -> None:
    """Log the last busy period and start the next, with the idle slots that the observer counted in between."""
    period = net.period
    if period.senders or period.idle:
        net.periods[net.period_count] = period
        net.period_count += 1
    sent_until = 0 if net.observer == NONE else net.queues[net.devices[net.observer].first_queue].sent_until
    period.idle_from = max(net.observer_ready, medium_free(net, net.views[net.observed_view], sent_until))
    period.idle = max(0, net.now + net.rules.sense - period.idle_from) // net.rules.slot
    period.senders, period.own = 0, SILENT


@inner
def end_logs(net: Record) -> None:
    """The run ends in a busy slot, which counts, or after some more idle ones."""
    log_busy(net)
    if net.views[net.observed_view].frames:
        net.period.end = net.now
    else:
        _open_period(net)


@inner
def log_busy(net: Record) -> None:
    net.totals[net.total_count] = busy_so_far(net)
    net.total_count += 1


@inner
def tally_sender(net: Record, device: Record) -> None:
    """Count an exchange when the observer first hears it. Exchanges with no AIFS between them share a busy slot."""
    view = net.views[net.observed_view]
    if view.frames == 0 and net.now + net.rules.sense >= view.clear + net.rules.earliest:
        _open_period(net)
    net.period.senders += 1
    device.tallied = True


@inner
def note_interruption(net: Record) -> None:
    """Energy that is no frame ends a run of idle slots, but makes no busy slot."""
    view = net.views[net.observed_view]
    if net.near_views >> net.observed_view & 1 and view.frames == 0 and net.now >= view.clear + net.rules.earliest:
        _open_period(net)


@inner
def log_frames(net: Record, device: Record, nav: int, garbled: bool) -> None:
    """One row for each MPDU of the transmission that ends now."""
    lane, rate = net.lanes[device.lane], net.rates[device.rate]
    is_data, own = device.frame == DATA, device.speaker == net.sniffer
    count = device.burst if is_data else 1
    delimited = is_data and (count > 1 or rate.always_delimited)
    net.aggregates += delimited
    fade = device.level - net.devices[device.speaker].signal if device.far else net.links[lane.link].fade
    scan = net.devices[min(device.speaker, device.listener)].scan  # stations come before access points
    for position in range(count):
        row = net.frames[net.frame_count]
        net.frame_count += 1
        row.start, row.end, row.nav = device.frame_start, net.now - rate.extension, nav
        row.sender, row.receiver, row.cell = device.speaker, NONE if lane.to_everyone else device.listener, device.cell
        row.garbled, row.last = garbled and not own, position == count - 1
        row.aggregate = net.aggregates if delimited else 0
        row.signal = round(fade)
        row.network, row.scan, row.weak = lane.network, scan, device.faint or device.jammed
        if is_data:
            _describe_mpdu(net, device, position, row)
            row.garbled |= net.mpdus[device.sending[position]].hit_at_sniffer and not own
        else:
            row.kind, row.rate, row.packet, row.header_flags = device.frame, rate.control, NONE, 0
            if device.frame == REQUEST or device.frame == BLOCK_ACK:
                _describe_window(net, device, lane, row)
            elif device.frame == REPORT:
                row.rate, row.length, row.sequence = device.rate, lane.report_bytes, device.report_number
                row.load = lane.report_format


@inner
def announces_broadcasts(net: Record, beacons: Record) -> bool:
    return beacons.dtim_count == 0 and beacons.sibling != NONE and net.lanes[beacons.sibling].stored > 0


@inner
def _describe_mpdu(net: Record, device: Record, position: int, row: Record) -> None:
    lane, mpdu = net.lanes[device.lane], net.mpdus[device.sending[position]]
    row.kind, row.rate, row.length, row.sequence = lane.kind, device.rate, mpdu.payload + lane.overhead, mpdu.sequence
    row.packet = mpdu.serial if lane.kind == DATA and net.flows[mpdu.flow].kind == GIVEN else NONE
    row.header_flags = lane.header_flags | RETRY * mpdu.sent | MORE_DATA * (position + 1 < lane.buffered)
    row.header_flags |= POWER_SAVE * (lane.kind == NULL and mpdu.count > 0)
    row.load, row.qos = mpdu.count, lane.tid
    row.weak |= mpdu.jammed
    if lane.kind == BEACON:  # above the load go the TIM's DTIM count, and its bit for broadcasts that follow
        row.load |= lane.dtim_count << 8 | announces_broadcasts(net, lane) << 16
    elif lane.tid != NONE and lane.to_everyone:
        row.qos |= _NO_ACK
    elif lane.tid != NONE and device.reports_queue and lane.header_flags & TO_DS:
        units = -((device.burst_bytes - lane.stored_bytes) // _QUEUE_SIZE_UNIT)
        size = min(units, _LARGEST_QUEUE_SIZE) if lane.saturated_by == NONE else _LARGEST_QUEUE_SIZE
        row.qos |= _HAS_QUEUE_SIZE | size << 8


@inner
def _describe_window(net: Record, device: Record, lane: Record, row: Record) -> None:
    """The oldest number that is outstanding, and from there a bit for each frame that the receiver has."""
    first = net.mpdus[lane.head].sequence
    row.sequence, row.qos, row.length = net.counters[lane.counter] if first == NONE else first, lane.tid, lane.window
    for word in range(len(row.bitmap)):
        row.bitmap[word] = 0
    place = lane.head
    while device.burst and place and net.mpdus[place].sequence != NONE:
        mpdu = net.mpdus[place]
        bit = (mpdu.sequence - first) % SEQUENCE_NUMBERS
        if bit < lane.window:
            row.bitmap[bit >> 6] |= mpdu.received << (bit & 63)
        place = mpdu.next
