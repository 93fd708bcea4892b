"""Draws the stations of a random scenario, and what they send."""

from dataclasses import replace

import numpy as np

from wifiest.dcf.categories import CATEGORIES
from wifiest.dcf.simulator.applications import Periodic, Probes, Tcp, Video, Voice, Web
from wifiest.dcf.simulator.draws import Fields, Sampler, short
from wifiest.dcf.simulator.loads import Load, OnOff, Poisson, Saturated
from wifiest.dcf.simulator.rates import Rate, basic_rate, ladder, sensitivity, speed, top_rate
from wifiest.dcf.simulator.scenario import DSSS_RATES, Scenario

_MOST_STEPS = 100  # of a schedule
_MOST_FRAMES = 50_000  # offered in a second by one kind of traffic: beyond the capacity, more only costs time
_TRAFFIC = {"tcp": 6, "web": 3, "saturated": 3, "udp": 4, "bursts": 3, "voice": 1.5, "video": 2, "broadcast": 1}


class Population:
    """Deals the stations to kinds of traffic, cells and zones. Together they offer `load` times the capacity."""

    def __init__(self, draw: Sampler, scenario: Scenario, count: int) -> None:
        self._draw, self._scenario, self._duration = draw, scenario, scenario.seconds
        self._zones = draw.pick({1: 7.5, 2: 2, 3: 0.5})
        self._zones_follow_cells = draw.chance(0.4)  # or else each cell has stations in every zone
        self._places = 0  # that have been dealt so far
        self._legacy_share = 0.3 * (scenario._has_qos and draw.chance(0.15))
        self._marks = scenario._has_qos and draw.chance(0.85)
        self._any_category = scenario._has_qos and draw.chance(0.25)
        self._savers = bool(scenario._cells) and draw.chance(0.25)
        self._unequal_devices = draw.chance(0.4)
        self._reach = draw.pick({0: 1, 10: 2, 20: 2, 35: 2})  # dB between the best link and the worst
        self._pattern = draw.pick({"steady": 2, "groups": 4, "alone": 3, "walk": 1.5})
        self._steps = self._draw_times(draw.whole(2, 6)) if draw.chance(0.7) else None
        quiet = int(count * draw.uniform(0, 0.8)) if draw.chance(0.35) else 0
        self._load = draw.log_uniform(0.005, 0.3) if draw.chance(0.2) else draw.log_uniform(0.25, 4)
        self._share = self._load / (count - quiet)
        self.groups: list[Load] = []
        for part in draw.split(count - quiet, draw.pick({1: 5, 2: 2.5, 3: 1.5, 5: 1.5})):
            self._add_busy(draw.pick(_TRAFFIC), part)
        self._add_quiet(quiet)

    def _add_busy(self, kind: str, count: int) -> None:
        draw = self._draw
        direction = draw.pick({"up": 5, "down": 3, "mixed": 2, "both": 1})
        habits = draw.whole(0, 2**31)  # the groups of one kind are alike, as in an experiment, or each has its own
        alike = draw.chance(0.6)
        parts = max(
            len(self._scenario._cells) * self._zones, self._zones, 2 * (direction == "mixed"), draw.pick({1: 3, 3: 1})
        )
        for number, size in enumerate(draw.split(count, parts)):
            way = ("up", "down")[number % 2] if direction == "mixed" else direction
            own = Sampler(np.random.default_rng(habits)) if alike else draw
            host = self._traffic(own, kind, size, way, self._draw_stations())
            self.groups.append(host)
            if draw.chance(0.15):
                extra = draw.pick({"voice": 2, "video": 1, "web": 2, "udp": 1, "tcp": 1})
                shared = {"shares": len(self.groups)}
                self.groups.append(self._traffic(draw, extra, draw.whole(1, size), "both", shared, host))

    def _add_quiet(self, count: int) -> None:
        """Devices that are there but hardly send, and the broadcasts of a wired network."""
        draw = self._draw
        for size in draw.split(count, draw.whole(1, 3)) if count else ():
            if draw.chance(0.3):
                scanning: Fields = {"interval": draw.log_uniform(0.3, 10), "burst": draw.whole(1, 4)}
                self.groups.append(Probes(size, power=-55, power_spread=30, **scanning))
            else:
                chatter: Fields = {
                    "rates": draw.log_uniform(0.2, 20),
                    "payload": (40, draw.pick({150: 2, 600: 1, 1500: 1})),
                }
                self.groups.append(
                    Poisson(size, direction=draw.pick({"up": 1, "both": 2}), **chatter, **self._draw_stations())
                )
        if self._scenario._cells and draw.chance(0.3):
            rate = draw.log_uniform(1, 40)
            self.groups.append(Poisson(1, rates=rate, payload=(28, 400), direction="down", broadcast=True, shares=1))

    def _draw_stations(self) -> Fields:
        draw, scenario = self._draw, self._scenario
        cells, self._places = max(1, len(scenario._cells)), self._places + 1
        turn = self._places if self._zones_follow_cells else (self._places - 1) // cells
        zone = turn % self._zones if draw.chance(0.85) else tuple(range(self._zones))
        fields: Fields = {"cell": 1 + (self._places - 1) % cells, "zone": zone}
        fields["legacy"] = legacy = draw.chance(self._legacy_share)
        fields["power_save"] = draw.log_uniform(0.02, 0.3) if self._savers and draw.chance(0.6) else None
        if self._unequal_devices:
            fields["rts_threshold"] = draw.pick({None: 4, 0: 1, 2346: 1})
            fields["cts_to_self"] = scenario._low_band and scenario.phy not in ("b", "fhss") and draw.chance(0.15)
            if scenario._has_mcs and not legacy and scenario.rate_control != "fixed":
                fields["streams"] = draw.whole(1, scenario.streams)
            elif scenario._has_mcs and not legacy:
                fields["mcs"] = draw.whole(0, 5)
        slowest = ladder(replace(scenario, rate_control="ideal"), top_rate(scenario))[0]
        weakest = max(draw.uniform(-50, -35) - self._reach, sensitivity(scenario, slowest) + 5)
        return fields | {"power": short(weakest + self._reach), "power_spread": self._reach}

    def _draw_times(self, steps: int) -> list[float]:
        inner = (np.arange(1, steps) + self._draw.random.uniform(-0.4, 0.4, steps - 1)) / steps
        return [0.0, *(inner * self._duration).round(5).tolist()]

    def _draw_schedule(self, size: int, pattern: str) -> Fields:
        """`counts` with `times`, or with `on` and `off`."""
        draw = self._draw
        if pattern == "alone":
            on = draw.log_uniform(0.05, 4)
            return {"counts": size, "on": on, "off": short(on * draw.log_uniform(0.3, 5))}
        if pattern == "steady":
            return {"counts": size}
        if pattern == "groups":
            times = self._steps or self._draw_times(draw.whole(2, 6))
            counts = np.rint(size * draw.random.random(len(times)) ** 1.5)
        else:  # one at a time: up to all of them, and partly down again
            counts = np.r_[draw.whole(0, size) : size, size : draw.whole(0, size) : -1, 0][:_MOST_STEPS]
            times = self._draw_times(len(counts))
        counts[draw.whole(0, len(times) - 1) if pattern == "groups" else counts.argmax()] = size
        return {"counts": counts.astype(int).tolist(), "times": times}

    def _frames_a_second(self, rate: Rate, payload: float, aggregate: int) -> float:
        """One station's share of the load, from a rough time for each frame."""
        scenario = self._scenario
        overhead = (800 if rate.legacy in DSSS_RATES else 180) / min(aggregate, 16)  # µs
        slowed = 1 if scenario.rate_control == "fixed" else 1 + self._reach / 30
        capacity = 1e6 / (overhead + slowed * 8 * (payload + 40) / speed(scenario, rate))
        return self._share * min(capacity, _MOST_FRAMES / self._load)

    def _traffic(
        self, draw: Sampler, kind: str, size: int, direction: str, fields: Fields, host: Load | None = None
    ) -> Load:
        scenario = self._scenario
        legacy = host.legacy if host else fields["legacy"]
        aggregates = scenario._has_mcs and not legacy
        category = kind if kind in CATEGORIES and self._marks else "best_effort"
        category = draw.pick(dict(zip(CATEGORIES, (1, 2, 1, 1), strict=True))) if self._any_category else category
        fields = fields | {"category": "best_effort" if legacy else category, "direction": direction}
        if category in ("background", "voice") and draw.chance(0.7) and aggregates:
            fields["aggregate"] = 1
        payload = draw.pick({(draw.whole(1000, 1500),) * 2: 6, (draw.whole(60, 1000),) * 2: 2, (60, 1500): 2})
        rate = basic_rate(scenario) if kind == "broadcast" else Rate(54.0) if legacy else top_rate(scenario)
        aggregate = fields.get("aggregate", scenario.aggregate) if aggregates and kind != "broadcast" else 1
        frames = self._frames_a_second(rate, sum(payload) / 2, aggregate) / (2 if direction == "both" else 1)
        frames *= draw.pick({1: 1, draw.log_uniform(0.3, 3): 1})
        schedule = self._draw_schedule(size, "alone" if kind == "bursts" and draw.chance(0.6) else self._pattern)
        megabits = min(max(short(8e-6 * frames * sum(payload) / 2), 0.02), 1000)
        if kind in ("tcp", "web"):
            return self._transfer(draw, kind, megabits, fields | schedule)
        if kind == "voice":
            call: Fields = {"interval": draw.pick({0.02: 6, 0.01: 1, 0.03: 1}), "jitter": draw.pick({0.0: 1, 0.1: 1})}
            fields["direction"] = "both"
            return Voice(**fields | schedule | call, payload=draw.whole(60, 240))
        if kind == "video":
            stream: Fields = {"bitrate": min(megabits, 25), "pictures": draw.pick({15: 1, 25: 1, 30: 4, 60: 1})}
            return Video(**fields | schedule | stream, payload=draw.whole(1000, 1450))
        fields["payload"] = payload if payload[0] < payload[1] else payload[0]
        if kind == "saturated":
            on, off = schedule.pop("on", None), schedule.pop("off", None)
            return OnOff(size, on=on, off=off, **fields) if on else Saturated(**fields | schedule)
        if kind == "broadcast":
            fields |= {"broadcast": True, "direction": "up", "aggregate": None}
        burst = draw.pick({1: 2, draw.whole(2, 60): 2}) if kind == "bursts" else 1
        peak = frames * (1 + schedule.get("off", 0) / schedule.get("on", 1))
        if schedule.keys() == {"counts"} and burst == 1 and draw.chance(0.5):
            return Poisson(size, rates=short(frames), **fields)
        timing: Fields = {
            "interval": short(min(max(burst / peak, 2e-5), 5)),
            "jitter": draw.pick({0.0: 1, 0.2: 1, 1.0: 2}),
        }
        return Periodic(**fields | schedule | timing, burst=burst)

    def _transfer(self, draw: Sampler, kind: str, megabits: float, fields: Fields) -> Load:
        fields |= {
            "payload": draw.pick({1500: 5, draw.whole(1200, 1500): 3, 576: 0.5}),
            "window": draw.pick({16_384: 1, 65_535: 2, 131_072: 4, 524_288: 2, 2_097_152: 1}),
            "round_trip": draw.log_uniform(0.0003, 0.08) if draw.chance(0.55) else 0.0,
            "ack_every": draw.pick({2: 8, 1: 1, 8: 1}),
            "turnaround": draw.log_uniform(2e-5, 0.002) if draw.chance(0.5) else 0.0,
        }
        if kind == "tcp":
            return Tcp(**fields, bottleneck=megabits if draw.chance(0.7 if self._load < 0.3 else 0.2) else None)
        size = int(draw.log_uniform(5000, 1_000_000))
        fields["direction"] = draw.pick({"down": 6, "up": 1})
        bottleneck = draw.log_uniform(5, 500) if draw.chance(0.3) else None
        return Web(**fields, object_bytes=size, think=short(min(8e-6 * size / megabits, 3)), bottleneck=bottleneck)
