"""Figures as files for papers, and as images that the report holds within itself."""

import base64
import io
import json
from collections.abc import Sequence
from pathlib import Path

import jinja2
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from evalkit.files import replacing, write_text
from evalkit.parallel import Workers
from experiments.folders.run_folder import FIGURES
from experiments.report.player import assets
from experiments.report.style import Animation, Picture, figure_style

_FRAME_MS = 300
_CAPTIONS = "captions.json"
TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("experiments.report", "templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.globals["assets"] = assets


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
        if path.stem in outdated and path.suffix in (".png", ".pdf", ".gif"):
            path.unlink()
    write_text(folder / _CAPTIONS, json.dumps(captions, indent=1, ensure_ascii=False) + "\n")
    return images


def _listed_in(folder: Path) -> set[str]:
    try:
        return set(json.loads((folder / _CAPTIONS).read_bytes()))
    except (OSError, ValueError, TypeError):
        return set()


def _render(picture: Picture, stem: Path) -> str:
    image = io.BytesIO()
    with figure_style():
        drawn = picture.draw()
        if isinstance(drawn, Animation):
            kind = "gif"
            _save_animation(drawn, image)
        else:
            kind = "png"
            drawn.savefig(image, format=kind, dpi=170)
            with replacing(stem.with_suffix(".pdf")) as draft:
                drawn.savefig(draft, metadata={"CreationDate": None})
    with replacing(stem.with_suffix(f".{kind}")) as draft:
        draft.write_bytes(image.getvalue())
    return f"data:image/{kind};base64," + base64.b64encode(image.getvalue()).decode()


def _save_animation(animation: Animation, file: io.BytesIO) -> None:
    canvas, stills = FigureCanvasAgg(animation.figure), []
    for frame in range(animation.length):
        animation.show(frame)
        canvas.draw()
        stills.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    pauses = [_FRAME_MS] * (animation.length - 1) + [4 * _FRAME_MS]
    stills[0].save(file, "gif", save_all=True, append_images=stills[1:], duration=pauses, loop=0)
