"""A truth and tracks whose ids, times or signs are not written alike."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import evalkit
from evalkit import InputError
from evalkit.census import link_agreement
from evalkit.selection import Selection
from experiments.report.view import read_player_content


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(days=range(10), start="2020-01-01", lat=(35, 35, 35)):
    """Three anticyclones 550 km apart, with no ids."""
    rows = [
        (pd.Timestamp(start) + pd.Timedelta(hours=round(24 * day)), 6 * k - 0.04 * day, lat[k], k)
        for day in days
        for k in range(3)
    ]
    return pd.DataFrame(rows, columns=["time", "lon", "lat", "track_id"]).assign(
        radius_km=60, polarity=1
    )


def read(rows, name="tracks.csv"):
    rows.to_csv(name, index=False)
    return evalkit.read_tracks(name)


def score(truth, tracks, **options):
    return evalkit.score(read(truth, "truth.csv"), read(tracks), **options)


def jumped(day="2020-01-06"):
    return table().assign(lat=lambda rows: 35 + 5 * (rows.time >= day))


def swapped(east=0.33):
    rows = table()
    traded = (rows.time >= "2020-01-06") & (rows.track_id < 2)
    rows.loc[traded, "track_id"] = 1 - rows.track_id[traded]
    return rows.assign(lon=rows.lon + east).sort_values(["time", "track_id"])


@pytest.mark.parametrize("numbered", [False, True], ids=["no ids", "row numbers as ids"])
@pytest.mark.parametrize(
    ("tracks", "link_error"),
    [
        (jumped(), 15 / 12),
        (jumped("2020-01-10"), 3 / 24),
        (jumped("2020-01-03"), 24 / 3),
        (swapped(), 4 / 27),
    ],
)
def test_rows_are_never_matched_by_their_number(tracks, link_error, numbered):
    pair = [rows.assign(id=range(30)) if numbered else rows for rows in (table(), tracks)]
    scores = score(*pair)
    assert (scores.match, scores["link_error"]) == ("position", pytest.approx(link_error))


def test_only_a_file_with_ids_can_be_matched_by_them(caplog):
    assert score(table(), table()).match == "position"
    assert score(table(), jumped(), match="id").match == "position"
    assert "has no ids" in caplog.text
    with_ids = [rows.assign(id=range(30)) for rows in (table(), table(), jumped())]
    assert score(*with_ids[:2]).match == score(*with_ids[1:], match="id").match == "id"


@pytest.mark.parametrize(
    "truth",
    [
        table().drop(columns="radius_km"),
        table().assign(detected=np.arange(30) != 13),
        table().assign(lon=0),
        table().replace({"track_id": {2: -1}}),
    ],
)
def test_a_truth_with_no_ids_is_perfect_against_itself(truth):
    scores = score(truth, truth)
    assert (scores["link_error"], scores["idf1"], scores.get("detection_recall", 1)) == (0, 1, 1)


@pytest.mark.parametrize("numbered", [False, True])
def test_given_rows_are_not_recognised_by_their_number(numbered):
    given = read(table(), "given.csv").detections
    tracks = swapped(east=0).assign(id=range(30)) if numbered else swapped(east=0)
    assert score(table(), tracks, detections=given)["link_error"] == pytest.approx(4 / 27)


def in_360_days():
    rows = table(range(28, 34))  # from 29 January
    return rows[rows.time != "2020-01-31"].assign(calendar="360_day")


SOUTH = (35, 35, -35)
DIFFERENCES = {
    "steps of 7 days": (table(range(0, 29, 7)), table(range(29))),
    "24 of the 29 frames of the truth": (table(range(29)), table(range(0, 29, 7))),
    "steps of 3 days": (table(range(0, 19, 2)), table(range(0, 19, 3))),
    "20 of the 30 frames of the tracks": (table(), table(range(30))),
    "60 of 90 rows (66.7 %)": (table(range(30)), table(range(5, 15))),
    "1 of the 10 frames of the tracks": (table([0, 1, 2, 3, 5, 6, 7, 8, 9]), table()),
    "12 hours": (table(), table(start="2020-01-01 12:00")),
    "18 hours": (table(range(0, 29, 7), "2020-01-01 18:00"), table(range(29))),
    "1 hour": (table(), table(start="2019-12-31 23:00")),
    "30 minutes": (table(np.arange(9) / 24), table(np.arange(9) / 24, "2020-01-01 00:30")),
    "noleap": (table(), table().assign(calendar="noleap")),
    "1 of the 6 frames of the truth": (table(range(28, 34)), in_360_days()),
    "dates that 360_day lacks": (in_360_days(), table(range(28, 34))),
    "opposite polarity": (table(), table().assign(polarity=-1).sort_values("track_id")),
    "southern hemisphere": (table(lat=SOUTH), table(lat=SOUTH).assign(polarity=[1, 1, -1] * 10)),
}


@pytest.mark.parametrize("said", DIFFERENCES)
def test_faultless_tracks_are_perfect_on_what_they_share_with_the_truth(said, caplog):
    truth, tracks = map(read, DIFFERENCES[said], ["truth.csv", "tracks.csv"])
    scores = evalkit.score(truth, tracks)
    assert said in caplog.text
    names = ["link_recall", "idf1", "detection_recall", "detection_precision"]
    assert [scores["link_error"], *(scores[name] for name in names)] == [0, 1, 1, 1, 1]
    assert evalkit.score(truth, tracks, detections=tracks.detections)["link_error"] == 0
    assert link_agreement(truth, tracks) == {"detections_shared": 1, "links_shared": 1}
    for paths, truth_path in [
        (["tracks.csv"], Path("truth.csv")),
        (["tracks.csv", "truth.csv"], None),
    ]:
        shown = read_player_content(
            {p: Path(p) for p in paths}, truth_path, None, Selection(), None
        )
        assert [len(found.ends) for found in shown.findings if len(found.ends)] == []


def test_times_in_single_precision_are_the_same_hours():
    truth = read(table(np.arange(24) / 24))
    rounded = truth.detections.replace(time=truth.detections.time.astype("f4"))
    scores = evalkit.score(truth, evalkit.Tracks(rounded, truth.graph), match="position")
    assert (scores["link_error"], scores["detection_recall"]) == (0, 1)


def test_a_mistake_between_the_shared_frames_still_counts():
    assert score(table([0, 3, 6, 9]), swapped())["link_error"] == pytest.approx(4 / 9)


def test_a_frame_without_eddies_is_not_left_out(caplog):
    gappy = table([0, 1, 2, 3, 5, 6, 7, 8, 9])
    assert score(table(), gappy)["detection_recall"] == 0.9
    assert "Still counted: 1 frame of the truth" in caplog.text
    reborn = gappy.assign(track_id=gappy.track_id + 3 * (gappy.time > "2020-01-05"))
    assert score(reborn, table())["detection_precision"] == 0.9


def test_with_its_detections_a_tracker_answers_for_the_whole_period():
    truth, early = read(table(), "truth.csv"), read(table(range(4)))
    assert evalkit.score(truth, early)["link_error"] == 0
    assert evalkit.score(truth, early, detections=truth.detections)["link_error"] == 18 / 27
    assert evalkit.score(truth, early, detections=early.detections)["detection_recall"] == 0.4


@pytest.mark.parametrize("days", [range(4), range(0, 10, 3)], ids=["stops early", "skips frames"])
def test_a_tracker_with_the_truths_ids_answers_for_every_frame(days, caplog):
    rows = table().assign(id=range(100, 130))
    part = rows[rows.time.isin(table(days).time)]
    assert score(rows, part)["link_error"] >= 18 / 27 and "match by position" in caplog.text
    assert score(rows, part, match="position")["link_error"] == 0


def test_the_pipeline_error_covers_the_truths_whole_period():
    scores = score(table(), table(range(4)))
    assert (scores["link_error"], scores["pipeline_error"]) == (0, 18 / 27)


def test_the_advice_for_files_with_no_shared_time_works():
    truth, tracks = table(range(0, 29, 7)), table(range(0, 29, 7), "2020-01-04")
    with pytest.raises(InputError, match=r"no time in common.* 3 days earlier"):
        score(truth, tracks)
    assert score(truth, tracks.assign(time=tracks.time - pd.Timedelta(days=3)))["link_error"] == 0
    with pytest.raises(InputError, match="same kind of time"):
        score(truth, tracks.assign(time=tracks.time.dt.day))


def test_the_command_says_when_hardly_anything_matches(cli):
    score(table(), table(lat=(5, 5, 5)))
    _, out, err = cli("score", "truth.csv", "tracks.csv", "--json")
    assert json.loads(out)["detection_recall"] == 0
    assert "Only 0 of the 30 rows" in err
