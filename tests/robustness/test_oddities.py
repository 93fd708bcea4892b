import gzip
import io
import struct
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wifiest
from tests import captures as c
from tests.robustness.spoilt import FAULTS, spoilt, with_bodies
from tests.rounding import assert_same_but_for_rounding
from wifiest._support.stream import zstd
from wifiest.analysis.study import Request, Study
from wifiest.analysis.trace import open_trace
from wifiest.dcf.simulator import Poisson, Saturated, Sniffer
from wifiest.estimators.base import rows_to_table
from wifiest.estimators.methods import make_estimator
from wifiest.slots.options import TraceOptions

TEXTS = {name: b"".join(c.sample(name).splitlines(keepends=True)[:3000]) for name in ("ns2-b.tr.gz", "ns3-b.tr.gz")}
ANY_FILE = st.deferred(lambda: st.sampled_from(range(len(files()))))


@cache
def capture():
    return c.simulated(stations=[Saturated([5, 0, 9], step=0.25), Poisson(3, rates=20)])[1]


@cache
def sound():
    return c.packets_of(capture())


@cache
def files():
    hopping = Sniffer(channels=2, dwell=0.05, collisions=True)
    return [
        *TEXTS.values(),
        capture(),
        c.pcapng(sound()),
        c.simulated(phy="n", aggregate=3, duration=0.4, sniffer=hopping)[1],
    ]


def estimate(data):
    return c.quietly(wifiest.estimate, data)


@cache
def everything(data, block_bytes):
    estimator = make_estimator()
    with open_trace(io.BytesIO(data), TraceOptions(), block_bytes=block_bytes) as (summary, counts):
        parts = [(part.windows.tobytes(), estimator.take_counts(part)) for part in counts]
    return rows_to_table([part[1] for part in parts], {}), b"".join(part[0] for part in parts), summary.inspection()


@settings(max_examples=20)
@given(ANY_FILE, st.integers(900, 200_000))
def test_any_chunk_size(which, block_bytes):
    cut, whole = everything(files()[which], block_bytes), everything(files()[which], 1 << 22)
    assert cut[1:] == whole[1:]
    assert_same_but_for_rounding(cut[0], whole[0])


@pytest.mark.parametrize("fault", [*FAULTS, None])
def test_any_chunk_size_with_each_fault_of_a_sniffer(fault):
    def records(block_bytes):
        with open_trace(io.BytesIO(data), TraceOptions(), block_bytes=block_bytes) as (summary, counts):
            parts = list(counts)
            rows = Study(Request.of("ekf", {}), summary)
            exchanges = [repr(exchange) for part in parts for exchange in part.exchanges.tolist()]  # NaN equals itself
            return exchanges, rows.table(rows.rows(parts)).to_csv(), summary.inspection()

    data = spoilt(fault, 1400) if fault else with_bodies()
    assert records(997) == records(1 << 22)


@given(ANY_FILE, st.floats(0.05, 1))
def test_any_cut_point_gives_the_frames_before_it(which, share):
    whole, (part, log) = c.frames_of(files()[which])[0], c.frames_of(files()[which][: int(share * len(files()[which]))])
    assert len(part) >= 0.8 * share * len(whole)
    for name in ("time", "sender", "receiver", "kind"):
        np.testing.assert_array_equal(part[name][:-1], whole[name][: len(part) - 1])
    assert log.damaged <= 1


@given(
    st.sampled_from([b"", c.pcap([]), c.pcapng([]), b"s 1.0 _1_ MAC ", b"\x1f\x8b", b"time,slots,busy\n"]),
    st.binary(max_size=60),
)
def test_any_bytes_get_a_refusal_or_a_warning(head, rest):
    try:
        assert c.quietly(wifiest.inspect, head + rest).warnings
    except wifiest.InputError as error:
        assert "stream" in str(error)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: b"\xef\xbb\xbf" + text,
        lambda text: text.rstrip(),
        lambda text: text.replace(b"\n", b"\n\n"),
    ],
    ids=["CRLF", "BOM", "no last newline", "empty lines"],
)
def test_text_as_users_save_it(name, change):
    pd.testing.assert_frame_equal(wifiest.estimate(io.BytesIO(change(TEXTS[name]))), estimate(TEXTS[name]))


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32", "utf-32-be"])
def test_wide_text_is_refused_with_the_way_to_convert(name, encoding):
    with pytest.raises(wifiest.InputError, match=r"UTF-16 or UTF-32.* iconv -f UTF-16 -t UTF-8"):
        wifiest.estimate(io.BytesIO(TEXTS[name].decode().encode(encoding)))


@pytest.mark.parametrize("name", TEXTS)
def test_log_lines_are_skipped_and_counted(name):
    lines = TEXTS[name].splitlines(keepends=True)
    for place in (2000, 900, 0):
        lines.insert(place, b"SORTING LISTS ...DONE!\n")
    with pytest.warns(wifiest.WifiestWarning, match="Skipped 3 damaged or foreign lines"):
        pd.testing.assert_frame_equal(wifiest.estimate(io.BytesIO(b"".join(lines))), estimate(TEXTS[name]))


def test_slightly_reordered_records():
    shuffled = list(sound())
    for index in range(3, 900, 7):
        shuffled[index - 3], shuffled[index] = shuffled[index], shuffled[index - 3]
    pd.testing.assert_frame_equal(estimate(c.pcap(shuffled)), estimate(capture()))


def test_a_tsf_reset():
    def reset(packet, by):
        (tsft,) = struct.unpack_from("<Q", packet.data, 8)
        return c.Packet(packet.time, packet.data[:8] + struct.pack("<Q", tsft + by) + packet.data[16:], packet.length)

    changed = c.pcap([reset(packet, 10**9 if index < 700 else 0) for index, packet in enumerate(sound())])
    found, clean = (c.quietly(wifiest.analyse, data) for data in (changed, capture()))
    assert found.inspection.warnings == clean.inspection.warnings
    assert found.inspection.idle == pytest.approx(clean.inspection.idle, abs=10)
    assert found.estimates["stations"].mean() == pytest.approx(clean.estimates["stations"].mean(), rel=0.03)


def test_one_damaged_stamp_does_not_move_the_clock():
    packets = list(sound())
    packets[500] = c.Packet(10**18, packets[500].data, packets[500].length)
    assert estimate(c.pcap(packets))["time"].max() == estimate(capture())["time"].max()


@pytest.mark.parametrize("smooth", [False, True])
def test_files_joined_end_to_end_keep_time_rising(smooth):
    with pytest.warns(wifiest.WifiestWarning, match="clock is set back in 1 place"):
        table = wifiest.estimate(io.BytesIO(2 * c.pcapng(sound())), smooth=smooth)
    assert (np.diff(table["time"]) > 0).all()
    alone = wifiest.estimate(io.BytesIO(c.pcapng(sound())), smooth=smooth)
    np.testing.assert_allclose(table["stations"][-8:], alone["stations"][-8:], atol=0.5)
    assert table["stations"][-12:].median() == pytest.approx(9, abs=1)


@pytest.mark.parametrize("container", [c.pcap, c.pcapng])
def test_a_damaged_stretch_loses_only_its_records(container):
    data = bytearray(container(sound()))
    data[30_000:31_000] = b"\xee" * 1000
    inspection = c.quietly(wifiest.inspect, bytes(data))
    assert len(sound()) - 12 <= inspection.records < len(sound())
    assert "damaged record" in inspection.warnings[0]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_cut_off_ending_is_reported(pack):
    packed = pack(capture())
    with pytest.warns(wifiest.WifiestWarning, match="cut off after"):
        assert len(wifiest.estimate(io.BytesIO(packed[: len(packed) * 2 // 3]))) > 10


@pytest.mark.parametrize(
    ("head", "filling", "words"),
    [
        (b"", b"\0", "no format"),
        (c.sample("ns3-a54.pcap.gz")[:5000], b"\0", "without a packet"),
        (TEXTS["ns2-b.tr.gz"], b"x", "line of over 4 MB"),
        (TEXTS["ns3-b.tr.gz"], b"padding and more padding\n", "without an 802.11 frame"),
    ],
    ids=["zeros", "capture", "one line", "lines"],
)
def test_a_decompression_bomb_is_refused_early(head, filling, words):
    member = zstd.compress(filling * ((1 << 24) // len(filling)))
    bomb = io.BytesIO(zstd.compress(head) + member * 4096)  # 64 GB
    with pytest.raises(wifiest.InputError, match=words):
        wifiest.estimate(bomb)
    assert bomb.tell() < len(bomb.getvalue()) / 8
