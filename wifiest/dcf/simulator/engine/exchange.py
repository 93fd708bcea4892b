"""One turn on the channel: RTS, CTS, data and acknowledgement, each of which may be lost, and the rest of a TXOP.

The record of the device that won the channel carries the whole exchange, the receiver's answers included.
"""

from wifiest._support.compiled import inner
from wifiest._support.records import Record
from wifiest.dcf.simulator.engine.backoff import adjust_window, draw_backoff, freeze_counters, reconsider
from wifiest.dcf.simulator.engine.bursts import answer_time, compose_burst, receive_burst, retire_burst, subframe_end
from wifiest.dcf.simulator.engine.far import drowned_at_listener, drowned_at_sniffer, log_far_turn, spread_frame
from wifiest.dcf.simulator.engine.interference import meet_bursts
from wifiest.dcf.simulator.engine.logs import log_frames, note_busy, tally_sender
from wifiest.dcf.simulator.engine.management import follow_poll
from wifiest.dcf.simulator.engine.queues import find_frames, hold, update_truth
from wifiest.dcf.simulator.engine.state import (
    ACK,
    ANNOUNCEMENT,
    BEACON,
    BLOCK_ACK,
    CF_END,
    CTS,
    CTS_TO_SELF,
    DATA,
    FAILED,
    MAX_LANES,
    NDP,
    NDP_TIME,
    NEVER,
    NULL,
    REPORT,
    REQUEST,
    RTS,
    SEQUENCE_NUMBERS,
    SUCCEEDED,
    uniform,
)
from wifiest.dcf.simulator.engine.timers import BEACON_SENT, SAVER_ACTIVE, schedule

_OVERWHELMING = 1e30  # interference that no frame survives


@inner
def _is_acknowledgement(frame: int) -> bool:
    return frame in (ACK, BLOCK_ACK, REPORT)


@inner
def _is_answer(frame: int) -> bool:
    return frame == CTS or _is_acknowledgement(frame)


@inner
def _duration(net: Record, device: Record) -> int:
    rate = net.rates[device.rate]
    if device.frame == DATA:
        return device.data_time
    if device.frame == NDP:
        return NDP_TIME
    if device.frame == REPORT:
        return net.lanes[device.lane].report_time
    if _is_acknowledgement(device.frame):
        return answer_time(net, device) - net.rules.sifs
    if device.frame == RTS or device.frame == CF_END:
        return rate.rts_time
    return rate.request_time if device.frame == REQUEST else rate.ack_time


@inner
def _nav(net: Record, device: Record) -> int:
    """The Duration field: what is left of the exchange, or of a reserved TXOP, after the current frame."""
    rules, frame = net.rules, device.frame
    if frame in (CF_END, NDP):
        return 0
    if net.lanes[device.lane].to_everyone:
        return net.lanes[device.lane].reserved
    nav = 0 if _is_acknowledgement(frame) else answer_time(net, device)
    nav += rules.sifs + device.data_time if frame in (RTS, CTS, CTS_TO_SELF) else 0
    nav += rules.sifs + net.rates[device.rate].ack_time if frame == RTS else 0
    return max(nav, device.txop_end - net.now) if rules.reserve_txop else nav


@inner
def _disturb(net: Record, victim: Record, source: Record) -> None:
    """Only a frame that is not late for the receiver's lock can outshout another, and no answer in its own cell can."""
    rules = net.rules
    in_time = victim.frame_start <= source.frame_start + rules.sense
    fair = in_time and not (_is_answer(victim.frame) or _is_answer(source.frame) or source.speaker == victim.listener)
    at_sniffer = at_listener = source.power if fair else _OVERWHELMING
    if victim.cell != source.cell and rules.isolation < 1:
        at_listener = source.power * rules.isolation
    at_sniffer *= source.audience >> net.sniffer_view & 1
    at_listener *= source.audience >> net.devices[victim.listener].own_view & 1
    garbled = source.audience
    if victim.far or source.far:
        at_sniffer = _OVERWHELMING if drowned_at_sniffer(net, victim, source) else 0.0
        if victim.own_view != source.own_view and drowned_at_listener(net, victim, source):
            at_listener = _OVERWHELMING
        elif victim.own_view != source.own_view:
            at_listener, garbled = 0.0, garbled & ~net.devices[victim.speaker].heard_by
    victim.garbled |= garbled
    locked = source.frame_start > victim.frame_start + net.rates[victim.rate].preamble
    if rules.partial_collisions and locked and victim.frame == DATA and victim.burst > 1:
        start = victim.frame_start
        for position in range(victim.burst):
            mpdu, end = net.mpdus[victim.sending[position]], subframe_end(net, victim, position)
            if start < source.due and end > source.frame_start:
                mpdu.hit |= not _survives(net, victim, at_listener)
                mpdu.hit_at_sniffer |= not _survives(net, victim, at_sniffer)
                victim.hit |= mpdu.hit
            start = end
    else:
        victim.interference += at_listener
        victim.interference_at_sniffer += at_sniffer


@inner
def _survives(net: Record, device: Record, interference: float) -> bool:
    return interference == 0 or device.power >= net.rules.capture_ratio * interference


@inner
def begin_frame(net: Record, index: int) -> None:
    device = net.devices[index]
    receiver, answering = net.lanes[device.lane].receiver, _is_answer(device.frame)
    device.speaker, device.listener = (receiver, index) if answering else (index, receiver)
    device.audience = net.devices[device.speaker].heard_by
    device.garbled, device.interference, device.interference_at_sniffer = 0, 0.0, 0.0
    device.hit = device.jammed = False
    if net.rules.far_networks:
        spread_frame(net, device)
    if not device.tallied and device.audience >> net.observed_view & 1:
        tally_sender(net, device)
    device.frame_start, device.due = net.now, net.now + _duration(net, device)
    for position in range(net.active_count):
        other = net.devices[net.active[position]]
        if other.on_air and other.due > net.now:
            _disturb(net, device, other)
            _disturb(net, other, device)
    device.on_air = True
    if not device.faint or device.audience & net.near_views:
        note_busy(net, device.due - net.rates[device.rate].extension)
    if net.interferer_count:
        meet_bursts(net, device)
    if not answering:
        device.airtime += device.due - net.now
        for own in range(device.first_queue, device.last_queue):
            net.queues[own].sent_until = device.due
    for number in range(net.view_count):
        if device.audience >> number & 1:
            view = net.views[number]
            view.frames += 1
            if not view.frozen:
                freeze_counters(net, view)


@inner
def _release_medium(net: Record, device: Record, nav: int) -> None:
    """Everyone who heard the frame waits DIFS after its NAV, or EIFS if it could not be read."""
    rules = net.rules
    if device.frame == RTS:  # the NAV of an RTS lapses unless the exchange goes on
        nav = min(nav, 2 * rules.sifs + net.rates[device.rate].ack_time + 2 * rules.slot)
    for number in range(net.view_count):
        if device.audience >> number & 1:
            view = net.views[number]
            garbled = device.garbled >> number & 1
            earlier = 0 if device.frame == CF_END and not garbled else view.nav
            view.nav = max(earlier, net.now + (0 if garbled else nav))
            view.clear, view.last_start = net.now + rules.difs, device.frame_start
            view.addressee = device.listener
            view.wait_until = max(view.nav + rules.difs, net.now + (rules.eifs if garbled else 0))
            view.frames -= 1
            view.frozen = view.frames > 0
            reconsider(net, view)
    if device.audience >> net.observed_view & 1:
        net.period.end = net.now


@inner
def end_frame(net: Record, index: int) -> None:
    """Schedule the next frame of the device's turn, or end the turn."""
    device = net.devices[index]
    frame, nav, lane = device.frame, _nav(net, device), net.lanes[device.lane]
    device.on_air, device.due = False, net.now + net.rules.sifs
    _release_medium(net, device, nav)
    if frame == NDP:  # it holds no MAC frame, so that a sniffer has nothing to record
        _prepare_report(net, device)
        return
    if net.sniffing and (device.audience >> net.sniffer_view & 1 or device.far):
        log_frames(net, device, nav, not _survives(net, device, device.interference_at_sniffer))
    if frame == CTS_TO_SELF:
        device.frame = DATA
        return
    answered = True
    if frame != CF_END:
        if not _is_answer(frame):
            _note_sent(net, device)
        clean = _survives(net, device, device.interference)
        arrived = clean and not _goes_unheard(net, device, lane) and (frame != DATA or receive_burst(net, device))
        if arrived and not (_is_acknowledgement(frame) or lane.to_everyone):
            device.frame = CTS if frame == RTS else DATA if frame == CTS else ACK if device.burst == 1 else BLOCK_ACK
            if lane.kind == ANNOUNCEMENT:
                device.frame = NDP
            return
        if lane.kind != BEACON:
            device.attempts += 1
            device.collisions += not arrived and (device.hit or not clean)
            device.errors += not arrived and clean and not device.hit
        answered = arrived or lane.to_everyone
        _settle(net, device, arrived)
        if arrived and net.queues[device.queue].txop and not lane.to_everyone and _keep_channel(net, device):
            return
        if lane.reserved:
            _stay_silent(net, index, lane)
            return
    _release_channel(net, index, answered)


@inner
def _goes_unheard(net: Record, device: Record, lane: Record) -> bool:
    """Whether interference or noise spoils the frame as a whole, or its receiver has left the channel."""
    if device.jammed:
        return True
    if lane.to_everyone:
        return False
    if not _is_answer(device.frame) and net.now > net.devices[device.listener].present_until:
        return True
    chance = net.links[lane.link].control_error
    return chance > 0 and device.frame != DATA and uniform(net) < chance


@inner
def _prepare_report(net: Record, device: Record) -> None:
    counter = MAX_LANES + net.lanes[device.lane].receiver
    device.frame, device.report_number = REPORT, net.counters[counter]
    net.counters[counter] = (device.report_number + 1) % SEQUENCE_NUMBERS


@inner
def _stay_silent(net: Record, index: int, lane: Record) -> None:
    """The turn ends with the CTS that reserves. A CF-End, if one gives back the rest, needs no backoff."""
    device = net.devices[index]
    _release_channel(net, index, True)
    for own in range(device.first_queue, device.last_queue):
        net.queues[own].ready = NEVER if lane.given_back else net.queues[own].ready + lane.reserved
    if lane.given_back:
        device.engaged, device.frame, device.due = True, CF_END, net.now + lane.given_back


@inner
def _note_sent(net: Record, device: Record) -> None:
    for position in range(device.burst):
        mpdu = net.mpdus[device.sending[position]]
        mpdu.attempts += device.frame == RTS or not device.protected
        mpdu.sent |= device.frame == DATA


@inner
def _settle(net: Record, device: Record, answered: bool) -> None:
    """Take the frames off the queue, or prepare to send them again with a wider window."""
    rules, queue, lane = net.rules, net.queues[device.queue], net.lanes[device.lane]
    data_sent = device.frame != RTS and device.frame != CTS
    if lane.kind == BEACON:
        schedule(net, net.now, BEACON_SENT, queue.device, lane.network, 0)
    elif answered and (device.dozes_after or net.devices[lane.receiver].dozes_after):
        goes_to_sleep = lane.kind == NULL and net.mpdus[lane.head].count
        schedule(net, net.now, SAVER_ACTIVE, queue.device if device.dozes_after else lane.receiver, goes_to_sleep, 0)
    moved_on = retire_burst(net, device, answered, data_sent)
    if lane.polled and answered:
        follow_poll(net, lane)
    elif lane.after_beacons and not lane.buffered:
        hold(net, lane, True)
    elif device.dwell:
        device.present_until = net.now + device.dwell
    if lane.requests_left:
        lane.requests_left = 0 if answered else lane.requests_left - 1
        moved_on = not lane.requests_left
    elif rules.block_ack_requests and device.burst > 1 and data_sent and not (answered or moved_on):
        lane.requests_left = rules.retry_limit or NEVER
    adjust_window(net, queue, answered or lane.to_everyone, moved_on)
    queue.turn = device.lane + (device.burst > 0 and (answered or moved_on))


@inner
def _keep_channel(net: Record, device: Record) -> bool:
    """Go on with the TXOP if another transmission fits, or else give back what was reserved."""
    if find_frames(net, net.queues[device.queue]):
        compose_burst(net, device, device.due, False)
        if device.due + _duration(net, device) + answer_time(net, device) <= device.txop_end:
            return True
    if net.rules.reserve_txop and device.due + net.rates[device.rate].rts_time < device.txop_end:
        device.frame = CF_END
        return True
    return False


@inner
def _release_channel(net: Record, index: int, answered: bool) -> None:
    """Draw a backoff, even if no frame is left to use it. None of the device's queues counts during a time-out."""
    rules, device = net.rules, net.devices[index]
    queue = net.queues[device.queue]
    ready = net.now + (0 if answered or _is_answer(device.frame) else rules.timeout) + rules.difs
    for own in range(device.first_queue, device.last_queue):
        net.queues[own].ready = ready
    if device.far:
        log_far_turn(net, device)
    device.engaged, queue.waiting_since, queue.lag = False, net.now, queue.next_lag
    update_truth(net, device.queue)
    draw_backoff(net, queue)
    if index == net.observer:
        net.observer_ready = ready
        net.period.own = SUCCEEDED if answered else FAILED
