"""Tables as users bring them."""

import pandas as pd
import pytest

import evalkit
from evalkit import InputError
from tests.sketches import link_set

CLEAN = """id,time,lon,lat,radius_km,polarity
0,2005-04-03,10.5,35.25,50.5,1
1,2005-04-13,-3.5,36,61,-1
"""
ROWS = "2005-04-03,10.5,35.25,50.5,1\n2005-04-13,-3.5,36,61,-1\n"


@pytest.fixture
def read(tmp_path):
    def read(content, reader=evalkit.read_detections, **options):
        path = tmp_path / "eddies.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(path, **options)

    return read


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "Windows-1252": f"Wirbel im Ägäischen Meer\n{CLEAN}".encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "a title": f"Eddies, by time\n\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,\n"),
    "other names, no id": f"date,Longitude,LAT,Radius (km),Polarity\n{ROWS}",
    "rows in any order": "\n".join(CLEAN.split("\n")[k] for k in (0, 2, 1)),
    "A and C": CLEAN.replace(",1\n", ",A\n").replace(",-1\n", ",C\n"),
    "words": CLEAN.replace(",1\n", ",Anticyclonic\n").replace(",-1\n", ",cyclonic\n"),
    "radius in m": CLEAN.replace("_km", "_m").replace("50.5", "50500").replace("61", "61000"),
    "day first": CLEAN.replace("2005-04-03", "03/04/2005").replace("2005-04-13", "13/04/2005"),
    "month first": CLEAN.replace("2005-04-03", "04/03/2005").replace("2005-04-13", "04/13/2005"),
    "date in parts": "year,month,day,hour,lon,lat,radius_km,polarity\n"
    + ROWS.replace("2005-04-03", "2005,4,3,0").replace("2005-04-13", "2005,4,13,0"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_eddies_come_from(read, content):
    pd.testing.assert_frame_equal(read(content).to_dataframe(), read(CLEAN).to_dataframe())


def test_a_doubtful_date_needs_the_option(read):
    text = "date,lon,lat\n03/04/2005,0,0\n"
    with pytest.raises(InputError, match="--date-order"):
        read(text)
    assert read(text, date_order="dmy").time - read(text, date_order="mdy").time == [30]


def test_extra_columns_are_kept_as_they_are(read):
    extra = read("frame,x_km,y_km,code,speed\n0,0,0,007,1.5\n").extra
    assert (extra["code"].tolist(), extra["speed"].tolist()) == (["007"], [1.5])


def test_without_parents_links_follow_the_track_in_time_order(read):
    text = "id,time,x_km,y_km,track_id\n5,2,0,0,A\n6,0,0,0,A\n7,1,9,9,\n8,2,9,9,\n"
    assert link_set(read(text, evalkit.read_tracks)) == {(6, 5)}


HEAD = "id,time,lon,lat,track_id,parents\n1,1,0,0,1,\n"
REFUSED = {
    "2,0,0,0,2,\n1,2,0,0,1,": "line 4 .*id 1 is repeated",
    "2,1,5,5,1,": "line 3 .*track 1 appears twice",
    "2,0,,0,1,": "line 3 .*lon is nan",
    "2,2,0,95,1,": "line 3 .*lat is 95",
    "2,2,0,0,1,9": "line 3 .*parent 9 is the id of no row",
    "2,0,0,0,1,1": "line 3 .*parent 1 is not earlier",
    "2,2,east,0,1,": "line 3 .*lon is 'east'",
    "2,2,0,0,1,,7": "line 3 has 7 values",
}


@pytest.mark.parametrize(("rows", "message"), REFUSED.items())
def test_a_bad_row_is_named(read, rows, message):
    with pytest.raises(InputError, match=f"eddies.csv: {message}"):
        read(HEAD + rows, evalkit.read_tracks)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,time\n1,1", "no position"),
        ("lon,lat\n1,1", "no time"),
        (b"\0\0\0", "not text"),
    ],
)
def test_what_is_no_table_of_eddies_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_spaces_in_headings_and_after_commas(tmp_path):
    (tmp_path / "t.csv").write_text("Track Id, time, lon, lat\n7, 0, 5, 6\n7, 1, 5.5, 6\n")
    tracks = evalkit.read_tracks(tmp_path / "t.csv")
    assert (list(tracks.detections.x), list(tracks.track_id)) == ([5, 5.5], [7, 7])
