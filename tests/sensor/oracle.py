"""Sums over every path of signal and delay. Packets are sorted by arrival time; no window is involved."""

from itertools import product

import numpy as np


def paths(transitions, length):
    stationary = np.linalg.matrix_power(transitions, 4000)[0]
    states = np.array(list(product(range(len(transitions)), repeat=length)))
    return states, stationary[states[:, 0]] * transitions[states[:, :-1], states[:, 1:]].prod(axis=1)


class Enumeration:
    """The stream runs H packets before and after the readings, so column H of a path is the first packet."""

    def __init__(self, model, readings):
        self.model, self.readings, self.margin = model, np.asarray(readings), model.spread
        length = len(readings) + 2 * self.margin
        self.signals, self.signal_chances = paths(model.transitions, length)
        self.delays, self.delay_chances = paths(model.delays.transitions, length)
        arrivals = model.delays.levels[self.delays] + model.interval * np.arange(length)
        self.sources = arrivals.argsort(axis=1)[:, self.margin : self.margin + len(readings)]

    def joint(self, seen):
        """[signal path, delay path]: their probability together with the first `seen` readings."""
        joint = np.outer(self.signal_chances, self.delay_chances)
        for place, reading in enumerate(self.readings[:seen]):
            densities = np.exp(self.model.noise.logpdf(reading - self.model.levels))
            joint *= densities[self.signals[:, self.sources[:, place]]]
        return joint

    def posterior(self, lag):
        signal, delay = [], []
        for packet in range(len(self.readings)):
            joint = self.joint(packet + 1 + lag)
            signal.append(np.bincount(self.signals[:, self.margin + packet], joint.sum(axis=1)) / joint.sum())
            delay.append(np.bincount(self.delays[:, self.margin + packet], joint.sum(axis=0)) / joint.sum())
        return np.array(signal), np.array(delay)


def aggregated_filter(model, readings, theta, lag, reach):
    """Section VI with dense matrices, for the packets after the first `reach`, which is H in the paper."""
    spread, kept = model.spread, theta + 1
    signals, signal_chances = paths(model.transitions, 2 * spread + 1)
    delays, delay_chances = paths(model.delays.transitions, 2 * spread + 1)
    sources = (model.delays.levels[delays] + model.interval * np.arange(2 * spread + 1)).argsort(axis=1)[:, spread]
    sizes = len(model.levels) ** kept, len(model.delays.levels) ** kept

    def aggregate(table):
        newer = len(model.levels) ** (spread - reach), len(model.delays.levels) ** (spread - reach)
        digits = table.reshape(-1, sizes[0], newer[0], len(delays) // sizes[1] // newer[1], sizes[1], newer[1])
        return digits.sum(axis=(0, 2, 3, 5)).ravel()

    def shift_matrix(transitions):
        windows = list(product(range(len(transitions)), repeat=kept))
        return np.array([[transitions[a[-1], b[-1]] * (a[1:] == b[:-1]) for b in windows] for a in windows])

    prior = np.outer(signal_chances, delay_chances)
    residuals = [reading - model.levels[signals[:, sources]] for reading in readings]
    symbols = [aggregate(prior * np.exp(model.noise.logpdf(each))) / aggregate(prior) for each in residuals]
    matrix = np.kron(shift_matrix(model.transitions), shift_matrix(model.delays.transitions))
    age = min(theta, reach)
    forward, answers = aggregate(prior), []
    for step, symbol in enumerate(symbols[: len(symbols) - reach + age]):
        forward = forward @ matrix * symbol
        backward = np.ones(len(matrix))
        for later in reversed(symbols[step + 1 : step + 1 + reach - age + lag]):
            backward = matrix @ (later * backward)
        chances = (
            (forward * backward).reshape(-1, len(model.levels), len(model.levels) ** age * sizes[1]).sum(axis=(0, 2))
        )
        answers.append(chances / chances.sum())
    return np.array(answers[age:])
