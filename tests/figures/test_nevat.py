from unittest import mock

import numpy as np
import pandas as pd
import pytest

from tests.relay import oracles
from wifiest.figures import Verdict, regenerate
from wifiest.figures.nevat import bounds
from wifiest.figures.nevat.scene import Settings
from wifiest.relay import RelayModel

SMALL = {"repeats": 3, "snrs_db": [10, 25], "relays": [1, 4], "particles": 64, "iterations": 120}
SMALL |= {"data_frames": 2, "bound_frames": 8}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    with mock.patch("wifiest.figures.reproduction.save_figure"):  # rendering takes as long as the experiment
        items = regenerate(["nevat"], output=tmp_path_factory.mktemp("nevat"), settings=SMALL, workers=1)
    return {item.name.removeprefix("nevat-"): item for item in items}


def verdicts(item, words):
    return {claim.verdict for claim in item.claims if words in claim.stated}


def means(item):
    return item.data.groupby(["quantity", "method", "relays", "snr_db"]).value.mean()


def test_the_cascade_is_identified_and_its_factors_are_not(made):
    errors = means(made["fig2"])
    assert errors["cascade", "pmcmc", 1, 25] < 0.012
    assert errors["h", "pmcmc", 1, 25] > 0.3
    assert verdicts(made["fig2"], "(for the cascade)") == {Verdict.REPRODUCED}
    assert verdicts(made["fig2"], "(for h and g)") == verdicts(made["fig2"], "close to the bound") == {Verdict.DIFFERS}


def test_no_method_beats_the_channel_bound(made):
    for channel in ("h", "g"):
        errors = means(made["fig2"])[channel].unstack("method")[["pmcmc", "gibbs", "ekf", "bound"]]
        assert errors.drop(columns="bound").gt(errors.bound, axis=0).all(axis=None)


def test_the_samplers_agree_and_the_ekf_tracks_less_well(made):
    errors = means(made["fig2"])["cascade"]
    assert list(errors["gibbs"]) == pytest.approx(list(errors["pmcmc"]), rel=0.1)
    assert verdicts(made["fig2"], "than the Gibbs") == {Verdict.DIFFERS}
    assert verdicts(made["fig2"], "poorer") == verdicts(made["fig2"], "unable to track") == {Verdict.REPRODUCED}


def test_coefficients_improve_with_the_snr_and_the_papers_two_are_swapped(made):
    assert verdicts(made["fig3"], "improve") == {Verdict.REPRODUCED}
    assert verdicts(made["fig3"], "km/h") == {Verdict.DIFFERS}


def test_beta_leads_alpha_only_until_the_true_values_are_swapped(made):
    errors = means(made["fig3"])[:, :, 1, 25]
    assert errors["beta", "pmcmc"] < errors["alpha", "pmcmc"]
    assert errors["beta", "swapped"] > errors["beta", "pmcmc"] / 2
    assert errors["alpha", "swapped"] < errors["alpha", "pmcmc"] / 2
    assert verdicts(made["fig3"], "estimated better") == {Verdict.DIFFERS}


def test_in_a_linear_model_the_information_is_that_of_the_gaussian_formula():
    scene = Settings(fading="ar1", beta=0.8, symbols=60, relays=(50,), bound_frames=50, particles=2)
    model = RelayModel.from_snr(10, relay_function=np.ones_like)
    rows = pd.DataFrame(
        bounds.information(model, scene, np.random.default_rng(0)), columns=["method", "quantity", "relays", "value"]
    )
    rows.loc[rows.quantity == "alpha alpha", "value"] = 1.0  # of which such a relay tells nothing
    found = bounds.with_coefficient_bounds(rows.assign(repeat=0, snr_db=10), scene).query("method == 'bound'")
    covariance, moved = (oracles.fading_covariance(beta, 60) + 0.1 * np.eye(60) for beta in (0.8, 0.8 + 1e-6))
    slope = np.linalg.solve(covariance, moved - covariance) / 1e-6
    assert found.set_index("quantity").value.beta == pytest.approx(1 / np.trace(slope @ slope), rel=0.15)


def test_a_tracker_causes_most_bit_errors(made):
    rates = means(made["fig4"])["coherent", :, 1, 25]
    assert rates["true channels"] < rates["pmcmc"] / 10
    assert any("come from the estimates" in claim.reason for claim in made["fig4"].claims)


def test_every_reproduced_claim_has_a_control_that_fails(made):
    claims = [claim for item in made.values() for claim in item.claims]
    assert all("Control" in claim.reason for claim in claims if claim.verdict == Verdict.REPRODUCED)
    assert not any("passes too" in claim.reason for claim in claims)


def test_relays_give_diversity(made):
    rates = means(made["fig4"])["alongside", "pmcmc"]
    assert rates[4, 10] < rates[1, 10] / 3
    assert verdicts(made["fig4"], "diversity") == {Verdict.DEPENDS}
    assert verdicts(made["fig4"], "of the Gibbs") == {Verdict.DIFFERS}
