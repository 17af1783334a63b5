import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evalkit
from evalkit import Detections, Tracks
from evalkit.metrics.definitions import METRICS
from tests.evalkit.metrics import reference


@st.composite
def graphs(draw):
    time = dict(enumerate(sorted(draw(st.lists(st.integers(0, 5), min_size=5, max_size=13)))))
    possible = [(a, b) for a in time for b in time if 0 < time[b] - time[a] <= 3]

    def some(items, in_ten):
        return {item for item in items if draw(st.integers(0, 9)) >= 10 - in_ten}

    true = some(possible, 3)
    detected = set(time) - some(time, 2)
    due = sorted(reference.due_links(true, detected))
    made = some(due, 8) | some([link for link in possible if set(link) <= detected], 1)
    return time, true, detected, made


def built(time, true, detected, made, ids=None):
    ids = np.arange(len(time)) if ids is None else np.array(ids)
    x = 1000 * np.arange(len(time))
    states = Detections(list(time.values()), x, 0 * x, id=ids, radius_km=0 * x + 50, step_days=1)
    seen = np.isin(list(time), list(detected))
    true, made = (ids[np.array(sorted(links), dtype=int)] for links in (true, made))
    return Tracks(states, true, detected=seen), Tracks(states.take(seen), made)


@settings(max_examples=600)
@given(graphs(), st.integers(0, 3))
def test_metrics_agree_with_the_slow_version(graph, tolerance):
    expected = reference.scores(*graph, tolerance)
    scores = evalkit.score(*built(*graph), list(expected), event_tolerance_frames=tolerance)
    assert scores == pytest.approx(expected, nan_ok=True)


@given(graphs(), st.data())
def test_scores_ignore_the_ids_and_the_way_of_matching(graph, data):
    ids = data.draw(st.permutations(range(-5, len(graph[0]) - 5)))
    expected = evalkit.score(*built(*graph))
    renamed = evalkit.score(*built(*graph, ids), list(expected), match="position")
    assert renamed == pytest.approx(expected, nan_ok=True)


@given(graphs())
def test_a_truth_is_perfect_against_itself(graph):
    truth, _ = built(*graph)
    for name, value in evalkit.score(truth, truth, long_lived_days=2).items():
        assert np.isnan(value) or value == METRICS[name].ideal, name
