"""What a user's function may be given, besides the table of detections."""

import random
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import shapely
import xarray as xr

from evalkit import Contours, Detections, Pixels
from evalkit.footprints.outlines import outlines_of
from evalkit.formats.maps.writer import to_dataset
from evalkit.geometry.positions import EARTH_RADIUS_KM, from_points, offsets_km
from evalkit.maps import Maps
from evalkit.numerics.arrays import Array, run_of_each_item
from trackers.base import require_footprints

_STRETCH_STEPS_PERCENT = (2, 20, 100)
"""In steps, or each scene would have a note of its own. The last is 108° from the centre."""


def dataset_of(maps: Maps) -> xr.Dataset:
    return to_dataset(maps.in_memory(range(len(maps)))).load()


def polygons_of(detections: Detections) -> Array:
    """One for each row, in the detections' coordinates, and whole across a seam."""
    require_footprints(detections, "a function with the parameter outlines")
    if len(detections) == 0:
        return np.empty(0, dtype=object)
    rings = outlines_of(detections)
    vertices = np.column_stack((rings.x, rings.y))
    polygons = shapely.polygons(
        shapely.linearrings(vertices, indices=run_of_each_item(rings.start))
    )
    tangled = ~shapely.is_valid(polygons)
    polygons[tangled] = shapely.make_valid(
        polygons[tangled], method="structure", keep_collapsed=False
    )
    return polygons


def on_a_plane(detections: Detections) -> tuple[Detections, int] | None:
    """Projected about their centre, and the step that bounds the stretch. None past the last."""
    d = detections
    x0, y0 = from_points(d.points.sum(axis=0), True)
    x, y = offsets_km(x0, y0, d.x, d.y, True)
    widest_angle = np.hypot(x, y).max(initial=0) / EARTH_RADIUS_KM
    stretch = 1 / np.sinc(widest_angle / np.pi) - 1
    bounds = [percent for percent in _STRETCH_STEPS_PERCENT if 0 <= stretch <= percent / 100]
    if not bounds:
        return None
    shapes = d.footprints.outlines() if isinstance(d.footprints, Pixels) else d.footprints
    if shapes is not None:
        shapes = Contours(shapes.start, *offsets_km(x0, y0, shapes.x, shapes.y, True))
    flat = d.replace(x=x, y=y, sphere=False, footprints=shapes, speed_contours=None, land=None)
    return flat, min(bounds)


@contextmanager
def seeded_by(given: Detections | xr.Dataset) -> Iterator[None]:
    """The global random numbers follow from the input alone, so each scene has its own."""
    if isinstance(given, Detections):
        values = np.concatenate((given.time, given.x, given.y))
    else:
        values = 100 * next(iter(given.data_vars.values())).values.sum(axis=0)
    # Rounded, or another machine's last digit would give another seed.
    seed = zlib.crc32((np.nan_to_num(values).round(1) + 0.0).tobytes())
    before = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])  # noqa: NPY002
