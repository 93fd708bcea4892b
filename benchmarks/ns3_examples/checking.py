"""What wifiest reads from one example's log and capture, beside what ns-3 itself counted."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import wifiest
from wifiest.analysis.truth import scored

_ANSWERS = ("CTL_ACK", "CTL_CTS", "CTL_BACKRESP")
_LAST_AGGREGATE = 64  # frames that may be on their way when the run ends


def check(folder: Path) -> dict[str, Any]:
    """wifiest's figures over all channels, each beside ns-3's. `faults` names those that differ for any station."""
    log, frames = folder / "log.csv", _frames(folder)
    theirs = pd.read_csv(folder / "counters.csv", index_col="address")
    counted = frames.groupby("address")[["retries", "failures", "collisions"]].sum()
    theirs = theirs.join(counted.reindex(theirs.index, fill_value=0))
    ours = _stations(log, pd.read_csv(log, skiprows=1, dtype=str)).reindex(theirs.index, fill_value=0)
    # The run may end in a station's turn, and with frames that are neither delivered nor given up.
    slack = {"bytes": 0, "retries": _LAST_AGGREGATE, "failures": 1, "collisions": 1}
    faults = [name for name in slack if ((ours[name] - theirs[name]).abs() > slack[name]).any()]
    row = {name: f"{ours[name].sum():.0f}/{theirs[name].sum()}" for name in slack}
    return row | _slots(log, frames, theirs) | _estimates(log, folder / "capture.pcap") | {"faults": " ".join(faults)}


def _frames(folder: Path) -> pd.DataFrame:
    """Each transmission with its `group` of those that overlap, and whether it is one of the failures or collisions."""
    frames = pd.read_csv(folder / "frames.csv").sort_values(["channel", "start"], kind="stable", ignore_index=True)
    is_answer = frames["type"].isin(_ANSWERS) & (frames["receiver"] != frames["address"]) | (frames["triggered"] == 1)
    on_air_until = frames.groupby("channel")["end"].cummax().groupby(frames["channel"]).shift(fill_value=0)
    frames["group"] = (frames["start"] >= on_air_until).cumsum()
    frames["owner"] = frames["receiver"].where(is_answer, frames["address"])
    frames["overlapped"] = frames.groupby("group")["owner"].transform("nunique") > 1
    frames = frames.sort_values("start", kind="stable")
    asking = frames[~is_answer.reindex(frames.index)].reset_index()
    timeouts = pd.read_csv(folder / "timeouts.csv", dtype={"time": int, "address": str})
    last = pd.merge_asof(timeouts, frames.reset_index(), left_on="time", right_on="start", by="address")
    failed = last.loc[last["triggered"] == 0, "index"]
    answers = frames[is_answer.reindex(frames.index)].astype({"owner": str})
    answered = pd.merge_asof(
        answers, asking[["start", "owner", "index"]].astype({"owner": str}), on="start", by="owner"
    )
    spoilt = frames.index.isin(answered.loc[answered["overlapped"], "index"]) | frames["overlapped"]
    is_broadcast = frames["receiver"].str[1].isin(list("13579bdf")) & frames["type"].str.contains("DATA|MGT_[^B]")
    failures = frames.index.isin(failed) | (is_broadcast & frames["overlapped"])
    return frames.assign(failures=failures, collisions=failures & spoilt)


def _slots(log: Path, frames: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, str]:
    """What the observer saw of its channel, beside all that happened there. They differ if it cannot hear everyone."""
    try:
        seen = wifiest.analyse(log)
    except wifiest.InputError:
        return {}
    observer = pd.read_csv(log, skiprows=1, nrows=1)["notes"].str.extract(r"channel=(\d+) frequency=(\d+)").iloc[0]
    own = frames[frames["channel"] == "/".join(observer)]
    heard = seen.stations.get("delivered", pd.Series()).sum()
    return {
        "bytes seen": f"{heard}/{theirs['bodies'][own['address'].unique()].sum()}",
        "collided slots": f"{seen.inspection.collisions}/{own.loc[own['collisions'], 'group'].nunique()}",
    }


def _stations(log: Path, rows: pd.DataFrame) -> pd.DataFrame:
    logged = rows.loc[(rows["event"] == "device") & rows["devices"].notna(), "notes"]
    devices = logged.str.extract(r"address=(?P<address>\S+) .* (?P<channel>channel=.*)")
    tables = []
    for address in devices.drop_duplicates("channel")["address"]:
        try:
            measures = wifiest.measure(log, observer=address, packets=True)
        except wifiest.InputError:  # nobody sent on this channel
            continue
        packets, stations = measures.packets, measures.stations.set_index("address")
        assert packets is not None
        by_sender = packets["address"].astype(str)
        columns = {
            "bytes": packets["bytes"].where(packets["fate"] == "delivered", 0).groupby(by_sender).sum(),
            "retries": (packets["attempts"] - 1).clip(lower=0).groupby(by_sender).sum(),
            "failures": stations["collisions"] + stations["errors"],
            "collisions": stations["collisions"],
        }
        tables.append(pd.DataFrame(columns).astype(float).fillna(0))
    return pd.concat(tables).groupby(level=0).sum()


def _estimates(log: Path, capture: Path) -> dict[str, float]:
    """The mean counts on the channel of the first device."""
    row = {}
    for name, source in (("capture", capture), ("log", log)):
        try:
            _, row[name], row["truth"] = scored(wifiest.estimate(source), log)
        except wifiest.InputError:
            row[name] = np.nan
    return row
