"""Record a release, whose manual binds the next one and whose files bind all: python -m tests.promises.record

The scenario and the ns-3 script are written by hand. They are copied from the release before; add what is new to them
and record again.
"""

import json
import shutil
from pathlib import Path

import pytest

import wifiest
from tests.manual import CHANGELOG, PAGES
from tests.promises import files, interface

RELEASES = Path(__file__).with_name("releases")
_BY_HAND = ("scenario.toml", "script.cc", "saturated-cell.h")
_PROGRAMS = ("interface.txt", "script.cc", "saturated-cell.h")  # only the last release keeps these


def releases():
    return sorted(RELEASES.iterdir(), key=lambda folder: [int(part) for part in folder.name.split(".")])


each_release = pytest.mark.parametrize("release", releases(), ids=lambda folder: folder.name)


def record():
    folder, latest = RELEASES / wifiest.__version__, releases()[-1]
    if not folder.exists():
        folder.mkdir()
        for name in _BY_HAND:
            shutil.copy(latest / name, folder)
        for name in _PROGRAMS:
            (latest / name).unlink()
    for path in folder.iterdir():
        if path.name not in _BY_HAND:
            path.unlink()
    manual = [page.read_text() for page in PAGES if page != CHANGELOG]
    (folder / "interface.txt").write_text(interface.to_text(interface.shown_in(manual, interface.current_interface())))
    files.write_files(folder)
    lines = [f"{json.dumps(name)}: {json.dumps(files.contents(folder / name))}" for name in files.READERS]
    (folder / "contents.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"Recorded {folder}. Commit it, and raise the version in wifiest/_version.py.")


if __name__ == "__main__":
    record()
