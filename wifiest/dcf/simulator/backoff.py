"""Carrier sense and the backoff counters.

A counter is not stepped slot by slot. It is charged for the idle slots that have passed when the medium turns busy.
"""

from wifiest.dcf.simulator.queues import compose_burst
from wifiest.dcf.simulator.state import NEVER, Record, inlined, uniform


@inlined
def draw_backoff(net: Record, station: Record) -> None:
    station.backoff = int(uniform(net) * (station.cw + net.rules.window_offset))


@inlined
def medium_free(net: Record, view: Record, sent_until: int) -> int:
    """When the countdown may start. Who was sending during the last frame knows neither its NAV nor its error."""
    return view.clear if sent_until > view.last_start and not net.rules.senders_wait_too else view.wait_until


@inlined
def _countdown_start(net: Record, view: Record, station: Record) -> int:
    return max(station.ready, medium_free(net, view, station.sent_until))


@inlined
def next_attempt(net: Record, view: Record) -> int:
    """When the first counter in this view runs out, if the medium stays idle."""
    first = NEVER
    for member in range(view.first, view.last):
        station = net.stations[net.members[member]]
        if station.queued:
            first = min(first, _countdown_start(net, view, station) + station.backoff * net.rules.slot)
    return first


@inlined
def reconsider(net: Record, view: Record) -> None:
    """Have the engine look for this view's next attempt, no later than it could happen."""
    if not view.frozen:
        view.wake, view.wake_is_exact = max(net.now, view.clear), False


@inlined
def freeze_counters(net: Record, view: Record) -> None:
    """The medium turns busy. Stations whose counters run out before they can sense that send as well."""
    view.frozen, view.wake = True, NEVER
    unaware_until = net.now + net.rules.sense
    if unaware_until < view.clear:
        return
    slot, extra_tick = net.rules.slot, net.rules.busy_slot_ticks
    # _countdown_start, with the view's part taken out of the hottest loop
    after_sending, wait_until, last_start = medium_free(net, view, NEVER), view.wait_until, view.last_start
    usual_slots = (unaware_until - wait_until) // slot  # nearly all stations start together, and division is slow
    for member in range(view.first, view.last):
        station = net.stations[net.members[member]]
        start = max(station.ready, after_sending if station.sent_until > last_start else wait_until)
        if start > unaware_until:
            continue
        slots = usual_slots if start == wait_until else (unaware_until - start) // slot
        if station.backoff <= slots and station.queued:
            _launch(net, net.members[member], start + station.backoff * slot)
        else:
            station.backoff = max(0, station.backoff - slots - extra_tick)


@inlined
def _launch(net: Record, index: int, time: int) -> None:
    station = net.stations[index]
    compose_burst(net, station)
    station.due, station.ready, station.tallied = time, NEVER, False
    net.active[net.active_count] = index
    net.active_count += 1


@inlined
def start_contending(net: Record, station: Record) -> None:
    """A frame reaches an empty queue. It needs no backoff if the post-backoff is over and the medium is idle."""
    view, slot = net.views[station.zone], net.rules.slot
    start = _countdown_start(net, view, station)
    if view.frozen or net.now < view.nav:
        if station.backoff == 0:
            draw_backoff(net, station)
    elif net.now > start + station.backoff * slot:
        station.backoff = 0
        station.ready = net.now + (start - net.now) % slot if net.rules.edca else net.now  # EDCA keeps to the slot grid
    reconsider(net, view)
