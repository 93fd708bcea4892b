import re
from pathlib import Path

from wifiest.figures import catalogue

DOCS = Path(__file__).parents[2] / "docs"


def test_the_page_shows_all_23_items():
    names, page = list(catalogue()["name"]), (DOCS / "figures.md").read_text(encoding="utf-8")
    assert len(names) == 23
    assert re.findall(r"(?m)^### (.*)", page) == names
    assert {path.stem for path in (DOCS / "figures").iterdir()} == set(names)


def test_links_into_the_page_find_their_headings():
    texts = {path.name: path.read_text(encoding="utf-8") for path in DOCS.glob("*.md")}
    headings = {title.lower().replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", texts["figures.md"])}
    anchors = {anchor for text in texts.values() for anchor in re.findall(r"\(figures\.md#([^)]+)\)", text)}
    assert anchors
    assert anchors <= headings
