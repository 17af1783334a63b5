import numpy as np
import pytest
import shapely

from evalkit import Contours, Detections
from evalkit.geometry.positions import displaced
from evalkit.proximity.overlap import OverlapSearch, overlaps_ahead, shapes_of
from tests.sketches import eddies


def test_discs_overlap_as_shapely_says():
    random = np.random.default_rng(1)
    d = Detections(
        np.repeat([0, 1], 20), *random.uniform(0, 400, (2, 40)), radius_km=random.uniform(5, 90, 40)
    )
    discs = shapely.buffer(shapely.points(d.x, d.y), d.radius_km, quad_segs=256)
    expected = shapely.area(shapely.intersection(discs[:20, None], discs[20:]))
    found, overlaps = np.zeros((20, 20)), overlaps_ahead(d)
    found[overlaps.earlier, overlaps.later - 20] = overlaps.shared_km2
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=0.2)


@pytest.mark.parametrize(("lon", "lat"), [(0, 0), (179.9, -40), (359.9, 70), (20, 89.8)])
def test_contours_overlap_like_their_discs_anywhere_on_the_sphere(lon, lat):
    x, y = displaced(lon, lat, [0, 60], 0, True)
    discs = Detections([0, 1], x, y, sphere=True, radius_km=[80, 50])
    turn = np.exp(1j * np.linspace(0, 2 * np.pi, 400))
    outlines = [
        np.column_stack(displaced(x[k], y[k], r * turn.real, r * turn.imag, True))
        for k, r in enumerate(discs.radius_km)
    ]
    for outline in outlines:
        outline[:, 0] = (outline[:, 0] + 180) % 360 - 180
    contours = discs.replace(footprints=Contours.from_outlines(outlines))
    assert overlaps_ahead(contours).over_union == pytest.approx(
        overlaps_ahead(discs).over_union, 1e-3
    )
    inside, outside = np.transpose(displaced(lon, lat, 0, [75, 85], True))
    covers = shapes_of(contours).covers(np.array([0, 0]), *np.transpose([inside, outside]))
    assert covers.tolist() == [True, False]


def test_contours_count_in_place_of_the_radius():
    square = np.array([(-10, -10), (10, -10), (10, 10), (-10, 10)])
    footprints = Contours.from_outlines([np.add(square, (x, 0)) for x in (0, 10, 50)])
    d = eddies((0, 0, 0, 99), (1, 10, 0, 99), (1, 50, 0, 99), footprints=footprints)
    overlaps = overlaps_ahead(d)
    assert overlaps.later.tolist() == [1]
    assert overlaps.over_union == pytest.approx([1 / 3])


@pytest.mark.parametrize("tangled", [False, True])
def test_ragged_outlines_overlap_as_shapely_says(tangled):
    random, outlines = np.random.default_rng(2), []
    x, y = random.uniform(0, 200, (2, 40))
    for centre in x + 1j * y:
        angles = np.sort(random.uniform(0, 2 * np.pi, 30))[:: random.choice([1, -1])]
        angles[[3, 9]] = angles[[9, 3]] if tangled else angles[[3, 9]]
        ring = centre + random.uniform(10, 60, 30) * np.exp(1j * angles)
        outlines.append(np.column_stack((ring.real, ring.imag)))
    outlines[20], x[20], y[20] = outlines[0], x[0], y[0]
    d = Detections(np.repeat([0, 1], 20), x, y, footprints=Contours.from_outlines(outlines))
    shapes = shapely.make_valid([shapely.Polygon(o) for o in outlines], method="structure")
    expected = shapely.area(shapely.intersection(shapes[:20, None], shapes[20:]))
    found, overlaps = np.zeros((20, 20)), overlaps_ahead(d)
    found[overlaps.earlier, overlaps.later - 20] = overlaps.shared_km2
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    assert overlaps.over_union.max() == pytest.approx(1)


def test_the_rows_alone_are_those_of_the_measured_overlaps():
    # Discs that touch, or all but touch, and some that are tiny.
    gap_km, radius_km = (
        values.ravel() for values in np.meshgrid([-1, 0, 1e-14, 1e-9, 0.1, 30], [1e-9, 0.01, 50])
    )
    y = np.tile(1000.0 * np.arange(len(gap_km)), 2)
    x = np.append(0 * gap_km, 50 + radius_km - gap_km)
    time, radii = np.repeat([0, 1], len(gap_km)), np.append(0 * gap_km + 50, radius_km)
    search = OverlapSearch(Detections(time, x, y, radius_km=radii))
    measured = search.ahead()
    assert 0 < len(measured.earlier) < len(gap_km)
    np.testing.assert_array_equal(search.rows_ahead(), (measured.earlier, measured.later))
