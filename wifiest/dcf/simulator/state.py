"""The memory of a running simulation: one record, which compiled code passes around as a single pointer.

Times are integer nanoseconds.
"""

from typing import Any

import numpy as np

from wifiest._support.compiled import compiler
from wifiest.dcf.simulator.fields import MAX_QUEUE, MAX_STATIONS, MAX_ZONES

Record = Any  # one row of a structured array, whose fields numba shows as attributes

# The engine allocates nothing, and counting references would cost more than its own work.
inlined = compiler(_nrt=False, forceinline=True)

SECOND = 1_000_000_000
NEVER = 2**61
LOG_ROWS = 2**15
NO_PACKET = -1
MONITOR = -1

SWITCH_ON, SWITCH_OFF, ARRIVE = range(3)
RTS, CTS, DATA, ACK, BLOCK_ACK, REQUEST, BEACON = range(7)  # REQUEST is a BlockAckReq
DELIVERED, DROPPED, OVERFLOWED, WAITING = range(4)
SILENT, SUCCEEDED, FAILED = range(3)


def _record(*, whole: str = "", real: str = "", flags: str = "", **nested: Any) -> np.dtype:
    kinds = ((whole, np.int64), (real, np.float64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()] + [*nested.items()], align=True)


EVENT = _record(whole="time station action payload packet")

RULES = _record(
    whole="""slot sifs difs sense eifs timeout window_offset retry_limit long_retry_limit rts_threshold
        aggregate max_psdu overhead queue_limit preamble symbol extra_bits extension
        rts_time cts_time ack_time block_ack_time request_time""",
    real="symbol_bits capture_ratio",
    flags="busy_slot_ticks edca senders_wait_too always_delimited block_ack_requests",
)

MPDU = _record(
    whole="arrival packet",
    flags="sent received confirmed",
    payload=np.int16,
    sequence=np.int16,
    attempts=np.int32,
    short_failures=np.int16,
    long_failures=np.int16,
)

STATION = _record(
    whole="""backoff ready sent_until queued head queue_start cw cw_min cw_max zone cell payload_low payload_high
        next_sequence frame due frame_start audience garbled burst data_time requests_left held_since
        attempts collisions errors delivered delivered_bytes dropped overflowed airtime held_time""",
    real="power frame_error interference interference_at_sniffer total_delay",
    flags="saturated background holding on_air protected tallied",
)

# The medium as the stations of one zone, or the silent monitor, sense it.
VIEW = _record(whole="first last frames clear nav wait_until last_start wake", flags="frozen wake_is_exact")

# The logs, which Python empties whenever one is nearly full.
FRAME = _record(
    whole="start end kind station length sequence nav packet aggregate bitmap channel",
    flags="retry last garbled",
)
PERIOD = _record(whole="idle_from idle end senders own")
CHANGE = _record(whole="time stations with_background")
FATE = _record(whole="packet time attempts fate")

NETWORK = _record(
    whole="""now view_count active_count competing holding aggregates
        observer observed_view observer_ready frame_count period_count change_count fate_count""",
    flags="sniffing",
    random=np.uint64,
    rules=RULES,
    period=PERIOD,
    views=(VIEW, (MAX_ZONES + 1,)),
    active=(np.int64, (MAX_STATIONS,)),  # the stations in the middle of an exchange
    members=(np.uint32, (MAX_STATIONS,)),  # station indices, zone by zone
    cell_audience=(np.int64, (MAX_ZONES,)),  # a bit for each view that hears the cell's receiver
    zone_audience=(np.int64, (MAX_ZONES,)),
    stations=(STATION, (MAX_STATIONS,)),
    frames=(FRAME, (LOG_ROWS,)),
    periods=(PERIOD, (LOG_ROWS,)),
    changes=(CHANGE, (LOG_ROWS,)),
    fates=(FATE, (LOG_ROWS,)),
    mpdus=(MPDU, (MAX_STATIONS * MAX_QUEUE,)),  # pages that no queue reaches are never mapped
)


@inlined
def uniform(net: Record) -> float:
    """The next number in [0, 1) from SplitMix64."""
    net.random += np.uint64(0x9E3779B97F4A7C15)
    bits = net.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
