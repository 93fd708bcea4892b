"""The PHY that carried a trace, and the rules by which its stations contend."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wifiest._support.records import NONE, Records, join
from wifiest.dcf.categories import BEST_EFFORT, CATEGORY_OF_PRIORITY, Rules, default_rules
from wifiest.dcf.phy import DCF_AIFSN, NARROW_PHYS, PHYS, Phy, phy_named
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.bodies import unpack_rules
from wifiest.slots.calibration.choosing import commonest
from wifiest.slots.calibration.placement import Calibration, mode_classes, needs_mode, place
from wifiest.slots.calibration.sample import Sample
from wifiest.slots.options import TraceOptions

_NAMES = {f.HT: "n", f.VHT: "ac", f.HE: "ax", f.EHT: "be", f.LATER_PHY: "bn"}
_ABOVE_LOW_BAND = 3000  # MHz
_VEHICLE_CHANNELS = range(5860, 5930, 10)  # MHz; the 20 MHz channels nearby end in 5
_HALF_CLOCK_SYMBOL = 8000  # ns
_DOMINANT = 0.75  # of the data frames; a category with this share sets the rules for the slot counts
_FEWEST_FRAMES = 16  # that can show as much


def phy_choices(sample: Sample, found: Calibration, options: TraceOptions) -> list[Phy]:
    """The PHYs that could have carried these frames, the likeliest first, with their own contention windows."""
    frames = sample.frames
    families = place(frames, found).family
    edca = _has_qos(frames)
    edca = bool(found.phy.edca or f.aggregates(found.newest)) if edca is None else edca
    has_low = ((frames["frequency"] > 0) & (frames["frequency"] < _ABOVE_LOW_BAND)).any()
    in_low_band = bool(has_low or (families == f.DSSS).any() or (frames["flags"] & f.LOW_BAND).any())
    if options.phy:
        phy = phy_named(options.phy)
        if phy.edca and in_low_band:
            return [replace(PHYS["g"], name=phy.name, edca=True)]
        return [replace(phy, edca=phy.edca or edca)]
    phys = [replace(phy, edca=edca) for phy in _legacy_phys(frames, families, found, in_low_band)]
    newest = max(found.newest, families[f.aggregates(families)].max(initial=0))
    if name := _NAMES.get(f.HT if newest == f.VHT and in_low_band else newest):
        names = {"a": name, "g": name, "g-long": f"{name}-long"}
        phys = [replace(phy, name=names.get(phy.name, phy.name)) for phy in phys]
    return phys


def newest_family(frames: Records) -> int:
    """That the frames have, or that the networks in use offer. A sniffer often decodes only their oldest rates."""
    offered = _of_networks_in_use(frames.compress(frames["flags"] & f.ANNOUNCES != 0), frames)["offered"]
    families = np.append(offered, frames["family"])
    return int(families[f.is_ofdm(families)].max(initial=f.UNSTATED))


def traits_of(frames: Records) -> tuple[object, ...]:
    """What a calibration takes from the kind of traffic, and no mark checks."""
    unstated = np.unique(mode_classes(frames.compress(needs_mode(frames) & ~k.is_note(frames["kind"])))).tolist()
    return _has_qos(frames), _usual_category(frames), _announced(frames), newest_family(frames), unstated


def _has_qos(frames: Records) -> bool | None:
    """Whether most data has. Stations with QoS send Null frames without it too."""
    is_data = (frames["kind"] == k.DATA) & ~f.is_group(frames["receiver"])
    data = frames["flags"][is_data & (frames["flags"] & (f.EMPTY | f.QOS) != f.EMPTY)]
    signs = np.count_nonzero(np.isin(frames["kind"], (k.BLOCK_ACK, k.TRIGGER)))
    return bool(2 * np.count_nonzero(data & f.QOS) + signs > len(data)) if len(data) + signs else None


def _legacy_phys(frames: Records, families: NDArray[np.int64], found: Calibration, in_low_band: bool) -> list[Phy]:
    if (families == f.FHSS).mean() > 0.5:
        return [PHYS["fhss"]]
    if found.stretch > 1:
        return [NARROW_PHYS[found.stretch]]
    symbols = [*frames["symbol"][frames["family"] == f.OFDM][:1], *(mode[1] for _, mode in found.modes.values())]
    if _HALF_CLOCK_SYMBOL in symbols or int(frames["frequency"].max()) in _VEHICLE_CHANNELS:
        return [PHYS["p"]]
    if not (found.newest or f.is_ofdm(families).any()) and not (frames["flags"] & f.SHORT_SLOT).any():
        return [PHYS["b"], PHYS["g"]]
    if in_low_band:
        return [PHYS["g"], PHYS["g-long"]]
    return [PHYS["a"]] if frames["frequency"].any() else [PHYS["a"], PHYS["g-long"]]


def with_rules(sample: Sample, found: Calibration, options: TraceOptions) -> Calibration:
    """What the beacons announce, or else the standard's values. The user's window is that of the usual category."""
    phy, announced = found.phy, _announced(join(sample.frames, sample.notes)) or found.announced
    rules = [*(announced or default_rules(phy)), Rules(DCF_AIFSN, phy.cw_min, phy.cw_max)]
    row = _usual_category(sample.frames) if phy.edca else -1
    usual = rules[row] = Rules(rules[row].aifsn, *options.contention_window(rules[row].cw_min, rules[row].cw_max))
    phy = replace(phy, chosen_aifsn=usual.aifsn, cw_min=usual.cw_min, cw_max=usual.cw_max)
    return replace(found, phy=phy, announced=announced, rules=tuple(rules))


def _announced(frames: Records) -> tuple[Rules, ...] | None:
    notes = _of_networks_in_use(frames.compress(frames["kind"] == k.RULES), frames)
    return unpack_rules(commonest(notes["detail"])) if len(notes) else None


def _of_networks_in_use(announcements: Records, frames: Records) -> Records:
    """Those of the networks that carry data, if any of them is heard."""
    is_used = np.isin(announcements["sender"], frames["bssid"][frames["kind"] == k.DATA])
    return announcements.compress(is_used) if is_used.any() else announcements


def _usual_category(frames: Records) -> int:
    priorities = frames["priority"][(frames["priority"] != NONE) & (frames["flags"] & (f.EMPTY | f.ECHO) == 0)]
    counts = np.bincount(CATEGORY_OF_PRIORITY[priorities], minlength=1)
    return int(counts.argmax()) if counts.max() >= max(_DOMINANT * len(priorities), _FEWEST_FRAMES) else BEST_EFFORT
