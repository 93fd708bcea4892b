"""`wifiest ns3`."""

import re
import shutil
import subprocess

import pytest

from ns3_bindings import installing
from ns3_bindings.installing import MODULE
from scenes.plugin import require


@pytest.fixture
def tree(tmp_path):
    root = tmp_path / "ns-3.44"
    (root / "src/wifi").mkdir(parents=True)
    (root / "VERSION").write_text("3.44\n")
    return root


def contents(folder):
    files = [path for path in folder.rglob("[!.]*") if path.is_file() and path.suffix != ".pyc"]
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_install_copies_the_module_once(cli, tree):
    assert cli("ns3", "install", tree).status == 0
    assert contents(tree / "contrib/wifiest") == contents(MODULE)
    assert "up to date" in cli("ns3", "install", tree).err


def test_cmake_lists_every_source():
    listed = set(re.findall(r"\w+/[\w-]+\.(?:cc|h)", (MODULE / "CMakeLists.txt").read_text()))
    assert listed == {
        f"{part}/{path.name}" for part in ("model", "helper", "test") for path in (MODULE / part).iterdir()
    }


def test_a_changed_file_is_overwritten_only_when_asked(cli, tree):
    cli("ns3", "install", tree)
    folder = tree / "contrib/wifiest"
    (folder / "model/wifiest-monitor.cc").write_text("mine")
    (folder / "helper/wifiest-helper.h").unlink()
    before, refused = contents(folder), cli("ns3", "install", tree)
    assert (refused.status, contents(folder)) == (1, before)
    assert re.search("model/wifiest-monitor.cc.*--force", refused.err)
    assert cli("ns3", "install", tree, "--force").status == 0
    assert contents(folder) == contents(MODULE)


def test_an_upgrade_replaces_and_removes_only_untouched_files(cli, tree, tmp_path, monkeypatch):
    older = shutil.copytree(MODULE, tmp_path / "older")
    for name in ("CMakeLists.txt", "obsolete.cc", "edited.cc"):
        (older / name).write_text("old")
    with monkeypatch.context() as patch:
        patch.setattr(installing, "MODULE", older)
        cli("ns3", "install", tree)
    folder = tree / "contrib/wifiest"
    (folder / "edited.cc").write_text("mine")
    assert cli("ns3", "install", tree).status == 0
    assert (folder / "edited.cc").read_text() == "mine"
    (folder / "edited.cc").unlink()
    assert contents(folder) == contents(MODULE)


def test_install_refuses_other_folders_and_old_versions(cli, tree):
    assert f"Give {tree}" in cli("ns3", "install", tree.parent).err
    (tree / "VERSION").write_text("3.35\n")
    assert "ns-3.35, which is too old" in cli("ns3", "install", tree).err
    assert not (tree / "contrib").exists()


def test_build_passes_flags_and_shows_the_compilers_complaint(cli, tmp_path, monkeypatch):
    require("system")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my script.cc").write_text("int main() { return STATUS; }")
    failed = cli("ns3", "build", "my script.cc")
    assert (failed.status, "STATUS" in failed.err) == (1, True)
    assert cli("ns3", "build", "my script.cc", "--", "-DSTATUS=7").status == 0
    assert subprocess.run([tmp_path / "my script"], check=False).returncode == 7


@pytest.mark.parametrize(
    ("words", "complaint"),
    [(["absent.cc"], "one of the examples"), (["wifiest-simple", "--ns3", "."], "holds no built ns-3")],
)
def test_build_refuses_what_is_not_there(cli, tmp_path, monkeypatch, words, complaint):
    monkeypatch.chdir(tmp_path)
    outcome = cli("ns3", "build", *words)
    assert (outcome.status, complaint in outcome.err) == (1, True)
