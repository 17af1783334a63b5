"""This project's own tracker: the links that are more likely than not, under a learned model.

docs/explanation/bayes.md gives the equations, and the order in which to read the modules.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from evalkit.numerics.arrays import Array, Ints
from evalkit.numerics.graph import Graph
from evalkit.out_of_core import stitching
from evalkit.out_of_core.track_summary import TrackSummary, TrackVerdict
from trackers.base import max_link_steps
from trackers.bayes.classifier import classify_links
from trackers.bayes.classifier.pairs import gather_evidence
from trackers.bayes.classifier.traits import SeriesTraits, measure_traits
from trackers.bayes.learning import learn_motion_model
from trackers.bayes.links import ScoredLinks, concatenate_links
from trackers.bayes.model import MotionModel
from trackers.bayes.prepared import PreparedDetections, prepare_detections
from trackers.bayes.real_tracks import judge_by_probability
from trackers.bayes.real_tracks.sums import sum_terms
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import Ranges

_DEFAULT_MAX_GAP_FRAMES = 10


class Bayes(LifetimeFiltered):
    """Likelihood over past and future, with noise levels learned from the data (this project).

    A motion model is learned from each input, and settles the links that are beyond doubt. A
    classifier judges the rest, and merges and splits, whether the eddies have outlines or not.
    """

    ranges: ClassVar[Ranges] = {"events": (True, False), **LIFETIME}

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
        description="The least probability of a merge or split, whatever its frame. A lower one "
        "finds more of them, and more false ones.",
    )
    min_track_probability: float = Field(
        default=0,
        ge=0,
        le=1,
        description="Drop the links of tracks whose `track_probability`, of being a real eddy, is "
        "below this. 0.5 suits a census of altimeter maps.",
    )

    def frames_in_reach(self, sample: Detections) -> int:
        """Return the frames by which the pieces of a long series must overlap."""
        return self._max_steps(sample) + 1

    def all_tracks(self, detections: Detections) -> Tracks:
        """Learn a motion model and return the likely links, piece by piece in a long series."""
        frames = detections.frames
        if len(frames) < 2:
            return Tracks(detections, [], probability=[])
        cuts = stitching.cut_into_pieces(frames, self.frames_in_reach(detections))
        if len(cuts) > 1:
            return self._link_in_pieces(detections, cuts)
        prepared, model = self.learn(detections)
        return _build_tracks(detections, [self._find_links(prepared, model, None)])

    def learn(self, detections: Detections) -> tuple[PreparedDetections, MotionModel]:
        """Return the `detections` in the form that the models read, and their motion model."""
        prepared = prepare_detections(detections)
        max_steps = min(self._max_steps(detections), int(detections.frames.number[-1]))
        return prepared, learn_motion_model(prepared, max_steps)

    def for_pieces(self, sample: Detections, threads: int) -> Callable[[Detections], Tracks]:
        """Learn from the `sample`, and return a function that links any piece with that model."""
        prepared, model = self.learn(sample)
        size_statistics = prepared.size_statistics
        traits = measure_traits(gather_evidence(prepared, model))

        def link_piece(piece: Detections) -> Tracks:
            """Return the tracks of one piece, linking its polarities in parallel."""
            parts = _split_by_polarity(prepare_detections(piece, size_statistics))
            with ThreadPoolExecutor(threads) as pool:
                links = pool.map(lambda part: self._find_links(part, model, traits), parts)
                return _build_tracks(piece, list(links))

        return link_piece

    def track_terms(self, tracks: Tracks, slot: Ints, slot_count: int) -> Array:
        """Return the sums over each track from which its `track_probability` follows."""
        return sum_terms(tracks, slot, slot_count)

    def judge_tracks(self, summary: TrackSummary) -> TrackVerdict:
        """Give each track its `track_probability`, and refuse those below the least."""
        return judge_by_probability(summary, self.min_track_probability)

    def _max_steps(self, detections: Detections) -> int:
        """Return the most time steps that a link may span."""
        if self.max_gap_days is None:
            return _DEFAULT_MAX_GAP_FRAMES + 1
        return max_link_steps(self.max_gap_days, detections)

    def _link_in_pieces(self, detections: Detections, cuts: list[stitching.PieceFrames]) -> Tracks:
        """Link piece by piece, as `evalkit track` does, so that working memory stays bounded."""
        frames = detections.frames

        def take_frames(chosen: range) -> Detections:
            return detections.take(
                stitching.rows_of_frames(frames, chosen), step_days=frames.step_days
            )

        link_piece = self.for_pieces(take_frames(stitching.sample_frames(frames)), 1)
        parts: list[ScoredLinks] = []
        linked = None
        for cut in cuts:
            seen_rows = stitching.rows_of_frames(frames, cut.seen)
            owned_rows = stitching.rows_of_frames(frames, cut.owned)
            tracks = link_piece(take_frames(cut.seen))
            linked = stitching.stitch(tracks, seen_rows, owned_rows, linked)
            parts.append(ScoredLinks(linked.parent, linked.child, np.asarray(linked.probability)))
        return _build_tracks(detections, parts)

    def _find_links(
        self, prepared: PreparedDetections, model: MotionModel, traits: SeriesTraits | None
    ) -> ScoredLinks:
        """Return the links to make, between rows of the detections as they were given.

        `traits` are those of the whole series, if these detections are a piece of one.
        """
        evidence = gather_evidence(prepared, model)
        traits = traits or measure_traits(evidence)
        links = classify_links(
            evidence,
            traits,
            event_probability=self.event_probability if self.events else None,
            distrust_long_gaps=self.max_gap_days is None and traits.comes_from_maps,
        )
        given_row = prepared.given_row
        return ScoredLinks(given_row[links.earlier], given_row[links.later], links.probability)


def _split_by_polarity(prepared: PreparedDetections) -> list[PreparedDetections]:
    """Return one part for each polarity: no link joins two, so each can have a thread.

    The detections stay whole if some frame lacks a polarity, as that part would lose the frame.
    """
    signs = prepared.positions.signs
    parts = [prepared.take(np.flatnonzero(signs == sign)) for sign in np.unique(signs)]
    frame_count = len(prepared.positions.frames)
    if all(len(part.positions.frames) == frame_count for part in parts):
        return parts
    return [prepared]


def _build_tracks(detections: Detections, parts: list[ScoredLinks]) -> Tracks:
    """Return tracks with the links of all the `parts`. A repeated link counts the first time."""
    parent, child, probability = concatenate_links(parts)
    _, order = np.unique(parent * len(detections) + child, return_index=True)
    graph = Graph(len(detections), parent[order], child[order])
    return Tracks(detections, graph, probability=probability[order])
