import contourpy
import numpy as np
import pytest
import shapely
import xarray as xr

import evalkit
from benchmarks.agreement import GLOBAL_MAP, agreement, reference_eddies
from evalkit.geometry.circles import fitted_circle, shape_error
from evalkit.geometry.positions import distances_km
from evalkit.maps.filters import correlated_noise
from evalkit.maps.grid import Grid
from tests.seas import sea
from trackers import detectors

unfiltered = detectors.get("contour", high_pass=False)


def rough_sea(seed=0):
    axis = 10.0 * np.arange(90)
    values = 0.05 * correlated_noise(Grid(axis, axis, False), 60, np.random.default_rng(seed))
    values[30:40, 50:70] = np.nan
    axes = {"y_km": axis, "x_km": axis}
    return xr.DataArray(values, axes, name="sla", attrs={"units": "m"})


def polygons(contours):
    return [
        shapely.Polygon(np.column_stack((contours.x[a:b], contours.y[a:b])))
        for a, b in zip(contours.start, contours.start[1:], strict=False)
    ]


@pytest.mark.parametrize("pixel", [1 / 4, 1 / 8, 1 / 50])
def test_a_gaussian_has_its_centre_speed_radius_and_speed(pixel):
    maps = sea([(0.07, 34.04, 0.2, 90)], region=(-4, 4, 31, 37), pixel=pixel, days=1)
    found = unfiltered.detect(maps)
    assert distances_km(found.x, found.y, 0.07, 34.04, True) == pytest.approx([0], abs=1)
    assert found.extra["speed_radius_km"] == pytest.approx([90 / np.sqrt(2)], rel=0.05)
    g_over_f = 9.81 / (2 * 7.2921e-5 * np.sin(np.radians(34)))
    fastest = g_over_f * 0.2 / 90e3 * np.sqrt(2 / np.e)
    assert found.extra["max_speed_m_s"] == pytest.approx([fastest], rel=0.04)
    assert found.extra["shape_error"] < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_outlines_are_contourpys_and_keep_every_rule(seed):
    height = rough_sea(seed)
    found = unfiltered.detect(height)
    x, y = np.meshgrid(height.x_km, height.y_km)
    lines = contourpy.contour_generator(x, y, np.ma.masked_invalid(height.values))
    shapes, differences = polygons(found.footprints), []
    assert len(found) > 20
    for k, (shape, speed) in enumerate(zip(shapes, polygons(found.speed_contours), strict=True)):
        inside = found.polarity[k] * height.values[shapely.contains_xy(shape, x, y)]
        level = inside.max() - found.amplitude_m[k]
        assert len(inside) >= 5 and inside.min() > level and found.amplitude_m[k] >= 0.004
        assert shape.buffer(0.5).contains(speed) and found.extra["shape_error"][k] <= 0.55
        assert shapely.contains_xy(shape, found.x[k], found.y[k])
        rings = [shapely.Polygon(r) for r in lines.lines(found.polarity[k] * level) if len(r) > 3]
        differences.append(min((shape ^ ring.buffer(0)).area for ring in rings) / shape.area)
    # The two may join pixels that touch at a corner differently.
    assert np.quantile(differences, 0.9) < 0.01
    for sign in (1, -1):
        alike = [shape for shape, own in zip(shapes, found.polarity, strict=True) if own == sign]
        assert shapely.union_all(alike).area == pytest.approx(sum(s.area for s in alike))


@pytest.mark.parametrize("high_pass", [True, False])
@pytest.mark.parametrize("rounding", [1e-9, 1e-3])
def test_a_constant_changes_nothing(high_pass, rounding):
    height, detector = rough_sea(), detectors.get("contour", high_pass=high_pass)
    height.values = np.round(height.values / rounding) * rounding
    one, other = detector.detect(height), detector.detect(height.copy(data=height.values + 0.3713))
    assert other.x == pytest.approx(one.x) and other.radius_km == pytest.approx(one.radius_km)
    assert other.amplitude_m == pytest.approx(one.amplitude_m)


def test_a_slope_changes_nothing_even_beside_land():
    height, detector = rough_sea(), detectors.get("contour")
    tilted = height.copy(data=(height + 5e-4 * height.y_km - 3e-4 * height.x_km).values)
    assert detector.detect(tilted).radius_km == pytest.approx(detector.detect(height).radius_km)


@pytest.mark.parametrize(
    ("second_m", "count"), [(0.1, 2), (0.0, 1)], ids=["a second eddy", "one alone"]
)
def test_a_contour_holds_one_extremum(second_m, count):
    found = unfiltered.detect(sea([(0, 34, 0.2, 60), (1.6, 34, second_m, 50)], days=1))
    assert len(found) == count
    assert (found.radius_km.max() < 100) == (count == 2)


def test_a_long_ridge_is_no_eddy():
    height = rough_sea()
    x, y = np.meshgrid(height.x_km - 450, height.y_km - 450)
    ridge = height.copy(data=0.1 * np.exp(-((x / 200) ** 2) - (y / 25) ** 2))
    assert len(unfiltered.detect(ridge)) == 0
    assert len(detectors.get("contour", high_pass=False, max_shape_error=2).detect(ridge)) == 1


def test_the_circle_and_shape_error_against_shapely():
    angle = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    assert fitted_circle(3 + 5 * np.cos(angle), 5 * np.sin(angle) - 2) == pytest.approx((3, -2, 5))
    reach = 5 + 2 * np.cos(3 * angle)
    x, y = reach * np.cos(angle), reach * np.sin(angle)
    for centre in ((0.0, 0.0), (4.0, 1.0), (30.0, 0.0)):
        disc = shapely.Point(centre).buffer(5, quad_segs=256)
        expected = (disc ^ shapely.Polygon(np.column_stack((x, y)))).area / disc.area
        assert shape_error(x, y, *centre, 5.0) == pytest.approx(expected, rel=1e-4)


def test_files_keep_both_contours(tmp_path):
    found = detectors.get("contour").detect(sea(days=1))
    evalkit.write_detections(found, tmp_path / "own.nc")
    own = evalkit.read_detections(tmp_path / "own.nc")
    assert own.speed_contours.x.tolist() == found.speed_contours.x.tolist()
    assert own.provenance == found.provenance
    evalkit.write_detections(own, tmp_path / "atlas.nc", "py-eddy-tracker")
    with xr.open_dataset(tmp_path / "atlas.nc") as atlas:
        assert atlas.speed_radius.values == pytest.approx(1e3 * found.extra["speed_radius_km"])
        assert atlas.speed_average.values == pytest.approx(found.extra["max_speed_m_s"])
        errors = atlas.effective_contour_shape_error.values
        assert errors == pytest.approx(100 * found.extra["shape_error"])
        assert atlas.attrs["detector"] == "contour"
    again = evalkit.read_detections(tmp_path / "atlas.nc")
    areas = [[p.area for p in polygons(d.speed_contours)] for d in (found, again)]
    assert areas[1] == pytest.approx(areas[0], rel=0.02)


def test_agreement_with_py_eddy_tracker(real_data):
    ours = detectors.get("contour").detect(real_data / GLOBAL_MAP)
    found = agreement(reference_eddies(real_data), ours)
    assert min(found.theirs_found, found.ours_confirmed) >= 0.9
    assert list(found.ratios.values()) == pytest.approx([1] * 4, abs=0.05)
