"""A program that follows the last release's manual keeps working, unless the changelog gives the step to take."""

import pytest

from scenes.plugin import require
from tests.manual import CHANGELOG
from tests.promises.files import run_script
from tests.promises.interface import announced, broken_promises, current_interface, from_text, shown_in
from tests.promises.record import releases

LAST = releases()[-1]


@pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")
def test_what_the_manual_showed_remains_or_has_an_upgrade_step():
    broken = broken_promises(from_text((LAST / "interface.txt").read_text()), current_interface())
    steps = announced(CHANGELOG.read_text(), LAST.name)
    unannounced = {subject: how for subject, how in broken.items() if subject not in steps}
    assert unannounced == {}, "If users gain from these breaks, name each in a code span of the upgrade steps."


def test_an_ns3_script_builds_and_runs(tmp_path):
    require("system")
    assert run_script(LAST / "script.cc", tmp_path / "log.csv") == "works"


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ("f; callable\nf(a); place 1; required\nf(b); default 1\nf(c); default 2\ng; callable\ng(x); required", {}),
        ("f; callable\nf(a); place 1; default 0\nf(b); default 1; place 2", {}),
        ("g", {"f": "is gone"}),
        ("f; callable\nf(a); place 1; required", {"f(b)": "is gone"}),
        ("f; callable\nf(a); place 2; required\nf(b); default 1", {"f(a)": "has lost: place 1"}),
        ("f; callable\nf(a); place 1; required\nf(b); required", {"f(b)": "is now required"}),
        ("f; callable\nf(a); place 1; required\nf(b); default 1\nf --new; required", {"f --new": "is now required"}),
    ],
)
def test_what_breaks_a_promise(now, broken):
    assert broken_promises(from_text("f; callable\nf(a); place 1; required\nf(b); default 1"), from_text(now)) == broken


def test_only_what_the_manual_shows_is_promised():
    shown = "m.f; callable\nm.f(path); required\nm.f(cw_min)\ntool; callable\ntool --cw-min\nm.T\nm.T[time]\n"
    others = "m.f(secret)\nm.g; callable\nm.g(cw_min)\ntool --secret\nm.T[prose]"
    manual = "Call `f` for a `T` with `time`, in prose.\n\n```sh\ntool --cw-min 31\n```\n"
    assert shown_in([manual, "`secret`"], from_text(shown + others)) == from_text(shown)


def test_only_an_upgrade_step_since_the_release_excuses_a_break():
    changelog = "## 3\n### Upgrade steps\n- `a`\n### Fixes\n- `b`\n## 2\n### Upgrade steps\n- `c`\n"
    assert (announced(changelog, "2"), announced(changelog, "1")) == ({"a"}, {"a", "c"})
