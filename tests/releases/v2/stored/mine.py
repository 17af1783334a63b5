"""A user's tracker, which links each eddy to the nearest one in the next frame."""

from itertools import pairwise

import numpy as np


def link(detections, gate_km=120):
    links = []
    for now, then in pairwise(frame for _, frame in detections.groupby("time")):
        apart = np.hypot(*(now[c].values[:, None] - then[c].values for c in ("x_km", "y_km")))
        mutual = (apart == apart.min(0)) & (apart == apart.min(1)[:, None]) & (apart < gate_km)
        links += [(now.id.iloc[i], then.id.iloc[j]) for i, j in np.argwhere(mutual)]
    return links
