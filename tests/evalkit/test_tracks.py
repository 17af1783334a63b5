import pickle

import cftime
import numpy as np
import pandas as pd
import pytest

import evalkit
import trackers
from evalkit import Detections, InputError, Tracks
from tests.sketches import eddies, link_set


def test_detections_are_sorted_by_time_and_read_only():
    x = np.array([3.0, 1.0, 2.0])
    d = Detections([1, 0, 0], x, [0, 0, 0], extra={"name": ["c", "a", "b"]})
    x[:] = 9
    assert (d.id.tolist(), d.x.tolist()) == ([1, 2, 0], [1, 2, 3])
    assert pickle.loads(pickle.dumps(d)).extra["name"].tolist() == ["a", "b", "c"]
    with pytest.raises(ValueError, match="read-only"):
        d.x[0] = 0
    with pytest.raises(AttributeError):
        d.x = x


@pytest.mark.parametrize(
    ("times", "step", "numbers"),
    [
        ([0, 7, 14, 28], 7, [0, 1, 2, 4]),
        ([0, 31, 59, 90, 120], 28, [0, 1, 2, 3, 4]),
        ([0, 0.25, 0.5, 1.25], 0.25, [0, 1, 2, 5]),
    ],
)
def test_a_missing_frame_is_a_gap(times, step, numbers):
    frames = eddies(*((time, 0, 0) for time in times)).frames
    assert (frames.step_days, frames.number.tolist()) == (step, numbers)


def test_labels_link_in_time_order_and_chains_end_at_events():
    d = eddies((0, 0, 0), (0, 9, 0), (1, 0, 0), (3, 0, 0))
    assert link_set(Tracks.from_labels(d, [5, -1, 5, 5])) == {(0, 2), (2, 3)}
    assert Tracks(d, [(0, 2), (1, 2), (2, 3)]).track_id.tolist() == [0, 1, 2, 2]


@pytest.mark.parametrize(
    ("links", "message"),
    [([(1, 0)], "not earlier"), ([(7, 1)], "parent 7"), ([(0, 7)], "id 7"), ([0, 1, 2], "pairs")],
)
def test_bad_links_are_refused(links, message):
    with pytest.raises(InputError, match=message):
        Tracks(eddies((0, 0, 0), (1, 0, 0)), links)


DATES = pd.Series(pd.to_datetime(["1950-03-01 00:00", "1950-03-02 12:00"]))


@pytest.mark.parametrize(
    ("time", "days", "calendar"),
    [
        (DATES, [59, 60.5], "proleptic_gregorian"),
        (
            DATES.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
            [59, 60.5],
            "proleptic_gregorian",
        ),
        (list(DATES.dt.date), [59, 60], "proleptic_gregorian"),
        ([cftime.Datetime360Day(1950, 3, day) for day in (1, 2)], [60, 61], "360_day"),
        (DATES - DATES[0], [0, 1.5], None),
    ],
)
def test_datetimes_become_days(time, days, calendar):
    d = Detections(time, [0, 0], [0, 0])
    assert (d.time.tolist(), d.calendar) == (days, calendar)


def test_times_that_are_not_what_they_claim_are_refused():
    with pytest.raises(InputError, match="to_datetime"):
        Detections(["1950-03-01"], [0], [0])
    with pytest.raises(InputError, match="noleap"):
        Detections(DATES, [0, 0], [0, 0], calendar="noleap")


@pytest.mark.parametrize("days", [[7, 8, 0, 1, 2], [0, 1, 0, 1, 2]])
def test_labels_that_were_not_sorted_with_their_rows_are_refused(days):
    t = pd.DataFrame({"time": days, "x": [0, 1, 600, 601, 602], "y": 0, "track": [1, 1, 2, 2, 2]})
    d = Detections(t.time, t.x, t.y, extra={"track": t.track})
    with pytest.raises(InputError, match="extra="):
        Tracks.from_labels(d, t.track)
    assert link_set(Tracks.from_labels(d, d.extra["track"])) == {(0, 1), (2, 3), (3, 4)}


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda t: trackers.get("lnn").link(t.to_numpy()), "trackers.track"),
        (evalkit.read_tracks, "from_dataframe"),
        (lambda t: evalkit.score(t, t), "truth: the DataFrame: .* call it track_id"),
        (lambda t: evalkit.score("truth.csv", t), "read_tracks"),
    ],
)
def test_the_wrong_kind_of_argument_is_refused_with_a_remedy(call, remedy):
    with pytest.raises(InputError, match=remedy):
        call(pd.DataFrame({"time": [0], "x_km": [0], "y_km": [0]}))


@pytest.mark.parametrize("label", [0, 3, 4, 10**12, -7])
def test_any_track_number_may_occur_once_in_a_frame(label):
    four = Detections([0, 0, 1, 1], [0, 9, 0, 9], [0] * 4)
    assert Tracks(four, [], track_id=[label, 1, 1, label]).track_id[3] == label
    with pytest.raises(InputError, match=f"track {label} appears twice"):
        Tracks(four, [], track_id=[-1, -1, label, label])


@pytest.mark.parametrize(
    ("ids", "rows"), [([0, 1, 2], [-1, 0, 2, -1]), ([2, 1, 0], [-1, 2, 0, -1])]
)
@pytest.mark.parametrize("dtype", [np.int64, np.int32, float])
def test_an_id_beyond_either_end_has_no_row(ids, rows, dtype):
    d = Detections([0, 0, 0], [0, 1, 2], [0, 0, 0], id=ids)
    assert d.rows_of(np.array([-2, 0, 2, 3], dtype)).tolist() == rows
