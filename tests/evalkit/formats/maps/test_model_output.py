"""Maps as ocean models write them, through `evalkit track` with no more options than needed."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import evalkit
from evalkit import times
from evalkit.frames import Frames, step_of_maps
from evalkit.geometry.positions import displaced, distances_km
from tests.seas import EDDIES, height, sea

DAYS = 3


@pytest.fixture
def track(cli):
    def track(*datasets, options=""):
        names = [f"{k}.nc" for k in range(len(datasets))]
        for dataset, name in zip(datasets, names, strict=True):
            dataset.to_netcdf(name)
        done = cli("track", *names, "--out", "tracks.nc", *options.split())
        track.said = done.err
        return evalkit.read_tracks("tracks.nc") if done.code == 0 else None

    return track


def assert_true_tracks(tracks, eddies=EDDIES, days=DAYS, within_km=4):
    d = tracks.detections
    assert (len(d), len(tracks.graph)) == (len(eddies) * days, len(eddies) * (days - 1))
    first = d.take(d.time == d.time[0])
    for x, y, amplitude, _ in eddies:
        apart = distances_km(first.x, first.y, x, y, True)
        assert apart.min() < within_km and first.polarity[apart.argmin()] == np.sign(amplitude)


def on_grid(lon, lat, values, name="zos", coordinates=("nav_lon", "nav_lat")):
    time = ("time", np.arange(len(values), dtype=float), {"units": "days since 2005-04-01"})
    cells = {key: (("y", "x"), axis) for key, axis in zip(coordinates, (lon, lat), strict=True)}
    field = (("time", "y", "x"), np.array(values), {"units": "m"})
    return xr.Dataset({name: field} | cells, {"time": time})


def model_sea(turn_deg=0, **names):
    """On a grid with two-dimensional coordinates, which may be turned."""
    across, up = np.meshgrid(np.arange(-1100, 1100, 22.0), np.arange(-900, 900, 22.0))
    turned = (across + 1j * up) * np.exp(1j * np.radians(turn_deg))
    lon, lat = displaced(0, 33.5, turned.real, turned.imag, True)
    if turn_deg == 0:
        lon, lat = np.meshgrid(lon[40], lat[:, 50])
    return on_grid(lon, lat, [height(lon + 0.1 * d, lat, EDDIES) for d in range(DAYS)], **names)


CORNER, ISLAND = np.s_[..., 60:, :22], np.s_[..., 8:18, 45:55]


@pytest.mark.parametrize("turn_deg", [0, 20])
@pytest.mark.parametrize("filler", [0, -1, np.nan, 1e20])
def test_blank_tiles(track, filler, turn_deg):
    maps = model_sea(turn_deg)
    maps.zos.values += 0.05 * (maps.nav_lat.values - 35)
    maps.zos.values[CORNER] = np.nan
    whole = track(maps).detections
    maps.nav_lon.values[CORNER] = maps.nav_lat.values[CORNER] = filler
    maps.zos.values[CORNER] = 0.4
    tracks = track(maps)
    assert_true_tracks(tracks)
    assert tracks.detections.amplitude_m == pytest.approx(whole.amplitude_m, abs=0.002)


@pytest.mark.parametrize(
    ("name", "on_land", "attributes"),
    [
        ("mask_rho", 0, {}),
        ("tmask", 0, {}),
        ("land_mask", 1, {}),
        ("land_mask", 0, {}),
        ("mask", 0, {}),
        ("m", 1, {"standard_name": "land_binary_mask"}),
    ],
)
def test_land_in_a_mask(track, name, on_land, attributes):
    maps = model_sea()
    mask = np.full(maps.nav_lon.shape, 1 - on_land)
    mask[ISLAND], maps.zos.values[ISLAND] = on_land, -0.47
    assert_true_tracks(track(maps.assign({name: (("y", "x"), mask, attributes)})))
    assert f"Took the land from the variable {name!r}" in track.said


def test_a_mask_of_something_else_is_no_land(track):
    maps = model_sea()
    assert_true_tracks(track(maps.assign(mask=(maps.nav_lon > 3).astype(int))))


@pytest.mark.parametrize("missing", [np.s_[:, 0, 0], CORNER], ids=["one pixel", "other land"])
def test_land_as_zeros_beside_missing_values(track, missing):
    maps = model_sea()
    maps.zos.values -= 0.5
    maps.zos.values[ISLAND], maps.zos.values[missing] = 0, np.nan
    assert_true_tracks(track(maps))


def test_a_grid_file_gives_coordinates_and_land(track):
    maps = model_sea(20, name="zeta", coordinates=("glamt", "gphit"))
    tmask = np.ones((1, 2, *maps.glamt.shape), "i1")
    tmask[ISLAND], maps.zeta.values[ISLAND] = 0, 0.3
    grid = maps[["glamt", "gphit"]].assign(tmask=(("t", "z", "y", "x"), tmask))
    bare = maps.drop_vars(["glamt", "gphit"])
    assert_true_tracks(track(grid.rename_dims(y="jpj", x="jpi"), bare))
    assert track(bare) is None and "If a grid file has them, give it too" in track.said
    assert track(bare, grid.isel(x=slice(9))) is None and "1.nc: holds neither" in track.said


def test_a_dated_file_without_the_variable_is_no_grid_file(track):
    assert track(sea(), sea().rename(sla="sst")) is None
    assert "1.nc: has no variable that is known as sea level" in track.said


def test_zarr(cli, monkeypatch):
    pytest.importorskip("zarr")
    sea().to_zarr("maps.zarr", consolidated=False)
    assert cli("track", "maps.zarr", "--out", "tracks.nc").code == 0
    assert_true_tracks(evalkit.read_tracks("tracks.nc"))
    monkeypatch.setattr("evalkit.formats.maps.sources.find_spec", lambda _: None)
    assert 'pip install ".[zarr]"' in cli("track", "maps.zarr", "--out", "tracks.nc").err


def currents(maps, names=("uo", "vo"), units="m s-1", factor=1):
    """Geostrophic, along the grid's axes."""
    lon, lat = maps.nav_lon.values, maps.nav_lat.values
    width = 1e3 * distances_km(lon[:, :1], lat[:, :1], lon[:, 1:2], lat[:, 1:2], True)
    g_over_f = factor * 9.81 / (2 * 7.2921e-5 * np.sin(np.radians(lat)))
    up, across = np.gradient(maps.zos.values, axis=(1, 2))
    flow = (-g_over_f * up / 22e3, g_over_f * across / width)
    fields = {n: (maps.zos.dims, v, {"units": units}) for n, v in zip(names, flow, strict=True)}
    return maps.drop_vars("zos").assign(fields)


@pytest.mark.parametrize(
    ("turn_deg", "keys", "options"),
    [
        (0, {}, ""),
        (0, {}, "--variable vo"),
        (0, {}, "--variable vo --detector extrema"),
        (0, {"names": ("water_u", "water_v"), "units": "cm/s", "factor": 100}, ""),
        (35, {"names": ("u", "v"), "units": "meter second-1"}, ""),
    ],
)
def test_velocities_alone(track, turn_deg, keys, options):
    maps = model_sea(turn_deg)
    maps.zos.values[ISLAND] = np.nan
    from_height = track(maps, options=options.removeprefix("--variable vo")).detections
    tracks = track(currents(maps, **keys), options=options)
    assert_true_tracks(tracks)
    if "extrema" not in options:
        assert tracks.detections.amplitude_m == pytest.approx(from_height.amplitude_m, rel=0.08)
    assert "stream function" in tracks.detections.provenance["input_variable"]


def test_velocities_in_the_south_keep_their_polarity(track):
    maps = model_sea()
    maps = maps.assign(nav_lat=-maps.nav_lat).isel(y=slice(None, None, -1))
    assert_true_tracks(track(currents(maps)), [(x, -y, a, r) for x, y, a, r in EDDIES])


def test_staggered_velocities_are_refused_with_a_mend(track):
    flow = currents(model_sea())
    staggered = flow.assign(vo=flow.vo.isel(y=slice(1, None)).rename(y="y_v"))
    assert track(staggered) is None and "Average them onto the same points" in track.said


def vorticity(name, **attributes):
    level = sea().sla
    width_m = 111.2e3 * np.cos(np.radians(level.lat))
    across = level.differentiate("lon").differentiate("lon") / width_m**2
    up = level.differentiate("lat").differentiate("lat") / 111.2e3**2
    spin = 9.81 / (2 * 7.2921e-5 * np.sin(np.radians(level.lat))) * (across + up)
    return spin.transpose(*level.dims).drop_attrs(deep=False).assign_attrs(attributes).rename(name)


@pytest.mark.parametrize("options", ["", "--detector extrema", "--variable {} --detector extrema"])
@pytest.mark.parametrize(
    ("name", "attributes"),
    [
        ("vrt", {"units": "s-1"}),
        ("w", {"units": "1/s", "long_name": "Relative vorticity"}),
        ("vo", {"units": "s**-1"}),
    ],
)
def test_vorticity_alone(track, name, attributes, options):
    assert_true_tracks(track(vorticity(name, **attributes), options=options.format(name)))


@pytest.mark.parametrize(
    ("axis", "levels", "options", "kept"),
    [
        ("depth", [0.5, 480], "", 0),
        ("depth", [0.5, 480], "--depth 500", 1),
        ("deptht", [480, 0.5], "", 1),
        ("z", [-480, -5], "--depth 400", 0),
        ("s_rho", [-0.9, -0.1], "", 1),
    ],
)
def test_a_depth_is_chosen(track, axis, levels, options, kept):
    spin = vorticity("vrt", units="s-1").expand_dims({axis: levels}, axis=1).copy()
    spin[:, 1 - kept] *= -1
    assert_true_tracks(track(spin, options=options))


def test_levels_that_are_no_depths_are_refused(track):
    spin = vorticity("vrt", units="s-1")
    assert track(spin.expand_dims(s_rho=[-0.9, -0.1]), options="--depth 9") is None
    assert "not depths in metres" in track.said
    assert track(spin.expand_dims(member=[1, 2])) is None and "along 'member'" in track.said


@pytest.mark.parametrize(
    ("attributes", "calendar", "last"),
    [
        ({"calendar": "THIRTY_DAY_MONTHS"}, "360_day", "0001-02-30"),
        ({"calendar": "360.0 days in every year"}, "360_day", "0001-02-30"),
        ({"calendar_type": "NO_LEAP"}, "noleap", "0001-03-02"),
        ({"calendar": "365_days"}, "noleap", "0001-03-02"),
        ({"units": "months since 2020-11-15"}, times.GREGORIAN, "2021-01-15"),
        ({"units": "years since 2020-01-01", "calendar": "noleap"}, "noleap", "2022-01-01"),
    ],
)
def test_models_calendars(track, attributes, calendar, last):
    maps = sea()
    maps.time.attrs = {"units": "days since 0001-02-28"} | attributes
    tracks = track(maps)
    assert_true_tracks(tracks)
    d = tracks.detections
    assert (d.calendar, times.to_iso(d.time, calendar)[-1]) == (calendar, last)


@pytest.mark.parametrize("tracker", ["bayes", "lnn", "meta", "gnnf"])
@pytest.mark.parametrize(
    "days", [[0, 1 / 24, 2 / 24, 3 / 24, 4 / 24, 1, 2, 3, 4], [0, 7, 14, 21, 22, 23, 24, 25, 26]]
)
def test_a_step_that_changes(track, days, tracker):
    frames = [sea([(x - 0.02 * day, y, a, r) for x, y, a, r in EDDIES], days=1) for day in days]
    maps = xr.concat(frames, "time").assign_coords(time=("time", days, sea().time.attrs))
    assert_true_tracks(track(maps, options=f"--tracker {tracker}"), days=len(days))


def test_missing_days_are_gaps_and_no_longer_step():
    assert step_of_maps(np.array([0, 1, 2, 4, 6, 7, 8, 15.0])) == 1
    assert Frames.from_times(np.array([0, 1, 2, 4, 6, 8, 9, 10.0]), None).number[-1] == 10
    assert Frames.from_times(np.array([0, 0.25, 0.5, 0.75, *range(1, 9)]), None).step_days == 1


@pytest.mark.parametrize("detector", ["contour", "watershed", "hybrid", "threshold"])
@pytest.mark.parametrize("pixel", [1 / 24, 1 / 50])
def test_whole_millimetres_on_a_fine_grid(track, detector, pixel):
    eddies = [(-2.6, 33, 0.1, 100), (2.6, 34, -0.1, 100)]
    maps = sea(eddies, (-5.5, 5.5, 30.5, 36.5), pixel, drift_deg=-0.037).rename(sla="zos")
    maps.zos.encoding = {"dtype": "i2", "scale_factor": 0.001, "_FillValue": -30000}
    assert_true_tracks(track(maps, options=f"--detector {detector}"), eddies, within_km=8)


def test_small_eddies_on_a_fine_grid(track):
    eddies = [(5, 40, 0.08, 17), (7, 41, -0.08, 21), (6, 42, 0.06, 10)]
    assert_true_tracks(track(sea(eddies, (4, 8, 39, 43), 0.02, drift_deg=-0.02)), eddies, 3, 0.5)


@pytest.mark.parametrize("detector", ["contour", "watershed"])
def test_topography_that_is_called_an_anomaly(track, detector):
    maps = sea().rename(sla="SSH")
    maps.SSH.values += 0.5 + 0.04 * (35 - maps.lat.values[:, None])
    maps.SSH.attrs["standard_name"] = "sea_surface_height_above_geoid"
    maps.SSH.attrs["long_name"] = "Dynamic sea surface height anomaly"
    tracks = track(maps, options=f"--detector {detector}")
    assert set(tracks.detections.polarity) == {1, -1} and "absolute topography" in track.said


def test_a_raised_anomaly(track):
    maps = sea()
    level = track(maps).detections
    maps.sla.values += 0.18
    assert track(maps).detections.radius_km == pytest.approx(level.radius_km)


def test_lone_eddies_with_no_noise_keep_one_track_each(track):
    eddies = [(-6, 31, 0.2, 71), (5, 38, -0.2, 71)]
    assert_true_tracks(track(sea(eddies, days=20, drift_deg=-0.03)), eddies, days=20)


@pytest.mark.parametrize("tracker", ["bayes", "lnn", "mha", "mine.py:link"])
def test_no_link_crosses_land(track, cli, tracker):
    Path("mine.py").write_text("def link(table):\n    return table.polarity + 1\n")
    west, east = (sea([(x, 35, 0.2, 45)], (-3, 3, 33, 37), 0.1, 4, 0) for x in (-0.7, 0.7))
    maps = xr.concat([west, east.assign_coords(time=east.time.copy(data=east.time + 4))], "time")
    options = f"--tracker {tracker} --set detector.high_pass=false"
    if tracker != "bayes":  # which would not make so unusual a step anyway
        assert len(track(maps, options=options).graph) == 7
    maps.sla.values[:, :, 30] = np.nan
    tracks = track(maps, options=options)
    assert len(tracks.graph) == 6 and len(set(tracks.track_id)) == 2
    cli("detect", "0.nc", "--out", "eddies.nc", "--set", "high_pass=false")
    cli("track", "eddies.nc", "--out", "later.nc", "--tracker", tracker)
    assert evalkit.read_tracks("later.nc").links.tolist() == tracks.links.tolist()


@pytest.mark.parametrize("last_row", [0.5, 0, -0.5, -1], ids=["beside", "on", "past", "far-past"])
def test_an_eddy_crosses_the_fold_of_a_tripolar_grid(track, last_row):
    out, around = np.meshgrid(
        (np.arange(40)[::-1] + last_row) * 0.025,
        (np.arange(240) + 0.5) * np.pi / 120,
        indexing="ij",
    )
    x, y = 1000 * np.cosh(out) * np.cos(around), 1000 * np.sinh(out) * np.sin(around)
    lon, lat = displaced(0, 90, x, y, True)
    path = [displaced(0, 90, 300, 24.0 * day, True) for day in range(-3, 4)]
    maps = on_grid(lon, lat, [height(lon, lat, [(*place, 0.2, 85)]) for place in path])
    tracks = track(maps, options="--tracker meta")
    assert (len(tracks), len(tracks.graph)) == (7, 6)
    sizes = tracks.detections.extra["speed_radius_km"]
    assert sizes == pytest.approx([85 / np.sqrt(2)] * 7, abs=5)  # a fifth of a pixel


def test_a_mesh_is_refused_with_a_mend(track):
    mesh = sea().stack(node=("lat", "lon")).reset_index("node")
    for given in (mesh, mesh.isel(time=0)):
        assert track(given) is None and "must first be put on a grid" in track.said
