"""All that the learned map is told: what the trace shows of the channel, and of each queue that has sent lately.

A queue is one access category of one device. Its silence is measured on three clocks: in time, in the channel's
accesses, and in ticks, the slots in which its backoff counter would run. W is its CWmin + 1. "Scaled" is
`scaled`, about log2(1 + x) / 4, and "scaled by 4" multiplies x by 4 first. Running means are over the given number of
accesses, or over the given time.

A stray is an access with a management frame, or by a faint sender that is new or mostly missed. Real air is full of
them, so they are kept out of the evidence of the crowd.
"""

import numpy as np

from wifiest._support.compiled import inner

UNKNOWN_CATEGORY, QUEUES = 4, 5  # a device whose data shows no category has a fifth queue

_CHANNEL = (
    # The idle runs between accesses.
    "idle_4",  # idle slots over W, scaled by 16
    "idle_64",
    "backoff_32",  # idle slots over W, in gaps that are no lull
    "lulls_32",  # the share of gaps longer than W, in which no first attempt can have been waiting
    "since_lull",  # scaled accesses
    "silence",  # scaled time since the last exchange, in units of 0.1 ms
    # Use of the channel.
    "cycle",  # scaled mean length of an exchange, in units of 0.1 ms
    "busy_5ms",  # the share of the time that was not idle
    "busy_200ms",
    "reserved",  # the shares of the last 200 ms that a lone CTS kept free, and that were inferred to be busy
    "inferred",
    "late_beacons",  # the share of the last 8 that were not faint
    "urgent",  # the share of the last 64 accesses in video and voice
    "turns",  # scaled accesses other than beacons since the channel was last still, up to 1024
    "room_below",  # the share of the last 256 gaps that reached the AIFS of background, scaled by 256
    # Failures.
    "collisions_16",  # for each access, scaled by 8
    "collisions_128",
    "failures",  # the share of attempts that must fail to explain the long silences of steady queues
    "starving",  # the share of their silences that lasted over 32 W ticks, scaled by 256
    "retries",  # shares of the last 64 accesses
    "unanswered",
    "losses",
    "damaged",
    "block_ack_requests",
    "triggered",
    # First attempts. One that comes later than 2 W ticks is tardy, and shows that its queue had been empty.
    "wait_64",  # ticks over W before each, scaled by 4
    "tardy_32",  # their share, scaled by 64
    "tardy_512",  # scaled by 512
    "since_tardy",  # scaled accesses, up to 4096
    # The crowd.
    "senders_4",  # scaled number of queues among so many accesses
    "senders_16",
    "senders_64",
    "senders_256",
    "senders_all",
    "newcomers_4",  # the share of accesses by queues that had not sent lately
    "newcomers_64",
    "newcomers_1024",  # scaled by 1024
    "since_newcomer",  # scaled accesses, up to 4096
    "returners_16",  # the share by queues that had been silent for three times as long as usual
    "lateness",  # the mean over settled queues of silence over four usual silences, up to 1, in accesses
    "very_late",  # the share of settled queues with over five times their usual silence
    "late_in_ticks",  # the share with over twice their usual silence in ticks
    "group",  # see departures.py: an eighth of the log odds that a group of saturated queues has stopped
    "left",  # the share that has stopped if so
    "age",  # scaled accesses since the channel was last at rest
    # Strays.
    "strays_16",  # scaled number of their queues among so many accesses
    "strays_256",
    "strays",  # their share of the last 64 accesses, scaled by 64
    "new_strays",  # the same of those by queues that had not sent lately
    "newcomers_waits",  # see limits.py: the share of the last second in which any newcomer can have waited, by 1000
    "beacons",  # their share of the last 64 accesses
    # The sniffer and the network.
    "timed",  # 1 if the clock resolves slots
    "off_grid",  # the share of the last 64 gaps that are no whole number of slots, as with hidden stations
    "orphans",  # the share of the last 64 accesses whose frames were not recorded, as when only the response was
    "nameless",  # that name no sender
    "uncertain",  # whose gap is in doubt by more than a slot
    "signals",  # whose sender's signal is known
    "edca",  # 1 or 0
    "window",  # scaled W
)

_QUEUE = (
    "heard",  # 1; all is 0 for a queue that has not been
    "background",  # 1 for its category; none if that is unknown
    "best_effort",
    "video",
    "voice",
    "window",  # scaled W
    "access_point",  # 1 if its device sends beacons
    "run",  # scaled accesses since it began to send, up to 256
    # How well the sniffer hears it.
    "faint",  # 0 from -70 dBm up or if that is unknown, rising to 1 at -90
    "unheard",  # the share of its frames that have been missing lately
    # What the protocol allows; see limits.py.
    "overdue",  # 1 if a frame that was waiting at its last access would have been sent by now
    "waits_in_burst",  # the share of the last 30 ms in which its frames can have waited, scaled by 1000
    "waits_lately",  # and of the last second
    # Its present silence, all scaled.
    "silent_ticks",  # over W, scaled by 4
    "silent_accesses",
    "silent_time",  # ms
    "late_in_ticks",  # over its usual silence; it and the next three are scaled by 4
    "late_in_accesses",
    "arrivals",  # frames, if they keep coming at its recent pace
    "late_in_crowd",  # accesses over the number of recent senders
    "surprise",  # see departures.py: a quarter of the nats, if it is saturated
    "left",  # an eighth of the log odds that it has stopped with a group
    "device_silent",  # accesses since any queue of its device sent
    "lull_since",  # 1 if the silence has held a lull
    "long_lull_since",  # or one of four windows
    # Its earlier silences.
    "ticks_1",  # ticks over W in the last one, scaled by 4
    "ticks_16",
    "most_ticks",  # in the longest lately
    "accesses_16",  # scaled
    "with_lull_8",  # the share that held a lull
    "prompt_6",  # the share of first attempts that came within W ticks, as they must if the frame was waiting
    "steady",  # 1 if none of its last few was tardy
    "prompt_run",  # scaled number since the last tardy one, up to 256
    "waiting_24",  # the share of the time in which it can have waited, by how its silences ended; scaled by 200
    "empty_24",  # and in which it cannot, scaled by 60
    "first_attempts",  # the share of accesses that were known to be such
    "irregular",  # doublings by which the time changes from one silence to the next
    "bound_100ms",  # the share of the time that it can have waited: since its last access or the last lull
    "airtime_30ms",  # the share of the time that its own exchanges took, scaled by 60
    "airtime_300ms",
    # Its last access.
    "failed",  # 1 or 0
    "failures",  # scaled number in a row
    "lost",  # it failed without a collision
    "retry",
    "first_attempt",  # known to be no retry
    "requested_block_ack",
    "management",
    "empty",  # a Null frame or a PS-Poll
    "protected",  # opened by an RTS or a CTS
    "one_way",
    "triggers",  # it sent no data, and asked others for theirs
    "triggered",  # it was asked
    "orphan",
    "retries",  # shares of its last 12
    "triggered_12",
    # How full its aggregates are.
    "frames",  # scaled, in the last
    "fill",  # those over the most lately
    "length",  # scaled airtime of the last, in units of 0.1 ms
    "length_fill",  # over the longest lately
    "full_3",  # the share that were nearly as large as the largest
    "full_run",  # scaled number of such in a row, up to 64
    "small",  # 1 for frames as short as TCP's acknowledgements, falling to 0 at 600 bytes
    # What it says of itself.
    "skipped",  # scaled sequence numbers left out before its last frame, as when queued frames expire
    "skipping",  # the share of its last 12 accesses with such a gap
    "reported",  # 1 if it reported its queue with its last frame or since
    "queued",  # scaled size of that report, in units of 256 bytes
    # What its device has received, and may have to answer.
    "received",  # scaled frames since this queue last sent
    "since_received",  # scaled accesses, up to 256
    "received_small",  # as `small`
    "answers",  # the share of its last 8 accesses that followed a reception
    "peers",  # the share of its last 8 accesses that went to another receiver than the one before
)

CHANNEL_EVIDENCE = np.dtype([(name, "f4") for name in _CHANNEL])
QUEUE_EVIDENCE = np.dtype([(name, "f4") for name in _QUEUE])


@inner
def scaled(value: float) -> float:
    """log2(1 + value) / 4, with straight lines between the powers of two, read off the bits of a float."""
    return (np.float32(1 + max(value, 0.0)).view(np.int32) - (127 << 23)) / (4 << 23)


def as_matrix(evidence: np.ndarray) -> np.ndarray:
    return evidence.view(np.float32).reshape(len(evidence), evidence.itemsize // 4)
