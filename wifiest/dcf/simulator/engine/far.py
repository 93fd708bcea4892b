"""Networks at the edge of the sniffer's range.

A far device has one fading signal, which holds for the sniffer and for all near stations. That signal decides, frame by
frame, whether the sniffer can decode it, whether the near stations defer to it, and which other frames it drowns.
"""

import math

from wifiest._support.compiled import inner
from wifiest._support.records import Record
from wifiest.dcf.simulator.engine.adaptation import signal_needed
from wifiest.dcf.simulator.engine.state import CF_END, DATA, NDP, NOISE, REPORT, normal

FAST_FADING = 1.5  # dB: the standard deviation from one frame to the next
_FADING_STEPS = 8  # new values of the slow fade in the time in which it is forgotten
_RESTART_MARGIN = 10.0  # dB by which a frame must exceed an earlier one for a receiver to switch over
_CONTROL_BYTES = 20


@inner
def _frame_rate(net: Record, device: Record) -> Record:
    rate = net.rates[device.rate]
    return rate if device.frame in (DATA, NDP, REPORT) else net.rates[rate.control]


@inner
def _frame_bytes(net: Record, device: Record) -> int:
    lane = net.lanes[device.lane]
    if device.frame == DATA:
        return net.mpdus[device.sending[0]].payload + lane.overhead
    return lane.report_bytes if device.frame == REPORT else _CONTROL_BYTES


@inner
def _faded_signal(net: Record, device: Record) -> float:
    if net.now - device.faded > device.fading_time // _FADING_STEPS:
        kept = math.exp((device.faded - net.now) / device.fading_time)
        device.fade = kept * device.fade + math.sqrt(1 - kept**2) * device.fading * normal(net)
        device.faded = net.now
    return device.signal + device.fade


@inner
def spread_frame(net: Record, device: Record) -> None:
    """Add those across the distance who sense the frame that begins. If it is too faint for them, they wait EIFS."""
    speaker, rate = net.devices[device.speaker], _frame_rate(net, device)
    needed = signal_needed(rate.needs, _frame_bytes(net, device))
    if device.far:
        device.level = _faded_signal(net, speaker) + FAST_FADING * normal(net)
        device.faint = device.level < needed or (speaker.off_channel and not rate.crosses_channels)
        device.audible |= not device.faint and device.frame != NDP and device.frame != CF_END
        if device.level >= speaker.sensed_above:
            device.audience |= net.near_views
            device.garbled |= net.near_views if device.faint else 0
        return
    device.level = speaker.signal
    for number in range(net.view_count):
        if not net.near_views >> number & 1:
            nearest = net.devices[net.views[number].nearest]
            level = _faded_signal(net, nearest)
            if level >= nearest.sensed_above:
                device.audience |= 1 << number
                if level < needed or nearest.off_channel:
                    device.garbled |= 1 << number


@inner
def drowned_at_sniffer(net: Record, victim: Record, source: Record) -> bool:
    if source.level < NOISE or not (source.far or source.audience >> net.sniffer_view & 1):
        return False
    margin = _frame_rate(net, victim).needs - NOISE
    if victim.frame_start > source.frame_start:
        margin = max(margin, _RESTART_MARGIN)
    return victim.level - source.level < margin


@inner
def drowned_at_listener(net: Record, victim: Record, source: Record) -> bool:
    """For frames from different places. A path is as good both ways, and far places do not reach each other."""
    if victim.far and source.far:
        return False
    level, link = source.level if source.far else victim.level, net.links[net.lanes[victim.lane].link]
    return level >= NOISE and link.signal + link.fade - level < _frame_rate(net, victim).needs - NOISE


@inner
def log_far_turn(net: Record, device: Record) -> None:
    """A far device's wait counts only if the sniffer could decode a frame of the turn, which is known at its end."""
    queue = net.queues[device.queue]
    if device.audible and not queue.is_beacons:
        for time, asking in ((queue.waiting_since, True), (net.now, False)):
            change = net.changes[net.change_count]
            change.time, change.queue, change.scan, change.asking = time, device.queue, device.scan, asking
            net.change_count += 1
        if net.noting_waits:
            row, start = net.waits[net.wait_count], device.txop_end - queue.txop
            row.time, row.wait, row.queue, row.scan = start, start - queue.waiting_since, device.queue, device.scan
            net.wait_count += 1
    device.audible = False
