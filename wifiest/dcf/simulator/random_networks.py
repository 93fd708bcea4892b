"""Draws a whole network and its sniffer from wide ranges. The weights lean towards what people run today."""

from dataclasses import replace
from typing import NamedTuple

from wifiest._support.checks import Seed, check_choice, check_count, check_range, check_switch, seeded
from wifiest._support.errors import SettingError
from wifiest.dcf.simulator.access_changes import AccessChange
from wifiest.dcf.simulator.applications import Tcp
from wifiest.dcf.simulator.draws import Fields, Sampler, short
from wifiest.dcf.simulator.equipment import Sniffer
from wifiest.dcf.simulator.fields import MAX_STATIONS, USUAL_DRIFT
from wifiest.dcf.simulator.loads import Load, Saturated
from wifiest.dcf.simulator.random_households import Households, draw_access_point, with_habits
from wifiest.dcf.simulator.random_neighbours import draw_interferer, with_neighbours
from wifiest.dcf.simulator.random_traffic import Population
from wifiest.dcf.simulator.rates import speed, top_rate
from wifiest.dcf.simulator.scenario import (
    DSSS_RATES,
    FORBIDDEN_VHT,
    HIGH_CHANNELS,
    HIGHEST_MCS,
    LOW_CHANNELS,
    OFDM_RATES,
    Scenario,
)

_LONGEST_RUN = 3600  # s
_MOST_NEIGHBOURS = 24
_PHYS = {"b": 2, "a": 3, "g": 2, "g-long": 1, "n": 8, "ac": 6, "ax": 6}
_WINDOWS = {7: 2, 15: 1, 31: 3, 63: 3, 127: 2, 255: 1.5, 511: 1, 1023: 1}


class _Profile(NamedTuple):
    """One sort of place. All but `most_stations` are chances."""

    weight: float
    most_stations: int
    neighbours: float
    interference: float
    other_windows: float


_PROFILES = {
    "busy": _Profile(0.55, 100, 0.35, 0.08, 0.25),
    "quiet": _Profile(0.35, 40, 0.9, 0.12, 0.03),
    "lone": _Profile(0.1, 4, 0.9, 0.25, 0.15),
}


def random_scenario(
    seed: Seed,
    *,
    duration: float = 10.0,
    phy: str | None = None,
    stations: int | None = None,
    profile: str | None = None,
    faulty: bool | None = None,
) -> Scenario:
    """Draw a whole network, its surroundings and its sniffer. The same `seed` gives the same scenario.

    It lasts `duration` seconds. The other arguments are drawn too unless they are given.

    Args:
        phy: As in `Scenario`.
        stations: The number of near stations. Those that are drawn are from 1 to 100.
        profile: "busy" for any load up to overload, "quiet" for a home or a campus on which little happens, or "lone"
            for one sender that always has a frame.
        faulty: Whether the sniffer has a fault or two. It changes nothing else.
    """
    check_range("duration", duration, 0.01, _LONGEST_RUN)
    if faulty is not None:
        check_switch("faulty", faulty)
    draw = Sampler(seeded(seed))
    scenario = Scenario(duration=duration, phy=draw.pick(_PHYS) if phy is None else phy, varied=True)
    if profile is None:
        profile = "busy" if scenario.phy == "fhss" else draw.pick({name: own.weight for name, own in _PROFILES.items()})
    check_choice("profile", profile, _PROFILES)
    if scenario.phy == "fhss" and profile != "busy":
        raise SettingError(f"profile {profile} needs access points, which phy fhss lacks. Choose a later phy.")
    chances = _PROFILES[profile]
    count = int(draw.log_uniform(1.5, chances.most_stations + 1.5) - 0.5)
    count = count if stations is None else check_count("stations", stations, 1, MAX_STATIONS)
    scenario = _populated(draw, _draw_mac(draw, _draw_radio(draw, scenario), count, profile), count, profile)
    if draw.chance(chances.other_windows):
        scenario = replace(scenario, access_changes=_draw_access_changes(draw, scenario))
    if scenario._cells and draw.chance(chances.neighbours):
        scenario = with_neighbours(scenario, int(draw.log_uniform(2, _MOST_NEIGHBOURS + 1)), seed=draw.random)
    if draw.chance(chances.interference):
        scenario = replace(scenario, interferers=draw_interferer(draw, duration))
    return replace(scenario, sniffer=_draw_sniffer(draw, scenario, faulty))


def _populated(draw: Sampler, scenario: Scenario, count: int, profile: str) -> Scenario:
    if profile == "busy":
        scenario = replace(scenario, stations=Population(draw, scenario, count).groups)
        return with_habits(draw, scenario) if draw.chance(0.4) else scenario
    homes = Households(draw, scenario, [])
    if profile == "lone":
        homes.groups.append(_draw_lone_sender(draw, homes))
        count -= 1
    scanners = int(count * draw.uniform(0, 0.6) + draw.uniform(0, 0.9)) if draw.chance(0.6) else 0
    activity = draw.log_uniform(0.02, 1 if profile == "quiet" else 0.1)
    clients = draw.random.multinomial(count - min(scanners, count), [1 / len(scenario._cells)] * len(scenario._cells))
    for cell, size in enumerate(clients.tolist(), start=1):
        homes.add_clients(cell, size, activity)
        if profile == "quiet" and draw.chance(0.6):
            homes.add_broadcasts(cell, activity)
    if scanners and count:
        homes.groups.append(homes.draw_scanners(min(scanners, count)))
    return replace(scenario, stations=homes.groups)


def _draw_lone_sender(draw: Sampler, homes: Households) -> Load:
    """As on a testbed, where the link is often made poor on purpose."""
    fields = homes.draw_stations(1)
    fields |= {"power_save": None, "payload": draw.whole(1000, 1500), "direction": draw.pick({"up": 1, "down": 1})}
    if draw.chance(0.25):
        fields |= {"power": short(homes.weakest + draw.uniform(2, 15)), "frame_error": draw.uniform(0.05, 0.6)}
    return Saturated(1, **fields) if draw.chance(0.85) else Tcp(1, **fields)


def _draw_access_changes(draw: Sampler, scenario: Scenario) -> list[AccessChange]:
    """One window for all, or one for each of some groups and access points; from the start, or changing on the way."""
    owners: list[Fields] = [{}]
    if draw.chance(0.5):
        owners = [{"group": number} for number, group in enumerate(scenario.groups, start=1) if not group.shares]
        owners += [{"cell": number + 1} for number in range(len(scenario._cells))]
        owners = [owner for owner in owners if draw.chance(0.6)] or owners[:1]
    times = [draw.uniform(0, scenario.seconds) for _ in range(draw.pick({0: 5, 1: 3, 2: 1, 4: 1}))]
    if not times or draw.chance(0.5):
        times.append(0.0)
    changes = []
    for time in sorted(times):
        for owner in owners:
            low = draw.pick(_WINDOWS)
            high = low if draw.chance(0.2) else 1023  # schemes that adapt the window often do without doubling
            aifsn = draw.whole(2, 9) if draw.chance(0.1) else None
            changes.append(AccessChange(time=time, cw_min=low, cw_max=high, aifsn=aifsn, **owner))
    return changes


def _draw_radio(draw: Sampler, scenario: Scenario) -> Scenario:
    phy, control = scenario.phy, draw.pick({"fixed": 3, "ideal": 2, "minstrel": 4, "arf": 1})
    fixed = control == "fixed"
    fields: Fields = {"rate_control": control, "fading": 0.0 if fixed else draw.pick({0.0: 2, draw.uniform(0.5, 6): 3})}
    if scenario._has_mcs:
        band = 2.4 if phy != "ac" and draw.chance(0.3) else 5
        widest = 160 if band == 5 and phy != "n" else 40 if band == 5 or draw.chance(0.2) else 20
        width, streams = (
            min(draw.pick({20: 8, 40: 5, 80: 4, 160: 0.5}), widest),
            draw.pick({1: 5, 2: 5, 3: 0.5, 4: 0.3}),
        )
        mcs = max(draw.whole(0, HIGHEST_MCS[phy]), draw.whole(0, HIGHEST_MCS[phy])) if fixed else None
        fields |= {
            "band": band,
            "width": width,
            "streams": streams,
            "mcs": 5 if phy == "ac" and (mcs, width, streams) in FORBIDDEN_VHT else mcs,
            "guard": draw.pick({800: 4, 1600: 1, 3200: 1} if phy == "ax" else {800: 1, 400: 1}),
            "aggregate": draw.pick({1: 1.5, 4: 0.5, 8: 1, 16: 1.5, 32: 2, 64: 5, 256: 4 * (phy == "ax")}),
            "aggregate_bytes": draw.pick({None: 4, 65_535: 4, 32_767: 1, 8191: 0.5}),
            "aggregate_time": draw.pick({scenario.aggregate_time: 5, 0.004: 3, draw.uniform(0.001, 0.005): 2}),
            "block_ack_requests": draw.chance(0.5),
            "partial_collisions": draw.chance(0.8),
        }
    elif phy != "fhss":
        rates = DSSS_RATES if phy == "b" else OFDM_RATES
        fields["rate"] = rates[draw.whole(0, len(rates) - 1)] if fixed and draw.chance(0.5) else None
        fields |= {"qos": draw.chance(0.3), "short_preamble": phy == "b" and draw.chance(0.3)}
    scenario = replace(scenario, **fields)
    basic = {rate: 1 if rate in (1, 6) else 0.15 for rate in scenario._legacy_rates if rate in (1, 2, 6, 11, 12, 24)}
    control_rate = draw.pick({None: 6, 6: 1}) if phy not in ("b", "fhss") else None
    return replace(
        scenario,
        basic_rate=draw.pick(basic),
        control_rate=control_rate,
        channel=draw.pick(dict.fromkeys(LOW_CHANNELS if scenario._low_band else HIGH_CHANNELS, 1)),
        dsss_fallback=scenario._low_band and phy not in ("b", "fhss") and not fixed and draw.chance(0.5),
    )


def _draw_mac(draw: Sampler, scenario: Scenario, count: int, profile: str) -> Scenario:
    cells = draw.pick({0: 1.2, 1: 6, 2: 2, 3: 1, 5: 0.4} if profile == "busy" else {1: 8, 2: 1.5, 3: 0.5})
    cells = 0 if scenario.phy == "fhss" else min(cells, count)
    retry_limit = draw.pick({7: 8, 4: 1, 10: 1, 15: 1, draw.whole(12, 30): 1.5 if profile == "busy" else 5})
    capture = draw.uniform(4, 14) if draw.chance(0.6) else None
    fields: Fields = {
        "access_points": [draw_access_point(draw, scenario) for _ in range(cells)] or 0,
        "rts_threshold": draw.pick({None: 12, 0: 3, 500: 1, 1000: 1, 2346: 3}),
        "retry_limit": retry_limit,
        "window_resets": draw.whole(4, 8) if retry_limit > 10 and draw.chance(0.6) else None,
        "long_retry_limit": draw.pick({4: 1, 7: 1}),
        "retry_rules": draw.pick({2016: 1, 2020: 1}),
        "queue_limit": max(scenario.aggregate, draw.pick({32: 0.5, 64: 1, 128: 1, 256: 1, 500: 4, 1000: 2})),
        "lifetime": draw.pick({None: 4, 0.5: 4, 0.1: 1, 2.0: 1}),
        "recovery": draw.pick({"standard": 1, "ns-3": 1}),
        "frame_error": draw.log_uniform(0.003, 0.3) if draw.chance(0.3) else 0.0,
        "capture_threshold": capture,
        "isolation": draw.uniform(0, 25) if capture and cells > 1 and draw.chance(0.6) else 0.0,
    }
    if scenario._has_qos:
        fields["txop"] = draw.pick(
            {None: 5, (0, 0, 0.004096, 0.00208): 4, (0, 0, 0, 0): 0.5, (0, 0.002, 0.003, 0.0015): 1}
        )
        fields["reserve_txop"] = draw.chance(0.5)
    return replace(scenario, **fields)


def _draw_sniffer(draw: Sampler, scenario: Scenario, faulty: bool | None) -> Sniffer:
    """A good one half of the time; else one with a fault or two."""
    fields: Fields = {
        "snap": draw.pick({96: 1, 128: 2, 160: 3, 256: 2, 600: 2}),
        "stamps": draw.pick({"standard": 4, "end": 3, "start": 1, "ns-3": 2}),
        "tsft_offset": draw.log_uniform(1, 100_000) if draw.chance(0.6) else 0.0,
        "ampdu_status": draw.chance(0.8),
        "fcs": draw.chance(0.7),
        "collisions": draw.chance(0.12),
        "jitter": draw.log_uniform(3e-7, 3e-6) if draw.chance(0.15) else 0.0,
        "drift": draw.uniform(-USUAL_DRIFT, USUAL_DRIFT) if draw.chance(0.5) else 0.0,
        "signal_offset": draw.uniform(-5, 12),
    }
    fields["damaged"] = draw.log_uniform(0.02, 1) if fields["collisions"] or draw.chance(0.15) else 0.0
    faults: dict[str, Fields] = {
        "lossy": {draw.pick({"loss": 1, "missed": 2}): draw.log_uniform(0.02, 0.5)},
        "far": {"attenuation": draw.uniform(0, 25)},
        "no-data": {
            "fastest": max(1, short(speed(scenario, top_rate(scenario)) * draw.pick({0.01: 2, 0.3: 1, 0.7: 1})))
        },
        "host-clock": {"batch": draw.log_uniform(1e-4, 0.01), "tsft": draw.chance(0.3)},
        "hopping": {"channels": draw.whole(2, 4), "dwell": draw.log_uniform(0.1, 1), "at_access_point": False},
        "bare": {"radiotap": False, "collisions": False, "damaged": 0.0},
    }
    fields["at_access_point"] = draw.chance(0.18)
    if faulty is None:
        faulty = draw.chance(0.5)
    for _ in range(draw.pick({1: 4, 2: 1}) if faulty else 0):
        fields |= faults[draw.pick(dict(zip(faults, (3, 1.5, 2, 2.5, 1.2, 0.6), strict=True)))]
    return Sniffer(**fields)
