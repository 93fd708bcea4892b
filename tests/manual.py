"""Runs the manual's examples. `python -m tests.manual` renews the pictures and the output that they make.

Blocks marked sh and python run in order, in a folder that holds a copy of traces/. A block whose first line is
"# file: NAME" is written to that file. A block marked output shows the first paragraphs of what the one before it
printed. Blocks in other languages, such as console and text, are not run.
"""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path
from unittest import mock

from wifiest.cli import main

ROOT = Path(__file__).parent.parent
CHANGELOG = ROOT / "CHANGELOG.md"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "traces" / "README.md", CHANGELOG]
# Their examples make all the pictures and output that they show.
ILLUSTRATED = [ROOT / "README.md", ROOT / "docs" / "verdict.md", *sorted(ROOT.glob("docs/walk-*.md"))]
_BLOCK = re.compile(r"(?ms)^```(\w+)\n(.*?)^```")
_COLUMNS = "110"  # of the terminal, so that output fits the page


def blocks(page):
    return _BLOCK.findall(page.read_text())


def pictures(page):
    return [page.parent / name for name in re.findall(r"!\[.*?\]\((.*?)\)", page.read_text())]


def run_examples(page, folder):
    """Returns each output block as the page shows it, paired with what was printed now."""
    shutil.copytree(ROOT / "traces", Path(folder, "traces"))
    namespace, printed, outputs = {}, "", []
    with chdir(folder), mock.patch.dict(os.environ, COLUMNS=_COLUMNS, TZ="UTC"):
        for language, text in blocks(page):
            if named := re.match(r"# file: (\S+)\n", text):
                Path(named[1]).write_text(text[named.end() :])
            elif language == "sh":
                printed = _run_shell(text)
            elif language == "python":
                with redirect_stdout(io.StringIO()) as stream:
                    exec(compile(text, page.name, "exec"), namespace)
                printed = stream.getvalue()
            elif language == "output":
                paragraphs = re.sub(r"(?m) +$", "", printed).strip("\n").split("\n\n")
                outputs.append((text, "\n\n".join(paragraphs[: text.count("\n\n") + 1]) + "\n"))
    return outputs


def _run_shell(script):
    """Plain wifiest commands run in this process, which saves starting one for each."""
    lines = [line for line in script.replace("\\\n", " ").splitlines() if line.strip()]
    if all(re.fullmatch(r"wifiest [^|<>&;*$`]*", line.split(" #")[0]) for line in lines):
        with io.TextIOWrapper(io.BytesIO(), encoding="utf-8") as stream, redirect_stdout(stream):
            for line in lines:
                assert main(shlex.split(line, comments=True)[1:]) == 0, line
            return stream.buffer.getvalue().decode()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(["bash", "-ec", script], env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, script + done.stderr
    return done.stdout


def renew(page):
    with tempfile.TemporaryDirectory() as folder:
        outputs = (printed for _, printed in run_examples(page, folder))
        for picture in pictures(page):
            shutil.copyfile(Path(folder, picture.name), picture)
    text = page.read_text()
    page.write_text(_BLOCK.sub(lambda old: f"```output\n{next(outputs)}```" if old[1] == "output" else old[0], text))


if __name__ == "__main__":
    for page in ILLUSTRATED:
        renew(page)
