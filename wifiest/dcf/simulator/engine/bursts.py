"""The frames of one transmission: which are sent, which arrive, and which are then given up or sent again."""

import math

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record
from wifiest.dcf.simulator.engine.adaptation import FULL_SIZE, choose_step, error_odds, fade, learn
from wifiest.dcf.simulator.engine.queues import finish, give_number, log_fate, pass_up, saturate, tidy
from wifiest.dcf.simulator.engine.state import (
    CTS_TO_SELF,
    DATA,
    DELIVERED,
    DROPPED,
    FIXED,
    NDP_TIME,
    REQUEST,
    RTS,
    SEQUENCE_NUMBERS,
    uniform,
)

_DELIMITER = 4  # bytes before each subframe
NARROW_WINDOW = 64  # sequence numbers in a BlockAck before 802.11ax


@inner
def answer_time(net: Record, device: Record) -> int:
    """SIFS and the acknowledgement, or the rest of a sounding."""
    rate, lane = net.rates[device.rate], net.lanes[device.lane]
    if lane.report_time:
        return 2 * net.rules.sifs + NDP_TIME + lane.report_time
    if device.burst == 1:
        return 0 if lane.to_everyone else net.rules.sifs + rate.ack_time
    return net.rules.sifs + (rate.block_ack_time if lane.window == NARROW_WINDOW else rate.wide_block_ack_time)


@inner
def _adapt(net: Record, device: Record, link: Record) -> None:
    if net.rules.fading:
        fade(net, link)
    device.step = choose_step(net, link)
    device.error_odds = error_odds(link.signal + link.fade - net.rates[link.rates[device.step]].needs)


@inner
def _bytes_in_txop(net: Record, device: Record, start: int, opening: bool) -> int:
    rate, sifs = net.rates[device.rate], net.rules.sifs
    time = device.txop_end - start - rate.preamble - rate.extension - sifs - rate.wide_block_ack_time
    if opening and device.rts_threshold < rate.longest:
        time -= rate.rts_time + rate.ack_time + 2 * sifs
    return int((time // rate.symbol * rate.symbol_bits - rate.extra_bits) / 8)


@inner
def compose_burst(net: Record, device: Record, start: int, opening: bool) -> None:
    """Choose the rate and the frames of a transmission. Only the `opening` one of a TXOP is protected."""
    queue = net.queues[device.queue]
    lane = net.lanes[queue.lane]
    link = net.links[lane.link]
    device.lane, device.power, device.step, most = queue.lane, link.power, 0, lane.aggregate
    if net.rules.rate_control != FIXED:
        _adapt(net, device, link)
        most = 1 if device.step > link.step else most  # a rate is tried with a single frame
    device.rate = link.rates[device.step]
    if lane.requests_left:
        device.frame, device.burst, device.protected = REQUEST, 0, False
        return
    rate = net.rates[device.rate]
    longest = min(rate.longest, _bytes_in_txop(net, device, start, opening)) if queue.txop else rate.longest
    length = _gather(net, device, lane, most, longest)
    if device.burst == 1 and not rate.always_delimited:
        length -= _DELIMITER
    symbols = math.ceil((8 * length + rate.extra_bits) / rate.symbol_bits)
    device.data_time = rate.preamble + rate.symbol * symbols + rate.extension
    guarded = opening and lane.kind == DATA and not lane.to_everyone
    device.protected = guarded and length > device.rts_threshold
    device.frame = RTS if device.protected else CTS_TO_SELF if guarded and device.cts_to_self else DATA


@inner
def _gather(net: Record, device: Record, lane: Record, most: int, longest: int) -> int:
    """List the oldest frames that fit, at least one, and return their length with delimiters."""
    place, length = lane.head, 0
    device.burst = device.burst_bytes = 0
    while device.burst < most:
        if not place:
            if lane.saturated_by == NONE:
                break
            saturate(net, lane)
            place = lane.tail
        mpdu = net.mpdus[place]
        if not mpdu.done:
            longer = (length + 3) // 4 * 4 + _DELIMITER + mpdu.payload + lane.overhead
            sequence = net.counters[lane.counter] if mpdu.sequence == NONE else mpdu.sequence
            ahead = (sequence - net.mpdus[lane.head].sequence) % SEQUENCE_NUMBERS
            if device.burst and (longer > longest or ahead >= lane.window):
                break
            give_number(net, lane, mpdu)
            mpdu.end = length = longer
            mpdu.hit = mpdu.hit_at_sniffer = mpdu.jammed = False
            device.sending[device.burst] = place
            device.burst += 1
            device.burst_bytes += mpdu.payload
        place = mpdu.next
    return length


@inner
def subframe_end(net: Record, device: Record, position: int) -> int:
    """When a subframe of the transmission on the air ends."""
    preamble = net.rates[device.rate].preamble
    share = net.mpdus[device.sending[position]].end / net.mpdus[device.sending[device.burst - 1]].end
    return device.frame_start + preamble + int((device.data_time - preamble) * share)


@inner
def _spoilt(net: Record, device: Record, lane: Record, mpdu: Record) -> bool:
    chance = net.links[lane.link].frame_error
    if device.error_odds:
        odds = device.error_odds * (mpdu.payload + lane.overhead) / FULL_SIZE
        chance += (1 - chance) * odds / (1 + odds)
    return mpdu.hit or mpdu.jammed or (chance > 0 and uniform(net) < chance)


@inner
def receive_burst(net: Record, device: Record) -> bool:
    """Hand the receiver the frames that noise spares, and say whether there were any."""
    lane = net.lanes[device.lane]
    any_arrived = False
    for position in range(device.burst):
        mpdu = net.mpdus[device.sending[position]]
        if _spoilt(net, device, lane, mpdu):
            continue
        mpdu.confirmed = any_arrived = True
        if not mpdu.received:  # a lost ACK brings a duplicate
            mpdu.received = True
            mpdu.received_at = subframe_end(net, device, position) if lane.closed_loop else net.now
            if lane.kind == DATA:
                _count_delivery(net, device, mpdu)
    if lane.closed_loop:
        pass_up(net, lane)
    return any_arrived


@inner
def _count_delivery(net: Record, device: Record, mpdu: Record) -> None:
    device.delivered += 1
    device.delivered_bytes += mpdu.payload
    device.total_delay += net.now - mpdu.arrival
    device.total_speed += net.rates[device.rate].speed
    if not mpdu.is_reply:
        flow = net.flows[mpdu.flow]
        flow.delivered += 1
        flow.delivered_bytes += mpdu.payload
        flow.total_delay += net.now - mpdu.arrival
    log_fate(net, mpdu.flow, mpdu.serial, mpdu.attempts, DELIVERED)


@inner
def _count_failure(rules: Record, lane: Record, mpdu: Record, after_cts: bool) -> bool:
    """Say whether the frame is out of attempts. Since 2020 there is one limit, and none under BlockAck."""
    if rules.counts_misses:
        mpdu.short_failures += lane.aggregate == 1
    else:
        mpdu.short_failures = 0 if after_cts else mpdu.short_failures + 1
        mpdu.long_failures += after_cts
    return 0 < rules.retry_limit <= mpdu.short_failures or 0 < rules.long_retry_limit <= mpdu.long_failures


@inner
def retire_burst(net: Record, device: Record, answered: bool, data_sent: bool) -> bool:
    """Finish the frames that are acknowledged or out of attempts, and say whether the oldest one is among them."""
    rules, lane = net.rules, net.lanes[device.lane]
    after_cts, done, confirmed = data_sent and device.protected, False, 0
    for position in range(device.burst - 1, -1, -1):
        mpdu = net.mpdus[device.sending[position]]
        done = answered and mpdu.confirmed
        confirmed += done
        if not done:
            mpdu.confirmed = False
            done = _count_failure(rules, lane, mpdu, after_cts) or lane.to_everyone
            if done and not mpdu.received and lane.kind == DATA:
                device.dropped += 1
                log_fate(net, mpdu.flow, mpdu.serial, mpdu.attempts, DROPPED)
        if done:
            finish(net, lane, mpdu)
    if rules.rate_control != FIXED and data_sent and device.burst:
        learn(net, net.links[lane.link], device.step, confirmed / device.burst)
    tidy(net, lane)
    return done
