"""The frames that wait in each lane, and the truth: which queues ask for the channel."""

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record
from wifiest.dcf.simulator.engine.state import EXPIRED, GIVEN, NEVER, SEQUENCE_NUMBERS, uniform
from wifiest.dcf.simulator.engine.timers import hand_over


@inner
def log_fate(net: Record, flow: int, packet: int, attempts: int, fate: int) -> None:
    if packet != NONE and net.flows[flow].kind == GIVEN:
        row = net.fates[net.fate_count]
        row.packet, row.time, row.attempts, row.fate = packet, net.now, attempts, fate
        net.fate_count += 1


@inner
def draw_payload(net: Record, flow: Record) -> int:
    return flow.payload_low + int(uniform(net) * (flow.payload_high - flow.payload_low + 1))


@inner
def append(net: Record, lane: Record, flow: int, payload: int) -> Record:
    """A new frame at the lane's tail."""
    place = net.free_mpdu
    if place:
        net.free_mpdu = net.mpdus[place].next
    else:
        net.used_mpdus += 1
        place = net.used_mpdus
    if lane.head:
        net.mpdus[lane.tail].next = place
    else:
        lane.head = place
    lane.tail = place
    mpdu, queue = net.mpdus[place], net.queues[lane.queue]
    mpdu.arrival, mpdu.flow, mpdu.payload, mpdu.serial, mpdu.sequence = net.moment, flow, payload, NONE, NONE
    mpdu.next = mpdu.count = mpdu.attempts = mpdu.short_failures = mpdu.long_failures = 0
    mpdu.sent = mpdu.received = mpdu.confirmed = mpdu.done = mpdu.passed_up = mpdu.is_reply = False
    lane.stored += 1
    lane.stored_bytes += payload
    queue.stored += 1
    queue.pending += not lane.held
    return mpdu


@inner
def saturate(net: Record, lane: Record) -> None:
    append(net, lane, lane.saturated_by, draw_payload(net, net.flows[lane.saturated_by]))


@inner
def give_number(net: Record, lane: Record, mpdu: Record) -> None:
    if mpdu.sequence == NONE:
        mpdu.sequence = net.counters[lane.counter]
        net.counters[lane.counter] = (mpdu.sequence + lane.numbered) % SEQUENCE_NUMBERS


@inner
def finish(net: Record, lane: Record, mpdu: Record) -> None:
    """The sender is done with this frame. It stays in the list while an older one holds the BlockAck window back."""
    queue = net.queues[lane.queue]
    mpdu.done = True
    lane.stored -= 1
    lane.stored_bytes -= mpdu.payload
    lane.buffered = max(0, lane.buffered - 1)
    queue.stored -= 1
    queue.pending -= not lane.held


@inner
def hold(net: Record, lane: Record, held: bool) -> None:
    """Keep the lane's frames from contending, or let them."""
    if lane.held != held:
        lane.held = held
        net.queues[lane.queue].pending += -lane.stored if held else lane.stored


@inner
def pass_up(net: Record, lane: Record) -> None:
    """The receiver releases frames in order, up to the first that is still to come."""
    place, time = lane.head, 0
    while place and (net.mpdus[place].received or net.mpdus[place].done):
        mpdu = net.mpdus[place]
        time = max(time, mpdu.received_at if mpdu.received else net.now)
        if mpdu.received and not mpdu.passed_up:
            mpdu.passed_up = True
            hand_over(net, mpdu, time)
        place = mpdu.next


@inner
def tidy(net: Record, lane: Record) -> None:
    """Free the finished frames at the head, and keep a saturated lane from running dry."""
    if lane.closed_loop:
        pass_up(net, lane)
    while lane.head and net.mpdus[lane.head].done:
        place = lane.head
        lane.head, net.mpdus[place].next = net.mpdus[place].next, net.free_mpdu
        net.free_mpdu = place
    if lane.saturated_by != NONE and not lane.stored:
        saturate(net, lane)


@inner
def expire(net: Record, lane: Record) -> None:
    """Discard the frames that have outlived the lifetime."""
    rules, device = net.rules, net.devices[net.queues[lane.queue].device]
    place = lane.head
    while place and net.mpdus[place].arrival + rules.lifetime < net.now:
        mpdu = net.mpdus[place]
        if not mpdu.done:
            finish(net, lane, mpdu)
            if device.numbers_early:
                give_number(net, lane, mpdu)
            if mpdu.sent and lane.aggregate > 1 and rules.block_ack_requests:  # the receiver still waits for it
                lane.requests_left = rules.retry_limit or NEVER
            if not mpdu.received:
                device.expired += 1
                log_fate(net, mpdu.flow, mpdu.serial, mpdu.attempts, EXPIRED)
        place = mpdu.next
    tidy(net, lane)


@inner
def _choose_lane(net: Record, queue: Record) -> None:
    """The lane with the oldest frame, or the next one in turn."""
    best, count = NEVER, queue.last_lane - queue.first_lane
    for number in range(queue.first_lane, queue.last_lane):
        lane = net.lanes[number]
        if lane.stored and not lane.held:
            rank = (number + count - queue.turn) % count if queue.takes_turns else net.mpdus[lane.head].arrival
            if rank < best:
                best, queue.lane = rank, number


@inner
def _search_lanes(net: Record, queue: Record) -> None:
    while queue.pending:
        _choose_lane(net, queue)
        lane = net.lanes[queue.lane]
        if net.rules.lifetime:
            expire(net, lane)
        if lane.stored:
            break


@inner
def find_frames(net: Record, queue: Record) -> bool:
    """Set the lane that the queue serves next, and say whether any frame is left alive."""
    if net.rules.lifetime or queue.first_lane + 1 < queue.last_lane:
        _search_lanes(net, queue)
    return queue.pending > 0


@inner
def update_truth(net: Record, index: int) -> None:
    queue = net.queues[index]
    if queue.asking != (queue.pending > 0):
        _log_change(net, index)


@inner
def _log_change(net: Record, index: int) -> None:
    queue = net.queues[index]
    device = net.devices[queue.device]
    queue.asking = not queue.asking
    if queue.is_beacons:
        return
    device.changed = queue.waiting_since = max(net.moment, device.changed) if queue.asking else net.now
    device.asking += 1 if queue.asking else -1
    if device.far:
        return
    row = net.changes[net.change_count]
    row.time, row.queue, row.scan, row.asking = device.changed, index, device.scan, queue.asking
    row.whole_device = device.asking == queue.asking
    net.change_count += 1
