"""Runs a `Network` in ns-3.44: writes the plan that network.cc follows, and sums up what comes back."""

import json
import math
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

import numpy as np

from scenes.peers.build import build
from scenes.peers.network import CATEGORIES, LEGACY_STANDARDS, Station
from scenes.peers.ns3 import fixed_modes
from scenes.peers.outcome import run_program

SOURCES = [Path(__file__).with_name(name) for name in ("network.cc", "network-traffic.h", "network-truth.h")]
MODULES = ("wifi", "internet", "traffic-control", "spectrum", "propagation", "mobility", "network", "core")
START = 1.0  # s in which the stations associate

_TYPE_OF_SERVICE = dict(zip(CATEGORIES, (0x20, 0x00, 0xA0, 0xC0), strict=True))
_USUAL_RATE = {"web": 2, "udp": 4, "on-off": 4, "voice": 0.064, "video": 3, "broadcast": 0.1}  # Mb/s
_LOSS_AT_1_M = {2.4: 40.05, 5: 46.68, 6: 47.9}  # dB, in free space
_SEGMENT = 1448  # bytes: what fits an Ethernet frame beside TCP's time stamps
_VOICE_PAYLOAD = 160  # bytes: 20 ms of G.711
_PICTURE_INTERVAL = 1 / 30  # s
_ENDLESS = 10**12  # bytes


@dataclass(frozen=True)
class NetworkRun:
    """Traffic runs from `start` to `end` on the files' clock, and the means are over that time."""

    start: float
    end: float
    throughput: float  # Mb/s of payload that reached the applications
    flow_throughputs: list[float]
    competing: float  # mean number of devices, access points included
    busy: float  # share of time with a transmission on the air
    cpu_seconds: float
    description: Path  # JSON: simulator, start, end, kinds and network
    truth: Path  # time,stations
    devices: Path  # time,address,category,competing
    busy_shares: Path  # time,busy
    pcap: Path | None
    trace: Path | None
    transmissions: Path | None  # start,duration (both ns),size,sender (node),kind,mpdus,mode,receiver,tid


@cache
def network_program():
    return build(SOURCES, "pypi", MODULES, ["-O1"])


def run_network(
    folder, network, *, name="ns3", pcap=True, snap=160, trace=False, transmissions=False, timeout=None, program=None
):
    """Run the network, and write NAME.pcap, .truth.csv, .devices.csv, .busy.csv and .json into `folder`.

    A device competes from when one of its queues asks for the channel until it releases it. Beacons do not count.
    trace: the sniffer also writes NAME.tr. transmissions: NAME.transmissions.csv lists every PPDU.
    Raises RuntimeError if ns-3 aborts, and subprocess.TimeoutExpired after `timeout` seconds.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    end = START + network.duration
    settings = {"name": name, "start": START, "end": end, "transmissions": int(transmissions)}
    settings |= {"pcap": f"{name}.pcap"} if pcap else {}
    settings |= {"trace": f"{name}.tr"} if trace else {}
    plan = "".join(" ".join(map(str, line)) + "\n" for line in _plan(network, settings, snap))
    printed, cpu_seconds = run_program(
        [program or network_program(), "/dev/stdin"], input=plan, cwd=folder, timeout=timeout
    )
    if pcap and network.second_band:
        _keep_sniffed_link(folder, name, network.sniffed_link)
    description, truth, devices, busy = (
        folder / f"{name}.{ending}" for ending in ("json", "truth.csv", "devices.csv", "busy.csv")
    )
    facts = {"simulator": "ns-3.44", "start": START, "end": end, "kinds": network.kinds, "network": asdict(network)}
    description.write_text(json.dumps(facts) + "\n")
    throughputs = [8e-6 * int(delivered) / network.duration for delivered in printed.split()]
    return NetworkRun(
        START,
        end,
        sum(throughputs),
        throughputs,
        _mean(truth, end),
        _mean(busy, end),
        cpu_seconds,
        description,
        truth,
        devices,
        busy,
        folder / f"{name}.pcap" if pcap else None,
        folder / f"{name}.tr" if trace else None,
        folder / f"{name}.transmissions.csv" if transmissions else None,
    )


def _mean(steps, end):
    times, values = np.loadtxt(steps, delimiter=",", skiprows=1, ndmin=2).T
    return float(values @ np.diff(np.clip([*times, end], START, end)) / (end - START))


def _keep_sniffed_link(folder, name, link):
    for index, capture in enumerate(sorted(folder.glob(f"{name}-[01].pcap"))):
        if index == link:
            capture.replace(folder / f"{name}.pcap")
        else:
            capture.unlink()


def _plan(network, settings, snap):
    nodes = len(network.cells) + len(network.stations)
    settings = settings | {
        "seed": network.seed,
        "spectrum": int(network.ofdma or network.second_band is not None),
        "ofdma": int(network.ofdma),
        "reuse": int(network.spatial_reuse is not None),
        "queueDisc": int(network.queue_disc),
        "sniffer": {"ap": 0, "monitor": nodes}[network.sniffer],
        "link": network.sniffed_link,
    }
    yield from (("set", *setting) for setting in settings.items())
    yield from (("default", f"ns3::{name}", value) for name, value in _defaults(network, snap).items())
    for band, width in ((network.first_band, network.width), (network.second_band, 20)):
        if band:
            width = 22 if network.standard == "b" else width
            yield "link", f"{{0,{width},BAND_{band:g}GHZ,0}}".replace(".", "_"), _LOSS_AT_1_M[band]
    hub, member = ("Adhoc", "Adhoc") if network.ad_hoc else ("Ap", "Sta")
    yield from (_radio(network, hub, Station(cell.x, cell.y, index)) for index, cell in enumerate(network.cells))
    yield from (_radio(network, member, station) for station in network.stations)
    if network.sniffer == "monitor":
        yield _radio(network, "Sta", Station(network.cells[0].x, network.cells[0].y, cell=-1))  # finds no cell to join
    yield from (_flow(network, flow) for flow in network.flows)


def _defaults(network, snap):
    defaults = {
        "PcapFileWrapper::CaptureSize": snap,
        "WifiMacQueue::MaxSize": f"{network.queue}p",
        "WifiMacQueue::MaxDelay": f"{network.lifetime}s",
        "WifiMac::BE_MaxAmpduSize": network.ampdu,
        "WifiMac::VI_MaxAmpduSize": network.ampdu,
        "WifiMac::BE_MaxAmsduSize": network.amsdu,
        "StaWifiMac::MaxMissedBeacons": 10**6,  # ns-3 often aborts when a station with queued frames leaves
        "StaWifiMac::AssocRequestTimeout": "0.2s",
        "HtConfiguration::ShortGuardIntervalSupported": int(network.guard == 400),
        "HeConfiguration::GuardInterval": f"{max(network.guard, 800)}ns",
        "TcpL4Protocol::SocketType": f"ns3::Tcp{network.tcp}",
        "TcpSocket::SegmentSize": _SEGMENT,
        "TcpSocket::SndBufSize": network.tcp_window,
        "TcpSocket::RcvBufSize": network.tcp_window,
        "TcpSocket::ConnTimeout": "1s",
        "MultiUserScheduler::AccessReqInterval": f"{network.trigger_interval}s",
        "RrMultiUserScheduler::EnableUlOfdma": int(network.uplink_ofdma),
        "RrMultiUserScheduler::EnableBsrp": int(network.uplink_ofdma),
    }
    if network.ofdma:
        defaults["WifiDefaultAckManager::DlMuAckSequenceType"] = "DL_MU_AGGREGATE_TF"
    if network.spatial_reuse is not None:
        defaults["ObssPdAlgorithm::ObssPdLevel"] = network.spatial_reuse
    if network.rts_threshold is not None:
        defaults["WifiRemoteStationManager::RtsCtsThreshold"] = network.rts_threshold
    return defaults | {name.removeprefix("ns3::"): value for name, value in network.defaults.items()}


def _radio(network, role, station):
    band = network.first_band
    standard = ("g" if band == 2.4 else "a") if station.legacy else network.standard
    old = standard in LEGACY_STANDARDS
    streams = 1 if old else network.streams
    rate = network.rate if station.rate is None and not station.legacy else station.rate
    data, control = fixed_modes(standard, rate, None, 7 if rate is None else int(rate), streams)
    if band == 2.4 and not old:
        control = f"Erp{control}"
    manager = {
        "constant": "ConstantRate",
        "minstrel": "Minstrel" if old else "MinstrelHt",
        "thompson": "ThompsonSampling",
    }.get(network.manager, network.manager.title())
    qos = not station.legacy and (network.qos or not old)
    classes = f"ns3::{role}WifiMac", standard, f"ns3::{manager}WifiManager"
    return "radio", *classes, data, control, station.cell, station.group, streams, int(qos), station.x, station.y


def _flow(network, flow):
    ends = len(network.cells) + flow.station, network.stations[flow.station].cell
    tcp = flow.kind in ("tcp", "web")
    payload = _SEGMENT if tcp else _VOICE_PAYLOAD if flow.kind == "voice" else flow.payload
    bytes_per_second = 1e6 / 8 * (flow.rate or (math.inf if flow.kind == "tcp" else _USUAL_RATE[flow.kind]))
    burst, spread = {
        "tcp": (_SEGMENT if flow.rate else _ENDLESS, 0),
        "web": (flow.burst, 1),
        "video": (bytes_per_second * _PICTURE_INTERVAL, 0.5),
    }.get(flow.kind, (payload, 0))
    return (
        "flow",
        *{"up": ends, "down": ends[::-1]}[flow.direction],
        int(tcp),
        int(flow.kind == "broadcast"),
        _TYPE_OF_SERVICE[flow.category],
        START + flow.start,
        START + (network.duration if flow.stop is None else flow.stop),
        payload,
        burst,
        spread,
        burst / bytes_per_second,
        int(flow.poisson or flow.kind == "web"),
        flow.on,
        flow.off if flow.kind == "on-off" else 0,
    )
