"""Figures as files for papers, and as images that the report holds within itself."""

import base64
import io
import json
from collections.abc import Sequence
from pathlib import Path

from evalkit.files import replacing, write_text
from experiments.folder import FIGURES
from experiments.report.style import Picture, house_style
from experiments.workers import Workers

_CAPTIONS = "captions.json"


def render_all(pictures: Sequence[Picture], out: Path, workers: Workers) -> dict[Picture, str]:
    """For each picture, an address that holds it."""
    folder = (out / FIGURES).absolute()
    captions: dict[str, str] = {}
    futures = {}
    for picture in pictures:
        name, copy = picture.name.lower(), 1
        while name in captions:
            name = f"{picture.name.lower()}-{(copy := copy + 1)}"
        captions[name] = picture.caption
        futures[picture] = workers.submit(_render, picture, folder / name)
    images = {picture: future.result() for picture, future in futures.items()}
    outdated = _listed_in(folder) - set(captions)
    for path in folder.glob("*.*"):
        if path.stem in outdated and path.suffix in (".png", ".pdf"):
            path.unlink()
    write_text(folder / _CAPTIONS, json.dumps(captions, indent=1, ensure_ascii=False) + "\n")
    return images


def _listed_in(folder: Path) -> set[str]:
    try:
        return set(json.loads((folder / _CAPTIONS).read_bytes()))
    except (OSError, ValueError, TypeError):
        return set()


def _render(picture: Picture, stem: Path) -> str:
    png = io.BytesIO()
    with house_style():
        figure = picture.draw()
        figure.savefig(png, format="png", dpi=170)
        with replacing(stem.with_suffix(".pdf")) as draft:
            figure.savefig(draft, metadata={"CreationDate": None})
    with replacing(stem.with_suffix(".png")) as draft:
        draft.write_bytes(png.getvalue())
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
