import pandas as pd
import pytest

from wifiest.figures import Verdict
from wifiest.figures.judging import explained, judged
from wifiest.figures.published import MERGED, SEPARATE, STEPS, recounted


@pytest.mark.parametrize(
    ("counting", "times", "busy"),
    [(SEPARATE, [1, 3, 5, 7], [1, 1, 1, 0]), (MERGED, [1, 4, 7], [1, 2, 0]), (STEPS, [1, 6], [1, 1])],
)
def test_the_three_countings_of_slots(counting, times, busy):
    single = pd.DataFrame({"time": range(8), "busy": [0, 1, 0, 1, 1, 0, 0, 0], "own_successes": 0})
    windows = recounted(single, counting, 2)
    assert (list(windows["time"]), list(windows["busy"])) == (times, busy)


def test_the_range_is_shown_only_where_the_verdict_hangs_on_it():
    def claim(**cases):
        return judged("Small.", cases, str, lambda error: error < 5, otherwise="Why.", control=("a guess", 50))

    assert (claim(a=1, b=2).measured, claim(a=1, b=9).measured) == ("1.", "1 with a; 9 with b.")
    assert claim(a=1, b=9).reason.endswith("with a. It fails with b. Why. Control: a guess fails (50).")
    assert claim(a=7, b=9).verdict == Verdict.DIFFERS


def test_an_explanation_that_fails_its_test_is_not_given():
    assert explained("Bursts.", "Without them, 2%.", True) == "Bursts. Without them, 2%."
    assert "Bursts" not in explained("Bursts.", "Without them, 9%.", False)
