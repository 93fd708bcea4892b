"""Recursive least squares for a polynomial in time: a drift, or the angle of a tone.

Time is counted from the present sample, so that the equations stay well conditioned however long the stream.
`terms[n]` is the coefficient of time ** n, and `moments[n]` the weighted sum of time ** n over the past.
"""

import numpy as np

from wifiest.hmm.recursions import Floats, inline_subroutine, subroutine


def past_moments(degree: int, samples: float) -> Floats:
    """The moments that `samples` of unit weight leave behind."""
    powers = np.arange(2 * degree + 1)
    return samples * (-samples) ** powers / (powers + 1)


@inline_subroutine
def value_at(terms: Floats, time: int) -> float:
    total = 0.0
    for n in range(len(terms) - 1, -1, -1):
        total = total * time + terms[n]
    return total


@inline_subroutine
def advance(terms: Floats, moments: Floats) -> None:
    """Move the origin of time one sample on, by the binomial theorem."""
    for lowest in range(len(terms) - 1):
        for n in range(len(terms) - 2, lowest - 1, -1):
            terms[n] += terms[n + 1]
    for lowest in range(1, len(moments)):
        for n in range(len(moments) - 1, lowest - 1, -1):
            moments[n] -= moments[n - 1]


@subroutine
def correct(terms: Floats, moments: Floats, score: float, information: float, retained: float, system: Floats) -> None:
    """Take in the present sample with one Newton step, on as many terms as the moments cover. `system` is scratch."""
    size = (len(moments) + 1) // 2
    for n in range(len(moments)):
        moments[n] *= retained
    moments[0] += information
    for row in range(size):
        for column in range(size):
            system[row, column] = moments[row + column]
    for pivot in range(size - 1, -1, -1):
        if not system[pivot, pivot] > 0.0:
            return
        for row in range(pivot):
            factor = system[row, pivot] / system[pivot, pivot]
            for column in range(pivot):
                system[row, column] -= factor * system[pivot, column]
    for row in range(size):  # now lower triangular; each step takes the place of its diagonal entry
        rest = 0.0 if row else score
        for column in range(row):
            rest -= system[row, column] * system[column, column]
        system[row, row] = rest / system[row, row]
        terms[row] += system[row, row]
