"""What the filter remembers, and the priors it starts from."""

import numpy as np

from wifiest._support.compiled import statistical
from wifiest._support.records import NONE, Record, Records

# A station's habit is the chance that a delivery empties its queue. That of SATURATED is learned from all stations.
SATURATED, HABITS = 0, 4
EMPTYING = np.array([0.0, 0.25, 0.65, 0.97])
HABIT_CHANGE = 6e-5  # for each delivery; stations take up saturation more readily than they drop it
TAKING_UP = 3e-3

GROUP_HAZARD = 1 / 10_000  # for each tick, of a group arriving, and of one leaving

MAX_STATIONS = 4096
MAX_NEWCOMERS = 512
RECENT_DELIVERIES = 4
HISTORY = 64  # exchanges
DEPARTURES = 10  # moments at which a group may have left

STATION = np.dtype(
    [
        ("address", "i8"),
        ("last_time", "i8"),  # the end of its last access
        ("last_tick", "f8"),
        ("deliveries", "f8", RECENT_DELIVERIES),  # their ticks, latest first
        ("habits", "f8", HABITS),
        ("retried", "f8"),  # with the next, a running share of retries
        ("checked", "f8"),
        ("rests", "f8"),  # with the next, how often and for how long its queue was empty
        ("rest_time", "f8"),
        ("interval", "f8"),  # the usual time between its accesses
        ("leaving", "f8"),  # the chance, if SATURATED, that its last delivery was the last of all
        ("told", "f8"),  # that it belongs to a group that is leaving, but still has a frame
        ("pause", "f8"),  # ticks that it may sit out although SATURATED
        ("chance", "f8"),  # that it is saturated and still there
        ("silence_odds", "f8"),  # 1 / P(its present silence)
        ("survival", "f8"),  # P(its present silence | backlogged)
        ("saturated", "f8"),  # P(SATURATED | everything, the silence included)
        ("run", "i8"),  # accesses since it arrived
        ("arrival", "i8"),  # its number among the newcomers
        ("stage", "i8"),  # failed attempts of its present frame, where they can be seen
        ("unanswered", "i8"),  # the same where a response may just have been missed
        ("table", "i8"),  # which silence table applies to it
        ("level", "i8"),  # and at which failure probability
        *(
            (name, "i8")
            for name in ("first_time", "last_heard", "accesses", "frames", "retries", "with_retry_bit", "airtime")
        ),
        ("backlog_time", "f8"),
        ("watched", "?"),
        ("attempts_seen", "?"),
    ],
    align=True,
)
NEWCOMER = np.dtype(
    [(name, "f8") for name in ("tick", "prior", "support", "ticks_before", "busy_before", "collided_before")]
    + [("station", "i8"), ("at_start", "?")],
    align=True,
)
CHANNEL = np.dtype(
    [(name, "f8") for name in ("tick", "stations", "retried", "checked", "busy", "ticks", "busy_time", "slot_time")]
    + [(name, "f8") for name in ("leaves", "stays", "arrival_rate", "saturated_share", "group_rate", "failure")]
    + [(name, "f8") for name in ("light_time", "light_span", "exchange_time", "missed", "last_departure")]
    + [(name, "f8") for name in ("all_ticks", "all_busy", "all_collided", "slack", "longest", "answers", "persistent")]
    + [("previous", "f8", 3)]  # the first three of those before the latest exchange
    + [(name, "i8") for name in ("now", "row_time", "since_row", "exchanges", "watched", "newcomers", "rows", "logged")]
    + [(name, "i8") for name in ("window", "widest", "blur", "slot")]
    + [("news", "?"), ("calm", "?"), ("after_hole", "?"), ("starting", "?"), ("anonymous", "?")],
    align=True,
)
ROW = np.dtype([("time", "i8"), ("stations", "f8"), ("variance", "f8"), ("after_hole", "?")], align=True)

# One access, kept for hindsight.
ACCESS = np.dtype(
    [(name, "i8") for name in ("station", "since", "time", "busy", "service")]
    + [("tick", "f8"), ("filtered", "f4", HABITS), ("likelihood", "f4", HABITS), ("continued", "f4", HABITS)]
    + [("level", "i4"), ("first", "?")],
    align=True,
)

# All of it is one record, so that compiled code passes a single pointer around.
MEMORY = np.dtype(
    [
        ("channel", CHANNEL, (1,)),
        ("stations", STATION, (MAX_STATIONS,)),
        ("watched", "i8", (MAX_STATIONS,)),  # the stations that may be saturated
        ("newcomers", NEWCOMER, (MAX_NEWCOMERS,)),  # a ring
        ("history", "f8", (HISTORY, 3)),  # a ring of exchanges: tick, start, length
        ("departures", "f8", (DEPARTURES, 3)),  # tick, prior chance, posterior chance
        ("scratch", "f8", (3, 256)),
    ],
    align=True,
)
Memory = Record


@statistical
def within_interval(variance: float, chance: float) -> float:
    """The variance that an event adds to a 90% interval. One that is too unlikely lies outside, however large it is."""
    return variance * min(chance / 0.1, 1.0) ** 3


def fresh_memory() -> Records:
    memories = np.zeros(1, MEMORY)
    memories["stations"]["address"], memories["history"] = NONE, -1e18
    channel = memories["channel"]
    channel["leaves"], channel["stays"] = 0.25, 1500.0
    channel["arrival_rate"], channel["saturated_share"] = 1 / 4000, 0.7
    channel["busy"], channel["ticks"], channel["starting"] = 1.0, 8.0, True
    return memories
