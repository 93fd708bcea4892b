"""One frame exchange: RTS, CTS, data and acknowledgement, each of which may be lost.

A station's record carries its whole exchange, the receiver's answers included.
"""

from wifiest.dcf.simulator.backoff import draw_backoff, freeze_counters, reconsider
from wifiest.dcf.simulator.logs import log_frames, tally_sender
from wifiest.dcf.simulator.queues import queued_mpdu, receive_burst, retire_burst
from wifiest.dcf.simulator.state import (
    ACK,
    BLOCK_ACK,
    CTS,
    DATA,
    FAILED,
    NEVER,
    REQUEST,
    RTS,
    SUCCEEDED,
    Record,
    inlined,
)

_OVERWHELMING = 1e30  # interference that no frame survives


@inlined
def _from_station(station: Record) -> bool:
    return station.frame == DATA or station.frame == RTS or station.frame == REQUEST


@inlined
def _answer_time(rules: Record, station: Record) -> int:
    return rules.ack_time if station.burst == 1 else rules.block_ack_time


@inlined
def _duration(rules: Record, station: Record) -> int:
    if station.frame == DATA:
        return station.data_time
    if station.frame == RTS:
        return rules.rts_time
    if station.frame == REQUEST:
        return rules.request_time
    return rules.cts_time if station.frame == CTS else _answer_time(rules, station)


@inlined
def _nav(rules: Record, station: Record) -> int:
    """The Duration field: what is left of the exchange after the current frame."""
    if station.frame == ACK or station.frame == BLOCK_ACK:
        return 0
    nav = rules.sifs + _answer_time(rules, station)
    nav += rules.sifs + station.data_time if station.frame <= CTS else 0
    return nav + (rules.sifs + rules.cts_time if station.frame == RTS else 0)


@inlined
def _disturb(net: Record, victim: Record, source: Record) -> None:
    """Only a station's frame that is not late for the receiver's lock can outshout another station's."""
    in_time = victim.frame_start <= source.frame_start + net.rules.sense
    power = source.power if in_time and _from_station(victim) and _from_station(source) else _OVERWHELMING
    victim.garbled |= source.audience
    victim.interference_at_sniffer += power
    if victim.cell == source.cell:
        victim.interference += power


@inlined
def _survives(net: Record, station: Record, interference: float) -> bool:
    return interference == 0 or station.power >= net.rules.capture_ratio * interference


@inlined
def begin_frame(net: Record, station: Record) -> None:
    sending = _from_station(station)
    station.audience = net.zone_audience[station.zone] if sending else net.cell_audience[station.cell]
    if not station.tallied and station.audience >> net.observed_view & 1:
        tally_sender(net, station)
    station.frame_start, station.due = net.now, net.now + _duration(net.rules, station)
    station.garbled, station.interference, station.interference_at_sniffer = 0, 0.0, 0.0
    for position in range(net.active_count):
        other = net.stations[net.active[position]]
        if other.on_air and other.due > net.now:
            _disturb(net, station, other)
            _disturb(net, other, station)
    station.on_air = True
    if sending:
        station.sent_until = station.due
        station.airtime += station.due - net.now
    for number in range(net.view_count):
        if station.audience >> number & 1:
            view = net.views[number]
            view.frames += 1
            if not view.frozen:
                freeze_counters(net, view)


@inlined
def _release_medium(net: Record, station: Record, nav: int) -> None:
    """Everyone who heard the frame waits DIFS after its NAV, or EIFS if it could not be read."""
    rules = net.rules
    if station.frame == RTS:  # the NAV of an RTS lapses unless the exchange goes on
        nav = min(nav, 2 * rules.sifs + rules.cts_time + 2 * rules.slot)
    for number in range(net.view_count):
        if station.audience >> number & 1:
            view = net.views[number]
            garbled = station.garbled >> number & 1
            view.nav = max(view.nav, net.now + (0 if garbled else nav))
            view.clear, view.last_start = net.now + rules.difs, station.frame_start
            view.wait_until = max(view.nav + rules.difs, net.now + (rules.eifs if garbled else 0))
            view.frames -= 1
            view.frozen = view.frames > 0
            reconsider(net, view)
    if station.audience >> net.observed_view & 1:
        net.period.end = net.now


@inlined
def end_frame(net: Record, index: int) -> bool:
    """Schedule the exchange's next frame, or settle the exchange and return True."""
    station = net.stations[index]
    frame, nav = station.frame, _nav(net.rules, station)
    station.on_air = False
    _release_medium(net, station, nav)
    if net.sniffing:
        log_frames(net, index, nav, not _survives(net, station, station.interference_at_sniffer))
    if _from_station(station):
        clean = _survives(net, station, station.interference)
        _note_sent(net, station)
    else:
        clean = not station.garbled >> station.zone & 1
    arrived = clean and (frame != DATA or receive_burst(net, station))
    if arrived and frame != ACK and frame != BLOCK_ACK:
        station.frame = frame + 1 if frame < DATA else ACK if station.burst == 1 else BLOCK_ACK
        station.due = net.now + net.rules.sifs
        return False
    station.collisions += not clean
    station.errors += clean and not arrived
    _settle(net, index, arrived)
    return True


@inlined
def _note_sent(net: Record, station: Record) -> None:
    for position in range(station.burst):
        mpdu = queued_mpdu(net, station, position)
        mpdu.attempts += station.frame == RTS or not station.protected
        mpdu.sent |= station.frame == DATA


@inlined
def _settle(net: Record, index: int, answered: bool) -> None:
    """Adjust the window and draw a backoff, even if no frame is left to use it."""
    station, rules = net.stations[index], net.rules
    station.attempts += 1
    moved_on = retire_burst(net, station, answered, station.protected and station.frame >= DATA)
    if station.requests_left:
        station.requests_left = 0 if answered else station.requests_left - 1
        moved_on = not station.requests_left
    elif rules.block_ack_requests and station.burst > 1 and station.frame >= DATA and not (answered or moved_on):
        station.requests_left = rules.retry_limit or NEVER
    station.cw = station.cw_min if answered or moved_on else min(2 * station.cw + 1, station.cw_max)
    draw_backoff(net, station)
    station.ready = net.now + (rules.timeout if _from_station(station) else 0) + rules.difs
    if index == net.observer:
        net.observer_ready = station.ready
        net.period.own = SUCCEEDED if answered else FAILED
