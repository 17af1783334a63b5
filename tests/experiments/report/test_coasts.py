import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure

from experiments.report.coasts import coasts_in
from experiments.report.map_axes import label_map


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
    label_map(axes, sphere, 25)
    axes.figure.draw_without_rendering()
    return axes


def test_a_map_across_greenwich_has_coasts_and_no_longitude_beyond_360():
    axes = drawn(300, 420, sphere=True)
    labels = {label.get_text() for label in axes.get_xticklabels()}
    assert {"340", "360", "20"} <= labels and "380" not in labels
    coast = np.concatenate(axes.collections[0].get_segments())
    assert np.hypot(*(coast - (360 - 17.4, 14.7)).T).min() < 0.5  # Dakar
    assert axes.get_xlim() == (300, 420)


def test_a_plane_has_no_coasts():
    assert not drawn(0, 40, sphere=False).collections
