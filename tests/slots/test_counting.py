import numpy as np
import pandas as pd
import pytest

import wifiest
from tests import captures as c
from wifiest.dcf.simulator import Poisson, Saturated, Sniffer

KINDS = ["idle", "successes", "collisions"]


def totals(data, **options):
    return c.quietly(wifiest.count_slots, data, **options)[KINDS].sum().tolist()


def ns2_scene(accesses):
    """802.11b at 1 Mb/s. Each access is (idle slots before it, its senders)."""
    lines, now, wait = [], 1.0, 50e-6
    for uid, (idle, senders) in enumerate(accesses, 1):
        now += wait + 20e-6 * idle
        lines += [f"s {now:.9f} _{node}_ MAC  --- {10 * uid + node} cbr 125 [13a 0 {node} 800] " for node in senders]
        now, wait = now + 1000e-6, 414e-6
        if len(senders) == 1:
            lines.append(f"s {now + 10e-6:.9f} _0_ MAC  --- 0 ACK 38 [0 {senders[0]} 0 0] ")
            now, wait = now + 314e-6, 50e-6
    return "\n".join([*lines, ""]).encode()


SCENE = ns2_scene([(0, [1]), (3, [2]), (0, [2]), (5, [1, 2]), (4, [3]), (1, [1, 3]), (2, [1])])


def test_a_tiny_scene_by_hand():
    """The first access has no known gap before it, so counting starts after it."""
    table = c.quietly(wifiest.count_slots, SCENE, window=10)
    assert table[["slots", "busy", "collisions", "idle", "senders"]].to_numpy().tolist() == [
        [10, 2, 0, 8, 1],
        [10, 3, 2, 7, 3],
        [1, 1, 0, 0, 1],
    ]
    assert table["inferred"].sum() == 0


@pytest.mark.parametrize(("observer", "own"), [(1, [1, 2]), (2, [2, 1]), ("3", [1, 1])])
def test_an_observer_counts_its_own_attempts(observer, own):
    table = c.quietly(wifiest.count_slots, SCENE, observer=observer, window=10)
    assert table[["own_successes", "own_collisions"]].sum().tolist() == own


@pytest.mark.parametrize(
    "fields", [{}, {"phy": "b"}, {"rts_threshold": 0}, {"payload": (100, 1400)}, {"phy": "ax", "aggregate": 4}], ids=str
)
def test_recorded_collisions_give_the_true_counts_exactly(fields):
    run, capture = c.simulated(stations=12, duration=3, sniffer=Sniffer(collisions=True), window=1, **fields)
    # The capture knows nothing before its first busy slot or after its last.
    busy = np.flatnonzero(run.slots["busy"])
    expected = run.slots[KINDS].iloc[busy[0] + 1 : busy[-1] + 1].sum().tolist()
    assert totals(capture) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("stations", [5, 10, 25])
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"recovery": "ns-3"},
        {"phy": "b", "duration": 25},
        {"rts_threshold": 0},
        {"phy": "n"},
        {"recovery": "ns-3", "payload": (100, 1400)},
    ],
    ids=str,
)
def test_inferred_collisions_are_within_three_percent(stations, fields):
    run, capture = c.simulated(stations=stations, **{"duration": 6} | fields)
    table = c.quietly(wifiest.count_slots, capture)
    assert table[KINDS].sum().tolist() == pytest.approx([run.idle, run.successes, run.collisions], rel=0.03)
    assert table["inferred"].equals(table["collisions"])
    assert (table["slots"].iloc[:-1] == 100).all()


def test_light_load_is_not_read_as_collisions():
    run, capture = c.simulated(stations=Poisson(10, rates=80), duration=10)
    idle, successes, collisions = totals(capture)
    assert (idle, successes) == pytest.approx((run.idle, run.successes), rel=0.005)
    assert collisions == pytest.approx(run.collisions, abs=0.003 * run.successes)


def test_time_on_another_channel_is_missing_not_idle():
    run, capture = c.simulated(stations=8, duration=9, sniffer=Sniffer(channels=3))
    assert totals(capture) == pytest.approx(np.array([run.idle, run.successes, run.collisions]) / 3, rel=0.06)


def test_coarse_stamps_leave_idle_slots_empty():
    table = c.quietly(wifiest.count_slots, c.simulated(duration=1, sniffer=Sniffer(tsft=False, resolution=1e-3))[1])
    assert set(table["evidence"]) == {"retries"}
    assert table["idle"].isna().all()
    assert table["retries"].sum() / table["checked"].sum() == pytest.approx(0.37, abs=0.03)


def test_filters():
    capture = c.simulated(stations=Saturated([3, 9], step=1), duration=2)[1]
    late = c.quietly(wifiest.estimate, capture, start=1.2, end=1.9)
    assert late["time"].between(1.2, 1.9).all()
    assert late["stations"].median() == pytest.approx(9, abs=0.2)
    assert totals(capture, channel=36) == totals(capture, channel=5180) == totals(capture)


def test_a_bssid_keeps_its_own_stations():
    def moved(packet):
        """Stations 1 to 3 join another access point."""
        head = int.from_bytes(packet.data[2:4], "little")
        mac = packet.data[head:]
        if mac[0] == 0x08 and mac[15] <= 3:
            mac = mac[:4] + c.address(999) + mac[10:]
        return c.Packet(packet.time, packet.data[:head] + mac, packet.length)

    capture = c.pcap([moved(packet) for packet in c.packets_of(c.simulated(stations=8, duration=2)[1])])
    part = c.quietly(wifiest.analyse, capture, bssid="02:00:00:00:03:e7")
    assert part.estimates["stations"].median() == pytest.approx(3, abs=0.1)
    assert len(part.stations) == 3


def test_two_monitors_on_one_channel_count_each_frame_once():
    packets = c.packets_of(c.simulated(stations=6, duration=1)[1])
    twice = c.pcapng([p for p in packets for _ in "ab"], links=(c.RADIOTAP,) * 2, interfaces=[0, 1] * len(packets))
    assert totals(twice) == totals(c.pcap(packets))


@pytest.mark.parametrize("name", ["ns3-a54.pcap.gz", "ns2-b.tr.gz", "ns3-b.tr.gz"])
def test_a_slots_file_gives_the_estimates_of_its_trace(name):
    direct = c.quietly(wifiest.estimate, c.sample(name), method="ekf")
    table = c.quietly(wifiest.count_slots, c.sample(name)).to_csv(index=False).encode()
    pd.testing.assert_frame_equal(c.quietly(wifiest.estimate, table, method="ekf"), direct, rtol=1e-12)


@pytest.mark.parametrize("batch", [3e-4, 1e-3, 0.015])
@pytest.mark.parametrize("rts_threshold", [None, 0])
@pytest.mark.parametrize("stations", [1, Poisson(5, rates=300)], ids=["saturated", "light"])
def test_stamps_that_come_in_bunches_cost_no_airtime(stations, rts_threshold, batch):
    sniffer = Sniffer(tsft=False, batch=batch)
    run, capture = c.simulated(stations=stations, duration=1, rts_threshold=rts_threshold, sniffer=sniffer)
    assert c.quietly(wifiest.inspect, capture).utilisation == pytest.approx(run.busy["busy"].mean(), abs=0.01)
