"""The worst scene of a regression, cut down to the fewest detections that keep one mistake."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evalkit import Detections, InputError, TrackerError, Tracks
from evalkit.frames import Frames
from evalkit.metrics.comparison import Comparison
from evalkit.metrics.links import kinds_of_missed
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.graph import Graph
from experiments.specs.jobs import Job
from generators import Scene
from trackers.base import reads_maps
from trackers.external.returned import Returned
from trackers.tracking.in_memory import run_on_detections

_MOST_SECONDS = 30
_COUNTS = ("links_wrong", "links_missed", "links_missed_at_events", "links_missed_across_gaps")


class Mistake(NamedTuple):
    replicate: int
    scene: Scene
    comparison: Comparison
    link: Ints
    """Its two rows among the detections."""
    is_wrong: bool

    @property
    def ids(self) -> tuple[int, int]:
        earlier, later = self.comparison.tracks.detections.id[self.link].tolist()
        return earlier, later

    def __str__(self) -> str:
        return "the link from id {} to {} is {}".format(
            *self.ids, "wrong" if self.is_wrong else "missed"
        )


class SmallScene(NamedTuple):
    mistake: str
    truth: Tracks
    tracks: Tracks
    core: Ints
    """The ids at the ends of the mistake and of the true links beside it."""


def worst_mistake(job: Job, before: dict[str, Floats], after: dict[str, Floats]) -> Mistake | None:
    """From the replicate whose mistakes rose most, one of the kind that rose most."""
    wrong, missed, events, gaps = (after[name] - before[name] for name in _COUNTS)
    replicate = int(np.argmax(wrong + missed))
    scene = job.scenes.scene(replicate)
    given = job.scenes.detections(scene)
    comparison = job.compare(scene.truth, given, job.track(scene, given))
    _, due = _due_between_detections(comparison)
    made, (at_event, across_gap) = comparison.made, kinds_of_missed(comparison)
    unmade = due[comparison.missed]
    kinds = [
        (wrong, True, np.column_stack((made.parent, made.child))[comparison.wrong]),
        (missed - events - gaps, False, unmade[~at_event & ~across_gap]),
        (events, False, unmade[at_event]),
        (gaps, False, unmade[across_gap]),
    ]
    _, is_wrong, candidates = max(kinds, key=lambda kind: (len(kind[2]) > 0, kind[0][replicate]))
    if len(candidates) == 0:
        return None
    found = comparison.tracks.detections
    # The plainest is the one over the shortest time, and with the fewest other links at its ends.
    busy = made.child_count[candidates[:, 0]] + made.parent_count[candidates[:, 1]]
    link = candidates[np.lexsort((busy, np.diff(found.time[candidates]).ravel()))[0]]
    return Mistake(replicate, scene, comparison, link, is_wrong)


def shrunk(job: Job, mistake: Mistake) -> SmallScene | None:
    if isinstance(job.tracker, Returned) or reads_maps(job.tracker):  # they cannot run on less
        return None
    _, _, comparison, link, is_wrong = mistake
    (rows, due), found, ids = (
        _due_between_detections(comparison),
        comparison.tracks.detections,
        mistake.ids,
    )
    # Its true neighbours stay, or a wrong link would be the best that anyone could do.
    pinned = np.union1d(link, due[(due[:, 0] == link[0]) | (due[:, 1] == link[1])])

    def linked(kept: Ints) -> Tracks:
        return run_on_detections(job.tracker, _as_saved(found, np.union1d(pinned, kept)))

    def shows(kept: Ints) -> bool:
        step = Frames.from_times(found.time[np.union1d(pinned, kept)], None).step_days
        if not np.isclose(step, found.frames.step_days, rtol=0.2):
            return False
        try:
            return (ids in map(tuple, linked(kept).links.tolist())) == is_wrong
        except (TrackerError, InputError):
            return False

    kept = _least(np.setdiff1d(np.arange(len(found)), pinned), shows)
    truth = _truth_of(comparison, rows, np.union1d(pinned, kept))
    return SmallScene(str(mistake), truth, linked(kept), found.id[pinned])


def _as_saved(found: Detections, rows: Ints) -> Detections:
    """CSV does not state its time step, so the mistake must show without it."""
    return found.take(rows, step_days=None)


def _due_between_detections(comparison: Comparison) -> tuple[Ints, Ints]:
    """Each true state's row among the detections, and the due links as such rows."""
    rows, matched = np.full(len(comparison.truth), -1), np.flatnonzero(comparison.state >= 0)
    rows[comparison.state[matched]] = matched
    return rows, rows[np.column_stack((comparison.due.parent, comparison.due.child))]


def _truth_of(comparison: Comparison, rows: Ints, kept: Ints) -> Tracks:
    truth, found = comparison.truth, comparison.tracks.detections
    present: Bools = np.isin(rows, kept)
    state = comparison.state[kept]

    def among_kept(graph: Graph) -> Ints:
        links = graph.bridged(present)
        return found.id[rows[np.column_stack((links.parent, links.child))]]

    return Tracks(
        _as_saved(found, kept),
        among_kept(truth.graph),
        track_id=np.where(state < 0, -1, truth.track_id[state]),
        unscored=None if truth.unscored is None else among_kept(truth.possible),
    )


def _least(rows: Ints, shows: Callable[[Ints], bool]) -> Ints:
    """Drop ever smaller runs of rows for as long as the mistake stays."""
    deadline, size = time.monotonic() + _MOST_SECONDS, len(rows)
    while size and time.monotonic() < deadline:
        start, dropped = 0, False
        while start < len(rows) and time.monotonic() < deadline:
            if shows(rest := np.delete(rows, slice(start, start + size))):
                rows, dropped = rest, True
            else:
                start += size
        size = min(size // 2 or int(dropped), len(rows))
    return rows
