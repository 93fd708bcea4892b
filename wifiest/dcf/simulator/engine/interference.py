"""Bursts of energy that are not Wi-Fi, around the near networks and the sniffer."""

from wifiest._support.compiled import inner
from wifiest._support.records import Record
from wifiest.dcf.simulator.engine.backoff import freeze_counters, reconsider
from wifiest.dcf.simulator.engine.bursts import subframe_end
from wifiest.dcf.simulator.engine.logs import note_interruption
from wifiest.dcf.simulator.engine.state import DATA, uniform
from wifiest.dcf.simulator.engine.timers import BURST_DUE, BURST_OVER, set_timer


@inner
def begin_burst(net: Record, index: int) -> None:
    interferer = net.interferers[index]
    if net.now >= interferer.end:
        return
    interferer.until = net.now + interferer.burst
    set_timer(net, interferer.until, BURST_OVER, index)
    for position in range(net.active_count):
        device = net.devices[net.active[position]]
        if device.on_air and device.due > net.now:
            _jam(net, device, interferer)
    if interferer.sensed:
        note_interruption(net)
        for number in range(net.view_count):
            if net.near_views >> number & 1:
                view = net.views[number]
                view.frames += 1
                if not view.frozen:
                    freeze_counters(net, view)


@inner
def end_burst(net: Record, index: int) -> None:
    """Mere energy is followed by DIFS, not by EIFS."""
    interferer = net.interferers[index]
    gap = interferer.gap * (1 + interferer.jitter * (2 * uniform(net) - 1))
    set_timer(net, net.now + int(gap), BURST_DUE, index)
    if interferer.sensed:
        for number in range(net.view_count):
            if net.near_views >> number & 1:
                view = net.views[number]
                view.clear = net.now + net.rules.difs
                view.wait_until = max(view.wait_until, view.clear)
                view.frames -= 1
                view.frozen = view.frames > 0
                reconsider(net, view)


@inner
def meet_bursts(net: Record, device: Record) -> None:
    """For a frame that begins."""
    for index in range(net.interferer_count):
        if net.interferers[index].until > net.now:
            _jam(net, device, net.interferers[index])


@inner
def _jam(net: Record, device: Record, interferer: Record) -> None:
    """Once the preamble of an aggregate is through, only the subframes that the burst overlaps are lost."""
    if device.far:
        device.faint = True
    elif uniform(net) < interferer.harm:
        start = device.frame_start
        if device.frame == DATA and device.burst > 1 and net.now > start + net.rates[device.rate].preamble:
            for position in range(device.burst):
                end = subframe_end(net, device, position)
                net.mpdus[device.sending[position]].jammed |= start < interferer.until and end > net.now
                start = end
        else:
            device.jammed = True
