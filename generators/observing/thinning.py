"""Keeping some of the frames of a truth, and of its maps.

A *truth* is the true tracks against which trackers are scored.
"""

from dataclasses import replace

import numpy as np

from evalkit import Tracks
from evalkit.maps import Maps
from evalkit.numerics.arrays import Bools, Ints
from generators.streams import Stream, Streams


def thinned(truth: Tracks, every: int, streams: Streams) -> Tracks:
    """Return the truth in one frame out of `every`, from a random first one."""
    frames = truth.detections.frames
    kept = frames.per_row(frames.number % every == _first_kept(every, streams))
    return _with_rows(truth, kept, every * frames.step_days)


def thinned_maps(maps: Maps, every: int, streams: Streams) -> Maps:
    """Return one map out of `every`, from a random first one."""
    if every == 1:
        return maps
    return with_frames(maps, np.arange(_first_kept(every, streams) % len(maps), len(maps), every))


def with_frames(maps: Maps, kept: Ints) -> Maps:
    """Return the maps whose frame numbers are `kept`."""
    return replace(maps, time=maps.time[kept], frame=lambda frame: maps.frame(int(kept[frame])))


def at_times_of(maps: Maps, truth: Tracks, every: int) -> Tracks:
    """Return the truth at the times of `maps`, which were thinned to one frame in `every`."""
    states = truth.detections
    return _with_rows(truth, np.isin(states.time, maps.time), every * states.frames.step_days)


def _first_kept(every: int, streams: Streams) -> int:
    """Return the first frame to keep: random, below `every`, and fixed by the `streams`."""
    return int(streams.open(Stream.THINNING).integers(every))


def _with_rows(truth: Tracks, kept: Bools, step_days: float) -> Tracks:
    """Return the `kept` rows of a truth, linked across the rows that are dropped."""
    return Tracks(
        truth.detections.take(kept, step_days=step_days),
        truth.graph.among(kept),
        track_id=truth.track_id[kept],
        detected=truth.detected[kept],
        unscored=truth.unscored_among(kept),
    )
