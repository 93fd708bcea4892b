import pytest

from wifiest.figures import Verdict, regenerate

SMALL = {"repeats": 3, "snrs_db": [0, 10, 25], "relays": [1, 4], "particles": 96, "iterations": 240, "data_frames": 2}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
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
        errors = means(made["fig2"])[channel].unstack("method")
        assert errors.drop(columns="bound").gt(errors.bound, axis=0).all(axis=None)


def test_the_samplers_agree_and_the_ekf_tracks_less_well(made):
    errors = means(made["fig2"])["cascade"]
    assert list(errors["gibbs"]) == pytest.approx(list(errors["pmcmc"]), rel=0.1)
    assert verdicts(made["fig2"], "than the Gibbs") == verdicts(made["fig2"], "unable to track") == {Verdict.DIFFERS}
    assert verdicts(made["fig2"], "poorer") == {Verdict.REPRODUCED}


def test_coefficients_improve_with_the_snr_and_the_papers_two_are_swapped(made):
    assert verdicts(made["fig3"], "improve") == {Verdict.REPRODUCED}
    assert verdicts(made["fig3"], "km/h") == {Verdict.DIFFERS}


def test_relays_give_diversity(made):
    rates = means(made["fig4"])["alongside", "pmcmc"]
    assert rates[4, 10] < rates[1, 10] / 3
    assert verdicts(made["fig4"], "diversity") == {Verdict.REPRODUCED}
    assert verdicts(made["fig4"], "Gibbs") == {Verdict.DIFFERS}
