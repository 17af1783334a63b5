"""The filters that section 5 applies to finished tracks, besides their lifetime."""

import numpy as np

from evalkit import InputError, Tracks
from evalkit.geometry.positions import distances_km
from trackers.lifetime import keeping


def filtered(tracks: Tracks, travel_km: float, peak: float) -> Tracks:
    """A track that fails one keeps its rows, as clutter."""
    if not (travel_km or peak) or len(tracks) == 0:
        return tracks
    d, graph = tracks.detections, tracks.graph
    *_, first, last = graph.segments()
    passes = distances_km(d.x[first], d.y[first], d.x[last], d.y[last], d.sphere) >= travel_km
    if peak:
        if (strength := d.extra.get("peak", d.amplitude_m)) is None:
            raise InputError("min_peak needs a column called peak or amplitude_m.")
        passes &= np.bincount(graph.segment, np.abs(strength) >= peak) > 0
    return keeping(tracks, passes[graph.segment])
