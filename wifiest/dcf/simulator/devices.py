"""The devices of a run: the stations in the order of their groups, and then each cell's receiver."""

from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from wifiest.dcf.simulator.applications import Probes
from wifiest.dcf.simulator.engine.state import SECOND, SEQUENCE_NUMBERS
from wifiest.dcf.simulator.equipment import AccessPoint
from wifiest.dcf.simulator.fields import MAX_ZONES, as_tuple
from wifiest.dcf.simulator.loads import Load
from wifiest.dcf.simulator.scenario import Scenario

_STATION, _RECEIVER, NEIGHBOUR = range(3)  # the fourth byte of a plain address
_USUAL_TIDS, _OTHER_TIDS = (1, 0, 5, 6), (2, 3, 4, 7)  # from background to voice
_UPTIME_APART = 1000  # beacon intervals between the clocks of plain access points
_LONGEST_UPTIME = 10**7  # beacon intervals: twelve days of the usual ones
_MOST_SCANS = 1024  # addresses of a scanning phone, after which it repeats them
_PRIVATE = 0x02  # in an address's first byte
_SSID_LETTERS = list("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_ ")


@dataclass
class Device:
    group: Load | None  # None for a receiver
    cell: int  # from 0
    zones: set[int]
    power: float  # dBm
    qos: bool
    address: bytes
    access_point: AccessPoint | None = None
    ssid: str = ""
    channel: int = 0  # among those of a hopping sniffer
    first_beacon: int = 0  # ns: when its first beacon of the run is due
    uptime: int = 0  # the beacon intervals that its clock has counted by then
    far: bool = False
    signal: float = 0.0  # dBm at the sniffer
    more_addresses: list[bytes] = field(default_factory=list)  # of its further networks, or of its later scans
    more_ssids: list[str] = field(default_factory=list)
    # The habits in which real devices differ.
    tids: tuple[int, ...] = _USUAL_TIDS
    first_number: int = 0
    numbers_early: bool = True  # frames are numbered as they are queued, so that those that expire leave a gap
    reports_queue: bool = False
    beacon_backoff: bool = False
    extra_elements: int = 0  # bytes in its beacons

    @property
    def numbering(self) -> str:
        owner = self.group or self.access_point
        return owner.numbering if owner else "shared"

    @property
    def addresses(self) -> list[bytes]:
        return [self.address, *self.more_addresses]

    @property
    def networks(self) -> int:
        """How many it serves."""
        return self.access_point.networks if self.access_point else 0

    @property
    def network(self) -> int:
        """Which of its access point's networks a station belongs to, from 0."""
        return self.group.network - 1 if self.group else 0

    @property
    def dtim(self) -> int | None:
        return self.access_point.dtim if self.access_point else None


def beacon_period(access_point: AccessPoint) -> int:
    """In ns of the run's clock."""
    return round(access_point.beacon_interval * SECOND / (1 + 1e-6 * access_point.drift))


def beacon_stagger(access_point: AccessPoint) -> int:
    """The ns from the beacon of one of its networks to that of the next. The least keeps them in order."""
    return beacon_period(access_point) // access_point.networks if access_point.staggered else 1


def first_stations(scenario: Scenario) -> list[int]:
    """The index of the first station that carries each group's traffic, and then the number of stations."""
    own = [0, *accumulate(0 if group.shares else group.size for group in scenario.groups)]
    return [*(own[group.shares - 1 if group.shares else at] for at, group in enumerate(scenario.groups)), own[-1]]


def plain_address(role: int, number: int) -> bytes:
    return bytes([2, 0, 0, role]) + number.to_bytes(2)


def random_address(random: np.random.Generator) -> bytes:
    """A maker's address, or a private one."""
    address = random.bytes(6)
    return bytes([address[0] & 0xFE]) + address[1:]


def random_ssid(random: np.random.Generator) -> str:
    return "".join(random.choice(_SSID_LETTERS, random.integers(3, 20))).strip()


def list_devices(scenario: Scenario, for_power: np.random.Generator) -> list[Device]:
    for_habits, for_air, for_places, for_names = for_power.spawn(4)
    devices: list[Device] = []
    for group in (group for group in scenario.groups if not group.shares):
        zones = as_tuple(group.zone)
        cell = zones[0] if scenario.separate_receivers else group.cell - 1
        qos = scenario._has_qos and not group.legacy and not isinstance(group, Probes)
        for power in group.power - group.power_spread * for_power.random(group.size):
            devices.append(Device(group, cell, set(zones), power, qos, plain_address(_STATION, len(devices) + 1)))
    cells = max(len(scenario._cells), 1 + max((device.cell for device in devices), default=0))
    devices += [_receiver(scenario, cell, devices) for cell in range(cells)]
    if scenario.varied:
        for device in devices:
            _vary(device, for_habits)
            device.uptime = int(for_air.integers(1, _LONGEST_UPTIME))
    for device in devices:
        _place(scenario, device, for_places)
        if device.access_point:
            _name_networks(device, for_names, varied=scenario.varied)
        elif isinstance(device.group, Probes) and device.group.random_address:
            _name_scans(device, min(int(2 * scenario.seconds / device.group.interval) + 2, _MOST_SCANS), for_names)
    return devices


def _place(scenario: Scenario, device: Device, random: np.random.Generator) -> None:
    """Far cells have zones of their own, beyond those that a near device can name."""
    device.signal = device.power
    if not (scenario._cells and (cell := scenario._cells[device.cell]).far):
        return
    device.far = True
    device.zones = {2 * MAX_ZONES + device.cell if cell.zone is None else MAX_ZONES + as_tuple(cell.zone)[0]}
    if device.group:
        device.signal = cell.power + cell.client_spread * random.uniform(-1, 1)


def _name_networks(device: Device, random: np.random.Generator, *, varied: bool) -> None:
    """Makers count on in the last byte of the address, or make it private and count in the first."""
    in_last_byte = varied and random.random() < 0.6
    first, middle, last = device.address[0], device.address[1:5], device.address[5]
    for network in range(1, device.networks):
        if in_last_byte:
            device.more_addresses.append(bytes([first, *middle, (last + network) % 256]))
        else:
            device.more_addresses.append(bytes([(first | _PRIVATE) ^ network << 2, *middle, last]))
        device.more_ssids.append(random_ssid(random) if varied else f"{device.ssid[:7]}-{network + 1}")


def _name_scans(device: Device, count: int, random: np.random.Generator) -> None:
    addresses = [random_address(random) for _ in range(count)]
    device.address, *device.more_addresses = (bytes([address[0] | _PRIVATE]) + address[1:] for address in addresses)


def _receiver(scenario: Scenario, cell: int, stations: list[Device]) -> Device:
    access_point = scenario._cells[cell] if scenario._cells else None
    settings = access_point or AccessPoint()
    members = [station for station in stations if station.cell == cell and not isinstance(station.group, Probes)]
    zones = set(() if settings.zone is None else as_tuple(settings.zone)).union(*(member.zones for member in members))
    ssid = f"cell-{cell + 1}" if settings.ssid is None else settings.ssid
    address = plain_address(_RECEIVER, cell)
    uptime = _UPTIME_APART * (1 + cell)
    return Device(
        None, cell, zones or {0}, settings.power, scenario._has_qos, address, access_point, ssid, uptime=uptime
    )


def _vary(device: Device, random: np.random.Generator) -> None:
    device.address = random_address(random)
    device.tids = tuple(np.where(random.random(4) < 0.2, _OTHER_TIDS, _USUAL_TIDS).tolist())
    device.first_number = int(random.integers(SEQUENCE_NUMBERS)) if random.random() < 0.8 else 0
    device.numbers_early, device.reports_queue, device.beacon_backoff = random.random(3) < (0.4, 0.25, 0.4)
    if device.access_point:
        device.extra_elements = int(random.integers(250))
        device.ssid = random_ssid(random) if device.access_point.ssid is None else device.ssid
