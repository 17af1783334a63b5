"""The probability of every link, under a given model."""

import numpy as np

from evalkit.numerics.arrays import Array, Floats, Ints, starts_of
from evalkit.numerics.assignment import assign_best_first
from trackers.bayes.beliefs import Ends, Side, Weights, sweep, weigh
from trackers.bayes.candidates import Candidates, described, search
from trackers.bayes.evidence import Evidence
from trackers.bayes.model import SKIPS, Model

SWEEPS = 2
_WORTH_KEEPING = 1e-5
_LOOSE = 0.002
_RAREST_GAP = 0.1


class Inference:
    outside: Floats
    """The chance that a row's parent, and its child, would lie beyond the frames at hand."""

    def __init__(self, evidence: Evidence, model: Model, rounds: int) -> None:
        self.evidence, self.model, self.size = evidence, model, len(evidence.row)
        self.levels, self.chances = model.levels(evidence), model.chances_of(evidence)
        self.density = model.crowding_per_km2 * evidence.size_density
        self.past, self.future = self._side(1.0), self._side(-1.0)
        self._set_fates(searched=0)
        for side, odds in zip((self.past, self.future), self._usual_link, strict=True):
            side.stop[:] = (side.fates[:, 0, 0] + side.fates[:, 1, 0] * odds) / (
                side.fates[:, 0, 1] + side.fates[:, 1, 1] * odds
            )
        everyone = np.arange(self.size)
        pairs = search(evidence, model, self.levels, range(1), everyone, everyone >= 0)
        direct = described(evidence, model, pairs)
        self._hold(direct, *np.zeros((3, len(direct.gap))))
        self._sweep()
        self._add_gaps()
        for _ in range(rounds):
            self._sweep()

    @property
    def odds(self) -> Floats:
        return self.weight * self._from_earlier.message * self._from_later.message

    @property
    def probability(self) -> Floats:
        return 1 - 1 / (1 + self.odds)

    def chosen(self, above: float) -> Ints:
        """The likeliest links, at most one to each side of a detection."""
        odds = self.odds
        likely = np.flatnonzero(odds > above / (1 - above))
        earlier, later = self.links.earlier[likely], self.links.later[likely]
        return likely[assign_best_first(earlier, later, -odds[likely], self.size)]

    def weights(self, links: Candidates, weight: Floats) -> Weights:
        if not len(self.model.gaps):
            chance = np.ones(len(links.gap))
        else:
            skips = (self.chances[SKIPS, links.earlier] + self.chances[SKIPS, links.later]) / 2
            chance = np.where(links.gap > 0, skips * self.model.gaps[links.gap - 1], 1 - skips)
        common = self.evidence.size_density
        afresh = np.sqrt(common[links.earlier] * common[links.later])
        return Weights(links.steps, links.change, chance, afresh, weight)

    def chance_of_jump(self, chosen: Ints) -> Floats:
        """For each of these links, that its sizes jumped."""
        links, motion = self.links.take(chosen), self.model.motion
        jumped, steady = (self.weights(links, np.empty(len(chosen))) for _ in range(2))
        for weights, jump in ((jumped, 1.0), (steady, 0.0)):
            ends = self.past, self.future, links.earlier, links.later
            weigh(*ends, weights, self.levels, motion._replace(jump=jump))
        odds = motion.jump * jumped.weight / ((1 - motion.jump) * steady.weight + 1e-300)
        return 1 - 1 / (1 + odds)

    def _side(self, sign: float) -> Side:
        group = np.maximum(np.arange(self.levels.noise.shape[1] + 1) - 1, 0)
        states = np.zeros((self.size, len(group), 5))
        states[:, :, 2] = self.levels.noise[:, group]
        states[:, :, 4] = self.model.motion.rate_variance[group]
        fates = np.empty((self.size, 2, 2))
        return Side(sign, states, fates, np.zeros(self.size), np.empty(self.size))

    def _set_fates(self, searched: int) -> None:
        """The odds of clutter, birth, death and living on, with gaps searched up to a length."""
        parent, first_goes_on, goes_on, skips = self.chances
        born, lives = (1 - parent) * first_goes_on, parent * goes_on
        alone, dies = 1 - parent - born, parent - lives
        self._usual_link = np.sqrt(self.density * [parent, born + lives])

        frames, longest = self.evidence.places.frames, self.model.longest_steps
        index = np.arange(len(frames))
        in_reach = (
            index - np.searchsorted(frames.number, frames.number - longest),
            np.searchsorted(frames.number, frames.number + longest, "right") - index - 1,
        )
        longer = np.append(0, np.cumsum(self.model.gaps[::-1]))[::-1]
        seen = np.array([frames.per_row(np.minimum(n, searched + 1)) for n in in_reach])
        self.outside = before, after = np.where(seen == 0, 1, skips * longer[seen - 1])

        fates, (to_parent, to_child) = self.past.fates, self._usual_link
        fates[:, 0, 0] = alone + before * dies + after * born + before * after * lives
        fates[:, 0, 1] = (born + before * lives) / to_child
        fates[:, 1, 0] = (dies + after * lives) / to_parent
        fates[:, 1, 1] = lives / (to_parent * to_child)
        self.future.fates[:] = fates.transpose(0, 2, 1)

    def _hold(
        self, links: Candidates, weight: Floats, from_earlier: Floats, from_later: Floats
    ) -> None:
        self.links, self.weight = links, weight
        self._weights = self.weights(links, weight)
        self._from_earlier = self._ends(links.earlier, from_earlier)
        self._from_later = self._ends(links.later, from_later)

    def _ends(self, row: Ints, message: Floats) -> Ends:
        start = starts_of(np.bincount(row, minlength=self.size))
        return Ends(row, np.argsort(row, kind="stable"), start, message)

    def _sweep(self) -> None:
        start = self.evidence.places.frames.start
        rest = self._weights, self.levels, self.model.motion
        sweep(start, self.past, self.future, self._from_earlier, self._from_later, *rest)
        sweep(start, self.future, self.past, self._from_later, self._from_earlier, *rest)

    def _add_gaps(self) -> None:
        """Between the detections that may have no direct link. Hopeless links go."""
        old, past, future, gaps = self.links, self.past, self.future, self.model.gaps
        taken = [
            np.bincount(ends.row, self.weight * other.message, self.size)
            for ends, other in (
                (self._from_earlier, self._from_later),
                (self._from_later, self._from_earlier),
            )
        ]
        free_after, free_before = 1 / (past.stop + taken[0]), 1 / (future.stop + taken[1])
        may_end = (past.stop * free_after > _LOOSE) & (self.outside[1] < 1)
        may_start = (future.stop * free_before > _LOOSE) & (self.outside[0] < 1)
        expected = gaps * max(self.chances[SKIPS].sum(), 1)
        searched = min(int(np.count_nonzero(expected > _RAREST_GAP)) + 2, len(gaps))
        loose = np.flatnonzero(may_end | may_start)
        pairs = search(
            self.evidence, self.model, self.levels, range(1, searched + 1), loose, may_end
        )
        new = described(self.evidence, self.model, pairs.where(may_start[pairs.later]))
        weights = self.weights(new, np.empty(len(new.gap)))
        weigh(past, future, new.earlier, new.later, weights, self.levels, self.model.motion)

        columns: list[Array] = [
            np.append(self.weight, weights.weight),
            np.append(self._from_earlier.message, free_after[new.earlier]),
            np.append(self._from_later.message, free_before[new.later]),
        ]
        kept = np.flatnonzero(columns[0] * columns[1] * columns[2] > _WORTH_KEEPING)
        self._hold(old.plus(new).take(kept), *(column[kept] for column in columns))
        self._set_fates(searched)
