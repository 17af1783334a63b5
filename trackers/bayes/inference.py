"""The probability of every candidate link, under a given motion model.

A *row* is one detection. Its *fates* are the prior weights of its four cases: with or without a
parent, and with or without a child. A link from a to b has a *weight* w(a, b), its likelihood, and
a *message* μ from each end: the odds that this end is free for it. A filter's `stop` is the odds
that a row's track goes no further in that filter's direction.
"""

import numpy as np

from evalkit.numerics.arrays import Floats, Ints, starts_of
from evalkit.numerics.assignment import assign_best_first
from trackers.bayes.candidates import MotionCandidates, measure_candidates, search_pairs
from trackers.bayes.model import MotionModel
from trackers.bayes.motion import POSITION, STATE_SIZE, VV, XX
from trackers.bayes.prepared import PreparedDetections
from trackers.bayes.propagation import (
    LINKED,
    UNLINKED,
    DirectedFilter,
    LinkEnds,
    LinkWeights,
    sweep,
    weigh_links,
)

_SWEEPS = 2
_MIN_ODDS_TO_KEEP = 1e-5
_MIN_CHANCE_OF_LOOSE_END = 0.002
"""Links across gaps are sought only for rows that lack a direct link with more than this chance."""
_MIN_EXPECTED_GAPS = 0.1
_EXTRA_GAP_FRAMES = 2
"""The search covers the gap lengths that are expected often enough, and this many more."""
_TINY = 1e-300


class LinkInference:
    """Finds candidate links and their probabilities. The constructor does all the work.

    It sweeps once over the links between successive frames, adds links across gaps, and sweeps
    `sweeps` times more. A sweep runs a Kalman filter and belief propagation through time, once in
    each direction: see `trackers.bayes.propagation`.

    Attributes:
        links: the candidates. `weight`, `odds` and `probability` have a value for each.
        past, future: what each row's past says of it, and what its future does.
        variances, chances: the model's variances and fate chances, for each row.
        detection_density: for each row, the density of detections at its place and sizes.
        parent_unseen, child_unseen: the chance that a row's parent, or its child, would lie
            beyond the frames that were searched. It is 1 at that end of the series.
    """

    def __init__(
        self, prepared: PreparedDetections, model: MotionModel, sweeps: int = _SWEEPS
    ) -> None:
        self.prepared = prepared
        self.model = model
        self.row_count = prepared.row_count
        self.variances = model.row_variances(prepared)
        self.chances = model.fate_chances(prepared)
        self.detection_density = model.crowding_per_km2 * prepared.size_density
        self.past = self._new_filter(time_sign=1.0)
        self.future = self._new_filter(time_sign=-1.0)
        self._set_fates(max_gap_frames=0)
        _guess_stop(self.past, self._typical_parent_weight)
        _guess_stop(self.future, self._typical_child_weight)

        rows, every_row = np.arange(self.row_count), np.ones(self.row_count, dtype=bool)
        pairs = search_pairs(prepared, model, self.variances, range(1), rows, every_row)
        direct = measure_candidates(prepared, model, pairs)
        self._set_links(direct, *np.zeros((3, len(direct.steps))))
        self._sweep_both_ways()
        self._add_links_across_gaps()
        for _ in range(sweeps):
            self._sweep_both_ways()

    @property
    def odds(self) -> Floats:
        """w(a, b) · μ(a→b) · μ(b→a), for each candidate."""
        return self.weight * self._earlier_ends.message * self._later_ends.message

    @property
    def probability(self) -> Floats:
        """The probability that each candidate is a link."""
        return 1 - 1 / (1 + self.odds)

    def choose_links(self, min_probability: float) -> Ints:
        """Return the places in `links` of the likeliest, at most one on each side of a row."""
        odds = self.odds
        likely = np.flatnonzero(odds > min_probability / (1 - min_probability))
        earlier, later = self.links.earlier[likely], self.links.later[likely]
        return likely[assign_best_first(earlier, later, -odds[likely], self.row_count)]

    def prepare_weights(self, links: MotionCandidates, weight: Floats) -> LinkWeights:
        """Return what the kernels need to weigh `links`. They will write into `weight`."""
        if not len(self.model.gap_shares):
            gap_chance = np.ones(len(links.steps))
        else:
            any_gap = (self.chances.gap[links.earlier] + self.chances.gap[links.later]) / 2
            this_gap = any_gap * self.model.gap_shares[links.gap_frames - 1]
            gap_chance = np.where(links.gap_frames > 0, this_gap, 1 - any_gap)
        size_density = self.prepared.size_density
        jump_density = np.sqrt(size_density[links.earlier] * size_density[links.later])
        return LinkWeights(links.steps, links.change, gap_chance, jump_density, weight)

    def jump_probability(self, chosen: Ints) -> Floats:
        """Return the probability that sizes jumped, for the links at these places in `links`."""
        links, chance = self.links.take(chosen), self.model.jump_chance
        jumped, steady = self._weigh(links, jump_chance=1.0), self._weigh(links, jump_chance=0.0)
        odds = chance * jumped / ((1 - chance) * steady + _TINY)
        return 1 - 1 / (1 + odds)

    def _weigh(self, links: MotionCandidates, jump_chance: float) -> Floats:
        """Return the weights of any links, given the filters as they stand."""
        weights = self.prepare_weights(links, np.empty(len(links.steps)))
        motion = self.model.tables._replace(jump_chance=jump_chance)
        weigh_links(
            self.past, self.future, links.earlier, links.later, weights, self.variances, motion
        )
        return weights.weight

    def _new_filter(self, time_sign: float) -> DirectedFilter:
        """Return a filter in which each row starts a track. Its fates and `stop` are not set."""
        channel_groups = np.append(POSITION, np.arange(self.variances.noise.shape[1]))
        states = np.zeros((self.row_count, len(channel_groups), STATE_SIZE))
        states[:, :, XX] = self.variances.noise[:, channel_groups]
        states[:, :, VV] = self.model.tables.rate_variance[channel_groups]
        return DirectedFilter(
            time_sign,
            states,
            fates=np.empty((self.row_count, 2, 2)),
            arriving_weight=np.zeros(self.row_count),
            stop=np.empty(self.row_count),
        )

    def _set_fates(self, max_gap_frames: int) -> None:
        """Set both filters' fates, given the longest gap across which links were sought."""
        has_parent = self.chances.parent
        birth = (1 - has_parent) * self.chances.child_without_parent
        lives_on = has_parent * self.chances.child_with_parent
        clutter = 1 - has_parent - birth
        death = has_parent - lives_on
        self._typical_parent_weight = to_parent = np.sqrt(self.detection_density * has_parent)
        self._typical_child_weight = to_child = np.sqrt(self.detection_density * (birth + lives_on))

        number, max_steps = self.prepared.positions.frames.number, self.model.max_steps
        place = np.arange(len(number))
        frames_before = place - np.searchsorted(number, number - max_steps)
        frames_after = np.searchsorted(number, number + max_steps, "right") - place - 1
        self.parent_unseen = before = self._chance_unseen(frames_before, max_gap_frames)
        self.child_unseen = after = self._chance_unseen(frames_after, max_gap_frames)

        # A row with no link on one side may yet have an unseen parent or child there.
        fates = self.past.fates
        fates[:, UNLINKED, UNLINKED] = (
            clutter + before * death + after * birth + before * after * lives_on
        )
        fates[:, UNLINKED, LINKED] = (birth + before * lives_on) / to_child
        fates[:, LINKED, UNLINKED] = (death + after * lives_on) / to_parent
        fates[:, LINKED, LINKED] = lives_on / (to_parent * to_child)
        self.future.fates[:] = fates.transpose(0, 2, 1)

    def _chance_unseen(self, frames_in_reach: Ints, max_gap_frames: int) -> Floats:
        """Return each row's chance that its link on one side would end beyond the search.

        `frames_in_reach` is, for each frame, how many lie within a link's span on that side.
        """
        frames = self.prepared.positions.frames
        searched = frames.per_row(np.minimum(frames_in_reach, max_gap_frames + 1))
        share_longer_than = np.append(0, np.cumsum(self.model.gap_shares[::-1]))[::-1]
        return np.where(searched == 0, 1, self.chances.gap * share_longer_than[searched - 1])

    def _set_links(
        self,
        links: MotionCandidates,
        weight: Floats,
        earlier_message: Floats,
        later_message: Floats,
    ) -> None:
        """Replace the candidates, their weights, and the messages from their two ends."""
        self.links = links
        self.weight = weight
        self._weights = self.prepare_weights(links, weight)
        self._earlier_ends = self._index_ends(links.earlier, earlier_message)
        self._later_ends = self._index_ends(links.later, later_message)

    def _index_ends(self, row: Ints, message: Floats) -> LinkEnds:
        """Return one end of every link, indexed by row, given each link's `row` at that end."""
        start = starts_of(np.bincount(row, minlength=self.row_count))
        return LinkEnds(row, np.argsort(row, kind="stable"), start, message)

    def _sweep_both_ways(self) -> None:
        """Run the filters forwards and then backwards, updating weights and messages in place."""
        start = self.prepared.positions.frames.start
        shared = self._weights, self.variances, self.model.tables
        sweep(start, self.past, self.future, self._earlier_ends, self._later_ends, *shared)
        sweep(start, self.future, self.past, self._later_ends, self._earlier_ends, *shared)

    def _add_links_across_gaps(self) -> None:
        """Add candidates between rows that may lack a direct link, and drop hopeless ones."""
        earlier_ends, later_ends = self._earlier_ends, self._later_ends
        to_children = np.bincount(
            earlier_ends.row, self.weight * later_ends.message, self.row_count
        )
        to_parents = np.bincount(later_ends.row, self.weight * earlier_ends.message, self.row_count)
        # The messages that each row would send along a new link.
        free_after = 1 / (self.past.stop + to_children)
        free_before = 1 / (self.future.stop + to_parents)
        may_end = self.past.stop * free_after > _MIN_CHANCE_OF_LOOSE_END
        may_end &= self.child_unseen < 1
        may_start = self.future.stop * free_before > _MIN_CHANCE_OF_LOOSE_END
        may_start &= self.parent_unseen < 1

        expected_gaps = self.model.gap_shares * max(self.chances.gap.sum(), 1)
        common_lengths = int(np.count_nonzero(expected_gaps > _MIN_EXPECTED_GAPS))
        max_gap_frames = min(common_lengths + _EXTRA_GAP_FRAMES, len(expected_gaps))
        loose = np.flatnonzero(may_end | may_start)
        pairs = search_pairs(
            self.prepared, self.model, self.variances, range(1, max_gap_frames + 1), loose, may_end
        )
        new = measure_candidates(self.prepared, self.model, pairs.where(may_start[pairs.later]))

        weight = np.append(self.weight, self._weigh(new, self.model.jump_chance))
        earlier_message = np.append(earlier_ends.message, free_after[new.earlier])
        later_message = np.append(later_ends.message, free_before[new.later])
        kept = np.flatnonzero(weight * earlier_message * later_message > _MIN_ODDS_TO_KEEP)
        links = self.links.followed_by(new).take(kept)
        self._set_links(links, weight[kept], earlier_message[kept], later_message[kept])
        self._set_fates(max_gap_frames)


def _guess_stop(own: DirectedFilter, arriving_weight: Floats) -> None:
    """Set a filter's `stop` before any sweep, as if links of this weight arrived at each row."""
    fates = own.fates
    stops = fates[:, UNLINKED, UNLINKED] + fates[:, LINKED, UNLINKED] * arriving_weight
    goes_on = fates[:, UNLINKED, LINKED] + fates[:, LINKED, LINKED] * arriving_weight
    own.stop[:] = stops / goes_on
