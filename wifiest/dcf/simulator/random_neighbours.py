"""Draws what surrounds a network: far neighbours, and energy that is not Wi-Fi."""

import math
from dataclasses import replace

from wifiest._support.checks import Seed, check_count, seeded
from wifiest._support.errors import SettingError
from wifiest.dcf.simulator.draws import Fields, Sampler, short
from wifiest.dcf.simulator.equipment import AccessPoint, Interferer
from wifiest.dcf.simulator.fields import MAX_CELLS
from wifiest.dcf.simulator.random_households import Households, draw_access_point
from wifiest.dcf.simulator.rates import Rate, sensitivity
from wifiest.dcf.simulator.scenario import HIGH_CHANNELS, LOW_CHANNELS, Scenario

_LEAST_MARGIN = -8  # dB above the sensitivity of its beacons' rate: about one beacon in twenty is heard from there


def with_neighbours(scenario: Scenario, count: int, *, seed: Seed) -> Scenario:
    """The `scenario` with `count` far networks added, whose signals, clients and traffic are drawn from the `seed`.

    A scenario without an access point gets one for its own stations.
    """
    if not isinstance(scenario, Scenario):
        raise SettingError("scenario must be a Scenario. Use read_scenario for a TOML file.")
    own = scenario._cells or (AccessPoint(),)
    if not check_count("The number of neighbours", count, 0, MAX_CELLS - len(own)):
        return scenario
    if scenario.phy == "fhss" or scenario.separate_receivers:
        raise SettingError("Neighbours need access points. Remove separate_receivers, and choose a phy after fhss.")
    draw = Sampler(seeded(seed))
    strongest, sensed_above = draw.uniform(-5, 12), draw.uniform(-91, -78)
    moving, activity = draw.chance(0.1), draw.log_uniform(0.02, 1)
    # The number of networks within a distance grows with its square, and indoors the signal falls with its cube.
    margins = [max(strongest - 15 * math.log10(rank), _LEAST_MARGIN) for rank in range(1, count + 1)]
    cells = [_draw_far_cell(draw, scenario, margin, sensed_above, moving=moving) for margin in margins]
    scenario = replace(scenario, access_points=[*own, *cells], duration=scenario.seconds)
    homes = Households(draw, scenario, list(scenario.groups))
    for cell in range(len(own) + 1, len(own) + count + 1):
        homes.add_clients(cell, draw.pick({0: 2, 1: 3, 2: 2, 3: 1, 5: 0.7, 10: 0.2}), activity)
        if draw.chance(0.5):
            homes.add_broadcasts(cell, activity)
        if draw.chance(0.5):
            homes.groups.append(homes.draw_scanners(draw.whole(1, 8 if moving else 3), cell))
    return replace(scenario, stations=homes.groups)


def _draw_far_cell(
    draw: Sampler, scenario: Scenario, margin: float, sensed_above: float, *, moving: bool
) -> AccessPoint:
    """Past a sniffer that is `moving`, networks come and go."""
    basic = {rate: 1 if rate in (1, 6) else 0.1 for rate in scenario._legacy_rates if rate in (1, 2, 6, 11, 12, 24)}
    basic_rate = draw.pick(basic)
    fields: Fields = {
        "far": True,
        "power": short(sensitivity(scenario, Rate(basic_rate)) + margin + draw.uniform(-3, 3)),
        "client_spread": draw.uniform(2, 14),
        "fading": draw.uniform(5, 10) if moving else draw.uniform(0.5, 4.5),
        "fading_time": draw.log_uniform(1, 15) if moving else draw.log_uniform(0.03, 5),
        "sensed_above": short(sensed_above + draw.uniform(-6, 6)),
        "zone": draw.whole(0, 2) if draw.chance(0.5) else None,
        "basic_rate": basic_rate,
    }
    if draw.chance(0.3 if scenario._low_band else 0.1):
        channels, reach = (LOW_CHANNELS, 2) if scenario._low_band else (HIGH_CHANNELS, 12)
        fields["channel"] = draw.pick({own: 1 for own in channels if 0 < abs(own - scenario._channel) <= reach})
    return draw_access_point(draw, scenario, **fields)


def draw_interferer(draw: Sampler, duration: float) -> Interferer:
    """An oven that follows the mains, a radio that hops through the channel in short bursts, or anything else."""
    kind = draw.pick({"oven": 1, "hopper": 2, "any": 2})
    if kind == "oven":
        period, share, jitter = draw.pick({1 / 50: 1, 1 / 60: 1}), draw.uniform(0.2, 0.5), 0.01
    else:
        burst = draw.log_uniform(1e-4, 0.003) if kind == "hopper" else draw.log_uniform(5e-5, 0.02)
        share, jitter = draw.log_uniform(0.005, 0.25), draw.uniform(0.3, 1)
        period = burst / share
    sensed = draw.chance(0.6)
    start = draw.uniform(0, duration / 2) if draw.chance(0.3) else 0.0
    return Interferer(
        burst=short(period * share),
        gap=short(period * (1 - share)),
        jitter=jitter,
        sensed=sensed,
        harm=draw.uniform(0 if sensed else 0.2, 1),
        start=start,
        end=short(start + duration * draw.uniform(0.2, 0.6)) if draw.chance(0.3) else None,
    )
