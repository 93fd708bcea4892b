"""Builds scene.cc once, and runs it."""

from functools import cache
from pathlib import Path

from scenes.peers.build import build
from scenes.peers.outcome import PeerRun, as_list, run_program

_SOURCE = Path(__file__).with_name("scene.cc")
_MODULES = ("wifi", "mobility", "network", "core")
_PREPARATION_SECONDS = 0.5


def run_ns3(
    folder,
    *,
    standard="a",
    counts=5,
    step=1.0,
    seed=1,
    rate=None,
    control_rate=None,
    mcs=7,
    streams=1,
    width=20,
    guard=800,
    rts=False,
    aggregate=1,
    block_ack_requests=True,
    payload=1000,
    cw_min=None,
    infrastructure=False,
    warm_up=False,
    spread=0,
    light=0,
    pcap=None,
    trace=None,
    at_receiver=False,
    per_node=False,
    snap=96,
    transmissions=False,
    release="system",
):
    """Run each of `counts` saturated stations for `step` seconds, and write the files into `folder`.

    standard: b, a, g or p with `rate` in Mb/s; n, ac or ax with `mcs` (for each stream), `width` and `guard` in ns.
    payload: bytes, or (smallest, largest). aggregate: the most frames in an A-MPDU.
    infrastructure: the receiver is an access point, and traffic starts after half a second of association.
    warm_up: traffic starts half a second later, once each station has its block-ack agreement.
    spread: stations stand 1 to so many metres away. light: more stations, with 4 short frames a second each.
    pcap: "radiotap" or "bare". trace: "all" nodes or "monitor". at_receiver: record there, not at the monitor.
    per_node: every node also writes nodes/ns3-NODE-0.pcap and .tr.
    release: "system" for the distribution's libns3-dev, or "pypi" for the wheel `ns3`.
    """
    folder, counts, sizes = Path(folder), as_list(counts), as_list(payload)
    folder.mkdir(parents=True, exist_ok=True)
    start = _PREPARATION_SECONDS * (infrastructure + warm_up)
    files = {
        "truth": folder / "ns3.truth.csv",
        "pcap": folder / "ns3.pcap" if pcap else None,
        "trace": folder / "ns3.tr" if trace else None,
        "transmissions": folder / "ns3.transmissions.csv" if transmissions else None,
    }
    if per_node:
        (folder / "nodes").mkdir(exist_ok=True)
    data_mode, control_mode = fixed_modes(standard, rate, control_rate, mcs, streams)
    options = {
        "standard": standard,
        "dataMode": data_mode,
        "controlMode": control_mode,
        "seed": seed,
        "counts": ",".join(map(str, counts)),
        "start": start,
        "step": step,
        "light": light,
        "spread": spread,
        "width": width,
        "guard": guard,
        "streams": streams,
        "cwMin": cw_min,
        "rts": int(rts),
        "aggregate": aggregate,
        "blockAckRequests": int(block_ack_requests),
        "infrastructure": int(infrastructure),
        "payloadLow": sizes[0],
        "payloadHigh": sizes[-1],
        "snap": snap,
        "atReceiver": int(at_receiver),
        "radiotap": int(pcap != "bare"),
        "traceAll": int(trace == "all"),
        "warmUp": int(warm_up),
        "perNode": folder / "nodes" / "ns3" if per_node else None,
        **files,
    }
    flags = [f"--{name}={value}" for name, value in options.items() if value is not None]
    printed, cpu_seconds = run_program([scene_program(release), *flags])
    received, attempts, answers = map(int, printed.split())
    seconds = step * len(counts)
    unanswered = 1 - answers / max(attempts, 1)
    return PeerRun(start, start + seconds, 8e-6 * received / seconds, unanswered, attempts, cpu_seconds, **files)


def fixed_modes(standard, rate, control_rate, mcs, streams):
    if standard == "b":
        rate = rate or 11
        return [f"DsssRate{value:g}Mbps".replace(".", "_") for value in (rate, control_rate or min(rate, 2))]
    if standard == "p":
        return [f"OfdmRate{value:g}MbpsBW10MHz".replace(".", "_") for value in (rate or 6, control_rate or 3)]
    family = "ErpOfdmRate" if standard == "g" else "OfdmRate"
    if standard in ("a", "g"):
        rate = rate or 54
        data, usual = f"{family}{rate:g}Mbps", max(basic for basic in (6, 12, 24) if basic <= rate)
    else:
        prefix = {"n": "Ht", "ac": "Vht", "ax": "He", "be": "Eht"}[standard]
        data = f"{prefix}Mcs{mcs + 8 * (streams - 1) * (standard == 'n')}"
        usual = (6, 12, 12, 24)[min(mcs, 3)]
    return data, f"{family}{control_rate or usual:g}Mbps"


@cache
def scene_program(release="system"):
    return build([_SOURCE], release, _MODULES)
