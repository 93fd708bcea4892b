import json
import re
import sys
import types
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from tests.support.test_parallel import loopback_scheduler, loopback_worker
from tests.waiting import wait_for
from wifiest import InputError, SettingError
from wifiest.figures import Verdict, compute, page, regenerate, registry, write_page
from wifiest.figures.item import Claim, Control, Item, Job, Paper, spread

calls = []


@dataclass(frozen=True)
class Settings:
    repeats: int = 3
    scales: tuple[float, ...] = (1.0, 2.0)


def measure(*, seed, scale):
    calls.append((seed, scale))
    if scale < 0:
        raise InputError("a negative scale")
    return pd.DataFrame({"kind": ["a", "b"], "value": scale * np.random.default_rng(seed).random(2)})


def jobs(settings):
    return [Job(measure, repeat=r, scale=scale) for r in range(settings.repeats) for scale in settings.scales]


def draw(figure, data, settings):
    figure.subplots().plot(data.scale, data.value, "o")


def claims(data, settings):
    means = data.groupby("repeat").value.mean()
    yield Claim.check("|value| is small", spread(means), means.max() < 2, otherwise="It is large.")
    yield Claim.check("It is negative", spread(means), means.max() < 0, otherwise="It cannot be.")
    yield Claim.not_comparable("It is pretty", "", because="No measure is given.")


def means(rows, settings):
    return rows.groupby(["repeat", "scale"], as_index=False).value.mean()


@pytest.fixture(autouse=True)
def toy_paper(monkeypatch):
    shared = {"default": Settings(), "full": Settings(repeats=5), "draw": draw, "claims": claims, "size": (3, 2)}
    first = Item(name="fig1", title="Values", jobs=jobs, **shared)
    second = Item(name="table2", title="Means", jobs=lambda settings: jobs(Settings()), tabulate=means, **shared)
    module = types.ModuleType("wifiest.figures.toy")
    module.PAPER = Paper("toy", "A toy paper.", (first, second))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for user in (registry, page):
        monkeypatch.setattr(user, "MODULES", ("toy",))
    calls.clear()


def test_rows_are_labelled_and_one_repeat_shares_its_random_numbers():
    data = compute("toy-fig1").data
    assert list(data.columns) == ["repeat", "scale", "kind", "value"]
    np.testing.assert_array_equal(data[data.scale == 2].value, 2 * data[data.scale == 1].value)
    assert data.value.nunique() == 12
    assert not set(data.value) & set(compute("toy-fig1", seed=1).data.value)


def test_verdicts_follow_the_data():
    assert [claim.verdict for claim in compute("toy-fig1").claims] == [v for v in Verdict if v != Verdict.DEPENDS]
    assert compute("toy-fig1", settings={"scales": [100]}).claims[0].reason == "It is large."


def test_a_test_that_its_control_passes_shows_nothing():
    def judged(holds, control_holds):
        control = Control("a constant", "2%", control_holds)
        claim = Claim.check("It is small.", "1%", holds, otherwise="It is not.", rule="below 5%.", control=control)
        return claim.verdict, claim.reason

    assert judged(True, False) == (Verdict.REPRODUCED, "Test: below 5%. Control: a constant fails (2%).")
    assert judged(True, True)[0] == Verdict.NOT_COMPARABLE
    assert judged(False, True) == (Verdict.DIFFERS, "It is not. Test: below 5%.")


def test_a_verdict_that_hangs_on_an_open_setting_says_so():
    def judged(*holds):
        return Claim.check_over("It works.", "", dict(zip(["B = 10", "B = 100"], holds, strict=True)), otherwise="No.")

    assert judged(np.True_, np.False_).verdict == Verdict.DEPENDS
    assert "It holds with B = 10. It fails with B = 100." in judged(np.True_, np.False_).reason
    assert (judged(True, True).reason, judged(False, False).verdict) == ("", Verdict.DIFFERS)


def test_renewing_one_item_leaves_the_rest_of_the_page(tmp_path):
    regenerate(output=tmp_path / "all", workers=1)
    write_page(tmp_path / "all", tmp_path / "page.md")
    whole = (tmp_path / "page.md").read_text()
    assert "| all | | 2 |  | 2 | 2 |" in whole
    regenerate(["toy-fig1"], output=tmp_path / "one", workers=1, settings={"scales": [100]})
    write_page(tmp_path / "one", tmp_path / "page.md")
    renewed = (tmp_path / "page.md").read_text()
    assert "| all | | 1 |  | 3 | 2 |" in renewed
    assert renewed.partition("### toy-table2")[2] == whole.partition("### toy-table2")[2]


def test_spread_is_the_mean_and_the_sample_deviation():
    assert spread([1, 2, 3], unit="s") == "2 ± 1 s"
    assert spread([1234.5]) == "1230"


def test_the_command_saves_every_file_and_the_pages(cli, tmp_path):
    result = cli("figures", "-o", tmp_path / "out", "--workers", 1, "--page", tmp_path / "page.md", "--seed", 4)
    assert result.status == 0
    assert len(calls) == 6  # the two items share their jobs
    files = {f"toy-{item}.{suffix}" for item in ("fig1", "table2") for suffix in ("png", "pdf", "csv", "json")}
    assert {path.name for path in (tmp_path / "out").iterdir()} == files | {"index.md"}
    record = json.loads((tmp_path / "out/toy-fig1.json").read_text())
    assert (record["seed"], record["size"], record["settings"]) == (4, "default", {"repeats": 3, "scales": [1, 2]})
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out/toy-table2.csv"), compute("toy-table2", seed=4).data)
    text = (tmp_path / "page.md").read_text()
    assert "(page/toy-fig1.png)" in text
    assert r"**: \|value\| is small" in text
    assert re.search(r"- \*\*differs\*\*: .*\n  - \*Found:\* .*\n  - It cannot be\.\n", text)
    with Image.open(tmp_path / "page/toy-fig1.png") as small:
        assert small.mode == "P"
    assert result.out.splitlines()[0] == "name,stated,measured,verdict,reason"


def test_the_index_keeps_items_of_earlier_runs(tmp_path):
    regenerate(["toy-table2"], output=tmp_path, workers=1)
    regenerate(["toy-fig1"], output=tmp_path, workers=1, full=True)
    index = (tmp_path / "index.md").read_text()
    assert index.index("### toy-fig1") < index.index("full size") < index.index("### toy-table2")


def test_processes_give_the_same_data(tmp_path):
    (made,) = regenerate(["toy-fig1"], output=tmp_path, workers=2)
    pd.testing.assert_frame_equal(made.data, compute("toy-fig1").data, check_exact=True)


def test_a_cluster_gives_the_same_data(cli, tmp_path):
    with loopback_scheduler() as cluster, loopback_worker(cluster.scheduler_address, tmp_path):
        wait_for(lambda: cluster.scheduler.workers)
        assert cli("figures", "-o", tmp_path / "far", "--scheduler", cluster.scheduler_address).status == 0
    cli("figures", "-o", tmp_path / "near", "--workers", 1)
    assert (tmp_path / "far/toy-fig1.csv").read_bytes() == (tmp_path / "near/toy-fig1.csv").read_bytes()


def test_a_long_run_tells_the_time_left(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("wifiest.cli.figures._LOG_SECONDS", 0)
    assert "3 of 6 jobs done, about " in cli("figures", "-o", tmp_path, "--workers", 1).err


def test_a_slow_paper_warns_before_a_full_run(cli, tmp_path, monkeypatch):
    module = sys.modules["wifiest.figures.toy"]
    monkeypatch.setattr(module, "PAPER", replace(module.PAPER, full_warning="It takes a day."))
    assert "a day" not in cli("figures", "-o", tmp_path, "--workers", 1).err
    assert cli("figures", "-o", tmp_path, "--workers", 1, "--full").err.count("It takes a day.") == 1


def test_an_interrupted_run_resumes_and_redoes_a_damaged_job(tmp_path):
    def interrupt(done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        regenerate(["toy-fig1"], output=tmp_path, workers=1, progress=interrupt)
    next((tmp_path / ".unfinished").iterdir()).write_bytes(b"PK\x03\x04 cut short")
    calls.clear()
    (made,) = regenerate(["toy-fig1"], output=tmp_path, workers=1)
    assert len(calls) == 3
    assert not (tmp_path / ".unfinished").exists()
    pd.testing.assert_frame_equal(made.data, compute("toy-fig1").data, check_exact=True)


def test_a_failing_item_does_not_stop_the_others(cli, tmp_path):
    result = cli("figures", "-o", tmp_path, "--workers", 1, "--set", "scales=[1,-1]")
    assert result.status == 1
    assert "toy-fig1 failed: a negative scale" in result.err
    assert (tmp_path / "toy-table2.png").exists()


def test_the_list_has_names_and_titles(cli):
    assert cli("figures", "--list").out == "name,title\ntoy-fig1,Values\ntoy-table2,Means\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["toy-fig9"], "toy-fig1, toy-table2"),
        (["other"], "no item or paper"),
        (["--set", "colour=red"], "repeats, scales"),
        (["--set", "repeats=many"], "values like 3"),
        (["--set", "repeats=0"], "nothing to compute"),
        (["--set", "repeats=1000000000"], "at most"),
        (["--set", "scales=[]"], "at least one value"),
        (["--set", "scales=nan"], "values like 1.0"),
        (["--set", "repeats"], "NAME=VALUE"),
        (["--seed", "-1"], "seed"),
        (["--page", "page.html"], ".md"),
    ],
)
def test_wrong_usage_is_refused_before_any_work(cli, tmp_path, words, message):
    result = cli("figures", "-o", tmp_path / "out", *words)
    assert (result.status, calls) == (2, [])
    assert message in result.err


def test_a_page_needs_sound_figures_and_spares_the_originals(tmp_path):
    with pytest.raises(SettingError, match="would replace"):
        write_page(tmp_path / "out", tmp_path / "out.md")
    with pytest.raises(InputError, match="no saved figures"):
        write_page(tmp_path, tmp_path / "page.md")
    (tmp_path / "toy-fig1.json").write_text("[]")
    with pytest.raises(InputError, match="damaged"):
        write_page(tmp_path, tmp_path / "page.md")
