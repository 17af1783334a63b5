"""Rows that are left out, the causes of the association error, and the error of a pipeline."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evalkit
import generators
import trackers
from evalkit import Tracks
from evalkit.metrics.definitions import CAUSE_METRICS, SIZE_METRICS
from generators.strategies import scenes
from tests.sketches import sketch, state_id

ONE, TWO = "a0 a1 a2 a3 a4", "a0 a1 a2, b0 b1 b2"
MERGE = "a0 a1 m2 m3, b0 b1 m2"


@pytest.mark.parametrize(
    ("truth", "result", "undetected", "mistakes"),
    [
        (ONE, "a0 a1, a3 a4", "a2", {"gaps": 1}),
        (ONE, "a0 a1, a2 a3 a4", "", {"breaks": 1}),
        (ONE, "a0 a2 a4, a1 a3", "", {"breaks": 7}),
        (TWO, "a0 a1 b2, b0 b1 a2", "", {"swaps": 2, "breaks": 2}),
        ("a0 a1, b0 b1 b2", "a0 a1 b2, b0 b1", "", {"swaps": 1, "breaks": 1}),
        ("a0 a1, b3 b4", "a0 a1 b3 b4", "", {"joins": 1}),
        (MERGE, "a0 a1 m2 m3, b0 b1", "", {"events": 1}),
        ("a0 a1 a2, b0 b1", "a0 a1 a2, b0 b1 a2", "", {"events": 1}),
    ],
    ids=["gap", "break", "interleaved", "swap", "theft", "join", "missed merge", "false merge"],
)
@pytest.mark.parametrize("match", ["id", "position"])
def test_each_mistake_has_its_cause(truth, result, undetected, mistakes, match):
    true, tracks = sketch(truth, result, undetected=undetected)
    scores = evalkit.score(true, tracks, CAUSE_METRICS, match=match)
    counts = {k.removeprefix("error_from_"): v * len(true.observed) for k, v in scores.items() if v}
    assert counts == pytest.approx(mistakes)


def without_rows(tracks, kept):
    """The tracks with the other rows left out, and with them kept but unlinked."""
    links = tracks.links[kept[tracks.graph.parent] & kept[tracks.graph.child]]
    return Tracks(tracks.detections.take(kept), links), Tracks(tracks.detections, links)


def test_rows_left_out_are_omissions_and_a_pipeline_is_charged_for_them():
    truth, tracks = sketch(f"{ONE}, b0 b1 b2", f"{ONE}, b0 b1 b2")
    short, _ = without_rows(tracks, tracks.detections.id < state_id("b0"))
    names = ["association_error", "error_from_omissions", "pipeline_error"]
    given = {"match": "position", "detections": tracks.detections}
    assert list(evalkit.score(truth, short, names, match="id").values()) == [2 / 6] * 3
    assert list(evalkit.score(truth, short, names, **given).values()) == [2 / 6] * 3
    assert list(evalkit.score(truth, short, names, match="position").values()) == [0, 0, 2 / 6]


def test_the_pipeline_error_counts_wrong_links_and_all_true_links_not_made():
    truth, tracks = sketch(TWO, "a0 a1 b2, b0 b1")
    found, _ = without_rows(tracks, tracks.detections.id != state_id("a2"))
    assert evalkit.score(truth, found, match="position")["pipeline_error"] == (1 + 2) / 4


def test_a_pipeline_may_link_through_an_eddy_that_the_truth_has_as_undetected():
    truth, _ = sketch(ONE, "", undetected="a2")
    through, broken = (sketch(ONE, result)[1] for result in (ONE, "a0 a1 a2, a3 a4"))
    errors = [
        evalkit.score(truth, t, match="position")["pipeline_error"] for t in (through, broken)
    ]
    assert errors == [0, 1 / 3]


def test_mistakes_are_shared_out_by_the_true_radius():
    truth, tracks = sketch("a0 a1 a2, b0 b1 b2, c0 c1 c2", "a0 a1, b0 b1 b2")
    radius_km = np.choose(truth.detections.id // 100, [39, 40, 80])
    sized = Tracks(truth.detections.replace(radius_km=radius_km), truth.graph)
    assert list(evalkit.score(sized, tracks, SIZE_METRICS).values()) == [0.5, 0, 1]


SOME_SCENES = scenes(eddies=5, steps=8, deletion_probability=0.2, clutter_rate=0.2)
OF_LINKS = ["link_error", "association_error", "false_transition_rate", "link_recall"]
OF_LINKS += ["track_recovery", "event_f1", "lifetime_bias", "pipeline_error"]


@settings(max_examples=25)
@given(
    SOME_SCENES, st.sampled_from(["lnn", "gnnf"]), st.sampled_from(["id", "position"]), st.randoms()
)
def test_leaving_rows_out_scores_as_leaving_them_unlinked(scene, name, match, random):
    given_rows = scene.detections
    kept = np.array([random.random() < 0.7 for _ in range(len(given_rows))], dtype=bool)
    left_out, unlinked = without_rows(trackers.get(name).link(given_rows), kept)
    one, other = (
        evalkit.score(scene.truth, tracks, OF_LINKS, match=match, detections=given_rows)
        for tracks in (left_out, unlinked)
    )
    assert one == pytest.approx(other, nan_ok=True)


@settings(max_examples=25)
@given(SOME_SCENES, st.sampled_from(["id", "position"]), st.sampled_from([None, 1]), st.randoms())
def test_the_causes_add_up_for_any_links(scene, match, max_absence_days, random):
    d = scene.detections
    pairs = [(a, b) for a in range(len(d)) for b in range(len(d)) if d.time[a] < d.time[b]]
    links = random.sample(pairs, min(len(pairs), 12))
    tracks = Tracks(
        d, [*scene.true_tracks().links[::2], *d.id[np.reshape(links, (-1, 2)).astype(int)]]
    )
    tracks, _ = without_rows(tracks, np.array([random.random() < 0.9 for _ in d.id], dtype=bool))
    scores = evalkit.score(
        scene.truth, tracks, match=match, detections=d, max_absence_days=max_absence_days
    )
    total = sum(scores[cause] for cause in CAUSE_METRICS)
    assert total == pytest.approx(scores["association_error"], nan_ok=True)


@pytest.mark.parametrize("step_days", [1, 7])
@pytest.mark.parametrize("max_absence_days", [None, 0, 4, 10])
@pytest.mark.parametrize("match", ["id", "position"])
def test_a_perfect_tracker_has_no_bias_under_any_setting(step_days, max_absence_days, match):
    events = {"merge_rate": 0.03, "split_rate": 0.03}
    keys = {"steps": 40, "step_days": step_days, "deletion_probability": 0.15, "clutter_rate": 0.1}
    scene = generators.generate("genealogy", **keys, **events)
    scoring = {"max_absence_days": max_absence_days, "long_lived_days": 5 * step_days}
    scores = evalkit.score(scene.truth, scene.true_tracks(), match=match, **scoring)
    assert scores["long_lived_ratio"] == scores["tracker_long_lived_ratio"] == 1
    assert scores["lifetime_bias"] == pytest.approx(0, abs=1e-12)
    assert scores["event_f1"] == 1


def test_a_track_with_no_due_link_is_not_recovered_by_linking_nothing():
    truth, tracks = sketch("a0 a1 a2 a3, b0 b1", "", undetected="a1 a2")
    assert evalkit.score(truth, tracks, max_absence_days=1)["track_recovery"] == 0


def test_links_unknown_to_a_partial_truth_cause_no_bias():
    truth, tracks = sketch("a0 a1 a2, b3 b4", "a0 a1 a2 b3 b4")
    assert evalkit.score(truth, tracks, partial_truth=True)["lifetime_bias"] == 0
    assert evalkit.score(truth, tracks)["lifetime_bias"] == pytest.approx(4 / 1.5 - 1)


def test_the_ghosts_share_of_a_bias_is_apart_from_the_trackers():
    truth = "a0 a1 a2 a3, b0 b1, c2 c3"
    result = "a0 a1 a2 a3, b0 b1 c2 c3, x0 x1 x2 x3"
    scores = evalkit.score(*sketch(truth, result, clutter="x0 x1 x2 x3"), long_lived_days=3)
    ratios = [scores[f"{whose}long_lived_ratio"] for whose in ("", "tracker_", "ghost_")]
    assert ratios == [3, 2, 1]
    biases = [scores[f"{whose}lifetime_bias"] for whose in ("", "tracker_", "ghost_")]
    assert biases == pytest.approx([0.8, 0.8, 0])
