"""The *rivals* of a candidate pair: the other pairs that share one of its ends."""

from typing import NamedTuple

import numpy as np

from evalkit.numerics.arrays import Floats, Ints
from trackers.bayes.classifier.likely_tracks import LikelyTracks
from trackers.bayes.classifier.pairs import MAX_SEARCH_STEPS

_MAX_TOTAL = 2
_MIN_PROBABILITY_OF_RIVAL = 0.02


class Rivals(NamedTuple):
    """All the pairs, as seen from their earlier ends or from their later ones."""

    row: Ints
    other_row: Ints
    slot: Ints
    """A small number that stands for `row`."""
    steps: Ints

    def sums(self, values: Floats) -> Floats:
        """Sum the pairs' `values` over each one's rivals.

        Returns three rows: for the rivals that span fewer steps than the pair, as many, and more.
        """
        slot_count, most_steps = self.slot.max() + 1, MAX_SEARCH_STEPS + 1
        place = np.minimum(self.steps, most_steps) * slot_count + self.slot
        up_to = np.bincount(place, values, (most_steps + 1) * slot_count)
        by_steps = up_to.reshape(-1, slot_count)
        for steps in range(most_steps):  # several times as fast as `cumsum`
            by_steps[steps + 1] += by_steps[steps]
        sooner, no_later = up_to[place - slot_count], up_to[place]
        sums = sooner, no_later - sooner - values, by_steps[-1][self.slot] - no_later
        return np.clip(sums, 0, _MAX_TOTAL)

    def likeliest(self, probability: Floats, ahead: LikelyTracks) -> tuple[Ints, Floats]:
        """Return the row to which each pair's likeliest rival leads, and its probability.

        Without a rival they are the pair's own `row`, and 0. `ahead` holds each row's likeliest
        link, which may be a settled one.
        """
        row, other_row, slot = self.row, self.other_row, self.slot
        first = ahead.next_row[row]
        unless_first = np.where(first == other_row, 0, probability)
        second_chance = np.zeros(slot.max() + 1)
        np.maximum.at(second_chance, slot, unless_first)
        is_second = unless_first >= np.maximum(second_chance[slot], _MIN_PROBABILITY_OF_RIVAL)
        second = np.full(len(second_chance), -1)
        second[slot[is_second]] = other_row[is_second]

        first_is_rival = (first != other_row) & (first != row)
        rival = np.where(first_is_rival, first, second[slot])
        chance = np.where(first_is_rival, ahead.chance[row], second_chance[slot])
        has_rival = (rival >= 0) & (rival != other_row)
        return np.where(has_rival, rival, row), has_rival * chance
