"""Draws a whole network and its sniffer from wide ranges. The weights lean towards what people run today."""

from dataclasses import replace

from wifiest._support.checks import Seed, check_count, check_range, seeded
from wifiest.dcf.simulator.draws import Fields, Sampler, short
from wifiest.dcf.simulator.equipment import AccessPoint, Sniffer
from wifiest.dcf.simulator.fields import MAX_STATIONS
from wifiest.dcf.simulator.random_traffic import Population
from wifiest.dcf.simulator.rates import speed, top_rate
from wifiest.dcf.simulator.scenario import DSSS_RATES, FORBIDDEN_VHT, HIGHEST_MCS, OFDM_RATES, Scenario

_MOST_STATIONS = 100
_LONGEST_RUN = 3600  # s
_PHYS = {"b": 2, "a": 3, "g": 2, "g-long": 1, "n": 8, "ac": 6, "ax": 6}


def random_scenario(
    seed: Seed, *, duration: float = 10.0, phy: str | None = None, stations: int | None = None
) -> Scenario:
    """Draw a whole network and its sniffer. The same `seed` gives the same scenario.

    It lasts `duration` seconds. Its `phy` and its number of `stations`, from 1 to 100, are drawn too unless given.
    """
    check_range("duration", duration, 0.01, _LONGEST_RUN)
    draw = Sampler(seeded(seed))
    count = int(draw.log_uniform(1.5, _MOST_STATIONS + 1.5) - 0.5)
    count = count if stations is None else check_count("stations", stations, 1, MAX_STATIONS)
    scenario = Scenario(duration=duration, phy=draw.pick(_PHYS) if phy is None else phy, varied=True)
    scenario = _draw_mac(draw, _draw_radio(draw, scenario), count)
    return replace(scenario, stations=Population(draw, scenario, count).groups, sniffer=_draw_sniffer(draw, scenario))


def _draw_radio(draw: Sampler, scenario: Scenario) -> Scenario:
    phy, control = scenario.phy, draw.pick({"fixed": 3, "ideal": 2, "minstrel": 4, "arf": 1})
    fixed = control == "fixed"
    fields: Fields = {"rate_control": control, "fading": 0.0 if fixed else draw.pick({0.0: 2, 1.5: 2, 4.0: 1})}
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
            "aggregate_time": draw.pick({scenario.aggregate_time: 5, 0.004: 3, 0.002: 1, 0.001: 0.5}),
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
    return replace(scenario, basic_rate=draw.pick(basic), control_rate=control_rate)


def _draw_mac(draw: Sampler, scenario: Scenario, count: int) -> Scenario:
    cells = 0 if scenario.phy == "fhss" else min(draw.pick({0: 1.2, 1: 6, 2: 2, 3: 1, 5: 0.4}), count)
    capture = draw.uniform(4, 14) if draw.chance(0.6) else None
    fields: Fields = {
        "access_points": [_draw_access_point(draw) for _ in range(cells)] or 0,
        "rts_threshold": draw.pick({None: 12, 0: 3, 500: 1, 1000: 1, 2346: 3}),
        "retry_limit": draw.pick({7: 8, 4: 1, 10: 1, 15: 1}),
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


def _draw_access_point(draw: Sampler) -> AccessPoint:
    return AccessPoint(
        power=draw.uniform(-65, -25),
        beacon_interval=draw.pick({0.1024: 9, 0.2048: 1, 0.3072: 0.3}),
        bss_load=draw.chance(0.4),
        scheduler=draw.pick({"fifo": 1, "round-robin": 1}),
        priority=draw.chance(0.35),
        encrypted=draw.chance(0.6),
    )


def _draw_sniffer(draw: Sampler, scenario: Scenario) -> Sniffer:
    """A good one half of the time; else one with a fault or two."""
    fields: Fields = {
        "snap": draw.pick({96: 1, 128: 2, 160: 3, 256: 2}),
        "stamps": draw.pick({"standard": 4, "end": 3, "start": 1, "ns-3": 2}),
        "tsft_offset": draw.log_uniform(1, 100_000) if draw.chance(0.6) else 0.0,
        "ampdu_status": draw.chance(0.8),
        "fcs": draw.chance(0.7),
        "collisions": draw.chance(0.12),
        "jitter": draw.log_uniform(3e-7, 3e-6) if draw.chance(0.15) else 0.0,
    }
    faults: dict[str, Fields] = {
        "lossy": {draw.pick({"loss": 1, "missed": 2}): draw.log_uniform(0.02, 0.5)},
        "far": {"attenuation": draw.uniform(0, 25)},
        "no-data": {
            "fastest": max(1, short(speed(scenario, top_rate(scenario)) * draw.pick({0.01: 2, 0.3: 1, 0.7: 1})))
        },
        "host-clock": {"batch": draw.log_uniform(1e-4, 0.01), "tsft": draw.chance(0.3)},
        "hopping": {"channels": draw.whole(2, 4), "dwell": draw.log_uniform(0.1, 1), "at_access_point": False},
        "bare": {"radiotap": False, "collisions": False},
    }
    fields["at_access_point"] = draw.chance(0.18)
    for _ in range(draw.pick({0: 5, 1: 4, 2: 1})):
        fields |= faults[draw.pick(dict(zip(faults, (3, 1.5, 2, 2.5, 1.2, 0.6), strict=True)))]
    return Sniffer(**fields)
