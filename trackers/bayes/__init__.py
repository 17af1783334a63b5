"""This project's own tracker: the links that are more likely than not, under a learned model."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from evalkit.numerics.arrays import Ints
from evalkit.numerics.assignment import assign_best_first
from evalkit.numerics.graph import Graph
from trackers.bayes.events import Links, event_links
from trackers.bayes.evidence import Evidence, evidence_of
from trackers.bayes.inference import Inference
from trackers.bayes.learning import learn
from trackers.bayes.model import Model
from trackers.bayes.outlines import outline_links
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import Ranges

_LONGEST_GAP_FRAMES = 10
SWEEPS = 2
_DETECTIONS_AT_A_TIME, _FEWEST_FRAMES_AT_A_TIME = 400_000, 40


class Bayes(LifetimeFiltered):
    """Likelihood over past and future, with noise levels learned from the data (this project)."""

    ranges: ClassVar[Ranges] = LIFETIME

    max_gap_days: float | None = Field(
        default=None,
        ge=0,
        description="A limit on how long an eddy may be missing. Unset, ten frames; within the "
        "limit, it learns how common each length is.",
    )
    events: bool = Field(default=True, description="Find merges and splits.")
    event_probability: float = Field(
        default=0.5,
        ge=0.05,
        le=0.5,
        description="With outlines, the least probability at which a track's loose end joins "
        "another. 0.2 suits a study of merges and splits: it finds more, and errs more in others.",
    )

    def all_tracks(self, detections: Detections) -> Tracks:
        frames = detections.frames
        if len(frames) < 2:
            return Tracks(detections, [], probability=[])
        evidence, model = self.learned_from(detections)
        longest = model.longest_steps
        found = [self._links(evidence, model, *block) for block in _blocks(frames.start, longest)]
        plain, events = (
            Links(*map(np.concatenate, zip(*kind, strict=True)))
            for kind in zip(*found, strict=True)
        )
        # Two blocks may both claim a detection at their seam.
        kept = assign_best_first(plain.earlier, plain.later, -plain.probability, len(detections))
        earlier, later, probability = (
            np.append(one[kept], other) for one, other in zip(plain, events, strict=True)
        )
        parent, child = evidence.row[earlier], evidence.row[later]
        order = np.unique(parent * len(detections) + child, return_index=True)[1]
        graph = Graph(len(detections), parent[order], child[order])
        return Tracks(detections, graph, probability=probability[order])

    def learned_from(self, detections: Detections) -> tuple[Evidence, Model]:
        """Returns what the `detections` show, and the motion model that fits them."""
        frames, gap_days = detections.frames, self.max_gap_days
        longest = frames.steps_bridged(
            _LONGEST_GAP_FRAMES * frames.step_days if gap_days is None else gap_days
        )
        evidence = evidence_of(detections)
        return evidence, learn(evidence, longest)

    def _decided(self, found: Inference) -> tuple[Links, Links]:
        """Links that are one to one, and those that need not be."""
        none = Links(found.links.earlier[:0], found.links.later[:0], np.empty(0))
        if found.evidence.outlines is not None:
            least = self.event_probability if self.events else None
            links = outline_links(found, least, self.max_gap_days is None)
            return (none, links) if self.events else (links, none)
        chosen = found.chosen(0.5)
        plain = Links(
            found.links.earlier[chosen], found.links.later[chosen], found.probability[chosen]
        )
        return plain, event_links(found, chosen) if self.events else none

    def _links(
        self, evidence: Evidence, model: Model, seen: range, owned: range
    ) -> tuple[Links, Links]:
        if len(seen) < len(evidence.row):
            evidence = evidence.take(np.arange(seen.start, seen.stop))
        found = Inference(evidence, model, SWEEPS)
        plain, events = self._decided(found)

        def own(links: Links) -> Links:
            earlier, later = links.earlier + seen.start, links.later + seen.start
            here = (earlier >= owned.start) & (earlier < owned.stop)
            return Links(earlier[here], later[here], links.probability[here])

        return own(plain), own(events)


def _blocks(start: Ints, margin: int) -> Iterator[tuple[range, range]]:
    """Rows to look at, and those among them to decide, so that memory does not grow with time."""
    frames = len(start) - 1
    length = max(_FEWEST_FRAMES_AT_A_TIME, frames * _DETECTIONS_AT_A_TIME // start[-1])
    for first in range(0, frames, length):
        end = min(first + length, frames)
        before, after = max(first - margin - 2, 0), min(end + margin + 2, frames)
        yield range(start[before], start[after]), range(start[first], start[end])
