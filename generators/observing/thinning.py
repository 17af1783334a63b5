"""Keeping some of the frames of a truth, and of its maps."""

from dataclasses import replace

import numpy as np

from evalkit import Tracks
from evalkit.maps import Maps
from evalkit.numerics.arrays import Bools, Ints
from generators.streams import Stream, Streams


def thinned(truth: Tracks, every: int, streams: Streams) -> Tracks:
    frames = truth.detections.frames
    kept = frames.per_row(frames.number % every == _first_kept(every, streams))
    return _with_rows(truth, kept, every * frames.step_days)


def thinned_maps(maps: Maps, every: int, streams: Streams) -> Maps:
    if every == 1:
        return maps
    return with_frames(maps, np.arange(_first_kept(every, streams) % len(maps), len(maps), every))


def with_frames(maps: Maps, kept: Ints) -> Maps:
    return replace(maps, time=maps.time[kept], frame=lambda frame: maps.frame(int(kept[frame])))


def at_times_of(maps: Maps, truth: Tracks, every: int) -> Tracks:
    states = truth.detections
    return _with_rows(truth, np.isin(states.time, maps.time), every * states.frames.step_days)


def _first_kept(every: int, streams: Streams) -> int:
    return int(streams.open(Stream.THINNING).integers(every))


def _with_rows(truth: Tracks, kept: Bools, step_days: float) -> Tracks:
    return Tracks(
        truth.detections.take(kept, step_days=step_days),
        truth.graph.among(kept),
        track_id=truth.track_id[kept],
        detected=truth.detected[kept],
        unscored=truth.unscored_among(kept),
    )
