import numba
import numpy as np

from wifiest._support.series import exp_of_negative, log_of_positive


def test_exp_and_log_match_numpy():
    both = numba.njit(lambda values: [(exp_of_negative(-x), log_of_positive(x)) for x in values])
    values = np.geomspace(1e-9, 299, 500)
    exps, logs = np.transpose(both(values))
    np.testing.assert_allclose(exps, np.exp(-values), rtol=1e-12)
    np.testing.assert_allclose(logs, np.log(values), rtol=2e-12)
