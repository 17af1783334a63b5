"""`track_probability` and `min_track_probability`, in memory and in pieces."""

import numpy as np
import pandas as pd
import pytest

import evalkit
import trackers
from evalkit import Detections, Tracks
from evalkit.metrics.comparison import Comparison
from evalkit.metrics.lifetimes import count_lifetimes
from evalkit.metrics.options import Scoring
from evalkit.out_of_core.track_summary import TrackSummary
from generators import generate
from tests.sketches import link_set
from tools.training import real_tracks as training
from trackers.bayes import Bayes
from trackers.bayes.real_tracks import features


class FixedLinks(Bayes):
    """Judges tracks as `bayes` does, but makes the same links in any piece."""

    def all_tracks(self, detections):
        return trackers.get("network").all_tracks(detections)

    def for_pieces(self, sample, threads):
        return self.all_tracks


def probability(tracks):
    return tracks.detections.extra["track_probability"]


def assert_one_value_per_track(tracks):
    table = tracks.to_dataframe()
    assert table.track_probability.between(0, 1).all()
    assert (table[table.track_id >= 0].groupby("track_id").track_probability.nunique() == 1).all()


@pytest.fixture(scope="module")
def points():
    busy = {"merge_rate": 0.02, "split_rate": 0.02, "clutter_rate": 0.3}
    return generate("atlas", observe="points", steps=70, **busy).detections


@pytest.fixture
def small_pieces(monkeypatch):
    def shrink():
        monkeypatch.setattr("evalkit.out_of_core.stitching.MAX_ROWS_LINKED_WHOLE", 100)
        monkeypatch.setattr("evalkit.out_of_core.stitching.ROWS_OWNED_PER_PIECE", 300)
        monkeypatch.setattr("evalkit.out_of_core.pieces.MAX_ROWS_PER_PIECE", 500)

    return shrink


def test_the_weights_were_fitted_to_these_features(monkeypatch):
    assert not training.is_stale(), "Run python -m tools.refresh"
    monkeypatch.setattr(features, "_REGION_REACH_KM", 700.0)
    assert training.is_stale()


def test_the_setting_unlinks_just_the_doubtful_tracks(points):
    every = Bayes().link(points)
    likely = Bayes(min_track_probability=0.5).link(points)
    assert link_set(every) == link_set(Bayes().all_tracks(points)) and not every.clutter.any()
    kept = probability(every) >= 0.5
    assert 0.5 < kept.mean() < 0.95
    assert np.array_equal(likely.clutter, ~kept) and np.array_equal(
        probability(likely) >= 0.5, kept
    )
    is_link_kept = kept[every.graph.parent] & kept[every.graph.child]
    assert np.array_equal(likely.links, every.links[is_link_kept])
    assert np.array_equal(likely.probability, every.probability[is_link_kept])
    assert_one_value_per_track(every)
    assert_one_value_per_track(likely)
    assert len(set(likely.track_id[kept])) == len(set(likely.graph.segment[kept]))


def test_an_event_that_loses_a_branch_leaves_one_track():
    # Tracks 0 and 1 merge into 2, which splits into 3 and 4.
    eddies = Detections([0, 0, 1, 2, 2], [0, 9, 5, 0, 9], np.zeros(5))
    tracks = Tracks(eddies, [(0, 2), (1, 2), (2, 3), (2, 4)])
    summary = TrackSummary.of_tracks(tracks, np.zeros((5, 0)))
    for refused, numbers in (
        ([], [0, 1, 2, 3, 4]),
        ([0], [-1, 1, 1, 3, 4]),
        ([1, 3], [0, -1, 0, -1, 0]),
        ([2], [0, 1, -1, 3, 4]),
    ):
        assert summary.numbers_after_unlinking(~np.isin(range(5), refused)).tolist() == numbers


@pytest.mark.parametrize("least", [0, 0.5, 1])
@pytest.mark.parametrize("times", [[], [3], [0, 0], [0, 1e-3, 2e-3], [0, 365, 730]])
def test_tiny_inputs(times, least):
    eddies = Detections(times, 9.0 * np.arange(len(times)), np.zeros(len(times)))
    tracks = Bayes(min_track_probability=least).link(eddies)
    assert probability(tracks).shape == (len(times),)
    assert_one_value_per_track(tracks)


def test_unknown_sizes_give_a_probability(points):
    odd = np.resize([np.nan, 0, 1, 1, 1], len(points))
    eddies = points.replace(amplitude_m=-odd * points.amplitude_m, radius_km=odd * points.radius_km)
    assert_one_value_per_track(Bayes().link(eddies))


@pytest.mark.parametrize("lost", [(), ("amplitude_m",), ("amplitude_m", "radius_km")])
@pytest.mark.parametrize("preset", ["yi2017", "ocean", "genealogy", "hodges1999"])
def test_true_points_are_real_and_clutter_is_not(preset, lost):
    scene = generate(preset, steps=20)
    tracks = Bayes(min_track_probability=0.5).link(scene.detections.replace(**dict.fromkeys(lost)))
    is_real = Comparison(scene.truth, tracks, Scoring()).is_real
    assert tracks.clutter[is_real].mean() < 0.05
    assert is_real.all() or tracks.clutter[~is_real].mean() > 0.85


def test_a_far_region_does_not_change_the_judgement(points):
    quiet = Bayes().all_tracks(points)
    strong = points.replace(
        x=points.x + 90, amplitude_m=8 * points.amplitude_m, id=points.id + 10**7
    )
    both = evalkit.detections.join([points, strong])
    together = Bayes().filtered(Tracks(both, np.vstack((quiet.links, quiet.links + 10**7))))
    change = probability(together)[both.rows_of(points.id)] - probability(Bayes().filtered(quiet))
    assert np.abs(change).mean() < 0.01


def test_a_users_column_of_that_name_is_kept(points):
    tracks = Bayes().link(points.with_extra({"track_probability": points.x}))
    assert np.array_equal(tracks.detections.extra["track_probability_given"], points.x)
    assert_one_value_per_track(tracks)


@pytest.mark.parametrize("name", ["tracks.nc", "tracks.csv"])
def test_files_keep_the_column_but_not_as_detections(name, points, tmp_path):
    tracks = Bayes(min_track_probability=0.5).link(points)
    evalkit.write_tracks(tracks, tmp_path / name)
    back = evalkit.read_tracks(tmp_path / name)
    rows = back.detections.rows_of(points.id)
    assert np.array_equal(probability(back)[rows], probability(tracks))
    assert np.array_equal(back.track_id[rows], tracks.track_id)
    assert "track_probability" not in evalkit.read_detections(tmp_path / name).extra


@pytest.mark.parametrize(
    ("settings", "selection"),
    [
        ({}, {}),
        ({"min_track_probability": 0.6}, {}),
        ({"min_track_probability": 0.6, "min_lifetime_days": 9}, {}),
        ({"min_track_probability": 0.6}, {"min_lifetime_days": 9}),
    ],
)
def test_pieces_are_judged_as_the_whole(settings, selection, points, tmp_path, small_pieces):
    evalkit.write_detections(points, source := tmp_path / "in.nc")
    tracker = FixedLinks(**settings)
    totals = trackers.track(source, tracker, out=tmp_path / "whole.nc", **selection)
    small_pieces()
    assert trackers.track(source, tracker, out=tmp_path / "pieces.nc", **selection) == totals
    assert totals.merges and totals.splits
    whole, pieces = (evalkit.read_tracks(tmp_path / name) for name in ("whole.nc", "pieces.nc"))
    pd.testing.assert_frame_equal(pieces.to_dataframe(), whole.to_dataframe(), atol=2e-4)


def test_the_command_agrees_with_python_on_a_long_series(points, cli, small_pieces):
    evalkit.write_detections(points.with_extra({"track_probability": points.x}), "in.nc")
    small_pieces()
    done = cli("track", "in.nc", "--set=min_track_probability=0.5", "--out", "out.csv")
    assert done.code == 0 and "Linking" in done.err
    written = evalkit.read_tracks("out.csv")
    returned = Bayes(min_track_probability=0.5).link(evalkit.read_detections("in.nc"))
    assert link_set(written) == link_set(returned)
    assert np.allclose(probability(written), probability(returned), atol=1e-3)
    assert np.allclose(written.detections.extra["track_probability_given"], points.x)


@pytest.fixture(scope="module")
def two_sided_census():
    """The long-lived ratio and the link recall, in the two presets with most false eddies."""
    reported = true = found = due = 0
    for preset in ("atlas", "basin"):
        scene = generate(preset, observe="altimeter", steps=60)
        tracks = Bayes(min_track_probability=0.5).link(scene.detections)
        comparison = Comparison(scene.truth, tracks, Scoring())
        counts = count_lifetimes(comparison)
        reported, true = reported + counts["long_lived_reported"], true + counts["long_lived_true"]
        found, due = found + (~comparison.missed).sum(), due + len(comparison.due)
    return reported / true, found / due


@pytest.mark.slow
def test_a_census_of_two_sided_maps_has_about_the_true_long_lived_tracks(two_sided_census):
    ratio, _ = two_sided_census
    assert 0.75 <= ratio <= 1.25


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="78.5 %: the filter unlinks too many weak eddies in atlas")
def test_a_census_of_two_sided_maps_keeps_four_links_in_five(two_sided_census):
    _, recall = two_sided_census
    assert recall >= 0.8


def test_the_column_keeps_its_name_in_netcdf():
    tracks = Bayes().link(generate("yi2017", steps=5).detections)
    np.testing.assert_array_equal(tracks.to_xarray().track_probability, probability(tracks))
