"""The throughput of saturated stations by Bianchi's model, and the contention window that makes the most of it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wifiest._support.errors import SettingError
from wifiest.dcf.models import Floats, at_least_one, bianchi_contention
from wifiest.dcf.phy import MAX_CW
from wifiest.dcf.simulator.fields import as_tuple
from wifiest.dcf.simulator.frame_kinds import ACK_BYTES, BLOCK_ACK_BYTES, RTS_BYTES
from wifiest.dcf.simulator.rates import control_rate, frame_time, top_rate
from wifiest.dcf.simulator.scenario import Scenario
from wifiest.dcf.simulator.timing import data_overhead, rules_of

_DELIMITER = 4  # bytes
_NARROWEST = 4  # slots, as for voice


class _Exchange(NamedTuple):
    """The lengths are in ns, each with the pause that follows it."""

    bits: float
    success: float
    collision: float
    slot: float


def bianchi_throughput(stations: ArrayLike, scenario: Scenario | None = None, **fields: Any) -> Floats:
    """The throughput in Mb/s of so many saturated `stations` together.

    It is Bianchi's formula in the form that ns-3 is validated with: a sender that draws 0 sends again at once. The PHY,
    the frames and the windows are those of the `scenario`, whose `fields` can also be given as keywords.
    """
    scenario = replace(scenario or Scenario(), **fields)
    (cw_min, cw_max), exchange = scenario._cw_range(), _exchange_of(scenario)
    slots = bianchi_contention(stations, cw_min=cw_min, cw_max=cw_max)
    collisions, run = slots.busy * slots.collisions, (cw_min + 1) / cw_min  # the mean successes in a row
    successes = slots.busy - collisions
    length = (1 - collisions) * exchange.slot + successes * run * exchange.success + collisions * exchange.collision
    return 1000 * successes * run * exchange.bits / length


def best_window(stations: ArrayLike, scenario: Scenario | None = None, **fields: Any) -> NDArray[np.int64]:
    """The CWmin that gives so many saturated `stations` nearly the highest throughput.

    It is Bianchi's W = n sqrt(2 Tc), where Tc is the length of a collision in slots. `scenario` and `fields` are as for
    `bianchi_throughput`.
    """
    exchange = _exchange_of(replace(scenario or Scenario(), **fields))
    window = at_least_one(stations) * np.sqrt(2 * exchange.collision / exchange.slot)
    # An odd CWmin is never a power of two, which would be taken for W.
    return 2 * np.round(np.clip(window, _NARROWEST, MAX_CW + 1) / 2).astype(np.int64) - 1


def _exchange_of(scenario: Scenario) -> _Exchange:
    if len(sizes := as_tuple(scenario.payload)) > 1:
        raise SettingError("Bianchi's model needs frames of one size. Give payload as one number.")
    rules, rate = rules_of(scenario), top_rate(scenario)
    control, size = control_rate(scenario, rate), sizes[0] + data_overhead(scenario, scenario._has_qos)
    frames, length = 1, size
    for more in range(2, scenario.aggregate + 1):
        longer = more * (size + _DELIMITER + -size % 4)
        if (
            longer > (scenario.aggregate_bytes or longer)
            or frame_time(scenario, rate, longer) > 1e9 * scenario.aggregate_time
        ):
            break
        frames, length = more, longer
    opening = frame_time(scenario, rate, length)
    success = opening + rules["sifs"] + frame_time(scenario, control, BLOCK_ACK_BYTES if frames > 1 else ACK_BYTES)
    if scenario.rts_threshold is not None and length > scenario.rts_threshold:
        opening = frame_time(scenario, control, RTS_BYTES)
        success += opening + frame_time(scenario, control, ACK_BYTES) + 2 * rules["sifs"]
    later = rules["slot"] if scenario._has_qos else 0  # best effort's AIFS is a slot longer than DIFS
    return _Exchange(
        8 * frames * sizes[0], success + rules["difs"] + later, opening + rules["eifs"] + later, rules["slot"]
    )
