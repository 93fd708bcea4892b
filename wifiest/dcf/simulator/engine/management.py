"""Beacons, and stations that doze or leave the channel.

A station that has been idle for a while says so with a null frame, and its access point then holds its frames. When a
beacon tells it of them, it wakes with another null frame. Whatever else it sends wakes it too. A station that polls
never wakes, and asks for each frame with a PS-Poll.
"""

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record
from wifiest.dcf.simulator.engine.backoff import enqueue, start_contending
from wifiest.dcf.simulator.engine.logs import announces_broadcasts, busy_so_far
from wifiest.dcf.simulator.engine.queues import hold, update_truth
from wifiest.dcf.simulator.engine.state import DATA, NEVER, PS_POLL, SECOND, exponential, uniform
from wifiest.dcf.simulator.engine.timers import (
    BEACON_DUE,
    DOZE_DUE,
    PAUSE_DUE,
    POLL_DUE,
    POLL_RECEIVED,
    schedule,
    set_timer,
)

_FULL_LOAD = 255  # the BSS Load element's scale
_POLL_TURNAROUND = SECOND // 4000  # the mean time in which software reacts to a PS-Poll, or to More Data


@inner
def send_signal(net: Record, lane: Record, value: int) -> None:
    """Queue a frame without a payload, unless one is waiting already."""
    if not lane.stored:
        enqueue(net, lane, 0, 0, NONE, value, True)


@inner
def _send_own(net: Record, device: Record, value: int) -> None:
    send_signal(net, net.lanes[device.own_lane], value)


@inner
def queue_beacon(net: Record, index: int, network: int) -> None:
    device = net.devices[index]
    if network == 0:
        busy = busy_so_far(net)
        device.load, device.busy_before = _FULL_LOAD * (busy - device.busy_before) // device.beacon_interval, busy
    lane = net.lanes[device.own_lane + network]
    lane.dtim_count = (lane.dtim_count - 1) % lane.dtim_period
    send_signal(net, lane, device.load)
    schedule(net, net.now + device.beacon_interval, BEACON_DUE, index, network, 0)


@inner
def announce_held_frames(net: Record, index: int, network: int) -> None:
    access_point = net.devices[index]
    for queue in range(access_point.first_queue, access_point.last_queue):
        for place in range(net.queues[queue].first_lane, net.queues[queue].last_lane):
            lane = net.lanes[place]
            if lane.held and lane.stored and lane.network == network and not lane.to_everyone:
                _send_own(net, net.devices[lane.receiver], 0)
    beacons = net.lanes[access_point.own_lane + network]
    if announces_broadcasts(net, beacons):
        broadcasts = net.lanes[beacons.sibling]
        broadcasts.buffered = broadcasts.stored
        hold(net, broadcasts, False)
        start_contending(net, broadcasts.queue)


@inner
def note_activity(net: Record, index: int, goes_to_sleep: bool) -> None:
    station = net.devices[index]
    station.last_active = net.now
    if station.dozing != goes_to_sleep:
        station.dozing = goes_to_sleep
        _hold_frames(net, index, goes_to_sleep)
    if not station.dozing and not station.doze_timer:
        station.doze_timer = True
        set_timer(net, net.now + station.dozes_after, DOZE_DUE, index)


@inner
def check_idleness(net: Record, index: int) -> None:
    station = net.devices[index]
    station.doze_timer = not station.dozing
    if station.doze_timer:
        due = station.last_active + station.dozes_after
        if due <= net.now and not station.asking:
            _send_own(net, station, 1)
        set_timer(net, due if due > net.now else net.now + station.dozes_after, DOZE_DUE, index)


@inner
def _hold_frames(net: Record, station: int, held: bool) -> int:
    """Returns how many frames the access point has for the station."""
    access_point, stored = net.devices[net.lanes[net.devices[station].own_lane].receiver], 0
    for index in range(access_point.first_queue, access_point.last_queue):
        queue = net.queues[index]
        for place in range(queue.first_lane, queue.last_lane):
            lane = net.lanes[place]
            if lane.receiver == station and lane.kind == DATA:
                hold(net, lane, held)
                lane.buffered = lane.stored
                stored += lane.stored
        _follow_holding(net, index)
    return stored


@inner
def _follow_holding(net: Record, index: int) -> None:
    """A queue that has the channel competes until its turn ends."""
    device = net.devices[net.queues[index].device]
    start_contending(net, index)
    if not (device.engaged and device.queue == index):
        update_truth(net, index)


@inner
def follow_poll(net: Record, lane: Record) -> None:
    """A PS-Poll, or the frame that it asked for, has been acknowledged."""
    due = net.now + int(_POLL_TURNAROUND * exponential(net))
    if lane.kind == PS_POLL:
        set_timer(net, due, POLL_RECEIVED, net.queues[lane.queue].device)
    elif _hold_frames(net, lane.receiver, True):
        set_timer(net, due, POLL_DUE, lane.receiver)


@inner
def send_poll(net: Record, station: int) -> None:
    _send_own(net, net.devices[station], 0)


@inner
def answer_poll(net: Record, station: int) -> None:
    if not _hold_frames(net, station, False):
        _hold_frames(net, station, True)


@inner
def switch_presence(net: Record, index: int) -> None:
    """The station leaves without a word, or comes back. Each stay is from a half to one and a half of its mean."""
    station = net.devices[index]
    leaves = station.present_until == NEVER
    station.present_until = net.now if leaves else NEVER
    for queue in range(station.first_queue, station.last_queue):
        for place in range(net.queues[queue].first_lane, net.queues[queue].last_lane):
            hold(net, net.lanes[place], leaves)
        _follow_holding(net, queue)
    stay = (station.pause if leaves else station.pause_gap) * (0.5 + uniform(net))
    set_timer(net, net.now + int(stay), PAUSE_DUE, index)
