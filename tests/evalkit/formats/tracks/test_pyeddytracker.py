import numpy as np
import pytest

import evalkit
from evalkit.proximity.overlap import shapes_of


@pytest.mark.parametrize(
    ("name", "count", "sign"), [("Anticyclonic", 3137, 1), ("Cyclonic", 3360, -1)]
)
def test_detections(real_data, name, count, sign):
    d = evalkit.read_detections(real_data / f"{name}_20190223.nc")
    assert (len(d), len(d.frames), set(d.polarity)) == (count, 1, {sign})
    radius_of_contour = np.sqrt(shapes_of(d).area_km2() / np.pi)
    assert np.median(radius_of_contour / d.radius_km) == pytest.approx(1, abs=0.05)
    assert np.median(d.amplitude_m) == pytest.approx(0.025, abs=0.005)


def test_interpolated_rows_count_as_undetected(real_data):
    path = real_data / "med_2005_anticyclone_tracks.nc"
    tracks = evalkit.read_tracks(path)
    assert (len(tracks), len(set(tracks.track_id)), (~tracks.detected).sum()) == (3339, 193, 152)
    assert len(evalkit.read_detections(path)) == 3339 - 152


def test_a_network_keeps_its_merges_and_splits(real_data):
    graph = evalkit.read_tracks(real_data / "network_med.nc").graph
    events = (graph.parent_count > 1).sum(), (graph.child_count > 1).sum()
    assert (graph.size, len(graph), *events) == (14_599, 13_716, 171, 170)
