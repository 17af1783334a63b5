import pickle

import numpy as np
import pytest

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
