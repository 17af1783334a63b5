"""Everyday maps give the eddies of their clean form, or a message whose advice works."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import evalkit
import trackers
from evalkit import InputError, times
from evalkit.formats.datasets import read_time
from evalkit.formats.maps.reader import read_maps
from evalkit.formats.maps.sources import expand_paths
from evalkit.formats.units import factor_between, rate_per_s
from tests.seas import sea

ISLAND = np.s_[:, 2:6, 20:25]
SPEED = {"units": "m s-1"}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pair(lat=35, days=3):
    """An anticyclone at 18 E, and a cyclone at 22 E."""
    return sea([(18, lat, 0.2, 70), (22, lat, -0.2, 70)], (15, 25, lat - 3, lat + 3), days=days)


def coriolis(lat):
    return 2 * 7.2921e-5 * np.sin(np.radians(lat))


def d_dx(values):
    return values.differentiate("lon") / (111.2e3 * np.cos(np.radians(values.lat)))


def flow(lat=35, names=("uo", "vo"), attributes=SPEED):
    stream = pair(lat).sla * 9.81 / coriolis(lat)
    parts = -stream.differentiate("lat") / 111.2e3, d_dx(stream)
    fields = {n: (stream.dims, v.values, attributes) for n, v in zip(names, parts, strict=True)}
    return xr.Dataset(fields, pair(lat).coords)


def vorticity(lat):
    currents = flow(lat)
    return d_dx(currents.vo) - currents.uo.differentiate("lat") / 111.2e3


def labelled(values, name, **attributes):
    return xr.Dataset({name: (values.dims, values.values, attributes)}, values.coords)


def saved(**datasets):
    for name, dataset in datasets.items():
        dataset.to_netcdf(f"{name}.nc")
    return [f"{name}.nc" for name in datasets]


def values_of(source, variable=None):
    return np.array(list(read_maps(source, variable)))


def dates_of(source):
    maps = read_maps(source)
    return times.to_iso(maps.time, maps.calendar).tolist()


def assert_pair(source, variable=None, detector="contour", x=(18, 22), within=0.1):
    found = trackers.detectors.get(detector).detect(source, variable)
    first = found.take(found.time == found.time[0])
    assert first.polarity[np.argsort(first.x)].tolist() == [1, -1]
    assert np.sort(first.x) == pytest.approx(x, abs=within)
    return first


@pytest.mark.parametrize("detector", ["contour", "extrema"])
@pytest.mark.parametrize(
    ("lat", "divisor", "name", "attributes"),
    [
        (-35, coriolis(-35), "Ro", {"units": "1", "long_name": "relative vorticity divided by f"}),
        (35, coriolis(35), "rossby_number", {}),
        (-35, coriolis(-35), "zeta", {"long_name": "zeta/f"}),
        (-35, coriolis(35), "w", {"long_name": "vorticity / |f|"}),
        (-35, 1e-5, "vorticity", {"units": "10^-5 s^-1"}),
        (-35, 1 / 86400, "vorticity", {"units": "1/day"}),
    ],
)
def test_scaled_vorticity(lat, divisor, name, attributes, detector):
    maps = labelled(vorticity(lat).isel(time=[0]) / divisor, name, **attributes)
    found = assert_pair(maps, detector=detector)
    if detector == "contour":
        assert found.amplitude_m == pytest.approx([0.17, 0.17], abs=0.03)


def test_vorticity_of_doubtful_units_is_a_question():
    ratio = vorticity(-35) / coriolis(-35)
    with pytest.raises(InputError, match="If it is divided by f, give it the units '1'"):
        read_maps(labelled(ratio, "vorticity"))
    assert_pair(labelled(ratio, "vorticity", units="1"))


def on_plane(maps):
    x, y = ((maps.lon.values - 15) * 91, (maps.lat.values + 40) * 111.2)
    km = {"units": "km"}
    return maps.rename(lon="x", lat="y").assign_coords(x=("x", x, km), y=("y", y, km))


def mapped(**attributes):
    return lambda maps: maps.assign(crs=((), 0, {"grid_mapping_name": "some"} | attributes))


@pytest.mark.parametrize(
    "place",
    [
        mapped(latitude_of_projection_origin=-90.0),
        mapped(latitude_of_projection_origin=0.0, false_northing=1e4),
        mapped(proj4="+proj=stere +lat_0=-90"),
        lambda maps: maps.assign(f0=-1e-4),
    ],
)
def test_a_plane_in_the_south(place):
    found = assert_pair(place(on_plane(flow(-35))), x=(273, 637), within=9)
    assert np.all(np.sign(found.extra["vorticity_per_s"]) == found.polarity)


def test_a_plane_that_lies_nowhere_gets_advice(caplog):
    maps = on_plane(labelled(vorticity(-35), "vorticity", units="s-1"))
    read_maps(maps)
    assert "a global attribute such as latitude = -45" in caplog.text
    assert_pair(maps.assign_attrs(latitude=-45), detector="extrema", x=(273, 637), within=9)


@pytest.mark.parametrize("turns", [0, 1, 2, 3])
@pytest.mark.parametrize("kind", ["x", "zonal x", "unsaid", "eastward"])
def test_a_turned_grid(turns, kind):
    clean = flow(-35)
    velocity = (clean.uo + 1j * clean.vo).values * (1 if kind == "eastward" else (-1j) ** turns)
    lon, lat = np.meshgrid(clean.lon, clean.lat)
    fields = {"U": velocity.real, "V": velocity.imag, "lon": lon, "lat": lat}
    maps = xr.Dataset(
        {
            k: (("time", "j", "i")[-v.ndim :], np.rot90(v, turns, (-2, -1)))
            for k, v in fields.items()
        },
        {"time": clean.time},
    )
    maps.U.attrs = {
        "x": {"standard_name": "sea_water_x_velocity"},
        "zonal x": {"standard_name": "sea_water_x_velocity", "long_name": "Zonal velocity"},
        "eastward": {"long_name": "Eastward velocity"},
    }.get(kind, {})
    np.testing.assert_allclose(values_of(maps), values_of(clean), atol=1e-3)
    if turns % 2:  # where the flow itself shows that the words are wrong
        maps.U.attrs = {} if kind == "eastward" else {"long_name": "Zonal velocity"}
        np.testing.assert_allclose(values_of(maps), values_of(clean), atol=1e-3)


@pytest.mark.parametrize(
    "names", [("UCUR", "VCUR"), ("u_total", "v_total"), ("zonal_flow", "meridional_flow")]
)
def test_velocities_are_paired_by_their_names(names):
    winds = flow(names=("eastward_wind", "northward_wind")) * 0
    maps = winds.merge(flow(names=names))
    np.testing.assert_allclose(values_of(maps), values_of(flow()))


def test_any_two_velocities_can_be_named(caplog):
    maps, clean = flow(names=("a", "b")), values_of(flow())
    with pytest.raises(InputError, match="two velocities as U,V"):
        read_maps(maps)
    maps["b"] = (100 * maps.b).assign_attrs(units="cm/s")
    np.testing.assert_allclose(values_of(maps, "a, b"), clean, atol=1e-6)
    np.testing.assert_allclose(values_of(flow(), "vo,uo"), clean)
    assert "spreads" not in caplog.text
    read_maps(maps, "b,a")
    assert "spreads about as much as it turns" in caplog.text
    maps.b.attrs["units"] = "K"
    for wrong, message in (("a,a", "Name one"), ("a,c", "unknown variable 'c'"), ("a,b", "m/s")):
        with pytest.raises(InputError, match=message):
            read_maps(maps, wrong)


def test_velocities_in_separate_files(cli):
    u, v = flow()[["uo"]], flow()[["vo"]]
    files = saved(v2=v.isel(time=[2]), u=u, v1=v.isel(time=[0, 1]))
    for variable in (None, "uo", "uo,vo"):
        np.testing.assert_allclose(values_of(files, variable), values_of(flow()))
    command = "track", "u.nc", "v1.nc", "--out", "t.csv", "--tracker", "lnn"
    assert "u.nc has uo for 2005-04-03, but no file has vo" in cli(*command).err
    assert "4 detections in 2 frames, with 2 links" in cli(*command, "--to", "2005-04-02").err
    with pytest.raises(InputError, match="Average them onto the same points"):
        read_maps(saved(u=u, v=v.assign_coords(lon=v.lon + 0.125)))


def test_land_as_still_water():
    maps = flow() + 0.1
    maps.uo.values[ISLAND] = maps.vo.values[ISLAND] = 0
    assert np.isnan(values_of(maps)).sum() == maps.uo.values[ISLAND].size


def test_daily_files_of_globcurrent():
    names = [f"{way}ward_eulerian_current_velocity" for way in ("east", "north")]
    maps = flow(-35, names, {"Unit": "m/s"}).astype("f4")
    maps = maps.assign({f"{name}_error": 0.1 + 0 * maps[name] for name in names})
    maps["time"] = "time", 37255 + np.arange(3), {"Unit": "days since 1900-01-01 00:00:00"}
    Path("year").mkdir()
    for day in range(3):
        name = f"2002010{day + 1}000000-GLOBCURRENT-L4-CUReul_hs-ALT_SUM-v02.0-fv01.0.nc"
        maps.isel(time=[day]).to_netcdf(f"year/{name}")
    assert dates_of("year") == ["2002-01-01", "2002-01-02", "2002-01-03"]
    assert_pair("year")


@pytest.mark.parametrize("in_memory", [False, True])
def test_attributes_in_any_case(in_memory):
    clean = pair()
    packed = (clean.sla * 1e4).round().astype("i2")
    packed[ISLAND], clean.sla[ISLAND] = 12345, np.nan
    maps = labelled(packed, "sla", UNITS="cm", Scale_Factor=0.01, FillValue=np.int16(12345))
    maps["time"] = "time", [0, 24, 48], {"Units": "hours since 2004-02-28", "Calendar": "noleap"}
    source = maps if in_memory else saved(maps=maps)
    np.testing.assert_allclose(values_of(source), clean.sla, atol=1e-4)
    assert dates_of(source)[1] == "2004-03-01"
    assert "UNITS" in maps.sla.attrs


def test_values_that_are_unpacked_already_are_not_scaled_again():
    maps = labelled(pair().sla, "sla", units="m", scale_factor=1e-4)
    np.testing.assert_array_equal(values_of(maps), pair().sla)


@pytest.mark.parametrize(
    ("values", "attributes", "last"),
    [
        ([20200131, 20200201], {}, "2020-02-01"),
        ([201912, 202001], {}, "2020-01-01"),
        ([2020013118, 2020020106], {"units": "YYYYMMDDHH"}, "2020-02-01T06:00:00"),
        ([20200131.5, 20200201.25], {"units": "day as %Y%m%d.%f"}, "2020-02-01T06:00:00"),
        ([10229, 10230], {"units": "day as %Y%m%d.%f", "calendar": "360_day"}, "0001-02-30"),
        (np.array([b"2020-01-31_00:00:00", b"2020-02-01_00:00:00"]), {}, "2020-02-01"),
        (np.float32([25567, 25567 + 1 / 24]), {"units": times.UNITS}, "2020-01-01T01:00:00"),
    ],
)
def test_times_as_they_are_written(values, attributes, last):
    assert dates_of(pair(days=2).assign_coords(time=("time", values, attributes)))[1] == last


def test_numbers_that_are_no_dates():
    days, calendar = read_time(xr.DataArray([0, 100]))
    assert (days.tolist(), calendar) == ([0, 100], None)
    for values, cause in (([20210230], "no clear date"), (np.float32([20200101]), "precision")):
        with pytest.raises(InputError, match=cause):
            read_time(xr.DataArray(values))


@pytest.mark.parametrize(
    ("name", "start", "end", "dates"),
    [
        ("{k}", "2020-01-0{k}T12:00:00Z", "2020-01-0{next}T12:00:00Z", ["02", "03"]),
        ("{k}_v20210726", "20200{k}01T000000Z", "20200{k}01T235959Z", ["01", "01"]),
        ("a_2020010{k}", "2022-02-08T12:00:00Z", "", ["01", "02"]),
        ("a_y2020m01d0{k}", "2020-01-01", "2020-12-31", ["01", "02"]),
        ("a_20200101T0{k}", "", "", ["01T01:00:00", "01T02:00:00"]),
    ],
)
def test_dates_in_attributes_and_names(name, start, end, dates):
    files = []
    for k in (1, 2):
        coverage = {"time_coverage_start": start, "time_coverage_end": end}
        coverage = {key: text.format(k=k, next=k + 1) for key, text in coverage.items()}
        files += saved(**{name.format(k=k): pair().isel(time=k, drop=True).assign_attrs(coverage)})
    assert [date[:4] + date[8:] for date in dates_of(files)] == [f"2020{day}" for day in dates]


def test_names_date_files_that_all_count_from_zero():
    days = {f"a_2020010{k}": pair().isel(time=[k]).assign_coords(time=[0]) for k in (1, 2)}
    assert dates_of(saved(**days)) == ["2020-01-01", "2020-01-02"]


@pytest.mark.parametrize(
    ("scale", "land", "attributes"),
    [
        (None, -9, {"valid_range": [-3.0, 3.0]}),
        (None, 9, {"valid_max": 3.0}),
        (1e-4, 31000, {"valid_range": np.int16([-30000, 30000])}),
        (1e-4, 31000, {"valid_range": [-3.0, 3.0]}),
        (1e-4, -32767, {}),
        (1e-4, -9999, {"add_offset": 0.0, "valid_range": np.int16([-3, 3])}),
    ],
)
def test_missing_values_that_xarray_leaves(scale, land, attributes):
    clean = pair()
    stored = (clean.sla / scale).round().astype("i2") if scale else clean.sla.copy()
    stored[ISLAND], clean.sla[ISLAND] = land, np.nan
    maps = labelled(
        stored, "sla", units="m", **attributes, **({"scale_factor": scale} if scale else {})
    )
    np.testing.assert_allclose(values_of(saved(maps=maps)), clean.sla, atol=1e-4)


@pytest.mark.parametrize("extreme", [-999, 9999])
def test_a_real_extreme_is_no_fill(extreme):
    level = pair(days=1).sla + 0.25
    level = (level * extreme / level.max()).round()
    assert (level == extreme).any()
    np.testing.assert_allclose(values_of(labelled(level, "sla", units="mm")), level / 1e3)


def test_a_fill_within_the_range_of_the_sea_is_known_by_its_cliff():
    level = (pair(days=1).sla * 500).round() + 4 * np.arange(40) ** 2 - 2000.5
    level[0, 12, 16] = -999
    expected = level.values / 1e3
    level[0, 2:5, 35:38], expected[0, 2:5, 35:38] = -999, np.nan
    np.testing.assert_allclose(values_of(labelled(level, "sla", units="mm")), expected)


def test_radians():
    maps = pair()
    axes = {k: (k, np.radians(maps[k].values), {"units": "radians"}) for k in ("lon", "lat")}
    assert_pair(maps.assign_coords(axes))


def test_a_blank_map_is_named_and_decides_no_units(caplog):
    clean = pair()
    clean.sla[0] = np.nan
    np.testing.assert_allclose(values_of(labelled(100 * clean.sla, "sla")), clean.sla)
    assert caplog.text.count("is all missing") == 1 and "the map for 2005-04-01" in caplog.text


def test_a_mesh_without_positions_is_refused_at_once():
    with pytest.raises(InputError, match="must first be put on a grid"):
        read_maps(xr.Dataset({"ssh": (("Time", "nCells"), np.ones((2, 9)))}))


def test_a_repeated_map_counts_once(caplog):
    files = saved(a=pair().isel(time=[0, 1]), b=pair().isel(time=[1, 2]).astype("f4"))
    np.testing.assert_allclose(values_of(files), pair().sla, atol=1e-7)
    assert "Left out 1 map" in caplog.text


def test_folders_and_patterns():
    names = "a/2.nc a/1.nc a/._1.nc a/t.csv a/s.zarr/.zgroup b/2005/t.csv b/README.md c[1].nc d/x"
    for path in map(Path, names.split()):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    for given, expected in {
        "a": "a/1.nc a/2.nc a/s.zarr",
        "a/*.nc": "a/1.nc a/2.nc",
        "*/*.zarr": "a/s.zarr",
        "b": "b/2005/t.csv",
        "c[1].nc": "c[1].nc",
        "absent.nc": "absent.nc",
    }.items():
        assert expand_paths([given]) == [*map(Path, expected.split())]
    for given, message in (("z*.nc", "no file matches"), ("d", r'pattern such as "d.\*"')):
        with pytest.raises(InputError, match=message):
            expand_paths([given])


def test_commands_take_folders_and_patterns(cli):
    saved(**{f"day{k}": pair().isel(time=[k]) for k in range(3)})
    Path("tables").mkdir()
    assert cli("detect", "day*.nc", "--out", "tables/eddies.csv").code == 0
    assert len(pd.read_csv("tables/eddies.csv")) == 6
    for given in ("day*.nc", "tables"):
        assert cli("track", given, "--out", "t.csv", "--tracker", "lnn").code == 0
        assert len(evalkit.read_tracks("t.csv").graph) == 4


def test_units():
    for unit in ("m/s", "m s^{-1}", "m.s-1", "ms-1", "m s**-1", "m s⁻¹", "meters per second"):
        assert factor_between(unit, "cm/s") == 100
    for unit in ("degree", "degrees_E", "Degrees_East"):
        assert factor_between(unit, "degrees_east") == 1
    for unit in ("degrees_north", "degree_Celsius", "degrees/day"):
        assert factor_between(unit, "degrees_east") is None
    assert factor_between("meters/year", "meters/month") is None
    assert factor_between("km^2", "m**2") == 1e6
    assert [rate_per_s(unit) for unit in ("1/s", "s**-1", "1", "m/s")] == [1, 1, None, None]
