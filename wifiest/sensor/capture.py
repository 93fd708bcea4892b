"""From the datagrams of a capture to one reading for each packet that the sensor sent."""

import ipaddress
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from wifiest._support.checks import check_count
from wifiest._support.errors import InputError, SettingError, warn
from wifiest._support.records import Records
from wifiest._support.stream import ByteStream
from wifiest.readers.frames import Bytes, ReadLog
from wifiest.readers.pcap import read_packets
from wifiest.sensor.datagrams import LINKS, find_datagrams

_TYPE = re.compile(r"u?int8|(?:u?int(?:16|32|64)|float(?:16|32|64))(be|le)")
_TEXT_NUMBER = re.compile(rb"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)")
_RETRY_SPAN = 2_000_000_000  # ns; after that, the same sequence number and content make a new packet
_SENDER = ["sender_0", "sender_1", "sender_2", "sender_3"]


@dataclass
class _Contents:
    """What the capture holds besides the readings."""

    log: ReadLog = field(default_factory=ReadLog)
    ports: Counter[int] = field(default_factory=Counter)
    links: set[int] = field(default_factory=set)
    encrypted: int = 0

    def __str__(self) -> str:
        busiest = ", ".join(f"{port} ({count:,})" for port, count in self.ports.most_common(5))
        findings = [f"Its UDP ports, with their datagrams: {busiest}." if busiest else "It holds no readable UDP."]
        if self.encrypted:
            findings.append(f"{self.encrypted:,} frames are encrypted: decrypt them, or capture at the receiver.")
        if foreign := self.links.difference(LINKS):
            findings.append(f"Link type {min(foreign)} is not read: capture on Ethernet, 802.11 or `any`.")
        return " ".join(findings)


def capture_readings(
    stream: ByteStream, *, port: int | None, offset: int, value_type: str | None, sender: str | None
) -> pd.DataFrame:
    check_count("The offset", offset, 0, 65535)
    dtype = _dtype(value_type or "text")
    wanted_sender = None if sender is None else _address(sender)
    contents, parts = _Contents(), []
    for data, packets in read_packets(stream, contents.log):
        found, encrypted = find_datagrams(data, packets)
        contents.encrypted += encrypted
        contents.links.update(np.unique(packets["link"]).tolist())
        contents.ports.update(found["port"].tolist())
        if len(found := found[found["port"] == port]):
            parts.append(_table(data, found, offset, dtype))
    if port is None or value_type is None:
        raise SettingError(
            f"{stream.name} is a capture, so give the sensor's --port and the value's --type. {contents}"
        )
    if not parts:
        raise InputError(f"{stream.name} holds no UDP datagram for port {port}. {contents}")
    if contents.log.cut_off or contents.log.damaged:
        warn(f"{stream.name} is cut off or damaged. The readings in its sound packets are used.")
    table = _once_each(_from_sender(pd.concat(parts, ignore_index=True), wanted_sender, stream.name))
    table = _with_values(table, offset, value_type, stream.name)
    if table["interface"].nunique() > 1:
        warn(f"The readings come from several interfaces of {stream.name}. A packet that crossed two counts twice.")
    return pd.DataFrame({"time": table["time"].to_numpy() / 1e9, "value": table["value"].to_numpy()})


def _dtype(name: str) -> np.dtype | None:
    name = name.strip().lower()
    if name == "text":
        return None
    if not (match := _TYPE.fullmatch(name)):
        raise SettingError(
            f"There is no value type {name!r}. Choose text, int8 or uint8, or a kind, size and byte order such as "
            "int16be, uint32le, float32be or float64le."
        )
    return np.dtype(name.removesuffix(match[1] or "")).newbyteorder("<" if match[1] == "le" else ">")


def _table(data: Bytes, found: Records, offset: int, dtype: np.dtype | None) -> pd.DataFrame:
    needed = offset + (1 if dtype is None else dtype.itemsize)
    values, whole = np.full(len(found), np.nan), found["captured"] >= needed
    if dtype is None:
        places = found[["payload", "captured", "length"]][whole].tolist()
        values[whole] = [_text_value(data[at + offset : at + held].tobytes(), held < size) for at, held, size in places]
    else:
        with np.errstate(invalid="ignore"):
            values[whole] = data[found["payload"][whole, None] + np.arange(offset, needed)].view(dtype)[:, 0]
    columns = {name: found[name] for name in ("time", "length", "interface", "identity", "may_repeat", "outbound")}
    senders = dict(zip(_SENDER, found["sender"].T, strict=True))
    return pd.DataFrame(columns | senders | {"value": values, "has_room": found["length"] >= needed})


def _text_value(text: bytes, cut_short: bool) -> float:
    match = _TEXT_NUMBER.match(text)
    may_go_on = match and cut_short and len(text) - match.end() < 3
    return float(match[1]) if match and not may_go_on else np.nan


def _address(text: str) -> str:
    try:
        address = ipaddress.ip_address(text.strip())
    except ValueError:
        raise SettingError(f"The sender must be an IP address such as 10.0.0.7, not {text!r}.") from None
    return str(getattr(address, "ipv4_mapped", None) or address)


def _from_sender(table: pd.DataFrame, wanted: str | None, name: str) -> pd.DataFrame:
    groups = table.groupby(_SENDER)
    addresses = [
        _address(str(ipaddress.IPv6Address(np.array(words, ">u4").tobytes()))) for words in groups.size().index
    ]
    listed = ", ".join(addresses[:5]) + (", ..." if len(addresses) > 5 else "")
    if wanted is None:
        if len(addresses) > 1:
            warn(
                f"{len(addresses)} senders ({listed}) are read as one sensor. If they are not, pick one with --sender."
            )
        return table
    if wanted not in addresses:
        raise InputError(f"{name} holds nothing from {wanted} for this port. Choose from {listed}.")
    return table[groups.ngroup() == addresses.index(wanted)]


def _once_each(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the first leg of packets that were seen on two, and then each frame's retransmissions."""
    seen_again = table["outbound"] & ~table.groupby(_SENDER)["outbound"].transform("all")
    table = table[~seen_again]
    return table[~(table["may_repeat"] & (table.groupby("identity")["time"].diff().abs() < _RETRY_SPAN))]


def _with_values(table: pd.DataFrame, offset: int, value_type: str, name: str) -> pd.DataFrame:
    value = f"{value_type} at offset {offset}"
    if not table["has_room"].any():
        raise InputError(
            f"{name}: the payloads have at most {table['length'].max()} bytes, too few for {value}. Check both."
        )
    if short := (~table["has_room"]).sum():
        warn(f"{short:,} of {len(table):,} datagrams are too short for {value}, and are left out.")
    table = table[table["has_room"]]
    if not np.isfinite(table["value"]).any():
        raise InputError(f"{name}: no payload holds a readable {value}. Check both, and the capture's snap length.")
    return table.assign(value=table["value"].where(np.isfinite(table["value"])))
