import numpy as np
import pytest
import shapely
from scipy import ndimage

import evalkit
import trackers
from evalkit import Detections, Pixels
from evalkit.maps.grid import Grid
from evalkit.proximity.overlap import overlaps_ahead
from tests.seas import sea

GRID = Grid(np.arange(14.0), np.arange(12.0), sphere=False)


def blob(random):
    labels, _ = ndimage.label(random.random(GRID.shape) < 0.6)
    return ndimage.binary_fill_holes(labels == 1 + np.bincount(labels.ravel())[1:].argmax())


@pytest.mark.parametrize("seed", range(10))
def test_overlaps_and_outlines_count_the_pixels(seed):
    random = np.random.default_rng(seed)
    masks = blob(random), blob(random)
    pixels = Pixels.from_numbers(GRID, [np.flatnonzero(mask) for mask in masks])
    overlaps = overlaps_ahead(Detections([0, 1], [6, 7], [6, 5], footprints=pixels))
    assert overlaps.shared_km2.sum() == (masks[0] & masks[1]).sum()
    outline = pixels.take(np.array([0])).outlines()
    assert shapely.Polygon(np.column_stack((outline.x, outline.y))).area == masks[0].sum()


def test_netcdf_keeps_pixels_and_their_heights(tmp_path):
    pair = sea([(0, 34, 0.2, 50), (1.2, 34, 0.2, 50)])
    found = trackers.detectors.get("threshold").detect(pair)
    evalkit.write_detections(found, tmp_path / "found.nc")
    before, after = found.footprints, evalkit.read_detections(tmp_path / "found.nc").footprints
    assert len(before.height_m) > 0
    assert after.grid.same_as(before.grid)
    for name in ("start", "first", "end", "height_start", "height_m"):
        np.testing.assert_array_equal(getattr(after, name), getattr(before, name))
