"""What the engine notes for the observer's slot counts and for the sniffer."""

from wifiest.dcf.simulator.backoff import medium_free
from wifiest.dcf.simulator.queues import queued_mpdu
from wifiest.dcf.simulator.state import BLOCK_ACK, DATA, MONITOR, NO_PACKET, SILENT, Record, inlined


@inlined
def _open_period(net: Record) -> None:
    """Log the last busy period and start the next, with the idle slots that the observer counted in between."""
    period = net.period
    if period.senders:
        net.periods[net.period_count] = period
        net.period_count += 1
    sent_until = 0 if net.observer == MONITOR else net.stations[net.observer].sent_until
    period.idle_from = max(net.observer_ready, medium_free(net, net.views[net.observed_view], sent_until))
    period.idle = max(0, net.now + net.rules.sense - period.idle_from) // net.rules.slot
    period.senders, period.own = 0, SILENT


@inlined
def end_periods(net: Record) -> None:
    """The run ends in a busy slot, which counts, or after some more idle ones."""
    if net.views[net.observed_view].frames:
        net.period.end = net.now
    else:
        _open_period(net)


@inlined
def tally_sender(net: Record, station: Record) -> None:
    """Count an exchange when the observer first hears it. Exchanges with no DIFS between them share a busy slot."""
    view = net.views[net.observed_view]
    if view.frames == 0 and net.now + net.rules.sense >= view.clear:
        _open_period(net)
    net.period.senders += 1
    station.tallied = True


@inlined
def log_frames(net: Record, index: int, nav: int, garbled: bool) -> None:
    """One row for each MPDU of the transmission that ends now."""
    station = net.stations[index]
    is_data = station.frame == DATA
    count = station.burst if is_data else 1
    delimited = is_data and (count > 1 or net.rules.always_delimited)
    net.aggregates += delimited
    for position in range(count):
        mpdu, row = queued_mpdu(net, station, position), net.frames[net.frame_count]
        row.start, row.end, row.kind = station.frame_start, net.now - net.rules.extension, station.frame
        row.station, row.nav, row.garbled, row.sequence = index, nav, garbled, mpdu.sequence
        row.length, row.packet = mpdu.payload + net.rules.overhead, mpdu.packet if is_data else NO_PACKET
        row.retry, row.last = is_data and mpdu.sent, position == count - 1
        row.aggregate = net.aggregates if delimited else 0
        row.bitmap = _received_bitmap(net, station) if station.frame == BLOCK_ACK and station.burst else 0
        net.frame_count += 1


@inlined
def _received_bitmap(net: Record, station: Record) -> int:
    """A bit for each sequence number from the burst's first to its last; those no longer queued arrived earlier."""
    first = queued_mpdu(net, station, 0).sequence
    span = (queued_mpdu(net, station, station.burst - 1).sequence - first) & 63
    bitmap = ~(-2 << span)
    for position in range(station.burst):
        mpdu = queued_mpdu(net, station, position)
        if not mpdu.received:
            bitmap &= ~(1 << ((mpdu.sequence - first) & 63))
    return bitmap
