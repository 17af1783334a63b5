"""Maps as users bring them give the same eddies as the clean form."""

import numpy as np
import pytest
import xarray as xr

import trackers
from evalkit import InputError
from tests.seas import EDDIES, height, sea


@pytest.fixture
def detect(tmp_path):
    def detect(*datasets, variable=None, **parameters):
        paths = [tmp_path / f"{k}.nc" for k in range(len(datasets))]
        for dataset, path in zip(datasets, paths, strict=True):
            dataset.to_netcdf(path)
        return trackers.detectors.get(**{"high_pass": False} | parameters).detect(paths, variable)

    return detect


def table(found):
    columns = [found.time, (found.x + 180) % 360, found.y, found.radius_km, found.amplitude_m]
    return np.array([*columns, found.polarity])[:, np.lexsort((columns[1], found.time))]


def in_units(units, factor):
    return lambda d: d.assign(sla=(d.sla * factor).assign_attrs(units=units))


def packed(d):
    d.sla.encoding = {"dtype": "int32", "scale_factor": 1e-6, "_FillValue": -2147483647}
    return d


def by_standard_name(d):
    name = "sea_surface_height_above_sea_level"
    return d.assign(h=d.sla.assign_attrs(standard_name=name)).drop_vars("sla")


def model_grid(x, y):
    def change(d):
        lat, lon = xr.broadcast(d.lat, d.lon)
        cells = {x: (("j", "i"), lon.values), y: (("j", "i"), lat.values)}
        return d.drop_vars(["lat", "lon"]).rename_dims(lat="j", lon="i").assign(cells)

    return change


SAME = {
    "latitude descending": lambda d: d.isel(lat=slice(None, None, -1)),
    "axes in another order": lambda d: d.transpose("lon", "time", "lat"),
    "a depth axis": lambda d: d.assign(sla=d.sla.expand_dims(depth=[0.5], axis=1)),
    "0 to 360": lambda d: d.assign_coords(lon=d.lon % 360),
    "0 to 360, sorted": lambda d: d.assign_coords(lon=d.lon % 360).sortby("lon"),
    **{name: lambda d, n=name: d.rename(sla=n) for name in ("adt", "ssh", "zos", "zeta", "SSH")},
    "a standard name": by_standard_name,
    "long names": lambda d: d.rename(lon="longitude", lat="latitude"),
    "NEMO": model_grid("nav_lon", "nav_lat"),
    "ROMS": model_grid("lon_rho", "lat_rho"),
    **{
        unit: in_units(unit, f)
        for unit, f in (("meter", 1), ("metres", 1), ("cm", 100), ("mm", 1e3))
    },
    "packed": packed,
    "time running backwards": lambda d: d.isel(time=slice(None, None, -1)),
}


@pytest.mark.parametrize("kind", SAME)
def test_the_same_eddies(detect, kind):
    clean = detect(sea())
    assert len(clean) == 9
    np.testing.assert_allclose(table(detect(SAME[kind](sea()))), table(clean), rtol=1e-3)


def test_longitudes_keep_their_convention(detect):
    assert detect(sea()).x.min() < 0
    assert detect(SAME["0 to 360"](sea())).x.min() > 0


@pytest.mark.parametrize("west", [0, -180])
@pytest.mark.parametrize("name", trackers.detectors.names())
def test_an_eddy_on_a_seam_is_one(name, west):
    world = sea([(0, 30, 0.2, 90), (180, -30, 0.2, 90)], (west, west + 360, -40, 40), days=1)
    found = trackers.detectors.get(name).detect(world)
    assert len(found) == 2
    assert found.radius_km[0] == pytest.approx(found.radius_km[1], rel=0.01)
    assert sorted(np.abs((found.x + 180) % 360 - 180)) == pytest.approx([0, 180], abs=0.13)


def test_no_time_axis(detect):
    assert len(detect(sea().isel(time=0, drop=True))) == 3


def test_it_says_what_it_chose_and_assumed(detect, caplog):
    maps = sea()
    found = detect(maps.assign(adt=maps.sla + 1, sla=(maps.sla * 100).drop_attrs()))
    np.testing.assert_allclose(table(found), table(detect(maps)))
    assert "Took the variable 'sla'" in caplog.text
    assert "took them to be cm" in caplog.text


def test_a_turned_grid_has_true_areas(detect):
    i, j = np.meshgrid(np.arange(-70, 70) * 0.15, np.arange(-50, 50) * 0.2)
    lon, lat = 0.9 * i - 0.4 * j, 34 + 0.3 * i + 0.9 * j
    cells = {"lon_rho": (("j", "i"), lon), "lat_rho": (("j", "i"), lat)}
    zeta = ("j", "i"), height(lon, lat, EDDIES[1:2]), {"units": "m"}
    found = detect(xr.Dataset({"zeta": zeta}, cells))
    assert found.radius_km == pytest.approx([80 * np.sqrt(np.log(0.15 / 0.03))], rel=0.02)


@pytest.mark.parametrize("land", [np.nan, 0.0, -9999.0, 1e20])
def test_land_holds_no_eddy(detect, land):
    maps = sea()
    maps["sla"] = (maps.sla - 0.6).where(maps.lon < 4, land).assign_attrs(units="m")
    found = detect(maps.rename(sla="adt"), high_pass=True)
    assert found.x.max() < 3
    assert np.count_nonzero(found.amplitude_m > 0.05) == 6


def test_daily_files_in_any_order_and_units(detect):
    days = [sea().isel(time=[k]) for k in (2, 0, 1)]
    days[0]["time"] = ("time", [24.0], {"units": "hours since 2005-04-02"})
    np.testing.assert_array_equal(table(detect(*days)), table(detect(sea())))


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("step", [1 / 24, 7, 30])
def test_elapsed_time_is_real_and_a_missing_frame_is_a_gap(detect, step, calendar):
    attributes = {"units": "days since 2004-02-27", "calendar": calendar}
    time = step * np.array([0, 1, 2, 4])
    found = detect(sea(days=4).assign_coords(time=("time", time, attributes)))
    assert found.frames.time - found.time[0] == pytest.approx(time)
    assert found.frames.number.tolist() == [0, 1, 2, 4]


@pytest.mark.parametrize("name", trackers.detectors.names())
def test_finer_pixels_give_the_same_eddies(name):
    eddies = [*EDDIES, (0, 29, 0.2, 22)]  # of 16 fine pixels, but not 16 coarse ones
    detector = trackers.detectors.get(name)
    coarse, fine = (table(detector.detect(sea(eddies, pixel=p, days=1))) for p in (1 / 4, 1 / 8))
    np.testing.assert_allclose(coarse[1:3], fine[1:3], atol=0.25)
    np.testing.assert_array_equal(coarse[5], fine[5])


@pytest.mark.parametrize("name", trackers.detectors.names())
def test_all_land_has_no_eddies(name):
    maps = sea()
    land = maps.assign(adt=maps.sla.where(False)).drop_vars("sla")
    assert len(trackers.detectors.get(name).detect(land)) == 0


def test_two_maps_for_one_time(detect):
    with pytest.raises(InputError, match=r"0.nc and .*1.nc: two maps for the time 2005-04-02"):
        detect(sea(), sea(drift_deg=0).isel(time=[1]))


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_truncated_file(tmp_path, kind):
    path = tmp_path / "cut.nc"
    sea().to_netcdf(path, format=kind)
    path.write_bytes(path.read_bytes()[:50_000])
    with pytest.raises(InputError, match=r"cut\.nc: is damaged or truncated"):
        trackers.detectors.get().detect(path)
