"""This project's own tracker: the links that are more likely than not, under a learned model."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from evalkit.numerics.graph import Graph
from trackers import pieces
from trackers.base import steps_in
from trackers.bayes.events import Links, event_links
from trackers.bayes.evidence import Evidence, evidence_of
from trackers.bayes.inference import SWEEPS, Inference
from trackers.bayes.learning import learn
from trackers.bayes.model import Model
from trackers.bayes.outlines import outline_links
from trackers.bayes.outlines.clues import Usual
from trackers.bayes.outlines.meetings import meetings_of
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import Ranges

_LONGEST_GAP_FRAMES = 10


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

    def frames_in_reach(self, sample: Detections) -> int:
        return self._longest_steps(sample) + 1

    def all_tracks(self, detections: Detections) -> Tracks:
        frames = detections.frames
        if len(frames) < 2:
            return Tracks(detections, [], probability=[])
        if len(cuts := pieces.cuts_of(frames, self.frames_in_reach(detections))) > 1:
            return self._in_pieces(detections, cuts)
        evidence, model = self.learned_from(detections)
        return _tracks_of(detections, [self._links(evidence, model, None)])

    def learned_from(self, detections: Detections) -> tuple[Evidence, Model]:
        """Returns what the `detections` show, and the motion model that fits them."""
        evidence, longest = evidence_of(detections), self._longest_steps(detections)
        return evidence, learn(evidence, min(longest, int(detections.frames.number[-1])))

    def for_pieces(self, sample: Detections, threads: int) -> Callable[[Detections], Tracks]:
        evidence, model = self.learned_from(sample)
        norms, usual = evidence.norms, None
        if evidence.outlines is not None:
            usual = Usual.of(evidence, meetings_of(evidence, model))

        def all_tracks(piece: Detections) -> Tracks:
            halves = _by_polarity(evidence_of(piece, norms))
            with ThreadPoolExecutor(threads) as pool:
                found = pool.map(lambda half: self._links(half, model, usual), halves)
                return _tracks_of(piece, list(found))

        return all_tracks

    def _longest_steps(self, detections: Detections) -> int:
        gap_days = self.max_gap_days
        return _LONGEST_GAP_FRAMES + 1 if gap_days is None else steps_in(gap_days, detections)

    def _in_pieces(self, detections: Detections, cuts: list[pieces.Cut]) -> Tracks:
        """As `evalkit track` does it, so that working memory does not grow with time."""
        frames = detections.frames

        def taken(some: range) -> Detections:
            return detections.take(pieces.rows_of(frames, some), step_days=frames.step_days)

        all_tracks, found = self.for_pieces(taken(pieces.sample_of(frames)), 1), list[Links]()
        linked = None
        for cut in cuts:
            rows = (pieces.rows_of(frames, some) for some in cut)
            linked = pieces.stitched(all_tracks(taken(cut.seen)), next(rows), next(rows), linked)
            found.append(Links(linked.parent, linked.child, np.asarray(linked.probability)))
        return _tracks_of(detections, found)

    def _links(self, evidence: Evidence, model: Model, usual: Usual | None) -> Links:
        """Between rows of the detections."""
        if evidence.outlines is not None:
            met = meetings_of(evidence, model)
            least = self.event_probability if self.events else None
            links = outline_links(evidence, met, usual, least, self.max_gap_days is None)
        else:
            found = Inference(evidence, model, SWEEPS)
            chosen = found.chosen(0.5)
            links = Links(*found.links.take(chosen)[:2], found.probability[chosen])
            if self.events:
                links = _joined([links, event_links(found, chosen)])
        return Links(evidence.row[links.earlier], evidence.row[links.later], links.probability)


def _by_polarity(evidence: Evidence) -> list[Evidence]:
    """No link joins the two, so each can have a core. A frame that lacked one would be lost."""
    places = evidence.places
    halves = [evidence.take(np.flatnonzero(places.signs == s)) for s in np.unique(places.signs)]
    return halves if all(len(h.places.frames) == len(places.frames) for h in halves) else [evidence]


def _joined(parts: list[Links]) -> Links:
    return Links._make(map(np.concatenate, zip(*parts, strict=True)))


def _tracks_of(detections: Detections, parts: list[Links]) -> Tracks:
    parent, child, probability = _joined(parts)
    order = np.unique(parent * len(detections) + child, return_index=True)[1]
    graph = Graph(len(detections), parent[order], child[order])
    return Tracks(detections, graph, probability=probability[order])
