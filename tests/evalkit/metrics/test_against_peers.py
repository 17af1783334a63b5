"""TrackEval and traccuracy, on random scenes with imperfect trackers."""

import numpy as np
import pytest

import evalkit
import generators
import trackers
from benchmarks.peer_inputs import for_traccuracy, for_trackeval
from evalkit.metrics.comparison import Comparison
from evalkit.metrics.definitions import tally
from evalkit.metrics.options import Scoring

HARD = {"steps": 25, "eddies": 15, "position_noise_km": 30, "merge_rate": 0.02, "split_rate": 0.03}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["lnn", "gem", "mha"])
def test_identity_metrics_equal_trackevals(name, seed):
    metrics = pytest.importorskip("trackeval").metrics
    scene = generators.generate(
        "genealogy", seed=seed, **HARD, deletion_probability=0.15, clutter_rate=0.2
    )
    tracks = trackers.get(name).link(scene.detections)
    data, quiet = for_trackeval(scene.truth, tracks), {"PRINT_CONFIG": False}
    clear = metrics.CLEAR(quiet).eval_sequence(data)
    assert clear["IDSW"] > 0
    assert evalkit.score(
        scene.truth, tracks, ["idf1", "hota", "mota", "id_switches"]
    ) == pytest.approx(
        {
            "idf1": metrics.Identity(quiet).eval_sequence(data)["IDF1"],
            "hota": metrics.HOTA().eval_sequence(data)["HOTA"].mean(),
            "mota": clear["MOTA"],
            "id_switches": clear["IDSW"],
        }
    )


@pytest.mark.parametrize("seed", range(6))
def test_link_and_split_counts_equal_traccuracys(seed):
    """Without gaps or merges, which it treats otherwise or not at all."""
    metrics = pytest.importorskip("traccuracy.metrics")
    scene = generators.generate(
        "genealogy", seed=seed, **HARD | {"merge_rate": 0, "position_noise_km": 20}
    )
    made = trackers.get("gem", look_ahead=0, rc=0.55).link(scene.detections).graph
    first = np.unique(made.child, return_index=True)[1]
    tracks = evalkit.Tracks.from_rows(scene.detections, made.parent[first], made.child[first])
    matched = for_traccuracy(scene.truth, tracks)
    links = metrics.BasicMetrics().compute(matched).results
    splits = metrics.DivisionMetrics().compute(matched).results["Frame Buffer 0"]
    ours = tally(
        Comparison(scene.truth, tracks, Scoring(event_tolerance_frames=0)),
        ["link_error", "split_f1"],
    )
    assert ours["links_missed"] == links["False Negative Edges"] > 0
    assert ours["links_wrong"] == links["False Positive Edges"]
    assert ours["splits_true"] == splits["Total GT Divisions"] > 0
    assert ours["splits_reported"] == splits["Total Predicted Divisions"]
    assert ours["splits_matched"] == splits["True Positive Divisions"]
