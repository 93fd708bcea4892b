import numba
import numpy as np

from wifiest._support.series import exp_of_negative, log_of_positive


def test_exp_and_log_match_numpy():
    both = numba.njit(lambda values: [(exp_of_negative(-x), log_of_positive(x)) for x in values])
    values = np.geomspace(1e-9, 299, 500)
    np.testing.assert_allclose(both(values), np.column_stack([np.exp(-values), np.log(values)]), rtol=2e-12)
