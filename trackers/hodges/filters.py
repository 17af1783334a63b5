"""The filters that section 5 applies to finished tracks."""

import numpy as np

from evalkit import InputError, Tracks
from evalkit.geometry.positions import distances_km
from evalkit.numerics.graph import Graph
from evalkit.tracks import NO_TRACK


def filtered(tracks: Tracks, lifetime_days: float, travel_km: float, peak: float) -> Tracks:
    """A track that fails one keeps its rows, as clutter."""
    if not (lifetime_days or travel_km or peak) or len(tracks) == 0:
        return tracks
    d, graph = tracks.detections, tracks.graph
    *_, first, last = graph.segments()
    passes = d.time[last] - d.time[first] >= lifetime_days - 1e-6
    passes &= distances_km(d.x[first], d.y[first], d.x[last], d.y[last], d.sphere) >= travel_km
    if peak:
        if (strength := d.extra.get("peak", d.amplitude_m)) is None:
            raise InputError("min_peak needs a column called peak or amplitude_m.")
        passes &= np.bincount(graph.segment, np.abs(strength) >= peak) > 0
    kept = passes[graph.segment]
    links = Graph(len(d), graph.parent[kept[graph.parent]], graph.child[kept[graph.parent]])
    return Tracks(d, links, track_id=np.where(kept, graph.segment, NO_TRACK))
