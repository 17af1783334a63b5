"""Bringing two users' files onto the same frames, when their times are not written alike.

They may differ in calendar, hour of the day, precision, step and period. A note tells of each
difference. Experiments never come here: their trackers answer for every frame of the truth.
"""

from contextlib import suppress
from typing import NamedTuple

import cftime
import numpy as np

from evalkit import times
from evalkit.detections import Detections
from evalkit.errors import InputError, note
from evalkit.frames import Frames
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.phrases import counted
from evalkit.tracks import Tracks

_ROUNDING_STEPS = 0.1  # times this near differ only in precision
_SAME_STEP_RATIO = 1.15  # months differ by this much
_MAX_EMPTY_STEPS = 10  # a longer break in a truth is a time when nobody looked, not a calm sea
_UNITS_IN_DAYS = {"day": 1, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / times.SECONDS_PER_DAY}


class SideNames(NamedTuple):
    """What notes call the two sides: the one that sets the terms, and the other."""

    reference: str = "the truth"
    other: str = "the tracks"


def on_shared_frames(
    reference: Tracks,
    other: Tracks,
    names: SideNames,
    *,
    whole_period: bool = False,
    as_equals: bool = False,
) -> tuple[Tracks, Tracks]:
    """Return both sides with the reference's times, less the frames that one does not cover.

    Links pass through the frames that are left out. With `whole_period`, the reference keeps its
    frames before and after the other's. It also keeps those that the other lacks in between, unless
    they are compared `as_equals`. Sides that have no time in common are not cut.
    """
    calendar = other.detections.calendar
    other = with_times_of(reference.detections, other, names)
    ours, theirs = reference.detections.frames, other.detections.frames
    in_theirs, in_ours = np.isin(ours.time, theirs.time), np.isin(theirs.time, ours.time)
    if not in_ours.any():
        return reference, other
    # A tracker is given no row of a frame in which nothing was detected.
    is_lacking = ~in_theirs & np.logical_or.reduceat(reference.detected, ours.start[:-1])
    if in_ours.all() and not is_lacking.any():
        return reference, other
    spans = _both_spans(reference.detections, other.detections, names)
    note(f"The frames differ: {spans}.")

    is_outside = (ours.time < theirs.time[0]) | (ours.time > theirs.time[-1])
    steps_differ = _steps_differ(ours, theirs)
    if steps_differ:
        ours_cut, theirs_cut = ~in_theirs & ~is_outside, ~in_ours
    else:  # a table has no row for a frame without eddies, so not every lack is a frame unseen
        ours_cut = np.isnan(_on_calendar(ours.time, reference.detections.calendar, calendar))
        if as_equals:
            ours_cut |= ~in_theirs & _is_uncovered(other, ours.time)
        theirs_cut = ~in_ours & _is_uncovered(reference, theirs.time)
    if not whole_period:
        ours_cut |= is_outside
    _note_unshared(ours, ours_cut, is_lacking, names.reference, names.other)
    _note_unshared(theirs, theirs_cut, ~in_ours, names.other, names.reference)
    step_days = None if steps_differ else ours.step_days
    return (
        _with_frames_at(reference, np.where(ours_cut, np.nan, ours.time), step_days=step_days),
        _with_frames_at(other, np.where(theirs_cut, np.nan, theirs.time), step_days=step_days),
    )


def with_times_of(reference: Detections, other: Tracks, names: SideNames) -> Tracks:
    """Return `other` in the reference's calendar, and with its time for each frame of both.

    Rows on a date that this calendar lacks are left out.
    """
    if len(reference) == 0 or len(other) == 0:
        return other
    own, calendar = other.detections, reference.calendar
    time = _on_calendar(own.frames.time, own.calendar, calendar)
    if time is not own.frames.time:
        lost = counted(int(np.isnan(time).sum()), "frame")
        note(
            f"The calendar is {calendar} in {names.reference} and {own.calendar} in {names.other}, "
            "so frames are paired by date."
            + (f" Left out: {lost} on dates that {calendar} lacks." if np.isnan(time).any() else "")
        )
        other = _with_frames_at(other, time, calendar=calendar)
    frames = other.detections.frames
    ours, theirs = _paired_frames(reference.frames, frames)
    if len(ours) and (calendar is None) != (own.calendar is None):
        undated = names.reference if calendar is None else names.other
        note(f"The times of {undated} are not dates. They are taken as days since 1950-01-01.")
    apart_days = np.abs(reference.frames.time[ours] - frames.time[theirs]).max(initial=0)
    if apart_days == 0:
        return other
    first = np.argmax(reference.frames.time[ours] != frames.time[theirs])
    example = _dates(
        np.array([frames.time[theirs[first]], reference.frames.time[ours[first]]]), calendar
    )
    note(
        f"The times of {names.other} are up to {_duration(apart_days)} from those of "
        f"{names.reference}. They are taken for the same frames: {example[0]} for {example[1]}."
    )
    time = frames.time.copy()
    time[theirs] = reference.frames.time[ours]
    return _with_frames_at(other, time, step_days=None)


def require_a_shared_frame(reference: Detections, other: Detections, names: SideNames) -> None:
    """Raise `InputError` if both sides have rows, but never at the same time."""
    if (
        not (len(reference) and len(other))
        or np.isin(other.frames.time, reference.frames.time).any()
    ):
        return
    advice = "Give both the same kind of time: dates, or a count of days."
    if (reference.calendar is None) == (other.calendar is None):
        start_days = other.time[0] - reference.time[0]
        way = "earlier" if start_days > 0 else "later"
        advice = (
            f"If they begin with the same map, make the times of {names.other} "
            f"{_duration(abs(start_days))} {way}."
        )
    raise InputError(
        f"there is no time in common: {_both_spans(reference, other, names)}. {advice}"
    )


def _on_calendar(days: Floats, calendar: str | None, wanted: str | None) -> Floats:
    """Return the same dates in the `wanted` calendar, or NaN for one that it lacks."""
    if calendar is None or wanted is None:
        return days
    if times.CALENDARS.get(calendar, calendar) == times.CALENDARS.get(wanted, wanted):
        return days
    moved = np.full(len(days), np.nan)
    for k, date in enumerate(cftime.num2date(np.floor(days), times.UNITS, calendar)):
        with suppress(ValueError):  # such as 30 February
            same = cftime.datetime(date.year, date.month, date.day, calendar=wanted)
            moved[k] = cftime.date2num(same, times.UNITS, wanted)
    return times.whole_seconds(moved + days % 1)


def _paired_frames(ours: Frames, theirs: Frames) -> tuple[Ints, Ints]:
    """Return the frames of each side that stand for the same map, as two arrays.

    Their times are all but equal. Or, if that pairs more, they lie in the same day, or in the same
    step of a day: a mean may be stamped at its start or at its middle.
    """
    if len(theirs) == 0:
        return np.arange(0), np.arange(0)
    slots_per_day = max(round(1 / min(ours.step_days, theirs.step_days)), 1)
    nearest, back = _nearest(theirs.time, ours.time), _nearest(ours.time, theirs.time)
    is_near = np.abs(theirs.time[nearest] - ours.time) * slots_per_day <= _ROUNDING_STEPS
    near = np.flatnonzero(is_near & (back[nearest] == np.arange(len(ours))))
    slots = [np.floor(side.time * slots_per_day + _ROUNDING_STEPS) for side in (ours, theirs)]
    _, our_frames, their_frames = np.intersect1d(slots[0], slots[1], return_indices=True)
    is_one_to_a_slot = all(np.all(np.diff(slot) > 0) for slot in slots)
    if is_one_to_a_slot and len(our_frames) > len(near):
        return our_frames, their_frames
    return near, nearest[near]


def _nearest(sorted_times: Floats, wanted: Floats) -> Ints:
    """Return the index in `sorted_times` of the one nearest to each `wanted` time."""
    return np.searchsorted((sorted_times[1:] + sorted_times[:-1]) / 2, wanted)


def _steps_differ(ours: Frames, theirs: Frames) -> bool:
    """Return whether one side has a clearly longer step. A single frame has no step."""
    short, long = sorted((ours.step_days, theirs.step_days))
    return min(len(ours), len(theirs)) > 1 and long > _SAME_STEP_RATIO * short


def _is_uncovered(reference: Tracks, time: Floats) -> Bools:
    """Return which of the times that the reference lacks it did not look at, or so it seems.

    They lie outside its period, within a long break, or between the ends of one of its links.
    """
    frames, graph, row_time = (
        reference.detections.frames,
        reference.graph,
        reference.detections.time,
    )
    intervals_days = np.diff(frames.time, prepend=-np.inf, append=np.inf)
    in_long_break = (
        intervals_days[frames.time.searchsorted(time)] > _MAX_EMPTY_STEPS * frames.step_days
    )
    begun, ended = (
        np.sort(row_time[end]).searchsorted(time) for end in (graph.parent, graph.child)
    )
    return in_long_break | (begun > ended)


def _with_frames_at(tracks: Tracks, time: Floats, **changes: object) -> Tracks:
    """Return the tracks with a new `time` for each frame. Links pass through those that get NaN.

    `changes` are as in `Detections.replace`.
    """
    row_time = tracks.detections.frames.per_row(time)
    kept = ~np.isnan(row_time)
    graph, probability = tracks.graph.among(kept), None
    is_link_kept = kept[tracks.graph.parent] & kept[tracks.graph.child]
    if tracks.probability is not None and len(graph) == is_link_kept.sum():
        probability = tracks.probability[is_link_kept]
    moved = Tracks(
        tracks.detections.take(kept, time=row_time[kept], **changes),
        graph,
        track_id=tracks.track_id[kept],
        detected=tracks.detected[kept] if tracks.marks_detected else None,
        probability=probability,
        unscored=tracks.unscored_among(kept),
    )
    moved.has_own_ids = tracks.has_own_ids
    return moved


def _note_unshared(frames: Frames, cut: Bools, unshared: Bools, name: str, other: str) -> None:
    """Say how much of one side is `cut`, and how many of its `unshared` frames still count."""
    if cut.any():
        rows = frames.per_row(cut)
        note(
            f"Left out of the comparison: {cut.sum():,} of the {len(frames):,} frames of {name}, "
            f"with {rows.sum():,} of {len(rows):,} rows ({100 * rows.mean():.3g} %)."
        )
    if count := int(np.sum(unshared & ~cut)):
        note(f"Still counted: {counted(count, 'frame')} of {name} with no row in {other}.")


def _both_spans(reference: Detections, other: Detections, names: SideNames) -> str:
    """Describe the period and the step of each side."""
    spans = []
    for name, side in zip(names, (reference, other), strict=True):
        first, last = _dates(side.time[[0, -1]], side.calendar)
        step = _duration(side.frames.step_days)
        span = f"at {first}" if first == last else f"from {first} to {last} in steps of {step}"
        spans.append(f"{name} {span}")
    return ", and ".join(spans)


def _dates(days: Floats, calendar: str | None) -> list[str]:
    """Return times as dates, or without a calendar as "day 3"."""
    if calendar is None:
        return [f"day {day:.10g}" for day in days]
    return list(times.to_iso(days, calendar))


def _duration(days: float) -> str:
    """Return a length of time in the largest unit that it fills, such as "12 hours"."""
    unit = next((u for u, size in _UNITS_IN_DAYS.items() if round(days / size, 4) >= 1), "second")
    amount = f"{round(days / _UNITS_IN_DAYS[unit], 4):.10g}"
    return f"{amount} {unit}{'' if amount == '1' else 's'}"
