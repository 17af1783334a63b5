"""A truth and a result, in the forms that the scoring peers take."""

from typing import Any

import numpy as np

from evalkit import Tracks


def for_trackeval(truth: Tracks, tracks: Tracks) -> dict[str, Any]:
    """Return the sequence that TrackEval's metrics take, with detections matched by id."""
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


def for_traccuracy(truth: Tracks, tracks: Tracks) -> Any:
    """Return traccuracy's pair of matched graphs, with detections matched by id."""
    import networkx as nx
    from traccuracy import TrackingGraph
    from traccuracy.matchers import Matched

    def graph_of(some: Tracks) -> Any:
        graph, d = nx.DiGraph(), some.detections
        graph.add_nodes_from((int(i) + 1, {"t": int(t)}) for i, t in zip(d.id, d.time, strict=True))
        graph.add_edges_from((some.links + 1).tolist())
        return TrackingGraph(graph)

    same = [(i, i) for i in (tracks.detections.id + 1).tolist()]
    return Matched(graph_of(truth), graph_of(tracks), same, {"matching type": "one-to-one"})
