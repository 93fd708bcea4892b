"""The compiled loop of `OnlineLearner`. Equation numbers are those of Krishnamurthy and Moore."""

import math
from typing import NamedTuple

from wifiest.hmm.recursions import Floats, inline_subroutine, subroutine, vectorised
from wifiest.hmm.spikes import FAR, NEARBY, Flags, is_alone
from wifiest.hmm.trend import advance, correct, value_at

PASSED, _SEEN, IN_SEQUENCE = range(3)  # counts of samples: all, those with a value, and those of this sequence

_LEAST_EXPONENT = -200.0  # no outlier makes a state impossible
_LEAST_TRANSITION = 1e-12
_LEAST_INFORMATION = 1.0  # a state that has been forgotten does not leap at the first hint of it
_LOG_ROOT_TAU = math.log(math.tau) / 2
_LARGEST_TURN = 0.5  # radians at one sample


class Rules(NamedTuple):
    lag: int
    max_lag: int
    forgetting: float
    gain: float
    prior_weight: float
    drift_weight: float
    reset_above: float
    least_variance: float
    keep_spikes: bool
    independent: bool
    transitions: bool  # from here on: whether it is learned
    levels: bool
    variance: bool
    amplitudes: bool
    phases: bool
    drift: bool


class Estimates(NamedTuple):
    counts: Floats  # at PASSED, _SEEN and IN_SEQUENCE
    log_likelihood: Floats  # one value
    filtered: Floats
    transitions: Floats
    departures: Floats  # each parameter is followed by its information: the denominator of its update
    levels: Floats
    visits: Floats
    variances: Floats  # one, or one for each state
    variance_information: Floats
    amplitudes: Floats
    amplitude_information: Floats
    angles: Floats  # for each tone, the present angle and its step
    angle_moments: Floats
    drift: Floats
    drift_moments: Floats


class Scratch(NamedTuple):
    betas: Floats
    likelihoods: Floats
    forward: Floats
    system: Floats
    distances: Floats


class Output(NamedTuple):
    posterior: Floats
    level: Floats
    signal: Floats
    interference: Floats
    spikes: Flags


@vectorised
def run(now: Estimates, rules: Rules, work: Scratch, samples: Floats, out: Output) -> None:
    """Learn from as many samples as `out` has rows. NEARBY past ones come first, and the look-ahead last."""
    block = rules.max_lag - rules.lag + 1
    for start in range(0, len(out.signal), block):
        end = NEARBY + start + rules.max_lag + 1
        _look_ahead(now, rules, work, samples[start:end])
        for t in range(start, min(start + block, len(out.signal))):
            beta, posterior = work.betas[t - start], out.posterior[t]
            out.interference[t] = _interference(now, 0)
            clean = samples[NEARBY + t] - out.interference[t]
            least = _fill_likelihoods(now, clean, work.likelihoods)
            out.spikes[t] = least > FAR**2 / 2 and _drops_spike(now, rules, work, samples[t:end], 0)
            clean = math.nan if out.spikes[t] else clean
            log_scale = 0.0 if math.isnan(clean) else -least - _LOG_ROOT_TAU - math.log(now.variances[0]) / 2
            scale = _smooth(now, work, beta, posterior)
            best, signal = 0, 0.0
            for i in range(len(posterior)):
                signal += posterior[i] * now.levels[i]
                best = i if posterior[i] > posterior[best] else best
            out.level[t], out.signal[t] = now.levels[best], signal
            if not math.isnan(clean):
                _learn(now, rules, work, clean, signal, beta, posterior, scale)
            _advance(now, work, log_scale)


@inline_subroutine
def _interference(now: Estimates, ahead: int) -> float:
    total = value_at(now.drift, ahead)
    for n in range(len(now.amplitudes)):
        total += now.amplitudes[n] * math.sin(now.angles[n, 0] + ahead * now.angles[n, 1])
    return total


@inline_subroutine
def _half_square(now: Estimates, clean: float, state: int) -> float:
    return (clean - now.levels[state]) ** 2 / (2 * now.variances[state if len(now.variances) > 1 else 0])


@inline_subroutine
def _fill_likelihoods(now: Estimates, clean: float, likelihoods: Floats) -> float:
    """(5.2) times the first state's deviation, over exp(-least). Returns least: half the least squared distance."""
    least = math.inf
    for j in range(len(likelihoods)):
        likelihoods[j] = 0.0 if math.isnan(clean) else _half_square(now, clean, j)
        least = min(least, likelihoods[j])
    for j in range(len(likelihoods)):
        likelihoods[j] = math.exp(max(least - likelihoods[j], _LEAST_EXPONENT))
    for j in range(1, 0 if math.isnan(clean) else len(now.variances)):
        likelihoods[j] *= math.sqrt(now.variances[0] / now.variances[j])
    return least


@subroutine
def _drops_spike(now: Estimates, rules: Rules, work: Scratch, samples: Floats, ahead: int) -> bool:
    """If the far sample `ahead` of the present, which is samples[NEARBY], is a spike, make it no evidence."""
    if rules.keep_spikes:
        return False
    around = samples[ahead : ahead + 2 * NEARBY + 1]
    for t in range(len(around)):
        clean, least = around[t] - _interference(now, ahead + t - NEARBY), math.inf
        for j in range(len(now.levels)):
            least = min(least, _half_square(now, clean, j))
        work.distances[t] = math.sqrt(least)
    if not is_alone(around, work.distances, NEARBY):
        return False
    _fill_likelihoods(now, math.nan, work.likelihoods)
    return True


@subroutine
def _look_ahead(now: Estimates, rules: Rules, work: Scratch, samples: Floats) -> None:
    """The backward recursion (4.3), under the present model."""
    states, betas, last = len(now.levels), work.betas, len(samples) - NEARBY - 1
    for i in range(states):
        betas[last, i] = 1.0
    for t in range(last, 0, -1):
        if _fill_likelihoods(now, samples[NEARBY + t] - _interference(now, t), work.likelihoods) > FAR**2 / 2:
            _drops_spike(now, rules, work, samples, t)
        total = 0.0
        for i in range(states):
            beta = 0.0
            for j in range(states):
                beta += now.transitions[i, j] * work.likelihoods[j] * betas[t, j]
            betas[t - 1, i] = beta
            total += beta
        for i in range(states):
            betas[t - 1, i] = betas[t - 1, i] / total + 1e-200


@inline_subroutine
def _smooth(now: Estimates, work: Scratch, beta: Floats, posterior: Floats) -> float:
    """(3.12) and (3.14). Returns the factor that normalises (3.15)."""
    states = len(posterior)
    total = 0.0
    for j in range(states):
        predicted = 0.0
        for i in range(states):
            predicted += now.filtered[i] * now.transitions[i, j]
        work.forward[j] = (predicted if now.counts[IN_SEQUENCE] else now.filtered[j]) * work.likelihoods[j]
        total += work.forward[j] * beta[j]
    scale = 1.0 / total
    for j in range(states):
        posterior[j] = work.forward[j] * beta[j] * scale
    return scale


@inline_subroutine
def _learn(
    now: Estimates, rules: Rules, work: Scratch, clean: float, signal: float, beta: Floats, gamma: Floats, scale: float
) -> None:
    retained = _retained(rules, now.counts[_SEEN], rules.prior_weight)
    if rules.transitions and now.counts[IN_SEQUENCE]:
        _learn_transitions(now, rules, work, beta, gamma, scale, retained)
    if rules.variance:
        _learn_variance(now, rules, clean, gamma, retained)
    if rules.levels:
        _learn_levels(now, rules, clean, gamma, retained)
    if len(now.amplitudes):
        _learn_hum(now, rules, work, clean - signal, retained)
    if rules.drift:
        retained = _retained(rules, now.counts[_SEEN], rules.drift_weight)
        correct(now.drift, now.drift_moments, clean - signal, 1.0, retained, work.system)
    now.counts[_SEEN] += 1.0


@inline_subroutine
def _retained(rules: Rules, seen: float, weight: float) -> float:
    """The share of information kept at this sample, such that it grows as weight + seen / gain without forgetting."""
    return rules.forgetting * (1.0 - (rules.gain - 1.0) / (seen + rules.gain * weight))


@inline_subroutine
def _learn_transitions(
    now: Estimates, rules: Rules, work: Scratch, beta: Floats, gamma: Floats, scale: float, retained: float
) -> None:
    """(3.33) with the expected information, which makes each row a running mean; or (5.14)."""
    states, pairs = len(gamma), work.system[0]
    for i in range(states):
        total = 0.0
        for j in range(states):
            pair = now.filtered[i] * now.transitions[i, j] * work.likelihoods[j] * beta[j] * scale
            pairs[j] = gamma[j] / states if rules.independent else pair
            total += pairs[j]
        now.departures[i] = max(retained * now.departures[i], _LEAST_INFORMATION) + total
        step = 1.0 / now.departures[i]
        for j in range(states):
            chance = now.transitions[i, j]
            if chance > 0.0:
                now.transitions[i, j] = max(chance + (pairs[j] - chance * total) * step, _LEAST_TRANSITION)


@inline_subroutine
def _learn_variance(now: Estimates, rules: Rules, clean: float, gamma: Floats, retained: float) -> None:
    """(3.35), or the same for each state with its own visits."""
    shared = len(now.variances) == 1
    for j in range(len(now.variances)):
        weight, square = 0.0, 0.0
        for i in range(j, len(gamma) if shared else j + 1):
            weight += gamma[i]
            square += gamma[i] * (clean - now.levels[i]) ** 2
        now.variance_information[j] = max(retained * now.variance_information[j], _LEAST_INFORMATION) + weight
        step = (square - weight * now.variances[j]) / now.variance_information[j]
        now.variances[j] = max(now.variances[j] + step, rules.least_variance)


@inline_subroutine
def _learn_levels(now: Estimates, rules: Rules, clean: float, gamma: Floats, retained: float) -> None:
    """(5.9). While a drift is learned, it takes what the levels have in common, and their mean stays."""
    common = 0.0
    for i in range(len(gamma)):
        now.visits[i] = max(retained * now.visits[i], _LEAST_INFORMATION) + gamma[i]
        step = gamma[i] * (clean - now.levels[i]) / now.visits[i]
        now.levels[i] += step
        common += step
    for i in range(len(gamma) if rules.drift else 0):
        now.levels[i] -= common / len(gamma)


@subroutine
def _learn_hum(now: Estimates, rules: Rules, work: Scratch, residual: float, retained: float) -> None:
    """(5.10), and (5.11) and (5.13) as one Gauss-Newton step."""
    for n in range(len(now.amplitudes)):
        amplitude, angle, moments = now.amplitudes[n], now.angles[n, 0], now.angle_moments[n]
        sine, cosine = math.sin(angle), math.cos(angle)
        kept = 0.1 * retained if now.amplitude_information[n] > rules.reset_above else retained
        now.amplitude_information[n] = max(kept * now.amplitude_information[n], _LEAST_INFORMATION) + sine**2
        if rules.amplitudes:
            now.amplitudes[n] += residual * sine / now.amplitude_information[n]
        if rules.phases:
            limit = _LARGEST_TURN * moments[0]
            score = min(max(residual * amplitude * cosine, -limit), limit)
            # The second term keeps the step finite for a tone that is absent.
            information = (amplitude**2 + 0.01 * now.variances[0]) * cosine**2
            correct(now.angles[n], moments, score, information, kept, work.system)


@inline_subroutine
def _advance(now: Estimates, work: Scratch, log_scale: float) -> None:
    total = 0.0
    for j in range(len(now.filtered)):
        total += work.forward[j]
    now.log_likelihood[0] += math.log(total) + log_scale
    for j in range(len(now.filtered)):
        now.filtered[j] = work.forward[j] / total
    for n in range(len(now.amplitudes)):
        advance(now.angles[n], now.angle_moments[n])
        now.angles[n, 0] %= math.tau
    advance(now.drift, now.drift_moments)
    now.counts[PASSED] += 1.0
    now.counts[IN_SEQUENCE] += 1.0
