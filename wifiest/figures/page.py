"""The Markdown page that sets each saved item beside its paper's claims."""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, StrictUndefined, Template
from PIL import Image

from wifiest._support.errors import InputError, SettingError
from wifiest._support.output import PathLike, binary_output, writing
from wifiest.figures.item import Verdict
from wifiest.figures.registry import MODULES, Entry, entries_of
from wifiest.figures.reproduction import RECORD_FORMAT

_SMALL_WIDTH, _SMALL_COLOURS = 880, 96


@dataclass(frozen=True)
class _Section:
    """An item's part of the page, and the number of its claims with each verdict."""

    entry: Entry
    text: str

    @property
    def tally(self) -> list[int]:
        return [self.text.count(f" **{verdict}**") for verdict in Verdict]


def write_index(folder: Path) -> None:
    _write(folder / "index.md", _sections(_saved(folder), pictures=""), manual=False)


def write_page(folder: PathLike, page: PathLike) -> None:
    """Write a Markdown `page` of all the items that are saved in `folder`.

    Beside NAME.md, small copies of the pictures go to NAME/. Other items that the page already shows stay as they are,
    so one paper's part can be renewed alone.
    """
    check_page(folder, page)
    saved, pictures = _saved(Path(folder)), Path(page).with_suffix("")
    if not saved:
        raise InputError(f"{folder} holds no saved figures. Make them with: wifiest figures -o {folder}")
    pictures.mkdir(exist_ok=True)
    for entry, _ in saved:
        _shrink(Path(folder, f"{entry.name}.png"), pictures / f"{entry.name}.png")
    _write(Path(page), _shown(Path(page)) | _sections(saved, pictures=f"{quote(pictures.name)}/"), manual=True)


def check_page(folder: PathLike, page: PathLike) -> None:
    if Path(page).suffix != ".md":
        raise SettingError(f"The page is Markdown, so its name must end in .md, unlike {page}.")
    if Path(page).with_suffix("").resolve() == Path(folder).resolve():
        raise SettingError(f"The small pictures of {page} would replace those in {folder}. Rename one of the two.")


def _entries(names: Collection[str]) -> list[Entry]:
    """The items with these names, in the order of the page. Only their papers are imported."""
    modules = [module for module in MODULES if any(name.startswith(module.replace("_", "-")) for name in names)]
    return [entry for module in modules for entry in entries_of(module) if entry.name in names]


def _saved(folder: Path) -> list[tuple[Entry, dict[str, Any]]]:
    entries = _entries({path.stem for path in folder.glob("*.json")})
    return [(entry, _read_record(folder / f"{entry.name}.json")) for entry in entries]


def _shown(page: Path) -> dict[str, str]:
    """The text under each item's heading in an existing page."""
    text = page.read_text(encoding="utf-8", errors="replace") if page.exists() else ""
    return {name: body.strip() for name, body in re.findall(r"(?ms)^### (\S+)\n(.*?)(?=^##|\Z)", text)}


def _read_record(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        if record["format"] == RECORD_FORMAT and record.keys() >= {"claims", "settings", "size", "seed"}:
            return dict(record)
    except (ValueError, KeyError, TypeError):
        pass
    raise InputError(f"{path} is damaged or from another version of wifiest. Delete it, or make {path.stem} again.")


def _shrink(source: Path, target: Path) -> None:
    with Image.open(source) as picture, binary_output(target) as file:
        small = picture.convert("RGB")
        small.thumbnail((_SMALL_WIDTH, 4 * _SMALL_WIDTH), Image.Resampling.LANCZOS)
        small = small.quantize(_SMALL_COLOURS, Image.Quantize.FASTOCTREE)
        small.putpalette([255 if level > 250 else level for level in small.getpalette() or ()])  # keep white white
        small.save(file, "png", optimize=True)


def _template(name: str) -> Template:
    environment = Environment(trim_blocks=True, lstrip_blocks=True, undefined=StrictUndefined)
    environment.filters |= {"cell": _cell, "points": _points, "tally": _tally}
    environment.filters |= {"label": _label, "assignments": _assignments}
    return environment.from_string(Path(__file__).with_name(name).read_text(encoding="utf-8"))


def _sections(saved: list[tuple[Entry, dict[str, Any]]], *, pictures: str) -> dict[str, str]:
    template = _template("item.md.jinja")
    return {entry.name: template.render(entry=entry, record=record, pictures=pictures) for entry, record in saved}


def _write(page: Path, texts: dict[str, str], *, manual: bool) -> None:
    sections = [_Section(entry, texts[entry.name]) for entry in _entries(texts)]
    groups = [list(group) for _, group in groupby(sections, key=lambda section: section.entry.paper.name)]
    text = _template("page.md.jinja").render(sections=sections, groups=groups, manual=manual)
    with writing(page) as stream:
        stream.write(text.rstrip() + "\n")


def _cell(text: str) -> str:
    return " ".join(re.sub(r"<(?=[A-Za-z/!])", "&lt;", text).replace("|", "\\|").split())


def _points(reason: str) -> list[str]:
    """The explanation, the test and the control, as far as the reason has them."""
    marked = re.sub(r"(?:^| )(Test:|Control:)", r"\n*\1*", _cell(reason))
    return [point for point in marked.split("\n") if point]


def _tally(sections: list[_Section]) -> str:
    return " | ".join(str(sum(counts) or "") for counts in zip(*(section.tally for section in sections), strict=True))


def _label(name: str) -> str:
    return re.sub(r"^table", "Table ", re.sub(r"^fig", "Fig. ", name))


def _assignments(settings: dict[str, Any]) -> str:
    return ", ".join(f"`{name}={json.dumps(value, separators=(',', ':'))}`" for name, value in settings.items())
