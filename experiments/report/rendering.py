"""The pages' templates, and drawing pictures both as files and as images inside a page."""

import base64
import io
import json
import re
from collections.abc import Sequence
from pathlib import Path

import jinja2

from evalkit.files import replacing, write_text
from evalkit.parallel import Workers
from experiments.folders.run_folder import FIGURES
from experiments.report.figures.pictures import Picture
from experiments.report.figures.style import figure_style
from experiments.report.player import load_assets

_CAPTIONS_FILE = "captions.json"
_PNG_DPI = 170
_FIGURE_SUFFIXES = (".png", ".pdf", ".gif")  # a folder from an earlier release may hold GIFs
_MIN_HEADINGS_FOR_CONTENTS = 4


def _with_contents(body: str) -> str:
    """Return a page's HTML with links to its main headings below the header, if it has several.

    Users' text is escaped by now, so only the templates' own tags can match.
    """
    links: list[str] = []

    def numbered(heading: re.Match[str]) -> str:
        anchor = f"section-{len(links) + 1}"
        links.append(f'<li><a href="#{anchor}">{heading[1]}</a></li>')
        return f'<h2 id="{anchor}">{heading[1]}</h2>'

    body = re.sub("<h2>(.*?)</h2>", numbered, body, flags=re.DOTALL)
    if len(links) >= _MIN_HEADINGS_FOR_CONTENTS:
        contents = f'<nav aria-label="Contents"><ol>{"".join(links)}</ol></nav>'
        body = body.replace("</header>", f"{contents}</header>", 1)
    return body


TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("experiments.report", "templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.globals["assets"] = load_assets
TEMPLATES.filters["with_contents"] = _with_contents


def get_ready_to_draw(workers: Workers) -> None:
    """Have the workers start and import what draws, while this process does other work."""
    for _ in range(workers.count):
        workers.submit(_do_nothing)


def _do_nothing() -> None:
    """Return at once. To call it, a worker must import this package."""


def render_pictures(pictures: Sequence[Picture], out: Path, workers: Workers) -> dict[Picture, str]:
    """Draw each picture into `out/figures` as PNG and PDF, and return its PNG as a data URL.

    Pictures with the same name are numbered. `captions.json` lists what was drawn, so that the
    next call can delete the figures that it no longer has, and no other file.
    """
    folder = (out / FIGURES).absolute()
    captions: dict[str, str] = {}
    futures = {}
    for picture in pictures:
        name, number = picture.name.lower(), 1
        while name in captions:
            number += 1
            name = f"{picture.name.lower()}-{number}"
        captions[name] = picture.caption
        futures[picture] = workers.submit(_render_picture, picture, folder / name)
    urls = {picture: future.result() for picture, future in futures.items()}
    outdated = _read_earlier_names(folder) - set(captions)
    for path in folder.glob("*.*"):
        if path.stem in outdated and path.suffix in _FIGURE_SUFFIXES:
            path.unlink()
    write_text(folder / _CAPTIONS_FILE, json.dumps(captions, indent=1, ensure_ascii=False) + "\n")
    return urls


def _read_earlier_names(folder: Path) -> set[str]:
    """Return the names of the figures that an earlier report left, or none if that is unknown."""
    try:
        return set(json.loads((folder / _CAPTIONS_FILE).read_bytes()))
    except (OSError, ValueError, TypeError):
        return set()


def _render_picture(picture: Picture, stem: Path) -> str:
    """Write a picture to `stem.png` and `stem.pdf`, and return the PNG as a data URL."""
    png = io.BytesIO()
    with figure_style():
        figure = picture.draw()
        figure.savefig(png, format="png", dpi=_PNG_DPI)
        with replacing(stem.with_suffix(".pdf")) as draft:
            figure.savefig(draft, metadata={"CreationDate": None})
    with replacing(stem.with_suffix(".png")) as draft:
        draft.write_bytes(png.getvalue())
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
