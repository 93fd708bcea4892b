"""Warnings about a network that is not one collision domain of stations with equal chances."""

from wifiest.slots.counter import SlotCounter

# A sign counts when it passes a share, above what clean runs of the simulators give, and a number, above chance.
_MIXED = 0.25  # of the exchanges, outside the commonest access category
_STAGGERED, _FEWEST_STAGGERED = 0.01, 10
_FORWARDED, _FEWEST_FORWARDED = 0.02, 10
_SURVIVED, _FEWEST_SURVIVED = 0.05, 15  # of the collisions
_JAMMED, _FEWEST_JAMMED = 0.05, 50
_UNEXPLAINED, _FEWEST_UNEXPLAINED = 0.02, 30

# Against what the idle runs predict.
_FEWEST_CONTENDED, _FEWEST_PREDICTED, _FEWEST_FAILURES = 500, 300, 100  # busy slots, collisions and retries
_FEWEST_EXPECTED = 30  # collisions
_TOO_MANY_COLLISIONS, _TOO_FEW_COLLISIONS = 1.55, 0.77
_UNSATURATED = 1.4  # times as much is asked of such a trace
_FEW_ORPHANS = 0.1  # of the exchanges
_TOO_MANY_FAILURES = 1.35
_BELOW_FAILURES = 0.82  # with capture a frame fails where no collision is seen; without, the two fall short alike


def warnings(counter: SlotCounter) -> list[str | None]:
    # Each of these also looks like the next, so only the first is named. Categories need no warning with auto.
    access = None if mixes_categories(counter) else _domains(counter) or _capture(counter) or _crowd(counter)
    return [access, _window(counter), _broadcast(counter)]


def mixes_categories(counter: SlotCounter) -> bool:
    counts = counter.tally.each("categories")
    return bool(counts.sum() - counts.max() > _MIXED * counter.tally["exchanges"])


def _domains(counter: SlotCounter) -> str | None:
    if counter.observer and counter.observer.hidden:
        return None
    tally, effect = counter.tally, "The estimate lumps them together and may be far off"
    remedy = "--observer STATION gives one station's view" if counter.calibration.complete else "record at each of them"
    if counter.observer and counter.calibration.complete:
        remedy = "none was found to be hidden from the observer"
    if (staggered := tally.share("staggered")) > _STAGGERED and tally["staggered"] >= _FEWEST_STAGGERED:
        return (
            f"{min(staggered, 1):.0%} of the exchanges are interrupted by a later frame: there are hidden stations or "
            f"several collision domains. {effect}; {remedy}."
        )
    forwarded, packets = counter.forwarding.counts.tolist()
    if forwarded >= max(_FORWARDED * packets, _FEWEST_FORWARDED) and not tally["beacons"]:
        return (
            f"{forwarded / packets:.0%} of the data frames are forwarded from another hop, so the network may span "
            f"several collision domains. All senders are counted together; {remedy}."
        )
    # Without a backlog, idle runs predict less well, and missed frames pass for collisions.
    saturated = counter.tabulator.gaps.backlog_window is not None
    slack, is_whole = 1.0 if saturated else _UNSATURATED, saturated or tally.share("orphans") < _FEW_ORPHANS
    is_telling = tally["contended"] > slack * _FEWEST_CONTENDED and tally["expected_collisions"] > _FEWEST_EXPECTED
    collisions = tally.share("contended_collisions", "expected_collisions")
    colliding = is_telling and is_whole and not tally["triggers"] and collisions > slack * _TOO_MANY_COLLISIONS
    unexplained = tally["silent_failures"] - _TOO_MANY_FAILURES * tally["expected_failures"]
    if colliding or unexplained > max(_UNEXPLAINED * tally["exchanges"], _FEWEST_UNEXPLAINED):
        return (
            "Far more attempts fail than the idle slots explain: there are hidden stations, interference or sources "
            "that send in step. Stations that rarely get through are missed, so the estimate may be low."
        )
    return None


def _capture(counter: SlotCounter) -> str | None:
    tally = counter.tally
    seen = tally.share("contended_collisions", "expected_collisions")
    if tally["survivors"] >= max(_SURVIVED * tally["collisions"], _FEWEST_SURVIVED):
        sign = f"{tally.share('survivors', 'collisions'):.0%} of the collisions were answered all the same"
    elif (
        not counter.calibration.complete
        and counter.tabulator.gaps.backlog_window == counter.tabulator.gaps.phy.cw_min
        and tally["expected_collisions"] >= _FEWEST_PREDICTED
        and tally["expected_failures"] >= _FEWEST_FAILURES
        # Short idle runs alone can also come from frames that arrive to an empty queue, as TCP's do. Those do not fail.
        and seen < min(_TOO_FEW_COLLISIONS, _BELOW_FAILURES * tally.share("silent_failures", "expected_failures"))
        and not counter.calibration.aggregates  # whose Retry bits do not count attempts
    ):
        sign = f"Only {seen:.0%} of the collisions that the idle slots predict took place"
    else:
        return None
    return (
        f"{sign}: the capture effect lets the stronger frame survive. Distant stations are heard rarely, so auto "
        "reads a few percent low and the papers' methods can be far off."
    )


def _crowd(counter: SlotCounter) -> str | None:
    if counter.tally["jammed"] > max(_JAMMED * counter.tally["exchanges"], _FEWEST_JAMMED):
        return (
            "At times nearly every access collides, as with over 250 stations or with several networks at once. "
            "Few senders get through then, so the estimate is a lower bound."
        )
    return None


def _window(counter: SlotCounter) -> str | None:
    used, given = counter.tabulator.gaps.backlog_window, counter.tabulator.gaps.phy.cw_min
    if used is None or used == given or counter.options.cw_min is None:
        return None
    effect = "far too low" if used > given else "slow, and too high with the papers' methods"
    return (
        f"The stations use a contention window of CWmin {used}, not the {given} given, so the estimate is {effect}. "
        "Try without --cw-min."
    )


def _broadcast(counter: SlotCounter) -> str | None:
    phy = counter.tabulator.gaps.phy
    if counter.tally.share("one_way") > 0.5 and phy.cw_max > phy.cw_min:
        return (
            "Most frames are broadcast, so their senders' windows never double. The papers' methods read far too high "
            f"unless you give --cw-max {phy.cw_min}; auto allows for it."
        )
    return None
