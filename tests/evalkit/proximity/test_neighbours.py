import numpy as np
import pytest

from evalkit import Detections, InputError
from evalkit.geometry.positions import displaced, distances_km, offsets_km
from evalkit.proximity import neighbours


def haversine_km(lon0, lat0, lon1, lat1):
    lon0, lat0, lon1, lat1 = map(np.radians, (lon0, lat0, lon1, lat1))
    h = (
        np.sin((lat1 - lat0) / 2) ** 2
        + np.cos(lat0) * np.cos(lat1) * np.sin((lon1 - lon0) / 2) ** 2
    )
    return 2 * 6371 * np.arcsin(np.sqrt(h))


@pytest.mark.parametrize("sphere", [False, True])
@pytest.mark.parametrize(("count", "reach_km"), [(30, 3000), (600, 700), (600, 30_000)])
def test_the_search_finds_what_all_pairs_do(sphere, count, reach_km):
    random = np.random.default_rng(count)
    x, y = random.uniform(-1, 1, (2, count)) * ([[180], [90]] if sphere else 5000)
    d = Detections(
        random.integers(3, size=count), x, y, sphere=sphere, polarity=random.choice([-1, 1], count)
    )
    reach, margin = random.uniform(0, reach_km, (2, count))
    pairs = neighbours.pairs_ahead(d, reach, margin_km=margin, parameter="gate")

    ends = d.x[:, None], d.y[:, None], d.x, d.y
    apart = haversine_km(*ends) if sphere else np.hypot(ends[0] - d.x, ends[1] - d.y)
    expected = (apart <= reach[:, None] + margin) & (d.time[:, None] + 1 == d.time)
    expected &= d.polarity[:, None] == d.polarity
    assert expected.any()
    assert sorted(zip(*pairs[:2], strict=True)) == sorted(zip(*np.nonzero(expected), strict=True))
    np.testing.assert_allclose(pairs.distance_km, apart[pairs.earlier, pairs.later], rtol=1e-6)


def test_a_gate_that_would_fill_memory_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(neighbours, "_MAX_PAIRS", 1000)
    d = Detections(np.repeat([0, 1], 300), np.arange(600), np.zeros(600))
    with pytest.raises(InputError, match="gate_km is so large"):
        neighbours.pairs_ahead(d, 1e6, parameter="gate_km")


def test_displacing_undoes_an_offset_across_seams_and_poles():
    lon0, lat0, lon, lat = np.array(
        [[179.5, 0, -179.5, 1], [10, 89, -170, 89], [359, -60, 2, -61]]
    ).T
    back = displaced(lon0, lat0, *offsets_km(lon0, lat0, lon, lat, True), True)
    np.testing.assert_allclose(distances_km(*back, lon, lat, True), 0, atol=1e-6)
    np.testing.assert_allclose(
        distances_km(lon0, lat0, lon, lat, True), haversine_km(lon0, lat0, lon, lat)
    )


def test_too_many_pairs_in_one_frame_are_refused_and_not_cut_short(monkeypatch):
    monkeypatch.setattr(neighbours, "_MAX_PAIRS", 50)
    crowd = Detections(np.repeat([0, 1], 10), np.arange(20.0), np.zeros(20))
    with pytest.raises(InputError, match="more than 50 pairs"):
        neighbours.pairs_into(crowd, np.arange(10), 1, np.full(20, 99.0), np.zeros(20))
