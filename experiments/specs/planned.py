"""The plan of an experiment: its parts, their conditions, and a job for each tracker in each.

A *spec* is the description of an experiment. A *part* is one sweep of an experiment: a scenario,
the keys to vary, and the trackers. A *job* is one tracker on the replicates (random scenes) of one
scenario.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from experiments.specs.jobs import Job, finds_its_own_eddies
from experiments.specs.ranked_detectors import ShownMaps
from experiments.specs.scene_series import SceneSeries
from experiments.specs.schema import Part, Spec
from experiments.specs.tracker_entries import TrackerEntry


@dataclass(frozen=True, eq=False)
class Condition:
    """One point of a sweep: its scenes, and the job that runs each tracker on them."""

    levels: dict[str, Any]
    """The value of each swept key."""
    scenes: SceneSeries
    """Where detectors are ranked, each job has its own, and these are the first one's."""
    jobs: dict[str, Job]
    """By the tracker's label."""
    rank_by: str
    """The metric that ranks the trackers."""
    part_name: str


@dataclass(frozen=True, eq=False)
class PlannedPart:
    """A part of a spec, or the whole of one that has no parts, expanded into its conditions."""

    spec: Part
    entries: list[TrackerEntry]
    metrics: list[str]
    conditions: list[Condition]
    curves: dict[str, list[tuple[Any, list[Condition]]]]
    """For each swept key, pairs of a level and the conditions that are pooled at that level."""

    @property
    def labels(self) -> list[str]:
        return [entry.label for entry in self.entries]

    @property
    def has_maps(self) -> bool:
        """Whether every condition has maps."""
        return all(condition.scenes.detector for condition in self.conditions)

    @cached_property
    def pipelines(self) -> list[str]:
        """The labels of the trackers that find their own eddies."""
        return [
            label
            for label, job in self.conditions[0].jobs.items()
            if finds_its_own_eddies(job.tracker)
        ]

    def without(self, labels: Collection[str]) -> "PlannedPart":
        """Return a copy of the part without the trackers of these labels."""
        kept = {
            condition: replace(
                condition,
                jobs={label: job for label, job in condition.jobs.items() if label not in labels},
            )
            for condition in self.conditions
        }
        curves = {
            key: [
                (level, [kept[condition] for condition in at_level]) for level, at_level in points
            ]
            for key, points in self.curves.items()
        }
        entries = [entry for entry in self.entries if entry.label not in labels]
        return PlannedPart(self.spec, entries, self.metrics, [*kept.values()], curves)

    @property
    def centre(self) -> Condition:
        """The most typical condition: where the curves cross, or else at their middle levels."""
        on_curves: Counter[Condition] = Counter()
        at_middle: Counter[Condition] = Counter()
        for points in self.curves.values():
            for _, at_level in points:
                on_curves.update(at_level)
            _, at_middle_level = points[len(points) // 2]
            at_middle.update(at_middle_level)
        return max(self.conditions, key=lambda c: (on_curves[c], at_middle[c]))


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked spec, expanded into everything that must be run."""

    spec: Spec
    parts: list[PlannedPart]
    shown_maps: ShownMaps | None = None

    def all_jobs(self) -> Iterator[tuple[PlannedPart, Condition, str, Job]]:
        """Yield (part, condition, tracker's label, job) for every job, repeats included."""
        for part in self.parts:
            for condition in part.conditions:
                for label, job in condition.jobs.items():
                    yield part, condition, label, job

    @property
    def users_labels(self) -> set[str]:
        """The labels of the trackers that the user supplied."""
        return {entry.label for part in self.parts for entry in part.entries if entry.is_users}

    @property
    def is_all_shipped(self) -> bool:
        """Whether every count comes with the package, so that no scene need be made."""
        return all(job.shipped_replicates >= job.replicates for *_, job in self.all_jobs())

    @property
    def jobs(self) -> list[Job]:
        """The distinct jobs. A tracker that a sweep does not affect has one for all levels."""
        return list({(job.key, job.replicates): job for *_, job in self.all_jobs()}.values())
