"""The manual's examples run as printed, and its links lead somewhere.

Blocks marked sh and python run in order in a folder that holds a copy of traces/. A block whose first line is
"# file: NAME" is written to that file. Blocks marked console or text are not run.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import wifiest
from wifiest.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text())


def run_shell(script):
    """Plain wifiest commands run in this process, which saves starting one for each."""
    lines = [line for line in script.replace("\\\n", " ").splitlines() if line.strip()]
    if all(re.fullmatch(r"wifiest [^|<>&;*$`]*", line.split(" #")[0]) for line in lines):
        for line in lines:
            assert main(shlex.split(line, comments=True)[1:]) == 0, line
        return
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(["bash", "-ec", script], env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, script + done.stderr


@pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if {"sh", "python"} & dict(blocks(page)).keys()], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "traces", tmp_path / "traces")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, text in blocks(page):
        if named := re.match(r"# file: (\S+)\n", text):
            Path(named[1]).write_text(text[named.end() :])
        elif language == "sh":
            run_shell(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = re.sub(r"(?ms)^```.*?^```|`[^`\n]*`", "", page.read_text())
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", linked.read_text())
            assert anchor in {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text()


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in wifiest.__all__ if not hasattr(wifiest, name) or f"`{name}" not in manual] == []
