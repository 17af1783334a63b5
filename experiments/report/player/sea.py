"""Maps as small images that cover a stage."""

import base64
import io
import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from PIL import Image

from evalkit.geometry.positions import KM_PER_DEGREE
from evalkit.maps import Maps
from evalkit.maps.filters import high_passed
from evalkit.numerics.arrays import Floats, Ints
from experiments.report.player.stage import Stage

MOST_PIXELS_ACROSS = 1440
_LARGE_SCALES_KM = 800
_SHADES = 97
_ENDS_LEFT_OUT = 0.12
"""Of the colour scale, so that outlines show against its darkest."""
_MAPS_SAMPLED = 5


def sea_of(maps: Maps, stage: Stage, most_bytes: float) -> tuple[dict[str, Any], list[str]]:
    """Also says how it was thinned."""
    shown = np.flatnonzero(stage.shows(maps.time))
    if len(shown) == 0:
        shown = np.array([np.abs(maps.time - stage.time[0]).argmin()])
    pixel, box, is_coarser = _raster(maps, stage)

    def values_of(frame: int) -> Floats:
        values = np.asarray(maps.frame(frame), dtype=float)
        if maps.quantity == "topography" and np.isfinite(values).any():
            values = high_passed(values, maps.grid, _LARGE_SCALES_KM)
        return np.append(values, np.nan)[pixel]

    sample = [values_of(k) for k in shown[:: math.ceil(len(shown) / _MAPS_SAMPLED)]]
    known = np.abs(np.concatenate([values[np.isfinite(values)] for values in sample]))
    limit = float(f"{np.quantile(known, 0.995):.2g}") if len(known) and known.any() else 0.0
    limit = limit or 1.0
    each_bytes = max(len(_image(values, limit)) for values in sample)
    every = math.ceil(len(shown) * each_bytes / most_bytes)
    notes = [f"Maps are drawn at {pixel.shape[1]:,} × {pixel.shape[0]:,} pixels."] * is_coarser
    notes += [f"One map in {every} is shown, and stays until the next."] * (every > 1)
    title, scale = maps.name, 1
    if maps.is_sea_level:
        less = f", less scales over {_LARGE_SCALES_KM} km" * (maps.quantity == "topography")
        title, scale = f"Sea level{less} (cm)", 100
    sea = {
        "box": box,
        "title": title,
        "limit": round(scale * limit, 12),
        "colours": [
            f"rgb({r} {g} {b})" for r, g, b in _palette()[: _SHADES : _SHADES // 8].tolist()
        ],
        "frame": stage.frame_of(maps.time[shown[::every]]).tolist(),
        "images": [_image(values_of(k), limit) for k in shown[::every]],
    }
    return sea, notes


def _raster(maps: Maps, stage: Stage) -> tuple[Ints, list[float], bool]:
    """The map's pixel under each of the image's, the image's edges, and whether it is coarser."""
    grid, (west, east, south, north) = maps.grid, stage.box
    across = stage.inside(grid.x.ravel())
    west, east = np.clip((west, east), across.min(), across.max())
    south, north = np.clip((south, north), grid.y.min(), grid.y.max())
    if grid.curved:
        side = float(np.median(np.minimum(*grid.sizes_km[:2]))) / (
            KM_PER_DEGREE if grid.sphere else 1
        )
        steps, origins = (side, side), (west, south)
    else:
        steps = float(np.median(np.diff(grid.x))), float(np.median(np.diff(grid.y)))
        origins = float(stage.inside(grid.x[:1])[0]), float(grid.y[0])
    coarser = max(
        math.ceil(
            max((east - west) / steps[0], (north - south) / steps[1]) / MOST_PIXELS_ACROSS - 0.01
        ),
        1,
    )
    axes, box = [], []
    for (low, high), step, origin in zip(
        ((west, east), (south, north)), steps, origins, strict=True
    ):
        size = step * coarser
        axis = origin + size * np.arange(
            round((low - origin) / size), round((high - origin) / size) + 1
        )
        axes.append(axis)
        box += [float(axis[0] - size / 2), float(axis[-1] + size / 2)]
    x, y = np.meshgrid(axes[0], axes[1][::-1])
    return grid.pixel_at(x.ravel(), y.ravel()).reshape(x.shape), box, coarser > 1


def _palette() -> np.ndarray:
    shares = np.linspace(_ENDS_LEFT_OUT, 1 - _ENDS_LEFT_OUT, _SHADES)
    return np.vstack((colormaps["RdBu_r"](shares, bytes=True)[:, :3], np.zeros(3, np.uint8)))


def _image(values: Floats, limit: float) -> str:
    shade = np.rint((np.clip(values / limit, -1, 1) + 1) / 2 * (_SHADES - 1))
    image, file = Image.fromarray(np.nan_to_num(shade, nan=_SHADES).astype(np.uint8)), io.BytesIO()
    image.putpalette(_palette().tobytes())
    image.save(file, "png", transparency=_SHADES)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
