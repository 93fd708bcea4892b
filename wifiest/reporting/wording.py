"""A trace's quality and the assumptions behind its counts, in plain words."""

from collections.abc import Iterator

from wifiest.analysis.levels import BUSY_UTILISATION, CROWD
from wifiest.analysis.survey.verdict import LASTING
from wifiest.analysis.trace import Inspection
from wifiest.readers.detect import PLUGIN_LOG

THRESHOLDS = (
    f"A second is quiet if its utilisation is under {BUSY_UTILISATION:.0%}, and otherwise busy. A busy second is "
    f"congested if at least {CROWD:g} stations compete on average. The verdict is the worst level that holds for "
    f"{LASTING:.0%} of the time."
)
_EVIDENCE = {
    "slots": "Time stamps are fine enough to count the idle slots between frames, which is the best evidence there is.",
    "collisions": "Time stamps are too coarse to count idle slots, so the slot counts rest on recorded collisions.",
    "retries": "Time stamps are too coarse to count idle slots or to find collisions. Retries stand in for them, "
    "and noise causes retries too.",
    "none": "Time stamps are too coarse to count idle slots, and most frames cannot show a retry, so slot counts "
    "say little here.",
}


def assumptions(found: Inspection) -> Iterator[str]:
    if found.format == PLUGIN_LOG.name:
        yield "The slots were counted inside ns-3, as one device saw them, so none is inferred from time stamps."
    elif found.phy is None:
        yield "The slot counts are taken as given. They name no station, so the estimate rests on the counts alone."
    else:
        yield _EVIDENCE[found.evidence]
        yield from _of_frames(found)
    access = "EDCA, each frame in its own access category" if found.edca else "DCF"
    yield f"Stations use {access}. The contention window of most runs from {found.cw_min} to {found.cw_max}."
    yield "All stations are taken to hear each other. Those that the recorder cannot hear are not counted."


def _of_frames(found: Inspection) -> Iterator[str]:
    where = f" on {found.frequency} MHz" if found.frequency else ""
    yield f"The radio is taken to be 802.11{found.phy}{where}, with slots of {found.slot_us:g} µs."
    if found.stamps and found.evidence == "slots":
        yield f"Gaps are timed by {found.clock}, taken at the {found.stamps}."
    if found.evidence in ("slots", "collisions"):
        yield from _of_collisions(found)
    if found.unknown_airtime:
        yield f"{found.unknown_airtime:,} frames have no known airtime, so the gaps beside them are uncertain."


def _of_collisions(found: Inspection) -> Iterator[str]:
    if found.inferred:
        yield (
            f"Of {found.collisions:,} collisions, {found.inferred:,} left no frame in the trace and are inferred "
            "from silences too long for a backoff."
        )
    elif found.collisions:
        yield f"All {found.collisions:,} collisions are recorded in the trace, and none is inferred."
