"""Layouts of other people's files, and what they mean."""

import gzip
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import evalkit
from evalkit import InputError, times

EAST, NORTH = {"standard_name": "longitude"}, {"standard_name": "latitude"}
DAY, LON, LAT = np.array([0, 1, 2, 0, 1]), np.array([4, 4.5, 5, 60, 61]), np.full(5, -20.0)
PLACE = {
    "time": ("obs", DAY, {"units": "days since 2012-03-01"}),
    "longitude": ("obs", LON, EAST),
    "latitude": ("obs", LAT, NORTH),
}
RAGGED = {
    "track": ("n", [3, 9], {"cf_role": "trajectory_id"}),
    "size": ("n", [3, 2], {"sample_dimension": "obs"}),
}
SIGNS, LABELS = ("obs", [-1, -1, -1, 1, 1]), ("obs", [3, 3, 3, 9, 9])
SIZES = {"amplitude": ("obs", [7] * 5, {"units": "cm"}), "polarity": SIGNS}
KM = ("obs", [40] * 5, {"units": "km"})
LAYOUTS = {
    "CF with an amplitude": PLACE | RAGGED | SIZES | {"radius": KM},
    "a field with a position of its own": {
        "longitude_1": ("obs", [np.nan, *LON[1:] + 1], EAST),
        "latitude_1": ("obs", LAT + 1, NORTH),
        **(PLACE | RAGGED | SIZES | {"radius": KM}),
    },
    "a flat table": PLACE | SIZES | {"radius_km": KM, "track_id": LABELS},
    "Chelton's": {
        "j1": ("obs", 2455988 + DAY),
        "lon": ("obs", LON + 360),
        "lat": ("obs", LAT),
        "track": LABELS,
        "cyc": SIGNS,
        "A": ("obs", [7] * 5),
        "L": KM,
    },
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def dates_of(d):
    return times.to_iso(d.time, d.calendar).tolist()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_netcdf_layouts(layout):
    xr.Dataset(LAYOUTS[layout]).to_netcdf("in.nc")
    tracks = evalkit.read_tracks("in.nc")
    d = tracks.detections
    assert (tracks.track_id.tolist(), len(tracks.graph)) == ([3, 9, 3, 9, 3], 3)
    assert (d.x.tolist(), d.polarity.tolist()) == ([4, 60, 4.5, 61, 5], [-1, 1, -1, 1, -1])
    assert (dates_of(d)[0], d.radius_km[0], d.amplitude_m[0]) == (
        "2012-03-01",
        40,
        pytest.approx(0.07),
    )


@pytest.mark.parametrize(
    ("text", "dates"),
    [
        ("year,month,day,hour,T|2012,3,1,0,288.5|2012,3,1,6,287", "2012-03-01T00 2012-03-01T06"),
        ("date,hour|2012-03-01,0|2012-03-01,18", "2012-03-01T00 2012-03-01T18"),
        ("date,time|20120301,0630|20120302,0630", "2012-03-01T06:30 2012-03-02T06:30"),
        ("year,month,day,time|2012,3,1,6:00|2012,3,1,7:00", "2012-03-01T06 2012-03-01T07"),
        ("date|00120131|00120201", "0012-01-31 0012-02-01"),
        ("timestamp|1330560000|1330646400", "2012-03-01 2012-03-02"),
        ("time|1330560000000|1330646400000", "2012-03-01 2012-03-02"),
        ("j1|2455988|2455989", "2012-03-01 2012-03-02"),
    ],
)
def test_times_in_tables(text, dates):
    head, *rows = text.split("|")
    Path("in.csv").write_text("\n".join([f"{head},lon,lat", *(f"{row},1,2" for row in rows)]))
    found = dates_of(evalkit.read_detections("in.csv"))
    assert all(one.startswith(start) for one, start in zip(found, dates.split(), strict=True))


def test_dates_that_are_plain_numbers_get_a_note(caplog):
    Path("in.csv").write_text("date,lon,lat\n40969,1,2")
    assert evalkit.read_detections("in.csv").calendar is None and "spreadsheet" in caplog.text


@pytest.mark.parametrize("row", ["1,-999,2,0.1", "1,1,2,-9999", "-999,1,2,0.1", "1,1e20,2,0.1"])
def test_marks_for_missing_values_are_refused(row):
    Path("in.csv").write_text(f"time,lon,lat,amplitude_m\n0,1,2,0.1\n{row}")
    with pytest.raises(InputError, match=r"line 3.*missing value"):
        evalkit.read_detections("in.csv")


def test_interpolated_rows_of_an_atlas_saved_as_csv():
    Path("in.csv").write_text("track,time,lon,lat,observation_flag\n0,0,1,2,0\n0,1,1,2,1")
    assert evalkit.read_tracks("in.csv").detected.tolist() == [True, False]


@pytest.mark.parametrize(
    ("unit", "m_per_s"), [("cm/s", 0.3), ("cm s-1", 0.3), ("m/s", 30), ("knots", None)]
)
def test_extra_columns_keep_their_units(unit, m_per_s, cli):
    speed = {"speed_average": ("obs", [30.0] * 5, {"units": unit})}
    xr.Dataset(PLACE | speed | {"amplitude": SIZES["amplitude"], "track": LABELS}).to_netcdf(
        "in.nc"
    )
    for name in ("netcdf", "cf"):
        cli("convert", "in.nc", "out.nc", "--format", name)
        assert evalkit.read_tracks("out.nc").detections.units == {"speed_average": unit}
    assert f"speed_average in {unit}" in cli("convert", "in.nc", "out.csv").err
    notes = cli("convert", "in.nc", "out.nc", "--format", "meta").err
    written = xr.load_dataset("out.nc").get("speed_average")
    assert (
        "no place for: speed_average" in notes if m_per_s is None else np.allclose(written, m_per_s)
    )


TRACK = """0
0 0
TRACK_NUM 1 ADD_FLD 2 4 &10
TRACK_ID 1 START_TIME {0}
POINT_NUM 2
{0} 4 -20 1 & 5 & -21 & 990 & 7 &
{1} 5 -20 1 & 6 & -21 & 980 & 8 &
"""


@pytest.mark.parametrize(
    ("stamps", "calendar"),
    [
        ("2012030118 2012030200", "proleptic_gregorian"),
        ("2013022918 2013023000", "360_day"),
    ],
)
def test_zipped_track_text_in_any_calendar(stamps, calendar):
    Path("in.gz").write_bytes(gzip.compress(TRACK.format(*stamps.split()).encode()))
    d = evalkit.read_tracks("in.gz").detections
    assert (d.calendar, np.diff(d.time).tolist()) == (calendar, [0.25])


def test_fields_of_track_keep_their_positions(cli):
    Path("in.txt").write_text(TRACK.format(2012030100, 2012030106))
    cli("convert", "in.txt", "between.nc")
    cli("convert", "between.nc", "out.txt", "--format", "track")
    assert Path("out.txt").read_text().split()[5:9] == ["ADD_FLD", "2", "4", "&10"]


@pytest.mark.parametrize("index", ["8\t9", "89"])
def test_the_default_text_of_stitchnodes(index):
    rows = (
        f"\t{index}\t{lon}\t-20.0\t9.9e+04\t2012\t3\t1\t{hour}\n"
        for lon, hour in ((4.0, 0), (4.5, 6))
    )
    Path("in.txt").write_text("start\t2\t2012\t3\t1\t0\n" + "".join(rows))
    tracks = evalkit.read_tracks("in.txt")
    d = tracks.detections
    assert (len(tracks.graph), d.x.tolist(), dates_of(d)[1]) == (1, [4, 4.5], "2012-03-01T06:00:00")


def test_rows_that_were_cut_from_their_outlines():
    rings = evalkit.Contours.from_outlines([[(0, 0), (1, 0), (0, 1)]] * 2)
    evalkit.write_detections(evalkit.Detections([0, 1], [0, 0], [0, 0], footprints=rings), "in.nc")
    xr.load_dataset("in.nc", decode_timedelta=False).isel(obs=[1]).to_netcdf("cut.nc")
    with pytest.raises(InputError, match="no longer agree"):
        evalkit.read_detections("cut.nc")
