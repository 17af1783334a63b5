"""Rankings of trackers that ran twice: at their defaults, and with tuned settings.

The tuned variant of a tracker has the tracker's label followed by `TUNED_SUFFIX`.

A *condition* is one value of each setting that the experiment varies.
"""

from collections.abc import Sequence
from typing import NamedTuple

from experiments.ranking import wording
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import RankedTracker, comparable_labels, rank
from experiments.specs.planned import Condition
from experiments.specs.tuned_settings import TUNED_SUFFIX


class DefaultAndTunedRankings(NamedTuple):
    """Two rankings of the same trackers. Each is best first, by the labels of their defaults."""

    defaults: dict[str, RankedTracker]
    tuned: dict[str, RankedTracker]
    """A tracker with no tuned settings is ranked here at its defaults."""

    def conclusion(self, conditions: Sequence[Condition], tuned_first: bool = False) -> str:
        """Say who leads each ranking."""
        defaults = wording.conclusion(list(self.defaults.values()), conditions)
        tuned = wording.conclusion(list(self.tuned.values()), conditions)
        tuned = tuned.replace(f"{TUNED_SUFFIX};", ",").replace(TUNED_SUFFIX, "")
        sentences = [f"At their defaults: {defaults}", f"Tuned: {tuned}"]
        return " ".join(reversed(sentences) if tuned_first else sentences)


def rank_default_and_tuned(
    results: Results, conditions: Sequence[Condition], metric: str | None = None
) -> DefaultAndTunedRankings:
    """Rank the trackers of these conditions twice: all at their defaults, and all tuned.

    They are ranked by `metric`, which by default is each condition's `rank_by`.
    """
    labels = comparable_labels(conditions, metric)
    default_labels = [
        label
        for label in labels
        if not (label.endswith(TUNED_SUFFIX) and label.removesuffix(TUNED_SUFFIX) in labels)
    ]
    default_of_tuned = {
        (label + TUNED_SUFFIX if label + TUNED_SUFFIX in labels else label): label
        for label in default_labels
    }
    defaults = rank(results, conditions, default_labels, metric)
    tuned = rank(results, conditions, list(default_of_tuned), metric)
    return DefaultAndTunedRankings(
        {standing.label: standing for standing in defaults},
        {default_of_tuned[standing.label]: standing for standing in tuned},
    )


def best_variants(standings: Sequence[RankedTracker]) -> list[RankedTracker]:
    """Return each ranked tracker once: tuned or at its defaults, whichever stands higher."""
    best: dict[str, RankedTracker] = {}
    for standing in standings:
        if standing.rank is not None:
            best.setdefault(standing.label.removesuffix(TUNED_SUFFIX), standing)
    return list(best.values())
