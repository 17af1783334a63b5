"""TrackEval and traccuracy, on random scenes with imperfect trackers."""

import numpy as np
import pytest

import evalkit
import generators
import trackers
from evalkit.metrics.comparison import Comparison
from evalkit.metrics.definitions import tally
from evalkit.metrics.options import Scoring

HARD = {"steps": 25, "eddies": 15, "position_noise_km": 30, "merge_rate": 0.02, "split_rate": 0.03}


def for_trackeval(truth, tracks):
    real = truth.detected & ~truth.clutter
    true, found = truth.detections.take(real), tracks.detections
    true_ids, ids = (
        np.unique(v, return_inverse=True)[1] for v in (truth.track_id[real], tracks.track_id)
    )
    frames = [(true.time == t, found.time == t) for t in truth.detections.frames.time]
    return {
        "num_timesteps": len(frames),
        "num_gt_ids": true_ids.max() + 1,
        "num_tracker_ids": ids.max() + 1,
        "num_gt_dets": len(true),
        "num_tracker_dets": len(found),
        "gt_ids": [true_ids[a] for a, _ in frames],
        "tracker_ids": [ids[b] for _, b in frames],
        "similarity_scores": [(true.id[a, None] == found.id[b]).astype(float) for a, b in frames],
    }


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
    traccuracy = pytest.importorskip("traccuracy")
    import networkx as nx
    from traccuracy.matchers import Matched
    from traccuracy.metrics import BasicMetrics, DivisionMetrics

    def graph_of(tracks):
        graph, d = nx.DiGraph(), tracks.detections
        graph.add_nodes_from((int(i) + 1, {"t": int(t)}) for i, t in zip(d.id, d.time, strict=True))
        graph.add_edges_from((tracks.links + 1).tolist())
        return traccuracy.TrackingGraph(graph)

    scene = generators.generate(
        "genealogy", seed=seed, **HARD | {"merge_rate": 0, "position_noise_km": 20}
    )
    made = trackers.get("gem", look_ahead=0, rc=0.55).link(scene.detections).graph
    first = np.unique(made.child, return_index=True)[1]
    tracks = evalkit.Tracks.from_rows(scene.detections, made.parent[first], made.child[first])
    same = [(i, i) for i in (scene.detections.id + 1).tolist()]
    matched = Matched(
        graph_of(scene.truth), graph_of(tracks), same, {"matching type": "one-to-one"}
    )
    links = BasicMetrics().compute(matched).results
    splits = DivisionMetrics().compute(matched).results["Frame Buffer 0"]
    ours = tally(
        Comparison(scene.truth, tracks, Scoring(event_tolerance_frames=0)),
        ["link_error", "split_f1"],
    )
    assert ours["links_missed"] == links["False Negative Edges"] > 0
    assert ours["links_wrong"] == links["False Positive Edges"]
    assert ours["splits_true"] == splits["Total GT Divisions"] > 0
    assert ours["splits_reported"] == splits["Total Predicted Divisions"]
    assert ours["splits_matched"] == splits["True Positive Divisions"]
