"""Reading a simulator's capture as it is, or as a poorer kind of trace would show it."""

import io

import numpy as np

from wifiest._support.errors import InputError
from wifiest._support.records import NONE, Records
from wifiest._support.stream import open_stream
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.detect import PCAP, read_frames
from wifiest.readers.frames import ReadLog
from wifiest.slots.counter import SlotCounter
from wifiest.slots.exchanges import record as x
from wifiest.slots.options import TraceOptions
from wifiest.slots.tabulator import Counts

_MID_TRAFFIC = 0.25  # of the scenes
_WITH_STRAYS, _MOST_STRAYS = 0.35, 100  # of the scenes, and frames in each
_STRAY_LENGTHS = 50_000, 3_000_000  # ns
_FAR_AWAY = 0x0E00_0000_0000  # addresses that no simulator gives
_POLLING = 0.3  # of the scenes
_BLIND = 0.06  # of the scenes, for each thing that some traces do not show


def read(capture: bytes, random: np.random.Generator, *, as_text: bool = False, **options: int) -> Records:
    """The exchanges in a capture."""
    counter = SlotCounter(TraceOptions(**options), PCAP)
    with open_stream(io.BytesIO(capture)) as stream:
        frames = np.concatenate([np.empty(0, f.FRAME), *read_frames(stream, ReadLog())])
    if as_text:  # ns-3's text traces have six digits of time, and no addresses in block ACKs and their requests
        nameless = np.isin(frames["kind"], (k.BLOCK_ACK, k.BLOCK_ACK_REQUEST))
        frames["sender"][nameless] = frames["receiver"][nameless] = frames["sequence"][nameless] = NONE
        step = 10 ** int(random.integers(4, 7))
        frames["time"], frames["tsft"], frames["resolution"] = (frames["time"] + step // 2) // step * step, NONE, step
    exchanges = Counts.joined([counter.feed(frames), counter.finish()]).exchanges
    if not len(exchanges):
        raise InputError("The capture holds no frame.")
    return exchanges


def dimmed(exchanges: Records, random: np.random.Generator) -> Records:
    """Real captures start in the middle of traffic, and some drivers and formats leave out what simulators record."""
    start = random.integers(len(exchanges) // 3 + 1) if random.random() < _MID_TRAFFIC else 0
    exchanges = exchanges[start + np.argmin(x.follows(exchanges["outcome"][start:])) :].copy()
    no_headers, no_numbers, no_categories, no_signals = random.random(4) < _BLIND
    if random.random() < _POLLING:
        _as_polls(exchanges)
    if no_headers:
        exchanges["mpdus"], exchanges["bytes"], exchanges["retry"], exchanges["queued"] = 0, 0, NONE, NONE
    if no_headers or no_numbers:
        exchanges["sequence"] = NONE
    if no_categories:
        exchanges["category"] = NONE
    if no_signals:
        exchanges["signal"] = 0
    return _with_strays(exchanges, random) if random.random() < _WITH_STRAYS and not no_signals else exchanges


def _as_polls(exchanges: Records) -> None:
    """A PS-Poll in place of each Null frame. The simulator polls only after beacons, and devices on timers too."""
    nulls = exchanges["flags"] & x.EMPTY != 0
    for name in ("mpdus", "recorded", "bytes", "missed", "unheard"):
        exchanges[name][nulls] = 0
    for name in ("sequence", "retry", "category", "queued"):
        exchanges[name][nulls] = NONE


def _with_strays(exchanges: Records, random: np.random.Generator) -> Records:
    """Faint frames that disturb nobody. Without them, a stray would tell the network which simulator it is in."""
    heads = np.flatnonzero(x.is_access(exchanges["outcome"]) & (exchanges["flags"] & x.MISSING == 0))[1:]
    count = min(int(np.exp(random.uniform(0, np.log(_MOST_STRAYS)))), len(heads) // 10)
    places = np.sort(random.choice(heads, count, replace=False))
    strays = exchanges[places]
    strays["time"], strays["sender"] = (
        exchanges["time"][places - 1],
        _FAR_AWAY + random.integers(count // 4 + 1, size=count),
    )
    for name in ("gap", "idle", "unseen", "unseen_airtime", "missed"):
        strays[name] = 0
    strays["receiver"] = strays["sequence"] = strays["queued"] = NONE
    strays["busy"] = strays["airtime"] = strays["opening"] = random.integers(*_STRAY_LENGTHS, count)
    strays["signal"], strays["retry"], strays["mpdus"] = (
        random.integers(-92, -80, count),
        random.integers(2, size=count),
        1,
    )
    strays["outcome"], strays["unheard"] = random.choice([x.DELIVERED, x.UNANSWERED], count), random.random(count)
    strays["flags"] = strays["flags"] & (x.TIMED | x.EDCA | x.COMPLETE) | np.uint32(x.MANAGEMENT * random.integers(2))
    return np.insert(exchanges, places, strays)
