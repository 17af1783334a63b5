"""Finding the scene in which a tracker did worst, and a mistake in it to show.

A *job* is one tracker on the replicates (random scenes) of one scenario. A *due* link is a true one
that the tracker should have made from the detections it was given.
"""

from typing import NamedTuple

import numpy as np

from evalkit.metrics.comparison import Comparison
from evalkit.metrics.links import kinds_of_missed
from evalkit.numerics.arrays import Floats, Ints
from experiments.report.player import PlayerContent
from experiments.report.player.findings import mistakes_in
from experiments.specs.jobs import Job
from generators import Scene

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

    def to_play(self, label: str, condition_name: str) -> tuple[PlayerContent, str, str]:
        """Return its whole scene for a player that opens on it, with a title and a sentence."""
        scene, comparison = self.scene, self.comparison
        found = mistakes_in(comparison, 0)
        content = PlayerContent(
            {label: comparison.tracks}, scene.truth, scene.maps, found, opens_at=self.ids
        )
        text = f"Seed {scene.seed}, replicate {self.replicate}, under {condition_name}: {self}."
        return content, f"The worst scene of {label}", text


class _MistakeKind(NamedTuple):
    """The mistakes of one kind, such as links that are missed across gaps."""

    rise: Floats
    """How many more there are than before, in each replicate."""
    is_wrong: bool
    links: Ints
    """Those in the worst replicate, as rows of the detections, with shape (links, 2)."""


def worst_mistake(
    job: Job, before: dict[str, Floats] | None, after: dict[str, Floats]
) -> LinkMistake | None:
    """Return a mistake of the kind that rose most, in the replicate whose mistakes rose most.

    `before` and `after` are the job's counts, by name and replicate. With no `before`, each mistake
    is a rise. That scene is tracked again. Returns None if it then has no wrong or missed link.
    """
    wrong, missed, events, gaps = (
        after[name] - (before[name] if before else 0) for name in _COUNTS
    )
    replicate = int(np.argmax(wrong + missed))
    scene = job.scenes.scene(replicate)
    given = job.scenes.detections(scene)
    comparison = job.compare(scene.truth, given, job.track(scene, given))
    _, due = due_between_detections(comparison)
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


def due_between_detections(comparison: Comparison) -> tuple[Ints, Ints]:
    """Return each true state's row among the detections, or −1, and the due links as such rows."""
    rows = comparison.row_of_state
    return rows, rows[np.column_stack((comparison.due.parent, comparison.due.child))]
