"""Finding a regression's worst scene, and shrinking it to a few detections that show a mistake.

A *due* link is a true one that the tracker should have made from the detections it was given.

A *job* is one tracker on the replicates (random scenes) of one scenario. A *baseline* is a file of
earlier results, with which `evalkit check` compares new ones.
"""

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

_MAX_SECONDS = 30
"""Shrinking stops after this long, with the smallest scene found so far."""
_TIME_STEP_TOLERANCE = 0.2
"""The share by which the time step of a shrunk scene may differ from the whole scene's."""
_COUNTS = ("links_wrong", "links_missed", "links_missed_at_events", "links_missed_across_gaps")


class LinkMistake(NamedTuple):
    """One wrong or missed link, with the scene in which the tracker made that mistake."""

    replicate: int
    scene: Scene
    comparison: Comparison
    link: Ints
    """Its two rows among the detections."""
    is_wrong: bool
    """True for a link that should not have been made, and False for one that was missed."""

    @property
    def ids(self) -> tuple[int, int]:
        """The ids of the link's earlier and later detections."""
        earlier, later = self.comparison.tracks.detections.id[self.link].tolist()
        return earlier, later

    def __str__(self) -> str:
        return "the link from id {} to {} is {}".format(
            *self.ids, "wrong" if self.is_wrong else "missed"
        )


class ShrunkScene(NamedTuple):
    """The few detections that still show a mistake, with their true links and the tracker's."""

    mistake: str
    """The mistake in words."""
    truth: Tracks
    tracks: Tracks
    core: Ints
    """The ids at the ends of the mistake and of the true links beside it."""


class _MistakeKind(NamedTuple):
    """The mistakes of one kind, such as links that are missed across gaps."""

    rise: Floats
    """How many more there are than in the baseline, in each replicate."""
    is_wrong: bool
    links: Ints
    """Those in the worst replicate, as rows of the detections, with shape (links, 2)."""


def worst_mistake(
    job: Job, before: dict[str, Floats], after: dict[str, Floats]
) -> LinkMistake | None:
    """Return a mistake of the kind that rose most, in the replicate whose mistakes rose most.

    `before` and `after` are the job's counts, by name and replicate. That scene is tracked again.
    Returns None if it then has no wrong or missed link.
    """
    wrong, missed, events, gaps = (after[name] - before[name] for name in _COUNTS)
    replicate = int(np.argmax(wrong + missed))
    scene = job.scenes.scene(replicate)
    given = job.scenes.detections(scene)
    comparison = job.compare(scene.truth, given, job.track(scene, given))
    _, due = _due_between_detections(comparison)
    made = comparison.made
    at_event, across_gap = kinds_of_missed(comparison)
    unmade = due[comparison.missed]
    kinds = [
        _MistakeKind(wrong, True, np.column_stack((made.parent, made.child))[comparison.wrong]),
        _MistakeKind(missed - events - gaps, False, unmade[~at_event & ~across_gap]),
        _MistakeKind(events, False, unmade[at_event]),
        _MistakeKind(gaps, False, unmade[across_gap]),
    ]
    worst = max(kinds, key=lambda kind: (len(kind.links) > 0, kind.rise[replicate]))
    candidates = worst.links
    if len(candidates) == 0:
        return None
    detections = comparison.tracks.detections
    # The plainest is the one over the shortest time, and with the fewest other links at its ends.
    links_at_ends = made.child_count[candidates[:, 0]] + made.parent_count[candidates[:, 1]]
    link = candidates[np.lexsort((links_at_ends, np.diff(detections.time[candidates]).ravel()))[0]]
    return LinkMistake(replicate, scene, comparison, link, worst.is_wrong)


def shrink_scene(job: Job, mistake: LinkMistake) -> ShrunkScene | None:
    """Return the mistake's scene with as few detections as still make the tracker repeat it.

    Returns None for a tracker that cannot be run on a subset of the detections.
    """
    if isinstance(job.tracker, Returned) or reads_maps(job.tracker):
        return None
    comparison, link = mistake.comparison, mistake.link
    rows, due = _due_between_detections(comparison)
    detections = comparison.tracks.detections
    # Its true neighbours stay, or a wrong link would be the best that anyone could do.
    pinned = np.union1d(link, due[(due[:, 0] == link[0]) | (due[:, 1] == link[1])])

    def link_rows(kept: Ints) -> Tracks:
        return run_on_detections(job.tracker, _rows_as_saved(detections, np.union1d(pinned, kept)))

    def shows_mistake(kept: Ints) -> bool:
        step = Frames.from_times(detections.time[np.union1d(pinned, kept)], None).step_days
        if not np.isclose(step, detections.frames.step_days, rtol=_TIME_STEP_TOLERANCE):
            return False
        try:
            return (mistake.ids in map(tuple, link_rows(kept).links.tolist())) == mistake.is_wrong
        except (TrackerError, InputError):
            return False

    kept = _minimise_rows(np.setdiff1d(np.arange(len(detections)), pinned), shows_mistake)
    truth = _truth_among(comparison, rows, np.union1d(pinned, kept))
    return ShrunkScene(str(mistake), truth, link_rows(kept), detections.id[pinned])


def _rows_as_saved(detections: Detections, rows: Ints) -> Detections:
    """Return these rows with no stated time step, as they would be read back from CSV."""
    return detections.take(rows, step_days=None)


def _due_between_detections(comparison: Comparison) -> tuple[Ints, Ints]:
    """Return each true state's row among the detections, or −1, and the due links as such rows."""
    rows = np.full(len(comparison.truth), -1)
    matched = np.flatnonzero(comparison.state >= 0)
    rows[comparison.state[matched]] = matched
    return rows, rows[np.column_stack((comparison.due.parent, comparison.due.child))]


def _truth_among(comparison: Comparison, rows: Ints, kept: Ints) -> Tracks:
    """Return the true tracks among the `kept` detections, with links that bridge those dropped.

    `rows` has each true state's row among the detections.
    """
    truth, detections = comparison.truth, comparison.tracks.detections
    present: Bools = np.isin(rows, kept)
    state = comparison.state[kept]

    def among_kept(graph: Graph) -> Ints:
        links = graph.bridged(present)
        return detections.id[rows[np.column_stack((links.parent, links.child))]]

    return Tracks(
        _rows_as_saved(detections, kept),
        among_kept(truth.graph),
        track_id=np.where(state < 0, -1, truth.track_id[state]),
        unscored=None if truth.unscored is None else among_kept(truth.possible),
    )


def _minimise_rows(rows: Ints, shows_mistake: Callable[[Ints], bool]) -> Ints:
    """Return a small subset of `rows` for which `shows_mistake` is still true.

    It drops ever shorter runs of rows, until no single row can go or the time is up.
    """
    deadline, size = time.monotonic() + _MAX_SECONDS, len(rows)
    while size and time.monotonic() < deadline:
        start, dropped = 0, False
        while start < len(rows) and time.monotonic() < deadline:
            if shows_mistake(rest := np.delete(rows, slice(start, start + size))):
                rows, dropped = rest, True
            else:
                start += size
        size = min(size // 2 or int(dropped), len(rows))
    return rows
