"""What is remembered between exchanges, apart from the running means that are evidence themselves."""

import numpy as np

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record, Records, sparse_state
from wifiest.estimators.auto.evidence import CHANNEL_EVIDENCE, QUEUE_EVIDENCE, QUEUES, UNKNOWN_CATEGORY

MAX_DEVICES = 4096
MAX_ACTIVE = 1024  # queues that are followed at once
MOMENTS = 96  # at which a group may have stopped
LAST_ACCESSES = 3  # that a queue of such a group may still make
_PROBES = 16  # places tried for an address

# Times are in ns on a clock that stands still while the channel is not observed.
QUEUE = np.dtype(
    [
        # The end of its last access, on the three clocks.
        ("time", "i8"),
        ("accesses", "f8"),
        ("ticks", "f8"),
        # For limits.py.
        ("hiding", "i8"),  # the channel's count at its last access
        ("failures", "i8"),  # in a row, at least
        ("waits_in_burst", "f8"),  # shares of the time up to its last access
        ("waits_lately", "f8"),
        # Its usual silence on each clock.
        ("usual_time", "f8"),
        ("usual_accesses", "f8"),
        ("usual_ticks", "f8"),
        ("last_silence", "f8"),  # scaled time
        ("mean_silence", "f8"),  # in time, and the part of it in which it can have been waiting
        ("mean_wait", "f8"),
        ("usual_frames", "f8"),  # in an access
        ("full_run", "i8"),
        ("prompt_run", "i8"),  # first attempts since the last tardy one, and `run` at that one
        ("tardy_run", "i8"),
        ("paced_run", "i8"),  # accesses in a row that were seen to have found it empty
        ("last_ticks", "f8", LAST_ACCESSES),  # in its last silences, the latest first
        # For departures.py: the odds that it has stopped, and the moments that bound those silences.
        ("leaving", "f8"),
        ("moments", "i8", LAST_ACCESSES + 1),
        ("run", "i8"),  # accesses since it began to send
        ("clock", "i8"),  # which of the channel's tick counters runs for its AIFS
        ("window", "f8"),  # W
        ("most_frames", "f8"),
        ("longest", "f8"),  # airtime
        ("receiver", "i8"),  # of its last access, and the sequence number that should come next
        ("sequence", "i8"),
        ("retry", "i8"),  # its Retry bit
        ("received", "i8"),  # by its device, at its last access
        ("active", "?"),
        ("is_stray", "?"),  # its last access was
        ("is_steady", "?"),  # it looks saturated, as far as first attempts tell
        ("evidence", QUEUE_EVIDENCE, (1,)),
    ],
    align=True,
)
TOTALS = np.dtype(
    [
        ("first", "i8"),  # when it was first and last heard, on the trace's clock
        ("last", "i8"),
        ("exchanges", "i8"),
        ("frames", "i8"),
        ("airtime", "i8"),
        ("with_retry_bit", "i8"),  # exchanges, and the retries among them
        ("retries", "i8"),
        ("competed", "f8"),  # the expected time for which it had a frame waiting
    ],
    align=True,
)
DEVICE = np.dtype(
    [
        ("address", "i8"),
        ("time", "i8"),  # when it last sent, and at which of the channel's accesses
        ("accesses", "f8"),
        ("received", "i8"),  # frames so far, at which access the last came, and how small they were
        ("received_at", "f8"),
        ("received_small", "f8"),
        ("access_point", "?"),
        ("category", "i8"),  # of its last access, and of the last that carried data
        ("data_category", "i8"),
        # In a trace that shows who collided: its failures in a row, and the channel's ticks at its last attempt.
        ("failures", "i8"),
        ("attempt_ticks", "f8", 3),
        ("totals", TOTALS, (1,)),
        ("queues", QUEUE, (QUEUES,)),
    ],
    align=True,
)
CHANNEL = np.dtype(
    [
        ("time", "i8"),  # the end of the last exchange
        ("skipped", "i8"),  # unobserved time, by which the trace's clock is ahead
        ("accesses", "f8"),  # with the collisions
        ("ticks", "f8", 3),  # for an AIFS shorter than the channel's, equal to it and longer
        ("aifsn", "i8"),  # the channel's, and its W
        ("window", "f8"),
        ("lull_time", "i8"),  # the end of the last lull, and the accesses before it
        ("lull_at", "f8"),
        ("long_lull_time", "i8"),
        ("long_lull_at", "f8"),
        ("still_time", "i8"),  # the end of the last silence that nobody can have waited through
        ("turns", "f8"),  # the accesses since then, other than beacons
        ("turn_time", "i8"),  # the end of the last of those
        ("hiding", "i8"),  # the places so far in which an attempt can have gone unrecorded
        ("newcomer_time", "i8"),  # when the last was heard, and the share of the time then that they can have waited
        ("newcomers_waits", "f8"),
        ("recent_newcomers", "f8"),  # their number in the last few rounds, without strays
        ("backoff", "f8"),  # the mean ticks between accesses, as far as contention can explain them
        ("room_below", "f8"),  # as in the evidence
        ("strays", "f8", 2),  # likewise, with `new_strays`
        ("rest_at", "f8"),  # the accesses before the channel was last at rest
        ("tardy_at", "f8"),
        ("newcomer_at", "f8"),
        ("tardy", "f8", 2),  # the share of first attempts, lately and for longer
        ("newcomers", "f8"),  # the share of accesses
        ("long_silences", "f8"),  # shares of steady queues' silences
        ("starved_silences", "f8"),
        ("wait", "f8"),  # as `wait_64` in the evidence
        # The events behind those means. Their number fades with time, so that no mean remembers for long.
        ("first_attempts", "f8"),
        ("sends", "f8"),
        ("silences", "f8"),
        ("cycle", "f8"),  # the mean length of an exchange
        ("collisions", "f8", 2),  # for each access, lately and for longer
        ("crowd", "f8"),  # queues among the last 256 accesses
        ("active", "i8"),
        ("enrolled", "i8"),  # places that are in use
        ("forgotten", "i8"),  # senders that made way for others
        ("row_time", "i8"),  # of the last row, and the exchanges since
        ("since_row", "i8"),
        ("described_at", "f8"),  # the accesses before the last row with evidence
        ("stopped", "i8"),  # queues that were proven to have stopped at the last row, and when that number changed
        ("stopped_at", "f8"),
        ("news", "?"),  # a newcomer has sent since then, or a queue has shown that it is running empty
        ("was_silent", "?"),  # that row was inside a silence
        ("calm", "?"),  # at that row, nothing had changed for a while
        ("sparing", "?"),  # rows may repeat the last
        ("foresight", "?"),  # rows may depend on what comes next
        ("backwards", "?"),  # the trace is being played backwards
        ("complete", "?"),  # the trace shows every attempt
        ("anonymous", "?"),  # the trace names no senders at present
        ("categories", "i8"),  # a bit for each queue's category that has been heard
        ("evidence", CHANNEL_EVIDENCE, (1,)),
    ],
    align=True,
)

# All of it is one record, so that compiled code passes a single pointer around.
MEMORY = np.dtype(
    [
        ("channel", CHANNEL, (1,)),
        ("active", "i8", (MAX_ACTIVE,)),  # place * QUEUES + category, of each queue that has sent lately, rising
        ("moments", "f8", (MOMENTS + 1,)),  # room for departures.py to work in
        ("addresses", "i8", (MAX_DEVICES,)),  # a hash table; one more than each address, so that 0 is free
        ("places", "i8", (MAX_DEVICES,)),  # for each of those, in `devices`
        ("devices", DEVICE, (MAX_DEVICES,)),  # filled from the start, so that only the used part takes up memory
    ],
    align=True,
)


def fresh_memory() -> Records:
    return sparse_state(MEMORY)


@inner
def _home(address: int) -> int:
    """A hash that spreads addresses which are numbered in a row."""
    return (address * 40503 ^ address >> 17) & MAX_DEVICES - 1


@inner
def find(address: int, memory: Record) -> int:
    """The place of a device, or NONE."""
    home = _home(address)
    for probe in range(_PROBES):
        held = memory.addresses[(home + probe) & MAX_DEVICES - 1]
        if held == address + 1 or held == 0:
            return memory.places[(home + probe) & MAX_DEVICES - 1] if held else NONE
    return NONE


@inner
def enrol(address: int, memory: Record) -> int:
    """The place of a device. If it is new and its neighbourhood is full, the neighbour silent for longest makes way."""
    channel: Record = memory.channel[0]
    home = entry = _home(address)
    for probe in range(_PROBES):
        other = (home + probe) & MAX_DEVICES - 1
        if memory.addresses[other] == address + 1:
            return memory.places[other]
        if memory.addresses[other] == 0:
            entry, memory.places[other], channel.enrolled = other, channel.enrolled, channel.enrolled + 1
            break
        if memory.devices[memory.places[other]].time < memory.devices[memory.places[entry]].time:
            entry = other
    place = memory.places[entry]
    device: Record = memory.devices[place]
    channel.forgotten += device.totals[0].exchanges > 0
    memory.addresses[entry], device.address = address + 1, address
    device.received, device.failures, device.data_category = 0, 0, UNKNOWN_CATEGORY
    device.access_point, device.category, device.time = False, UNKNOWN_CATEGORY, channel.time
    totals: Record = device.totals[0]
    totals.exchanges = totals.frames = totals.airtime = totals.with_retry_bit = totals.retries = totals.competed = 0
    for category in range(QUEUES):
        device.queues[category].run = 0
    return place
