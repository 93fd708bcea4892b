"""The devices that the ns-3 plugin's log names, and which of them to follow."""

import re
from dataclasses import dataclass

from wifiest._support.errors import InputError
from wifiest.readers.frames import address_text, parse_address
from wifiest.readers.radiotap import SIX_GHZ, channel_frequency
from wifiest.slots.options import TraceOptions

_ROW = re.compile(
    rb"(?P<time>\d{1,18}),device,(?P<number>\d{1,9})?,+node=(?P<node>\d{1,9}) interface=(?P<interface>\d{1,9})"
    rb" address=(?P<address>(?:[0-9a-f]{2}:){5}[0-9a-f]{2})"
    rb"(?: link=\d+ channel=(?P<channel>\d{1,9}) frequency=(?P<frequency>\d{1,9}))?"
)
_SHOWN_NODES = 8


@dataclass(frozen=True)
class Device:
    """One link of a Wi-Fi device. Version 1 of the log has no channels and frequencies."""

    time: int  # ns at which it was named
    number: int | None  # in the column `devices`, if what it sees is logged
    node: int
    interface: int
    address: int
    channel: int | None  # the ID of its ns3::Channel
    frequency: int | None  # MHz

    @staticmethod
    def of_row(row: bytes) -> "Device | None":
        if not (found := _ROW.match(row)):
            return None
        texts = found.groupdict()
        address = parse_address(texts.pop("address").decode(), "address")
        return Device(address=address, **{name: text and int(text) for name, text in texts.items()})  # type: ignore[arg-type]


@dataclass(frozen=True)
class Origin:
    """Where a trace was recorded, as far as its name and its frames tell."""

    node: int | None = None
    interface: int | None = None
    frequency: int | None = None


def observer_among(devices: list[Device], options: TraceOptions, name: str) -> Device:
    """The logged device that the options name, or else the first."""
    logged = [device for device in devices if device.number is not None]
    if not logged:
        raise InputError(f"{name}, line 3: the log names no device. Give the file as the plugin wrote it.")
    if not (tuned := _on_channel(options, logged)):
        frequencies = ", ".join(map(str, sorted({device.frequency for device in logged if device.frequency})))
        remedy = f"It has {frequencies} MHz" if frequencies else "It names no channels, so choose by observer"
        raise InputError(f"{name} logs no device on channel {options.channel}. {remedy}.")
    logged = tuned
    chosen = _named_by(options, logged)
    if not chosen:
        nodes = list(dict.fromkeys(str(device.node) for device in logged))
        listed = ", ".join(nodes if len(nodes) <= _SHOWN_NODES else [*nodes[: _SHOWN_NODES - 1], "...", nodes[-1]])
        raise InputError(f"{name} does not cover the observer {options.observer}. Choose a node from {listed}.")
    if options.observer is not None and len({device.address for device in chosen}) > 1:
        addresses = " or ".join(address_text(device.address) for device in chosen[:_SHOWN_NODES])
        raise InputError(
            f"Node {chosen[0].node} has several devices or links in {name}. Give {addresses} as the observer."
        )
    return chosen[0]


def witness_among(devices: list[Device], options: TraceOptions, name: str, origin: Origin) -> Device:
    """A logged device on the channel of the observer or of the origin. All on one channel have the same truth."""
    candidates = _named_by(options, _on_channel(options, devices))
    if not candidates or (len(candidates) > 1 and origin == Origin()):
        return observer_among(devices, options, name)

    def distance(device: Device) -> tuple[bool, bool, int, bool]:
        detuning = abs(device.frequency - origin.frequency) if device.frequency and origin.frequency else 0
        elsewhere = device.node != origin.node
        return elsewhere, elsewhere or device.interface != origin.interface, detuning, device.number is None

    nearest = min(candidates, key=distance)
    alike = (other for other in devices if (other.channel, other.frequency) == (nearest.channel, nearest.frequency))
    for witness in (nearest, *alike):
        if witness.number is not None:
            return witness
    raise InputError(f"{name} logs no device on the channel of node {nearest.node}. Give that device to EnableLog.")


def _on_channel(options: TraceOptions, devices: list[Device]) -> list[Device]:
    """A channel's number may be that of several bands, of which the lowest that the log has is taken."""
    if options.channel is None:
        return devices
    for frequency in (channel_frequency(options.channel), SIX_GHZ + 5 * options.channel):
        if tuned := [device for device in devices if device.frequency == frequency]:
            return tuned
    return []


def _named_by(options: TraceOptions, devices: list[Device]) -> list[Device]:
    node, address = options.observer_identity
    return [
        device for device in devices if options.observer is None or node == device.node or address == device.address
    ]
