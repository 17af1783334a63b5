"""Other programs' tables, and tables that are not what they seem."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

import evalkit
from evalkit import InputError, times
from evalkit.formats.tracks import csv_reader
from tests.sketches import link_set


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(days=range(3), start="2012-03-01"):
    """Return tracks 4 and 5, which drift east."""
    rows = [
        (pd.Timestamp(start) + pd.Timedelta(days=day), lon + day / 8, -30.0, 45.0, -1, track)
        for day in days
        for track, lon in ((4, 10), (5, 15))
    ]
    return pd.DataFrame(rows, columns=["time", "lon", "lat", "radius_km", "polarity", "track_id"])


def saved(content, name="in.csv"):
    text = content.replace("/", "\n") if isinstance(content, str) else content.to_csv(index=False)
    Path(name).write_text(text, encoding="utf-8")
    return name


def read(content):
    return evalkit.read_tracks(saved(content))


def assert_is_the_table(tracks):
    pd.testing.assert_frame_equal(tracks.to_dataframe(), read(table()).to_dataframe())
    assert tracks.detections.calendar == times.GREGORIAN


def write_workbook(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"about": ["Eddies"]}).to_excel(book, sheet_name="notes")
        table().to_excel(book, sheet_name="eddies", index=False, startrow=2, startcol=1)


def matlab_vectors():
    datenum = [day.toordinal() + 366.0 for day in table().time]
    return {name: values.to_numpy(float) for name, values in table().assign(time=datenum).items()}


BINARY = {
    "a.parquet": lambda path: table().to_parquet(path),
    "indexed.parquet": lambda path: (
        table().assign(time=table().time.dt.tz_localize("UTC")).set_index("time").to_parquet(path)
    ),
    "a.xlsx": write_workbook,
    "vectors.mat": lambda path: savemat(path, matlab_vectors() | {"depth": 5}),
    "struct.mat": lambda path: savemat(path, {"eddies": matlab_vectors()}),
    "structs.mat": lambda path: savemat(
        path, {"eddies": pd.DataFrame(matlab_vectors()).to_records(index=False)}
    ),
}


@pytest.mark.parametrize("name", BINARY)
def test_a_binary_table_is_read_as_csv_is_and_refused_if_cut(name):
    BINARY[name](path := Path(name))
    assert_is_the_table(evalkit.read_tracks(path))
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match="CSV"):
        evalkit.read_tracks(path)


def test_a_missing_extra_is_named(monkeypatch):
    write_workbook("a.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"\.\[excel\]"):
        evalkit.read_tracks("a.xlsx")


def test_a_line_of_units_is_used(caplog):
    d = read(
        "track,time,lon,lat,radius,swirl/,hours since 2012-03-01,degrees_east,degrees_north,m,knots"
        "/1,0,5,6,900,2/1,12,5,6,900,3"
    ).detections
    assert times.to_iso(d.time, d.calendar)[1] == "2012-03-01T12:00:00"
    assert (d.radius_km[0], dict(d.units)) == (0.9, {"swirl": "knots"})
    assert "line 2 to hold the units" in caplog.text


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (",rad,rad,/0,1,1,9", "in degrees"),
        (",,,m/0,1,1,9", "Correct one"),
        (",,,nmile/0,1,1,9", "'nmile'"),
        ("0,east,north,/0,1,1,9", "line 2"),
        ("2012-03-01 06:00 CST,1,1,9", "line 2"),
    ],
)
def test_units_that_cannot_be_used_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        read(f"time,lon,lat,radius_km/{rows}")


def test_serial_dates_get_a_note_whose_advice_works(caplog):
    serials = table().assign(time=[40969, 40969, 40970, 40970, 40971, 40971])
    assert read(serials).detections.calendar is None
    heading = "time (days since 1899-12-30)"
    assert heading in caplog.text
    assert_is_the_table(read(serials.rename(columns={"time": heading})))


@pytest.mark.parametrize(
    "text",
    [
        "frame,y,x,frame,particle/0,0,0,0,7/0,9,9,0,8/1,0,1,1,7",
        "frame,feature,time,latitude,longitude,cell/0,1,0,0,0,7/0,2,0,9,9,-1/1,3,1,0,1,7",
        "ID,t,x,y,parent,root,generation/7,0,0,0,7,7,0/8,0,9,9,8,8,0/7,1,1,0,7,7,0",
        "ID,TRACK_ID,POSITION_X,POSITION_Y,FRAME/Spot ID,Track ID,X,Y,Frame/,,(micron),(micron),"
        "/0,7,0,0,0/1,,9,9,0/2,7,1,0,1",
    ],
    ids=["trackpy", "tobac", "btrack", "TrackMate"],
)
def test_the_tracks_of(text):
    tracks = read(text)
    assert link_set(tracks) == {(0, 2)} and tracks.track_id[0] == 7


def test_everyday_words_that_mean_something_else_pass_through():
    given = table().drop(columns="polarity").assign(cell=3, eddy_type="ring", interp="cubic")
    extra = evalkit.read_detections(saved(given.drop(columns="track_id"))).extra
    assert list(extra) == ["cell", "eddy_type", "interp"]


def test_the_tracks_of_shoot():
    given, turn = table(), np.linspace(0, 2 * np.pi, 9)
    lon, lat, ring = given.lon.to_numpy(), given.lat.to_numpy(), ("obs", "nb_sample")
    columns = {"time": given.time, "x_cen": lon, "y_cen": lat, "track_id": given.track_id}
    columns |= {"eddy_type": ["cyclone"] * 6, "radius": given.radius_km}
    dataset = xr.Dataset({name: ("obs", values) for name, values in columns.items()})
    dataset["x_eff_contour"] = ring, lon[:, None] + np.cos(turn)
    dataset["y_eff_contour"] = ring, lat[:, None] + np.sin(turn)
    dataset.assign(life_time=("eddies", [2, 2])).to_netcdf("in.nc")
    assert_is_the_table(tracks := evalkit.read_tracks("in.nc"))
    assert tracks.detections.footprints.x[0] == 11


def test_ids_that_number_tracks_are_refused_with_the_name_to_use():
    with pytest.raises(InputError, match=r"id 4 is repeated.*track_id"):
        read(table().rename(columns={"track_id": "id"}))


def lineage(**columns):
    """Return track 1, which splits into 2 and 3."""
    rows = {"time": [0, 1, 2, 2, 3, 3], "x_km": 0, "y_km": range(6), "track_id": [1, 1, 2, 3, 2, 3]}
    return pd.DataFrame(rows | columns)


SPLIT = {(0, 1), (1, 2), (1, 3), (2, 4), (3, 5)}


@pytest.mark.parametrize(
    "columns",
    [
        {"parent_track_id": [None, None, 1, 1, 1, 1]},
        {"parent_track_id": [0, 0, 1, 1, 0, 0]},
        {"parent": [None, None, 1, 1, 1, 1]},
        {"parent": [1] * 6},
        {"id": range(6), "parent_id": [-1, -1, 1, 1, 1, 1]},
        {"id": range(6), "parent_id": [-1, 0, 1, 1, 2, 3], "parent_track_id": [-1, -1, 1, 1, 1, 1]},
        {"parents": [None, 0, 1, 1, 2, 3]},
        {"track_id": list("AABCBC"), "parent": ["", "", *"AAAA"]},
    ],
    ids=str,
)
def test_a_split_is_read_from(columns):
    assert link_set(read(lineage(**columns))) == SPLIT


def test_parent_tracks_in_netcdf():
    lineage(parent_track_id=[0, 0, 1, 1, 1, 1]).to_xarray().to_netcdf("in.nc")
    assert link_set(evalkit.read_tracks("in.nc")) == SPLIT


def test_the_parent_0_is_none_where_ids_start_at_1(caplog):
    tracks = read(lineage(id=range(1, 7), parent=[0, 1, 2, 2, 3, 4]))
    assert link_set(tracks) == {(a + 1, b + 1) for a, b in SPLIT}
    assert "parent 0 to mean none" in caplog.text


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"id": range(6), "parent": [None, None, 1, 1, None, None]}, "parent_track_id"),
        ({"parent_track_id": [0, 0, 9, 1, 9, 1]}, "line 4 .*parent track 9"),
    ],
)
def test_doubtful_parents_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        read(lineage(**columns))


@pytest.mark.parametrize(
    "columns", [{"parent": [0, 0, 1, 1, 1, 1]}, {"id": range(6), "parent": [-1, 0, 1, 1, 2, 3]}]
)
def test_parents_in_a_table_that_is_read_in_parts(cli, monkeypatch, columns):
    monkeypatch.setattr(csv_reader, "rows_per_part", lambda: 3 if "id" in columns else 5)
    assert cli("convert", saved(lineage(**columns)), "out.csv").code == 0
    assert link_set(evalkit.read_tracks("out.csv")) == SPLIT


@pytest.mark.parametrize("flag", ["virtual", "Interpolated", "is_interpolated"])
def test_interpolated_rows_are_undetected(flag):
    given = table().assign(**{flag: np.arange(6) == 2})
    given.to_xarray().to_netcdf("in.nc")
    for tracks in (read(given), evalkit.read_tracks("in.nc")):
        assert np.flatnonzero(~tracks.detected).tolist() == [2]


@pytest.mark.parametrize("rows_per_part", [6, 99])
def test_a_track_number_that_is_used_again_gets_a_note(cli, monkeypatch, rows_per_part):
    monkeypatch.setattr(csv_reader, "rows_per_part", lambda: rows_per_part)
    again = pd.concat([table(), table(start="2013-03-01").assign(lat=-20)])
    assert (
        "track 4 is next seen after 363 days, 1,112 km" in cli("convert", saved(again), "o.csv").err
    )
    assert "next seen" not in cli("convert", saved(table([0, 1, 2, 3, 8])), "o.csv").err


def track(cli, *tables):
    names = [saved(t.drop(columns="track_id"), f"{k}.csv") for k, t in enumerate(tables)]
    return cli("track", *names, "--tracker", "lnn", "--out", "out.csv")


@pytest.mark.parametrize("in_one_file", [False, True])
def test_eddies_of_overlapping_tables_count_once(cli, in_one_file):
    tables = [table(range(3)), table(range(1, 5))]
    done = track(cli, *([pd.concat(tables)] if in_one_file else tables))
    assert "Left out 4 rows" in done.err and "2012-03-02" in done.err
    tracks = evalkit.read_tracks("out.csv")
    assert (len(tracks), len(tracks.graph)) == (10, 8)


def test_overlapping_tables_that_disagree_are_refused(cli):
    done = track(cli, table(range(3)), table(range(2, 5)).assign(lat=-30.01))
    assert done.code == 2 and "0.csv and 1.csv" in done.err and "2012-03-03" in done.err


def test_other_eddies_at_the_same_place_are_kept(cli):
    assert track(cli, table().iloc[[0, 0, 1, 2, 3]], table().assign(polarity=1)).code == 0
    assert len(evalkit.read_tracks("out.csv")) == 11


def test_a_map_saved_as_a_table(caplog):
    axes = {"time": [0, 1], "lat": range(5), "lon": range(6)}
    pixels = xr.DataArray(np.ones((2, 5, 6)), axes).to_dataframe("adt").reset_index()
    with pytest.raises(InputError, match="form a grid"):
        evalkit.read_detections(saved(pixels[3:]))
    assert len(evalkit.read_detections(saved(pixels.assign(radius_km=9)))) == 60 and not caplog.text
    evalkit.read_detections(saved(pixels.rename(columns={"adt": "score"})))
    assert "form a grid" in caplog.text


def test_a_pass_of_a_satellite_is_refused():
    second = np.arange(20)
    time = pd.Timestamp("2012-03-01") + pd.to_timedelta(second, "s")
    with pytest.raises(InputError, match="first be mapped"):
        read(pd.DataFrame({"time": time, "lon": 0.02 * second, "lat": 0.05 * second, "track": 8}))


def test_a_users_column_makes_way_for_ours(cli):
    given = table().assign(kind="ring", year=7, event="cruise", id_in_file="mine")
    assert "kind_given" in cli("convert", saved(given), "out.geojson").err
    line = json.loads(Path("out.geojson").read_text())["features"][0]["properties"]
    assert (line["kind"], line["kind_given"][0]) == ("track", "ring")
    cli("convert", "in.csv", "out.csv", "--format", "tempestextremes")
    assert pd.read_csv("out.csv").loc[0, ["year", "year_given"]].tolist() == [2012, 7]
    cli("track", saved(given[:2], "a.csv"), saved(given[2:]), "--tracker", "gem", "--out", "t.csv")
    kept = pd.read_csv("t.csv").loc[0, ["event_given", "id_in_file_given"]]
    assert kept.tolist() == ["cruise", "mine"]


def test_a_users_track_name_is_kept_beside_named_tracks():
    extra = read(table().assign(track_id=list("ababab"), track_name="mine")).detections.extra
    assert (extra["track_name"][0], extra["track_name_given"][0]) == ("a", "mine")


@pytest.mark.parametrize(
    ("given", "span"),
    [
        (table(start="1949-12-31"), "1950 to 2086"),
        (table(start="2090-01-01"), "1950 to 2086"),
        (table().assign(amplitude_m=-0.1), "0 to 6.55 m"),
    ],
)
def test_values_that_an_atlas_cannot_store_get_a_note(caplog, given, span):
    evalkit.write_tracks(read(table()), "out.nc", "meta")
    assert "own storage" not in caplog.text
    evalkit.write_tracks(read(given), "out.nc", "meta")
    assert span in caplog.text
