"""The memory of a running simulation: one record, which compiled code passes around as a single pointer.

A *device* is a station or an access point. It has a *queue* for each access category that it uses, and each queue
contends by itself. A queue has a *lane* of frames for each receiver, which a *flow* of traffic fills. A *link* holds
the rates from one device to another. Times are integer nanoseconds.
"""

import math
from typing import Any

import numpy as np

from wifiest._support.compiled import inner
from wifiest._support.records import Record
from wifiest._support.splitmix import INCREMENT, random_share
from wifiest.dcf.simulator.fields import MAX_AGGREGATE, MAX_CELLS, MAX_INTERFERERS, MAX_STATIONS

SECOND = 1_000_000_000
NEVER = 2**61
BUSY_STEP = SECOND // 10
SEQUENCE_NUMBERS = 4096
NOISE = -95  # dBm in 20 MHz
NDP_TIME = 52_000  # ns: the preamble of 802.11ac with four training fields

MAX_DEVICES = MAX_STATIONS + MAX_CELLS
MAX_QUEUES = 4 * MAX_DEVICES + MAX_CELLS  # beacons have a queue of their own
BATCH_ROWS = 28_688  # in a log when Python empties it. A sniffer draws its faults batch by batch.
LOG_ROWS = BATCH_ROWS + MAX_QUEUES  # no step adds more rows than there are queues
MAX_LANES = MAX_FLOWS = 2**13
MAX_VIEWS = 62  # each is a bit of an integer
MAX_RATES = 128  # 12 MCS on 8 streams, and the legacy rates
MAX_STEPS = 32  # rates that one link chooses from
MAX_MPDUS = 2**21
MAX_TIMERS = 2**20

SWITCH_ON, SWITCH_OFF, ARRIVE, PAUSE, RESUME = range(5)
# REQUEST is a BlockAckReq. A lane holds DATA or one of the last four, and all of those take DATA's turn in an exchange.
RTS, CTS, DATA, ACK, BLOCK_ACK, REQUEST, CTS_TO_SELF, CF_END, NULL, PROBE_REQUEST, PROBE_RESPONSE, BEACON = range(12)
# So do the first two of these, and a CTS_TO_SELF that only reserves. ANNOUNCEMENT, NDP and REPORT make up a sounding.
PS_POLL, ANNOUNCEMENT, NDP, REPORT = range(12, 16)
FATES = ("delivered", "dropped", "overflowed", "waiting", "expired")
DELIVERED, DROPPED, OVERFLOWED, WAITING, EXPIRED = range(5)
SILENT, SUCCEEDED, FAILED = range(3)
SATURATED, GIVEN, PERIODIC, TCP, PROBING, SIGNALLING = range(6)  # kinds of flow
RATE_CONTROLS = ("fixed", "ideal", "arf", "minstrel")
FIXED, IDEAL, ARF, MINSTREL = range(4)
TO_DS, FROM_DS, RETRY, POWER_SAVE, MORE_DATA, PROTECTED = 0x01, 0x02, 0x08, 0x10, 0x20, 0x40  # of Frame Control


def _record(
    *, whole: str = "", real: str = "", index: str = "", small: str = "", flags: str = "", **nested: Any
) -> Any:
    """An `index` has no sign, which spares each use the test for counting from the end."""
    kinds = ((whole, np.int64), (real, np.float64), (index, np.uint32), (small, np.int32), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()] + [*nested.items()], align=True)


EVENT = _record(whole="time flow action payload packet")
TIMER = _record(whole="time", index="kind target", small="serial count")

RULES = _record(
    whole="""slot sifs difs sense eifs timeout window_offset retry_limit long_retry_limit queue_limit lifetime
        rate_control window_resets""",
    real="capture_ratio isolation fading",
    flags="senders_wait_too block_ack_requests reserve_txop partial_collisions counts_misses far_networks",
    earliest=np.int64,  # the shortest AIFS of any queue, less `difs`
)

RATE = _record(
    whole="preamble symbol extra_bits extension rts_time ack_time block_ack_time wide_block_ack_time request_time",
    real="symbol_bits speed",
    index="control",  # the rate of the control frames around it
    flags="always_delimited crosses_channels",
    longest=np.int64,  # bytes in an A-MPDU
    needs=np.float64,  # dBm at which a tenth of full-size frames are lost
)

LINK = _record(
    whole="steps step streak misses reviewed faded",
    real="signal power fade frame_error control_error",  # dBm, mW, dB and two chances
    rates=(np.uint32, (MAX_STEPS,)),  # from the slowest
    success=(np.float64, (MAX_STEPS,)),
)

MPDU = _record(
    whole="arrival received_at",
    index="next flow",  # MPDU 0 is never used, and ends a list
    small="serial count attempts end",  # `serial` and `count` are the flow's; `end` is its last byte in the A-MPDU
    flags="sent received confirmed done passed_up hit hit_at_sniffer jammed is_reply",
    payload=np.int16,
    sequence=np.int16,
    short_failures=np.int16,
    long_failures=np.int16,
)

LANE = _record(
    whole="""kind stored stored_bytes aggregate window overhead requests_left buffered tid header_flags network
        dtim_period dtim_count reserved given_back report_bytes report_time report_format""",
    index="queue receiver link head tail counter",
    # `saturated_by` is a flow. A `sibling` is the next lane that answers the same prober, or a beacon's broadcasts.
    small="saturated_by sibling",
    flags="to_everyone held closed_loop numbered polled after_beacons",
)

QUEUE = _record(
    # `lag` is its AIFS less `difs`, in slots; `pending` leaves out the frames held for dozing stations
    whole="backoff ready sent_until pending lag extra_tick stored cw cw_min cw_max misses txop waiting_since next_lag",
    index="device own_view first_lane last_lane lane turn",
    flags="edca asking takes_turns is_beacons",
)

DEVICE = _record(
    whole="""cell heard_by rts_threshold asking changed
        frame due frame_start audience garbled burst burst_bytes data_time txop_end step
        attempts collisions errors delivered delivered_bytes dropped overflowed expired airtime accesses waited
        dozes_after last_active beacon_interval busy_before load
        present_until dwell pause pause_gap scan addresses report_number faded fading_time""",
    # `signal` is its mean at the sniffer, and `level` that of the frame of its exchange that is on the air, in dBm
    real="""power error_odds interference interference_at_sniffer total_delay total_speed
        signal level fade fading sensed_above""",
    index="own_view first_queue last_queue queue lane rate speaker listener own_lane",  # for nulls, or for beacons
    flags="""engaged on_air protected tallied hit cts_to_self numbers_early reports_queue dozing doze_timer
        far off_channel faint audible jammed""",
    sending=(np.uint32, (MAX_AGGREGATE,)),
)

FLOW = _record(
    whole="""kind payload_low payload_high interval burst delivered delivered_bytes
        window ack_every ack_payload request_payload ack_delay least_timeout think
        wanted sent settled confirmed recovered_at peak_at quickest timeouts deadline timed timed_at
        latest arrived unacknowledged ack_deadline hole_until
        lag_before spacing_before lag_after spacing_after turnaround queued_due segment_due ack_due""",
    real="jitter mean_bytes spread cwnd threshold peak round_trip total_delay",
    index="lane twin",  # the flows that saturate one lane form a ring of twins
    small="back",  # the lane of the replies
    flags="on paused running retry_timer ack_timer",
)

# The medium as the devices that hear the same zones, or the silent monitor, sense it.
VIEW = _record(
    whole="frames clear nav wait_until last_start addressee wake",
    index="first last next_queue nearest",  # of a far place's devices, the strongest at the sniffer
    flags="frozen wake_is_exact",
)

INTERFERER = _record(whole="burst gap end until", real="jitter harm", flags="sensed")

# The logs, which Python empties whenever one is nearly full.
FRAME = _record(
    whole="start end aggregate timestamp",
    small="""kind sender receiver cell rate length sequence nav packet qos header_flags load channel signal
        network scan damage""",  # the first two choose among the addresses of an access point and of a station
    flags="last garbled weak",
    bitmap=(np.int64, (MAX_AGGREGATE // 64,)),
)
PERIOD = _record(whole="idle_from idle end senders own")
CHANGE = _record(whole="time", index="queue scan", flags="asking whole_device")
WAIT = _record(whole="time wait queue scan")
FATE = _record(whole="time", small="packet attempts fate")

NETWORK = _record(
    whole="""now moment view_count active_count timer_count aggregates busy busy_until
        observer observed_view observer_ready sniffer sniffer_view near_views interferer_count
        frame_count period_count change_count wait_count fate_count total_count""",
    index="free_mpdu used_mpdus",
    flags="sniffing noting_waits",
    random=np.uint64,
    rules=RULES,
    period=PERIOD,
    views=(VIEW, (MAX_VIEWS,)),
    interferers=(INTERFERER, (MAX_INTERFERERS,)),
    active=(np.uint32, (MAX_DEVICES,)),  # the devices in the middle of an exchange
    counters=(np.int16, (MAX_LANES + MAX_DEVICES,)),  # the next sequence numbers
    rates=(RATE, (MAX_RATES,)),
    queues=(QUEUE, (MAX_QUEUES,)),  # view by view, and each device's from its highest priority
    devices=(DEVICE, (MAX_DEVICES,)),
    lanes=(LANE, (MAX_LANES,)),
    links=(LINK, (MAX_LANES,)),
    flows=(FLOW, (MAX_FLOWS,)),
    frames=(FRAME, (LOG_ROWS,)),
    periods=(PERIOD, (LOG_ROWS,)),
    changes=(CHANGE, (LOG_ROWS,)),
    waits=(WAIT, (LOG_ROWS,)),
    totals=(np.int64, (LOG_ROWS,)),  # the busy time up to each multiple of BUSY_STEP
    # Pages that a run does not reach are never mapped.
    fates=(FATE, (LOG_ROWS + MAX_MPDUS,)),
    timers=(TIMER, (MAX_TIMERS,)),
    mpdus=(MPDU, (MAX_MPDUS,)),
)


@inner
def uniform(net: Record) -> float:
    net.random += INCREMENT
    return random_share(net.random)


@inner
def exponential(net: Record) -> float:
    return -math.log(1 - uniform(net))


@inner
def normal(net: Record) -> float:
    return math.sqrt(2 * exponential(net)) * math.cos(2 * math.pi * uniform(net))


@inner
def log_normal(net: Record, mean: float, spread: float) -> float:
    return mean * math.exp(spread * (normal(net) - spread / 2))
