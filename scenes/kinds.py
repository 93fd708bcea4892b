"""Words for what a scenario holds, by which results are grouped."""

from collections.abc import Iterator

from wifiest.dcf.simulator import Scenario
from wifiest.dcf.simulator.applications import Application
from wifiest.dcf.simulator.fields import as_tuple
from wifiest.dcf.simulator.loads import Load


def kinds_of(scenario: Scenario) -> list[str]:
    """Words for the traffic, the PHY and the sniffer. They are those of ns-3's scenes where both have the thing."""
    groups, sniffer = scenario._near_groups, scenario.sniffer
    zones = [set(as_tuple(group.zone)) for group in groups if not group.shares]
    categories = {group._chosen("category", "best_effort") for group in groups}
    traits = {
        "cells": sum(not cell.far for cell in scenario._cells) > 1,
        "neighbours": any(cell.far for cell in scenario._cells),
        "interference": scenario.interferers,
        "other-windows": scenario.access_changes,
        "several-networks": any(cell.networks > 1 for cell in scenario._cells),
        "absences": any(group.absence for group in groups),
        "ps-poll": any(group.ps_poll for group in groups),
        "hidden": any(not one & other for one in zones for other in zones),
        "legacy-stations": any(group.legacy for group in groups),
        "categories": scenario._has_qos and len(categories) > 1,
        "rate-adaptation": scenario.rate_control != "fixed",
        "rts": any(owner.rts_threshold is not None for owner in (scenario, *groups)),
        "aggregation": scenario.aggregate > 1,
        "ad-hoc": not scenario._cells,
        "power-save": any(group.power_save for group in groups),
        "at-ap": sniffer.at_access_point,
        "lossy": sniffer.loss or sniffer.missed,
        "far-sniffer": sniffer.attenuation is not None,
        "no-data": sniffer.fastest,
        "host-clock": sniffer.batch and not (sniffer.tsft and sniffer.radiotap),
        "hopping": sniffer.channels > 1,
        "bare": not sniffer.radiotap,
        "bad-fcs": sniffer.collisions or sniffer.damaged,
    }
    traffic = {word for group in groups for word in _traffic_words(group)}
    phy = f"802.11{scenario.phy.removesuffix('-long')}"
    return sorted({phy, *traffic, *(word for word, holds in traits.items() if holds)})


def _traffic_words(group: Load) -> Iterator[str]:
    kind = "broadcast" if group.broadcast else {"poisson": "udp", "periodic": "udp"}.get(group.kind, group.kind)
    kind = "on-off" if kind == "udp" and isinstance(group, Application) and group.on else kind
    yield kind
    yield from (f"{kind}-{direction}" for direction in group._directions)
