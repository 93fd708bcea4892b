"""Carrier sense and the backoff counters.

A counter is not stepped slot by slot. It is charged for the idle slots that have passed when the medium turns busy.
"""

from wifiest._support.compiled import inner
from wifiest._support.records import Record
from wifiest.dcf.simulator.engine.bursts import compose_burst
from wifiest.dcf.simulator.engine.queues import append, expire, find_frames, log_fate, update_truth
from wifiest.dcf.simulator.engine.state import DATA, NEVER, OVERFLOWED, uniform


@inner
def draw_backoff(net: Record, queue: Record) -> None:
    queue.backoff = int(uniform(net) * (queue.cw + net.rules.window_offset))


@inner
def adjust_window(net: Record, queue: Record, answered: bool, given_up: bool) -> None:
    """It doubles after a miss, until a frame is given up or, since 2020, the queue has missed too often in a row."""
    if net.rules.counts_misses:
        given_up = 0 < net.rules.retry_limit <= queue.misses
    queue.misses = 0 if answered or given_up else queue.misses + 1
    if queue.misses == net.rules.window_resets:
        queue.misses = 0
    queue.cw = min(2 * queue.cw + 1, queue.cw_max) if queue.misses else queue.cw_min


@inner
def medium_free(net: Record, view: Record, sent_until: int) -> int:
    """When the countdown may start. Who was sending during the last frame knows neither its NAV nor its error."""
    return view.clear if sent_until > view.last_start and not net.rules.senders_wait_too else view.wait_until


@inner
def next_attempt(net: Record, view: Record) -> int:
    """When the first counter in this view runs out, if the medium stays idle. It notes whose counter that is."""
    first, whose, slot = NEVER, view.first, net.rules.slot
    after_sending, wait_until, last_start = medium_free(net, view, NEVER), view.wait_until, view.last_start
    for index in range(view.first, view.last):
        queue = net.queues[index]
        if queue.pending:
            start = max(queue.ready, after_sending if queue.sent_until > last_start else wait_until)
            due = start + (queue.lag + queue.backoff) * slot
            whose = index if due < first else whose
            first = min(first, due)
    view.next_queue = whose
    return first


@inner
def reconsider(net: Record, view: Record) -> None:
    """Have the engine look for this view's next attempt, no later than it could happen."""
    if not view.frozen:
        view.wake, view.wake_is_exact = max(net.now, view.clear + net.rules.earliest), False


@inner
def end_countdown(net: Record, view: Record) -> None:
    """The first counter runs out. The medium stays idle if that queue's frames have expired meanwhile."""
    if find_frames(net, net.queues[view.next_queue]):
        freeze_counters(net, view)
    else:
        update_truth(net, view.next_queue)
        reconsider(net, view)


@inner
def freeze_counters(net: Record, view: Record) -> None:
    """The medium turns busy. Queues whose counters run out before they can sense that send as well."""
    view.frozen, view.wake = True, NEVER
    if net.now + net.rules.sense >= view.clear + net.rules.earliest:
        _charge_counters(net, view)


@inner
def _charge_counters(net: Record, view: Record) -> None:
    unaware_until, slot = net.now + net.rules.sense, net.rules.slot
    after_sending, wait_until, last_start = medium_free(net, view, NEVER), view.wait_until, view.last_start
    usual_slots = (unaware_until - wait_until) // slot  # nearly all queues start together, and division is slow
    for index in range(view.first, view.last):
        queue = net.queues[index]
        start = max(queue.ready, after_sending if queue.sent_until > last_start else wait_until)
        slots = (usual_slots if start == wait_until else (unaware_until - start) // slot) - queue.lag
        if slots < 0:
            continue
        if queue.backoff <= slots and queue.pending:
            _launch(net, index, start + (queue.lag + queue.backoff) * slot)
        else:
            queue.backoff = max(0, queue.backoff - slots - queue.extra_tick)


@inner
def _launch(net: Record, index: int, time: int) -> None:
    queue = net.queues[index]
    device = net.devices[queue.device]
    if device.engaged:  # an internal collision, lost to a queue of higher priority
        adjust_window(net, queue, False, False)
        draw_backoff(net, queue)
    elif find_frames(net, queue):
        device.queue, device.due, device.txop_end = index, time, time + queue.txop
        device.engaged, device.tallied, queue.ready = True, False, NEVER
        compose_burst(net, device, time, True)
        net.active[net.active_count] = queue.device
        net.active_count += 1
        if not queue.is_beacons:
            _note_wait(net, device, time, time - queue.waiting_since)
    else:
        queue.backoff = 0
        update_truth(net, index)


@inner
def _note_wait(net: Record, device: Record, time: int, wait: int) -> None:
    device.accesses += 1
    device.waited += wait
    if net.noting_waits and not device.far:
        row = net.waits[net.wait_count]
        row.time, row.wait, row.queue, row.scan = time, wait, device.queue, device.scan
        net.wait_count += 1


@inner
def start_contending(net: Record, index: int) -> None:
    """A frame reaches an empty queue. It needs no backoff if the post-backoff is over and the medium is idle."""
    queue = net.queues[index]
    if queue.asking or not queue.pending:
        return
    update_truth(net, index)
    view, slot = net.views[queue.own_view], net.rules.slot
    start = max(queue.ready, medium_free(net, view, queue.sent_until)) + queue.lag * slot
    # A NAV binds neither the device that it was sent to, nor one that was sending itself.
    reserved = net.now < min(view.nav, start) and view.addressee != queue.device
    if view.frozen or reserved or net.moment < view.clear - net.rules.difs:
        if queue.backoff == 0:
            draw_backoff(net, queue)
    elif net.now > start + queue.backoff * slot:
        to_grid = (start - net.now) % slot if queue.edca else 0  # EDCA keeps to the slot grid
        queue.backoff, queue.ready = 0, net.now + to_grid - queue.lag * slot
    reconsider(net, view)


@inner
def has_room(net: Record, lane: Record, flow: int, packet: int) -> bool:
    """Whether the lane can take a frame. If not, the frame is counted as lost."""
    queue = net.queues[lane.queue]
    if queue.stored >= net.rules.queue_limit and net.rules.lifetime and queue.ready != NEVER:
        expire(net, lane)
    if queue.stored < net.rules.queue_limit:
        return True
    net.devices[queue.device].overflowed += lane.kind == DATA
    log_fate(net, flow, packet, 0, OVERFLOWED)
    return False


@inner
def enqueue(net: Record, lane: Record, flow: int, payload: int, serial: int, count: int, is_reply: bool) -> None:
    mpdu = append(net, lane, flow, payload)
    mpdu.serial, mpdu.count, mpdu.is_reply = serial, count, is_reply
    start_contending(net, lane.queue)


@inner
def offer(net: Record, lane: Record, flow: int, payload: int, serial: int, count: int, is_reply: bool) -> None:
    if has_room(net, lane, flow, serial):
        enqueue(net, lane, flow, payload, serial, count, is_reply)
