"""Trackers ranked twice: all at their defaults, and all tuned."""

from collections.abc import Sequence
from typing import NamedTuple

from experiments.ranking import wording
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import RankedTracker, rank
from experiments.specs.planned import Condition
from experiments.specs.tuned_settings import TUNED_SUFFIX


class Leagues(NamedTuple):
    """Each is by a tracker's own label, best first."""

    defaults: dict[str, RankedTracker]
    tuned: dict[str, RankedTracker]
    """One with no tuned settings stands here at its defaults."""

    @classmethod
    def of(cls, results: Results, conditions: Sequence[Condition]) -> "Leagues":
        labels = list(conditions[0].jobs)
        own = [
            x
            for x in labels
            if not (x.endswith(TUNED_SUFFIX) and x.removesuffix(TUNED_SUFFIX) in labels)
        ]
        owner = {x + TUNED_SUFFIX if x + TUNED_SUFFIX in labels else x: x for x in own}
        return cls(
            {standing.label: standing for standing in rank(results, conditions, own)},
            {owner[s.label]: s for s in rank(results, conditions, list(owner))},
        )

    def conclusion(self, conditions: Sequence[Condition]) -> str:
        defaults, tuned = (wording.conclusion(list(one.values()), conditions) for one in self)
        tuned = tuned.replace(f"{TUNED_SUFFIX};", ",").replace(TUNED_SUFFIX, "")
        return f"At their defaults: {defaults} Tuned: {tuned}"
