"""The quality of a link, and the choice of its rate."""

import math

from wifiest._support.compiled import inner
from wifiest._support.records import Record
from wifiest.dcf.simulator.engine.state import ARF, IDEAL, MINSTREL, SECOND, normal, uniform

FULL_SIZE = 1500  # bytes of the frame for which a rate's sensitivity is stated
_ODDS_AT_SENSITIVITY = 1 / 9  # a tenth of the frames are lost
_STEEPNESS = 1.5  # per dB: the odds of an error fall tenfold in 1.5 dB, as in a coded OFDM link
_FADING_TIME = SECOND // 5  # in which a fade is forgotten indoors, where people walk
_IDEAL_MARGIN = 2.0  # dB
_ARF_SUCCESSES, _ARF_MISSES = 10, 2  # in a row, to go up and down a step
_SAMPLING_SHARE, _SAMPLING_REACH = 0.1, 3  # of first attempts; steps above the best one
_REVIEW_INTERVAL = SECOND // 20
_LEARNING_RATE = 0.1


@inner
def error_odds(margin: float) -> float:
    """The odds that a full-size frame is lost at `margin` dB above its rate's sensitivity."""
    return _ODDS_AT_SENSITIVITY * math.e ** (-_STEEPNESS * margin)


@inner
def signal_needed(sensitivity: float, length: int) -> float:
    """The dBm at which half of the frames of `length` bytes are lost."""
    return sensitivity + math.log(_ODDS_AT_SENSITIVITY * length / FULL_SIZE) / _STEEPNESS


@inner
def fade(net: Record, link: Record) -> None:
    kept = math.exp((link.faded - net.now) / _FADING_TIME)
    link.fade = kept * link.fade + math.sqrt(1 - kept**2) * net.rules.fading * normal(net)
    link.faded = net.now


@inner
def choose_step(net: Record, link: Record) -> int:
    """The place among the link's rates for the next transmission."""
    if net.rules.rate_control == IDEAL:
        step = link.steps - 1
        while step and net.rates[link.rates[step]].needs + _IDEAL_MARGIN > link.signal + link.fade:
            step -= 1
        link.step = step
    elif net.rules.rate_control == MINSTREL:
        if link.misses:  # down the retry chain
            return max(0, link.step - link.misses // 2)
        if uniform(net) < _SAMPLING_SHARE:
            return min(link.step + 1 + int(uniform(net) * _SAMPLING_REACH), link.steps - 1)
    return link.step


@inner
def learn(net: Record, link: Record, step: int, share: float) -> None:
    """`share` of a transmission's frames were acknowledged. A sender cannot tell collisions from noise."""
    good = share >= 0.5
    link.misses = 0 if (good if net.rules.rate_control == ARF else share > 0) else link.misses + 1
    if net.rules.rate_control == ARF:
        link.streak = link.streak + 1 if good else 0
        if link.streak == _ARF_SUCCESSES and link.step + 1 < link.steps:
            link.step, link.streak, link.misses = link.step + 1, 0, _ARF_MISSES - 1  # one miss undoes the step
        elif link.misses >= _ARF_MISSES:
            link.step, link.misses = max(0, link.step - 1), 0
    elif net.rules.rate_control == MINSTREL:
        link.success[step] += _LEARNING_RATE * (share - link.success[step])
        if net.now >= link.reviewed + _REVIEW_INTERVAL:
            link.reviewed, best = net.now, 0.0
            for other in range(link.steps):
                expected = link.success[other] * net.rates[link.rates[other]].speed
                if expected > best:
                    link.step, best = other, expected
