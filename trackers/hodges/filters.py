"""The filters that Hodges (1999), section 5, applies to finished tracks, besides their lifetime."""

import numpy as np

from evalkit import InputError, Tracks
from evalkit.geometry.positions import distances_km
from trackers.lifetime import unlink_other_rows


def filter_tracks(tracks: Tracks, min_travel_km: float, min_peak: float) -> Tracks:
    """Unlink the tracks that end too near their start, or never grow strong enough.

    Their rows stay, as clutter. Strength is the column `peak`, or else `amplitude_m`.
    """
    if not (min_travel_km or min_peak) or len(tracks) == 0:
        return tracks
    d, graph = tracks.detections, tracks.graph
    *_, first, last = graph.segments()
    travel_km = distances_km(d.x[first], d.y[first], d.x[last], d.y[last], d.sphere)
    passes = travel_km >= min_travel_km
    if min_peak:
        if (strength := d.extra.get("peak", d.amplitude_m)) is None:
            raise InputError("min_peak needs a column called peak or amplitude_m.")
        passes &= np.bincount(graph.segment, np.abs(strength) >= min_peak) > 0
    return unlink_other_rows(tracks, passes[graph.segment])
