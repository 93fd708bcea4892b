"""Draws what real devices do when nobody is testing them: a little traffic, and much housekeeping."""

from dataclasses import replace
from typing import Any

from wifiest.dcf.simulator.applications import Periodic, Probes, Tcp, Video, Voice, Web
from wifiest.dcf.simulator.draws import Fields, Sampler, short
from wifiest.dcf.simulator.equipment import AccessPoint
from wifiest.dcf.simulator.fields import USUAL_DRIFT
from wifiest.dcf.simulator.housekeeping import LONGEST_NAV, Nulls, Reservations, Soundings
from wifiest.dcf.simulator.loads import Load, Poisson
from wifiest.dcf.simulator.rates import basic_rate, ladder, sensitivity, speed, top_rate
from wifiest.dcf.simulator.scenario import Scenario

_USES = {"idle": 5, "chatter": 5, "gadget": 1.5, "web": 3, "stream": 1, "call": 0.4, "download": 0.25}
_NUMBERINGS = {"shared": 3, "apart": 2, "zero": 1}


def draw_access_point(draw: Sampler, scenario: Scenario, **fields: Any) -> AccessPoint:
    """As simulators have them half of the time, and else with the habits of real ones."""
    usual: Fields = {
        "power": draw.uniform(-65, -25),
        "beacon_interval": draw.pick({0.1024: 9, 0.2048: 1, 0.3072: 0.3}),
        "bss_load": draw.chance(0.4),
        "scheduler": draw.pick({"fifo": 1, "round-robin": 1}),
        "priority": draw.chance(0.35),
        "encrypted": draw.chance(0.6),
    }
    if fields.get("far") or draw.chance(0.5):
        networks = draw.pick({1: 7, 2: 2, 3: 1, 4: 0.6, 6: 0.2})
        usual |= {
            "drift": draw.uniform(-USUAL_DRIFT, USUAL_DRIFT),
            "beacon_offset": draw.log_uniform(1e-5, 0.005) if draw.chance(0.3) else 0.0,
            "numbering": draw.pick({"shared": 2, "apart": 1}),
            "networks": networks,
            "staggered": networks > 1 and draw.chance(0.4),
            "dtim": draw.pick({None: 2, 1: 4, 2: 2, 3: 2}),
            "plain_broadcasts": draw.chance(0.85),
            "broadcast_rate": draw.pick(dict.fromkeys(scenario._legacy_rates, 1)) if draw.chance(0.2) else None,
            "rts_threshold": draw.pick({None: 5, 0: 2, draw.whole(200, 3000): 1}),
        }
    return AccessPoint(**usual | fields)


class Households:
    """Adds groups to `groups`. The cells that they name are those of `scenario`, whose own groups are ignored."""

    def __init__(self, draw: Sampler, scenario: Scenario, groups: list[Load]) -> None:
        self._draw, self._scenario, self.groups = draw, scenario, groups
        slowest = ladder(scenario, top_rate(scenario))[0]
        self.weakest = max(sensitivity(scenario, slowest), -90)  # dBm at which a link still works

    def add_clients(self, cell: int, count: int, activity: float) -> None:
        """An `activity` of 1 stands for people who are using their devices, and 0.1 for a house at night."""
        draw = self._draw
        for size in draw.split(count, draw.whole(3, 8)) if count else ():
            use = draw.pick({use: weight * (1 if use == "idle" else activity**0.5) for use, weight in _USES.items()})
            fields = self.draw_stations(cell)
            if self._scenario._cells and use in ("idle", "chatter", "gadget") and draw.chance(0.12):
                fields |= {"ps_poll": True, "power_save": None}
            self.groups.append(self._traffic(use, size, activity, fields))
            self.add_housekeeping(len(self.groups))

    def draw_stations(self, cell: int) -> Fields:
        draw, scenario = self._draw, self._scenario
        poor = draw.chance(0.25)
        power = self.weakest + draw.uniform(0, 10) if poor else draw.uniform(max(self.weakest + 8, -75), -30)
        return self.draw_habits(cell) | {
            "cell": cell,
            "power": short(min(power, -25)),
            "power_spread": draw.uniform(0, 3 if poor else 8),
            "legacy": scenario._has_qos and draw.chance(0.12),
            "power_save": draw.log_uniform(0.005, 0.4) if scenario._cells and draw.chance(0.55) else None,
            "rts_threshold": draw.pick({None: 3, 0: 3, draw.whole(200, 3000): 1}),
            "cts_to_self": scenario._low_band and scenario.phy != "b" and draw.chance(0.1),
            "frame_error": draw.log_uniform(0.02, 0.6) if poor or draw.chance(0.2) else None,
        }

    def draw_habits(self, cell: int) -> Fields:
        """The fields of stations that leave their traffic as it is."""
        draw, cells = self._draw, self._scenario._cells
        away = draw.log_uniform(0.003, 0.3)
        return {
            "network": draw.whole(1, cells[cell - 1].networks) if cells else 1,
            "numbering": draw.pick(_NUMBERINGS),
            "plain_nulls": draw.chance(0.65),
            "control_error": draw.log_uniform(0.005, 0.3) if draw.chance(0.3) else 0.0,
            "absence": (away, short(away * draw.log_uniform(1.5, 50))) if draw.chance(0.12) else None,
        }

    def add_housekeeping(self, number: int) -> None:
        """For some stations of the group with this number."""
        draw, scenario, host = self._draw, self._scenario, self.groups[number - 1]
        if draw.chance(0.25):
            category = draw.pick({None: 2, "best_effort": 1})
            self.groups.append(Nulls(**self._timer(number, 0.02, 1), category=category))
        if draw.chance(0.08 if scenario._low_band else 0.03):
            fields = self._timer(number, 0.01, 0.5)
            fields["counts"] = 1
            length = min(short(fields["interval"] * draw.log_uniform(0.02, 0.4)), LONGEST_NAV)
            used = draw.uniform(0.1, 0.9) if draw.chance(0.35) else None
            self.groups.append(Reservations(**fields, length=length, used=used))
        if scenario.phy in ("ac", "ax") and not host.legacy and draw.chance(0.2):
            self.groups.append(Soundings(**self._timer(number, 0.025, 1), antennas=draw.whole(2, 4)))

    def add_broadcasts(self, cell: int, activity: float) -> None:
        """What the wired network floods: mostly a trickle, and on some campuses much of the airtime."""
        draw, access_point = self._draw, self._scenario._cells[cell - 1]
        largest = draw.pick({200: 2, 600: 2, 1400: 1})
        rate = access_point.broadcast_rate or speed(self._scenario, basic_rate(self._scenario, access_point))
        capacity = 1e6 * rate / (4 * largest + 1000)  # frames a second, roughly
        frames = activity * draw.log_uniform(0.5, 15)
        if draw.chance(0.12):
            frames = min(capacity * draw.log_uniform(0.02, 0.3), 600)
        networks = draw.whole(1, access_point.networks)
        fields: Fields = {"payload": (draw.whole(28, 120), largest), "direction": "down", "broadcast": True}
        hosts = {own.network: at for at, own in enumerate(self.groups, 1) if own.cell == cell and _is_member(own)}
        for network in range(1, networks + 1):
            if network in hosts or access_point.far:  # a near cell keeps its number of stations
                place: Fields = {"shares": hosts[network]} if network in hosts else {"cell": cell, "network": network}
                self.groups.append(Poisson(1, rates=short(frames / networks), **fields, **place))

    def draw_scanners(self, count: int, cell: int = 1) -> Probes:
        draw, smallest = self._draw, self._draw.whole(20, 120)
        return Probes(
            count,
            cell=cell,
            interval=draw.log_uniform(0.5, 30),
            burst=draw.whole(1, 4),
            jitter=draw.uniform(0.1, 1),
            payload=(smallest, smallest + draw.whole(0, 150)),
            power=draw.uniform(-60, -35),
            power_spread=draw.uniform(10, 30),
            dwell=draw.log_uniform(0.001, 0.06) if draw.chance(0.8) else None,
            turnaround=draw.log_uniform(0.0002, 0.01),
            random_address=draw.chance(0.65),
            control_error=draw.uniform(0.1, 0.9) if draw.chance(0.4) else 0.0,
        )

    def _timer(self, number: int, shortest: float, longest: float) -> Fields:
        draw = self._draw
        counts = draw.whole(1, min(self.groups[number - 1].size, 4))
        timing: Fields = {"interval": draw.log_uniform(shortest, longest), "jitter": draw.log_uniform(0.002, 1)}
        return {"counts": counts, "shares": number} | timing | (self._pauses() if draw.chance(0.4) else {})

    def _pauses(self) -> Fields:
        on = self._draw.log_uniform(0.1, 3)
        return {"on": on, "off": short(on * self._draw.log_uniform(0.5, 10))}

    def _traffic(self, use: str, size: int, activity: float, fields: Fields) -> Load:
        draw = self._draw
        if use in ("idle", "chatter"):
            rate = activity * (draw.log_uniform(0.02, 1) if use == "idle" else draw.log_uniform(0.5, 20))
            payload = (draw.whole(30, 90), draw.pick({draw.whole(100, 300): 2, draw.whole(300, 1500): 2}))
            return Poisson(size, rates=short(rate), payload=payload, direction="both", **fields)
        if use == "gadget":
            timing: Fields = {"interval": draw.log_uniform(0.05, 3), "jitter": draw.log_uniform(0.002, 1)}
            direction = draw.pick({"up": 2, "down": 1, "both": 1})
            return Periodic(
                size, burst=draw.whole(1, 3), payload=draw.whole(40, 800), direction=direction, **timing, **fields
            )
        is_marked = self._scenario._has_qos and not fields["legacy"] and draw.chance(0.3)
        fields["category"] = None if is_marked else "best_effort"
        if use == "call":
            return Voice(size, payload=draw.whole(60, 240), jitter=draw.uniform(0, 0.3), **self._pauses(), **fields)
        fields["payload"] = draw.whole(1200, 1500)
        if use == "stream":
            bitrate = short(min(draw.log_uniform(0.1, 5), speed(self._scenario, top_rate(self._scenario)) / 20))
            return Video(size, bitrate=bitrate, pictures=draw.uniform(5, 60), **self._pauses(), **fields)
        fields |= {
            "direction": draw.pick({"down": 5, "up": 1}),
            "round_trip": draw.log_uniform(0.003, 0.1),
            "bottleneck": draw.log_uniform(2, 200),
            "turnaround": draw.log_uniform(2e-5, 0.002),
        }
        if use == "download":
            return Tcp(size, **self._pauses(), **fields)
        think = short(draw.log_uniform(0.3, 5) / activity)
        return Web(size, object_bytes=int(draw.log_uniform(2000, 300_000)), think=think, **fields)


def _is_member(group: Load) -> bool:
    return not (group.shares or isinstance(group, Probes))


def with_habits(draw: Sampler, scenario: Scenario) -> Scenario:
    """Give the stations of a scenario the housekeeping of real ones, beside the traffic that they have."""
    homes = Households(draw, scenario, list(scenario.groups))
    for number, group in enumerate(scenario.groups, start=1):
        if isinstance(group, Probes):
            homes.groups[number - 1] = homes.draw_scanners(group.size)
        elif not group.shares:
            homes.groups[number - 1] = replace(group, **homes.draw_habits(group.cell))
            homes.add_housekeeping(number)
    return replace(scenario, stations=homes.groups)
