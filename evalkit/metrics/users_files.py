"""Comparing a user's tracks with a truth, whose times, ids and signs may not mean the same."""

import numpy as np

from evalkit.detections import Detections
from evalkit.errors import note, without_notes
from evalkit.metrics.comparison import Comparison
from evalkit.metrics.given_rows import on_given_rows
from evalkit.metrics.ids import keeps_given_ids, way_to_match
from evalkit.metrics.matching import Method, require_one_surface
from evalkit.metrics.options import Scoring
from evalkit.metrics.shared_times import (
    SideNames,
    on_shared_frames,
    require_a_shared_frame,
    with_times_of,
)
from evalkit.metrics.signs import with_signs_of
from evalkit.phrases import counted
from evalkit.tracks import Tracks

_GIVEN = "the detections"
_FEW_MATCHED_SHARE = 0.1
"""A match by position that pairs less than this share of the smaller side draws a note."""


def compare_files(
    truth: Tracks,
    tracks: Tracks,
    scoring: Scoring,
    match: Method | None = None,
    given: Detections | None = None,
    name: str = "the tracks",
    *,
    whole_period: bool = False,
) -> Comparison:
    """Match a user's tracks to a truth on what the two share, with a note on each difference.

    With the detections that the tracker was `given`, it answers for all of them and for the
    truth's `whole_period`. So it does if its rows are the truth's own, by their ids. `name` is
    what notes call the tracks.
    """
    names = SideNames(other=name)
    have_ids = truth.has_own_ids and tracks.has_own_ids
    if given is not None:
        tracks, names = _on_given_rows(tracks, given, name), SideNames(other=_GIVEN)
        have_ids = truth.has_own_ids
    require_one_surface(truth.detections, tracks.detections)
    if given is None and have_ids and match != "position" and _has_rows_of(truth, tracks):
        _note_frames_left_out(truth, tracks, name)
    else:
        whole_period |= given is not None
        truth, tracks = on_shared_frames(truth, tracks, names, whole_period=whole_period)
    require_a_shared_frame(truth.detections, tracks.detections, names)
    method = way_to_match(truth, tracks, match, have_ids, scoring.match_radius_km)
    comparison = Comparison(truth, tracks, scoring, method)
    if method == "position":
        signed = with_signs_of(truth.detections, tracks, names, comparison.state >= 0)
        comparison = comparison if signed is tracks else Comparison(truth, signed, scoring, method)
    matched, most = np.count_nonzero(comparison.state >= 0), min(len(truth), tracks.detected.sum())
    if method == "id" and scoring.match_radius_km is not None:
        note("match_radius_km has no effect on a match by id. To use it, match by position.")
    if method == "position" and matched < _FEW_MATCHED_SHARE * most:
        note(
            f"Only {matched:,} of the {len(tracks):,} rows of {names.other} lie on a true eddy of "
            "their polarity. Check that both have the same region, units and times."
        )
    return comparison


def _has_rows_of(truth: Tracks, tracks: Tracks) -> bool:
    """Return whether the tracks lack some frames, and were made from the truth's own rows."""
    if np.isin(truth.detections.frames.time, tracks.detections.frames.time).all():
        return False
    with without_notes():
        return len(tracks) > 0 and way_to_match(truth, tracks, None, True, None) == "id"


def _note_frames_left_out(truth: Tracks, tracks: Tracks, name: str) -> None:
    """Tell of frames that a tracker was given, and is charged for, though it returned no row."""
    given_times = np.unique(truth.detections.time[truth.detected])
    if lacking := len(np.setdiff1d(given_times, tracks.detections.time)):
        note(
            f"Still counted: {counted(lacking, 'frame')} of the truth with no row in {name}, whose "
            "ids are the truth's. To score only the shared frames, match by position."
        )


def _on_given_rows(tracks: Tracks, given: Detections, name: str) -> Tracks:
    """Return the links of `tracks` between the `given` rows, however its file words those."""
    if tracks.detections is given:
        return on_given_rows(tracks, given)
    names = SideNames(_GIVEN, name)
    require_one_surface(given, tracks.detections)
    tracks = with_times_of(given, tracks, names)
    require_a_shared_frame(given, tracks.detections, names)
    if keeps_given_ids(tracks, given):
        return on_given_rows(tracks, given)
    return on_given_rows(with_signs_of(given, tracks, names), given, "position")
