import numpy as np
import pytest

from evalkit.geometry.positions import displaced, to_points
from evalkit.maps.grid import Grid
from evalkit.maps.land import Land

GRIDS = {
    "globe": Grid(np.arange(0.5, 360), np.arange(-89.5, 90), True, 0),
    "globe with a gap": Grid(np.arange(0.5, 357), np.arange(-70.5, 70), True, 0),
    "date line": Grid(np.arange(150, 220, 0.5), np.arange(30, 85, 0.5), True),
    "stretched plane": Grid(np.geomspace(2000, 12_000, 150), np.arange(0, 6000, 50), False),
}


@pytest.mark.parametrize("name", GRIDS)
def test_skipping_the_open_sea_misses_no_line_that_crosses_land(name):
    grid, random, count = GRIDS[name], np.random.default_rng(0), 30_000
    land = Land(grid, random.random(grid.shape) < 0.004)
    x, y = (random.uniform(axis[0], axis[-1], count) for axis in (grid.x, grid.y))
    far = displaced(x, y, *random.normal(0, 300, (2, count)), grid.sphere)
    starts, ends = to_points(x, y, grid.sphere), to_points(*far, grid.sphere)
    sampled = land._crosses_land(starts, ends)
    assert sampled.sum() > 100 and (~land._may_reach_land(starts, ends)).sum() > count / 10
    assert np.array_equal(land.between(starts, ends), sampled)
