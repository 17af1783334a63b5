"""Ranking whole pipelines, from maps to tracks, by `pipeline_error`.

A *pipeline* is either a tracker that finds its own eddies, or a detector and a tracker together.
The error counts every true link, so a pipeline gains nothing by finding fewer eddies.

A *part* is one sweep of an experiment: a scenario, the keys to vary, and the trackers. A
*condition* is one value of each setting that the experiment varies.
"""

from typing import NamedTuple

import pandas as pd

from evalkit.metrics.definitions import PIPELINE_ERROR
from evalkit.phrases import listed
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import Entrant, RankedTracker, conditions_of, rank_entrants
from experiments.specs.detector_entry import is_detector_key
from experiments.specs.planned import Condition, PlannedPart


class PipelineRanking(NamedTuple):
    """Pipelines ranked on the same maps, best first."""

    parts: list[PlannedPart]
    """The parts (sweeps) whose conditions it is a mean over."""
    standings: list[RankedTracker]
    """A pair is labelled like "contour + lnn"."""
    entrants: dict[str, Entrant]
    """The tracker and the conditions behind each of those labels."""

    @property
    def title(self) -> str:
        names = listed([f"“{part.spec.name}”" for part in self.parts])
        return f"Whole pipelines, from maps to tracks, in {names}"


def rank_pipelines(results: Results) -> list[PipelineRanking]:
    """Return the rankings of pipelines, if the plan measures any beside its main ranking.

    The first is over the parts with maps that count in the overall and have one detector. Each
    part that compares detectors has a ranking of its own.
    """
    parts = [
        part
        for part in results.plan.parts
        if part.has_maps
        and part.spec.rank_by != PIPELINE_ERROR
        and (part.pipelines or PIPELINE_ERROR in (part.spec.metrics or ()))
    ]
    by_detector = [part for part in parts if any(map(is_detector_key, part.curves))]
    plain = [part for part in parts if part not in by_detector]
    plain = [part for part in plain if part.spec.in_overall] or plain
    plain = [part for part in plain if part.labels == plain[0].labels]
    groups = [plain] * bool(plain) + [[part] for part in by_detector]
    return [_ranking_over(results, group) for group in groups]


def pipelines_table(results: Results) -> pd.DataFrame | None:
    """Return the rows of `pipelines.csv`, or None if no pipelines are ranked apart."""
    rows = [
        (
            "|".join(part.spec.name for part in ranking.parts),
            standing.rank,
            standing.label,
            standing.error.value,
            *standing.error.interval,
            "|".join(standing.tied_with),
        )
        for ranking in rank_pipelines(results)
        for standing in ranking.standings
    ]
    columns = ["parts", "rank", "pipeline", PIPELINE_ERROR, "ci_low", "ci_high", "tied_with"]
    return pd.DataFrame(rows, columns=columns).astype({"rank": "Int64"}) if rows else None


def _ranking_over(results: Results, parts: list[PlannedPart]) -> PipelineRanking:
    """Rank each pair of detector and tracker, and each tracker that finds its own eddies."""
    conditions = conditions_of(parts)
    by_detector: dict[str, list[Condition]] = {}
    for condition in conditions:
        by_detector.setdefault(_detector_label(condition, conditions), []).append(condition)
    # Swept one at a time, other keys vary only under one detector. All must have the same scenes.
    shared = set.intersection(*({_other_levels(c) for c in some} for some in by_detector.values()))
    by_detector = {
        detector: [condition for condition in some if _other_levels(condition) in shared]
        for detector, some in by_detector.items()
    }
    # A tracker that finds its own eddies ignores the detector, so any one's conditions will do.
    any_detector = next(iter(by_detector.values()))
    entrants = {label: Entrant(label, any_detector) for label in parts[0].pipelines}
    for detector, with_detector in by_detector.items():
        for label in parts[0].labels:
            if label not in parts[0].pipelines:
                entrants[f"{detector} + {label}"] = Entrant(label, with_detector)
    return PipelineRanking(parts, rank_entrants(results, entrants, PIPELINE_ERROR), entrants)


def _other_levels(condition: Condition) -> str:
    """Return text that is the same for conditions that differ only in their detector."""
    levels = {key: level for key, level in condition.levels.items() if not is_detector_key(key)}
    return repr((condition.part_name, levels))


def _detector_label(condition: Condition, among: list[Condition]) -> str:
    """Return the name of a condition's detector, with those of its settings that are swept."""
    swept = {key: level for key, level in condition.levels.items() if is_detector_key(key)}
    if not swept:
        return " or ".join(dict.fromkeys(_detector_name(other) for other in among))
    settings = [f"{key.partition('.')[2]} = {v}" for key, v in swept.items() if key != "detector"]
    return ", ".join([str(swept.get("detector") or _detector_name(condition)), *settings])


def _detector_name(condition: Condition) -> str:
    assert condition.scenes.detector is not None
    return condition.scenes.detector.name
