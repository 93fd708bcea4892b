"""The log of networks with access points, against the truth that the peers take from inside ns-3."""

import io
import shutil
from functools import cache

import numpy as np
import pandas as pd
import pytest

import wifiest
from scenes.peers import Flow, Network, Station, run_network
from scenes.plugin import counts_of, run_logged_network
from wifiest.slots.exchanges import record as x

STATIONS = [Station(1 + 0.3 * index, 0.2 * index) for index in range(4)]
MIXED = [
    Flow("tcp", 0, "down"),
    Flow("udp", 1, "down"),
    Flow("voice", 2, category="voice"),
    Flow("video", 2, category="video"),
    Flow("udp", 3, category="background"),
]
UPSTREAM = [Flow("udp", index, rate=2 + 4 * index, poisson=True) for index in range(4)]
NETWORKS = {
    "dcf": {"standard": "a", "flows": UPSTREAM},
    "categories": {"standard": "ac", "flows": MIXED, "rts_threshold": 1000},
    "downlink ofdma": {"standard": "ax", "flows": MIXED, "downlink_ofdma": True},
    "uplink ofdma": {"standard": "ax", "flows": UPSTREAM, "uplink_ofdma": True, "trigger_interval": 0.002},
    "first link": {"standard": "be", "flows": UPSTREAM, "second_band": 2.4},
    "second link": {"standard": "be", "flows": UPSTREAM, "second_band": 2.4, "sniffed_link": 1},
}
HEADERS = 36  # bytes of LLC, IP and UDP around a payload
pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")  # of estimates from so short a run
every_network = pytest.mark.parametrize("name", NETWORKS)


def network_named(name):
    return Network(STATIONS, duration=0.25, **NETWORKS[name])


@pytest.fixture(scope="module")
def simulation(tmp_path_factory):
    """The run, its log, and the address of the access point on the link that the run's truth is about."""

    @cache
    def run(name):
        network = network_named(name)
        done, log = run_logged_network(tmp_path_factory.mktemp("run"), network, transmissions=True)
        return done, log, f"00:00:00:00:00:0{2 + network.sniffed_link if network.second_band else 1}"

    return run


def states(changes, times):
    table = changes.assign(time=np.floor(changes["time"] * 1e6 + 1e-3)).drop_duplicates(
        ["time", "address", "category"], keep="last"
    )
    table = table.pivot(index="time", columns=["address", "category"], values="competing")
    return table.ffill().reindex(times, method="ffill").fillna(0)


def exchanges_at_the_access_point(log, link):
    """The log's own rows, read here without wifiest. The access point's links are its first devices."""
    rows = pd.read_csv(log, skiprows=1, dtype=str).query("event in ('success', 'unanswered', 'collision')")
    ranges = rows["devices"].str.extractall(r"(\d+)-?(\d+)?").astype(float).ffill(axis=1)
    rows = rows[((ranges[0] <= link) & (link <= ranges[1])).groupby(level=0).any()]
    return rows.astype(dict.fromkeys(("time", "length", "airtime"), int))


def parts_of(exchanges):
    lists = ["senders", "receivers", "categories", "frames", "bytes"]
    parts = exchanges.assign(**{name: exchanges[name].str.split() for name in lists}).explode(lists)
    return parts.astype({"frames": int, "bytes": int})


@every_network
def test_each_device_and_category_competes_when_ns3_says_so(simulation, name):
    run, log, access_point = simulation(name)
    times = np.arange(1e6 * run.start, 1e6 * run.end, 5.0)
    theirs = states(pd.read_csv(run.devices), times)
    ours = states(wifiest.read_truth(log, observer=access_point, by="device"), times)
    assert theirs.mean().sum() > 0.3
    # A link that wins the channel after the other has taken its frames is seen to release it up to a slot late.
    share = 0.015 if network_named(name).second_band else 0.002
    assert ours.sub(theirs, fill_value=0).abs().mean().sum() < share * theirs.mean().sum()
    truth = wifiest.read_truth(log, observer=access_point)
    held = np.diff(truth["time"].clip(run.start)) @ truth["stations"][:-1]
    assert held / (run.end - run.start) == pytest.approx(run.competing, rel=share)


@every_network
def test_exchanges_hold_every_transmission_with_its_category_and_receiver(simulation, name):
    run, log, _ = simulation(name)
    network, sent = network_named(name), pd.read_csv(run.transmissions)
    exchanges = exchanges_at_the_access_point(log, network.sniffed_link)
    sent = sent[sent["start"] < exchanges["time"].max()]
    sent["time"] = exchanges["time"].to_numpy()[np.searchsorted(exchanges["time"], sent["start"])]
    begun = sent.groupby("time")["start"].min()
    assert begun.tolist() == (exchanges["time"] - exchanges["length"]).tolist()
    ends = sent["start"] + sent["duration"]
    on_air = (ends - np.maximum(sent["start"], ends.cummax().shift(fill_value=0))).clip(0)
    assert on_air.groupby(sent["time"]).sum().tolist() == exchanges["airtime"].tolist()

    parts, data = parts_of(exchanges), sent[~sent["kind"].str.contains("CTL|NULL")]
    assert parts[["frames", "bytes"]].sum().tolist() == data[["mpdus", "size"]].sum().tolist()
    # A node's first address is its device's; those of its links follow.
    addresses = 3 * data["sender"] + 2 + network.sniffed_link if network.second_band else data["sender"] + 1
    first = data.assign(senders=addresses.map("{:x}".format)).drop_duplicates(["time", "senders"])
    first = first[~first["mode"].str.endswith("downlink")]
    both = first.merge(parts.assign(senders=parts["senders"].str.lstrip("+")), on=["time", "senders"])
    assert len(both) == len(first)
    assert (both["receiver"].str.replace(":", "").str.lstrip("0") == both["receivers"]).all()
    marked = both[both["tid"] >= 0]
    assert (marked["tid"].map({0: "1", 1: "0", 5: "2", 6: "3"}) == marked["categories"]).all()
    assert (
        both["mode"].str.endswith("uplink").sum()
        == (parts["senders"].str.startswith("+") & (parts["frames"] > 0)).sum()
    )


@pytest.mark.parametrize("name", ["dcf", "categories"])
def test_the_log_and_the_capture_give_the_same_records(simulation, name):
    run, log, _ = simulation(name)
    fields = ["sender", "sequence", "category", "receiver", "mpdus", "own_aifsn", "own_cw_min", "own_cw_max"]
    logged, captured = (counts_of(source, start=run.start).exchanges for source in (log, run.pcap))
    logged, captured = (
        set(part[(part["outcome"] == x.DELIVERED) & (part["sequence"] >= 0)][fields].tolist())
        for part in (logged, captured)
    )
    assert len(logged) > 80
    assert len(logged & captured) > 0.95 * len(logged)


def test_stations_that_answer_a_trigger_do_not_collide(simulation):
    exchanges = exchanges_at_the_access_point(simulation("uplink ofdma")[1], 0)
    shared = exchanges[exchanges["senders"].str.match(r"1( \+\w+){2,}$")]
    assert len(shared) > 20
    assert set(shared["event"]) == {"success"}
    assert shared["notes"].str.contains("m").all()


@pytest.mark.parametrize("name", ["dcf", "uplink ofdma", "first link"])
def test_the_bytes_delivered_are_those_that_the_applications_received(simulation, name):
    run, log, access_point = simulation(name)
    links = [access_point, "00:00:00:00:00:03"] if name == "first link" else [access_point]
    stations = pd.concat(wifiest.analyse(log, observer=link).stations for link in links)
    delivered = stations.groupby("node")["delivered"].sum()[[1, 2, 3, 4]]
    received = np.array(run.flow_throughputs) * 1e6 / 8 * (run.end - run.start)
    # The run ends in the middle of an exchange.
    np.testing.assert_allclose(delivered * 1400 / (1400 + HEADERS), received, rtol=0, atol=2 * 1400)


@pytest.mark.parametrize("name", ["uplink ofdma", "first link"])
def test_the_plugin_leaves_the_simulation_unchanged(simulation, name, tmp_path):
    plain = run_network(tmp_path, network_named(name), transmissions=True)
    assert plain.transmissions.read_bytes() == simulation(name)[0].transmissions.read_bytes()


def mean_truth(log, observer, tmp_path, capture):
    wifiest.read_truth(log, observer=observer).to_csv(tmp_path / "alone.truth.csv", index=False)
    return wifiest.batch(shutil.copy(capture, tmp_path / "alone.pcap"), workers=1)["truth"][0]


@pytest.mark.parametrize(
    ("capture", "log"), [("run.pcap", "run.csv"), ("run-5-0.pcap", "run.log"), ("run-5-0-1.pcap", "run.log.csv")]
)
def test_a_capture_is_scored_against_its_own_link_in_the_log_beside_it(simulation, capture, log, tmp_path, cli):
    run, written, access_point = simulation("second link")
    capture, log = shutil.copy(run.pcap, tmp_path / capture), shutil.copy(written, tmp_path / log)
    wrong, right = (mean_truth(log, link, tmp_path, capture) for link in ("00:00:00:00:00:02", access_point))
    assert wifiest.batch(capture, workers=1)["truth"][0] == pytest.approx(right, rel=1e-6)
    assert right != pytest.approx(wrong, rel=1e-3)
    found, given = (
        pd.read_csv(io.StringIO(cli("compare", capture, "--method", "addresses", *truth).out))["mse"][0]
        for truth in ((), ("--truth", tmp_path / "alone.truth.csv"))
    )
    assert found == pytest.approx(given, rel=1e-6)


def test_a_log_is_its_own_truth_and_tells_its_throughput(simulation, tmp_path, cli):
    run, written, _ = simulation("dcf")
    log = shutil.copy(written, tmp_path / "run.csv")
    row = wifiest.batch(log, workers=1, start=run.start).iloc[0]
    assert row["throughput"] == pytest.approx(run.throughput * (1400 + HEADERS) / 1400, rel=0.01)
    assert wifiest.compare(log, seed=0, methods="ekf").truth.equals(wifiest.read_truth(log))
    outcome = cli("compare", shutil.copy(run.pcap, tmp_path / "other.pcap"))
    assert (outcome.status != 0, "Found no truth" in outcome.err) == (True, True)
