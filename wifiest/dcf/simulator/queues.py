"""Each station's queue of frames, and the true count of stations that hold one."""

import math

from wifiest.dcf.simulator.state import (
    DATA,
    DELIVERED,
    DROPPED,
    NO_PACKET,
    OVERFLOWED,
    REQUEST,
    RTS,
    Record,
    inlined,
    uniform,
)

SEQUENCE_NUMBERS = 4096
_BLOCK_ACK_WINDOW = 64
_DELIMITER = 4


@inlined
def queued_mpdu(net: Record, station: Record, position: int) -> Record:
    place = station.head + position
    if place >= net.rules.queue_limit:
        place -= net.rules.queue_limit
    return net.mpdus[station.queue_start + place]


@inlined
def _log_fate(net: Record, packet: int, attempts: int, fate: int) -> None:
    if packet != NO_PACKET:
        row = net.fates[net.fate_count]
        row.packet, row.time, row.attempts, row.fate = packet, net.now, attempts, fate
        net.fate_count += 1


@inlined
def enqueue(net: Record, station: Record, payload: int, packet: int) -> None:
    """Add a frame; a payload of 0 is drawn from the station's range."""
    if station.queued == net.rules.queue_limit:
        station.overflowed += 1
        _log_fate(net, packet, 0, OVERFLOWED)
        return
    if payload == 0:
        payload = station.payload_low + int(uniform(net) * (station.payload_high - station.payload_low + 1))
    mpdu = queued_mpdu(net, station, station.queued)
    mpdu.arrival, mpdu.packet, mpdu.payload, mpdu.sequence = net.now, packet, payload, station.next_sequence
    mpdu.attempts = mpdu.short_failures = mpdu.long_failures = 0
    mpdu.sent = mpdu.received = mpdu.confirmed = False
    station.next_sequence = (station.next_sequence + 1) % SEQUENCE_NUMBERS
    station.queued += 1


@inlined
def update_truth(net: Record, station: Record) -> None:
    if station.holding == (station.queued > 0):
        return
    station.holding = not station.holding
    if station.holding:
        station.held_since = net.now
    else:
        station.held_time += net.now - station.held_since
    step = 1 if station.holding else -1
    net.holding += step
    net.competing += 0 if station.background else step
    row = net.changes[net.change_count]
    row.time, row.stations, row.with_background = net.now, net.competing, net.holding
    net.change_count += 1


@inlined
def compose_burst(net: Record, station: Record) -> None:
    """Choose the frames of the next transmission, and the frame that opens the exchange."""
    rules = net.rules
    if station.requests_left:
        station.frame, station.burst, station.protected = REQUEST, 0, False
        return
    first = queued_mpdu(net, station, 0)
    length = first.payload + rules.overhead
    delimited = _DELIMITER + length
    station.burst = 1
    while station.burst < rules.aggregate:
        if station.burst == station.queued:
            if not station.saturated:
                break
            enqueue(net, station, 0, NO_PACKET)
        mpdu = queued_mpdu(net, station, station.burst)
        longer = (delimited + 3) // 4 * 4 + _DELIMITER + mpdu.payload + rules.overhead
        if longer > rules.max_psdu or (mpdu.sequence - first.sequence) % SEQUENCE_NUMBERS >= _BLOCK_ACK_WINDOW:
            break
        delimited = longer
        station.burst += 1
    if station.burst > 1 or rules.always_delimited:
        length = delimited
    symbols = math.ceil((8 * length + rules.extra_bits) / rules.symbol_bits)
    station.data_time = rules.preamble + rules.symbol * symbols + rules.extension
    station.protected = length > rules.rts_threshold
    station.frame = RTS if station.protected else DATA


@inlined
def receive_burst(net: Record, station: Record) -> bool:
    """Hand the receiver the frames that noise spares, and say whether there were any."""
    any_arrived = False
    for position in range(station.burst):
        if station.frame_error > 0 and uniform(net) < station.frame_error:
            continue
        mpdu = queued_mpdu(net, station, position)
        mpdu.confirmed = any_arrived = True
        if not mpdu.received:  # a lost ACK brings a duplicate
            mpdu.received = True
            station.delivered += 1
            station.delivered_bytes += mpdu.payload
            station.total_delay += net.now - mpdu.arrival
            _log_fate(net, mpdu.packet, mpdu.attempts, DELIVERED)
    return any_arrived


@inlined
def retire_burst(net: Record, station: Record, answered: bool, after_cts: bool) -> bool:
    """Remove the frames that are acknowledged or out of attempts, and say whether the oldest one is gone."""
    rules = net.rules
    gone = 0
    done = False
    for position in range(station.burst - 1, -1, -1):
        mpdu = queued_mpdu(net, station, position)
        done = answered and mpdu.confirmed
        if not done:
            mpdu.confirmed = False
            mpdu.short_failures = 0 if after_cts else mpdu.short_failures + 1
            mpdu.long_failures += 1 if after_cts else 0
            done = 0 < rules.retry_limit <= mpdu.short_failures or 0 < rules.long_retry_limit <= mpdu.long_failures
            if done and not mpdu.received:
                station.dropped += 1
                _log_fate(net, mpdu.packet, mpdu.attempts, DROPPED)
        if done:
            gone += 1
        elif gone:  # survivors close ranks towards the tail
            net.mpdus[station.queue_start + (station.head + position + gone) % rules.queue_limit] = mpdu
    station.queued -= gone
    station.head = (station.head + gone) % rules.queue_limit if station.queued else 0
    if station.saturated and not station.queued:
        enqueue(net, station, 0, NO_PACKET)
    update_truth(net, station)
    return done
