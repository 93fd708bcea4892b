"""The Markdown page that sets each saved item beside its paper's claims."""

import json
import re
from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, StrictUndefined
from PIL import Image

from wifiest._support.errors import InputError, SettingError
from wifiest._support.output import PathLike, replacing, writing
from wifiest.figures._item import Verdict
from wifiest.figures._registry import MODULES, Entry, entries_of
from wifiest.figures._reproduction import RECORD_FORMAT

_SMALL_WIDTH, _SMALL_COLOURS = 880, 96


def write_index(folder: Path) -> None:
    _write(folder / "index.md", _saved(folder), pictures="", manual=False)


def write_page(folder: PathLike, page: PathLike) -> None:
    """Write the page of all items saved in `folder` to NAME.md, with small copies of their pictures in NAME/."""
    check_page(folder, page)
    saved, pictures = _saved(Path(folder)), Path(page).with_suffix("")
    if not saved:
        raise InputError(f"{folder} holds no saved figures. Make them with: wifiest figures -o {folder}")
    pictures.mkdir(exist_ok=True)
    for entry, _ in saved:
        _shrink(Path(folder, f"{entry.name}.png"), pictures / f"{entry.name}.png")
    _write(Path(page), saved, pictures=f"{quote(pictures.name)}/", manual=True)


def check_page(folder: PathLike, page: PathLike) -> None:
    if Path(page).suffix != ".md":
        raise SettingError(f"The page is Markdown, so its name must end in .md, unlike {page}.")
    if Path(page).with_suffix("").resolve() == Path(folder).resolve():
        raise SettingError(f"The small pictures of {page} would replace those in {folder}. Rename one of the two.")


def _saved(folder: Path) -> list[tuple[Entry, dict[str, Any]]]:
    modules = [module for module in MODULES if any(folder.glob(f"{module.replace('_', '-')}-*.json"))]
    paths = [(entry, folder / f"{entry.name}.json") for module in modules for entry in entries_of(module)]
    return [(entry, _read_record(path)) for entry, path in paths if path.exists()]


def _read_record(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        if record["format"] == RECORD_FORMAT and record.keys() >= {"claims", "settings", "size", "seed"}:
            return dict(record)
    except (ValueError, KeyError, TypeError):
        pass
    raise InputError(f"{path} is damaged or from another version of wifiest. Delete it, or make {path.stem} again.")


def _shrink(source: Path, target: Path) -> None:
    with Image.open(source) as picture, replacing(target) as scratch:
        small = picture.convert("RGB")
        small.thumbnail((_SMALL_WIDTH, 4 * _SMALL_WIDTH), Image.Resampling.LANCZOS)
        small = small.quantize(_SMALL_COLOURS, Image.Quantize.FASTOCTREE)
        small.putpalette([255 if level > 250 else level for level in small.getpalette() or ()])  # keep white white
        small.save(scratch, optimize=True)


def _write(page: Path, saved: list[tuple[Entry, dict[str, Any]]], *, pictures: str, manual: bool) -> None:
    environment = Environment(trim_blocks=True, lstrip_blocks=True, undefined=StrictUndefined)
    environment.filters |= {"cell": _cell, "tally": _tally, "label": _label, "assignments": _assignments}
    template = environment.from_string(Path(__file__).with_name("page.md.jinja").read_text(encoding="utf-8"))
    groups = [list(group) for _, group in groupby(saved, key=lambda pair: pair[0].paper.name)]
    text = template.render(saved=saved, groups=groups, pictures=pictures, manual=manual)
    with writing(page) as stream:
        stream.write(text.rstrip() + "\n")


def _cell(text: str) -> str:
    return " ".join(re.sub(r"<(?=[A-Za-z/!])", "&lt;", text).replace("|", "\\|").split())


def _tally(claims: list[dict[str, str]]) -> str:
    counts = Counter(claim["verdict"] for claim in claims)
    return " | ".join(str(counts[verdict] or "") for verdict in Verdict)


def _label(name: str) -> str:
    return re.sub(r"^table", "Table ", re.sub(r"^fig", "Fig. ", name))


def _assignments(settings: dict[str, Any]) -> str:
    return ", ".join(f"`{name}={json.dumps(value, separators=(',', ':'))}`" for name, value in settings.items())
