import subprocess
import sys

import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure

from evalkit.plotting.coasts import coasts_in
from evalkit.plotting.map_axes import finish_map_axes


@pytest.mark.parametrize("turn", [-360, 0, 360])
@pytest.mark.parametrize(
    ("lon", "lat", "is_land"),
    [(14.2, 37.5, True), (18, 36, False), (178, -17.8, True), (181, -25, False), (0, 44, True)],
    ids=["Sicily", "Ionian Sea", "Viti Levu", "south of Fiji", "Gascony"],
)
def test_land_is_where_it_should_be(lon, lat, is_land, turn):
    lon += turn
    rings = coasts_in(lon - 5, lon + 5, lat - 5, lat + 5).land
    assert sum(shapely.contains_xy(shapely.Polygon(r), lon, lat) for r in rings) % 2 == is_land


def drawn(west, east, sphere):
    axes = Figure().subplots()
    axes.set(xlim=(west, east), ylim=(10, 40))
    finish_map_axes(axes, sphere, 25)
    axes.figure.draw_without_rendering()
    return axes


def test_a_map_across_greenwich_has_coasts_and_no_longitude_beyond_360():
    axes = drawn(300, 420, sphere=True)
    labels = {label.get_text() for label in axes.get_xticklabels()}
    assert {"340", "360", "20"} <= labels and "380" not in labels
    coast = np.concatenate(axes.collections[0].get_segments())
    assert np.hypot(*(coast - (360 - 17.4, 14.7)).T).min() < 0.5  # Dakar
    assert axes.get_xlim() == (300, 420)


def test_importing_the_plotting_modules_does_not_import_matplotlib():
    program = """
import importlib, pkgutil, sys
import evalkit.plotting
names = [module.name for module in pkgutil.iter_modules(evalkit.plotting.__path__)]
for name in names:
    importlib.import_module(f"evalkit.plotting.{name}")
assert "map_axes" in names and "matplotlib" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_plane_has_no_coasts():
    assert not drawn(0, 40, sphere=False).collections
