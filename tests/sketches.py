"""Tiny scenes, written as text or as rows."""

from itertools import pairwise

import numpy as np

import trackers
from evalkit import Detections, Tracks


def state_id(name):
    return 100 * (ord(name[0]) - ord("a")) + int(name[1:])


def chains(text):
    """ "a0 a1 m2, b1 m2" gives the links a0→a1, a1→m2 and b1→m2. The number is the frame."""
    return [chain.split() for chain in text.split(",") if chain.strip()]


def sketch(truth, result, *, undetected="", clutter=""):
    """A truth and a result over the same states."""
    names = sorted({name for chain in chains(truth) for name in chain} | set(clutter.split()))
    states = Detections(
        [int(name[1:]) for name in names],
        [1000 * ord(name[0]) for name in names],
        np.zeros(len(names)),
        id=[state_id(name) for name in names],
        radius_km=np.full(len(names), 50),
        step_days=1,
    )
    detected = ~np.isin(states.id, [state_id(name) for name in undetected.split()])

    def links(text):
        return [(state_id(a), state_id(b)) for chain in chains(text) for a, b in pairwise(chain)]

    plain = Tracks(states, links(truth))
    is_clutter = np.isin(states.id, [state_id(name) for name in clutter.split()])
    track_id = np.where(is_clutter, -1, plain.track_id)
    return (
        Tracks(states, links(truth), track_id=track_id, detected=detected),
        Tracks(states.take(detected), links(result)),
    )


def eddies(*rows, **columns):
    """Rows of time, x, y and perhaps radius. Ids are the rows' numbers."""
    time, x, y, *radius = np.array(rows, dtype=float).T
    return Detections(time, x, y, radius_km=radius[0] if radius else None, **columns)


def link_set(tracks):
    return set(map(tuple, tracks.links.tolist()))


def links_by(name, detections, **parameters):
    return link_set(trackers.get(name, **parameters).link(detections))


def files_in(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
