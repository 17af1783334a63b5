"""What a checked spec comes to: every tracker under every condition."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from experiments.specs.jobs import Job, SceneSeries, finds_its_own_eddies
from experiments.specs.schema import Part, Spec
from experiments.specs.tracker_entries import TrackerEntry


@dataclass(frozen=True, eq=False)
class Condition:
    levels: dict[str, Any]
    """The value of each swept key."""
    scenes: SceneSeries
    jobs: dict[str, Job]
    """By the tracker's label."""
    rank_by: str
    part_name: str


@dataclass(frozen=True, eq=False)
class PlannedPart:
    """A part of a spec, or the whole of one that has no parts."""

    spec: Part
    entries: list[TrackerEntry]
    metrics: list[str]
    conditions: list[Condition]
    curves: dict[str, list[tuple[Any, list[Condition]]]]
    """For each swept key, its levels and the conditions that stand for each."""

    @property
    def labels(self) -> list[str]:
        return [entry.label for entry in self.entries]

    @cached_property
    def pipelines(self) -> list[str]:
        """The labels of the trackers that find their own eddies."""
        return [
            k for k, job in self.conditions[0].jobs.items() if finds_its_own_eddies(job.tracker)
        ]

    def without(self, labels: Collection[str]) -> "PlannedPart":
        kept = {
            c: replace(c, jobs={k: job for k, job in c.jobs.items() if k not in labels})
            for c in self.conditions
        }
        curves = {
            key: [(level, [kept[c] for c in at]) for level, at in points]
            for key, points in self.curves.items()
        }
        entries = [entry for entry in self.entries if entry.label not in labels]
        return PlannedPart(self.spec, entries, self.metrics, [*kept.values()], curves)

    @property
    def centre(self) -> Condition:
        """Where the curves cross, or else the condition at the middle level of each key."""
        on_curves = Counter(c for points in self.curves.values() for _, at in points for c in at)
        middle = Counter(c for points in self.curves.values() for c in points[len(points) // 2][1])
        return max(self.conditions, key=lambda c: (on_curves[c], middle[c]))


@dataclass(frozen=True, eq=False)
class Plan:
    spec: Spec
    parts: list[PlannedPart]

    def all_jobs(self) -> Iterator[tuple[PlannedPart, Condition, str, Job]]:
        for part in self.parts:
            for condition in part.conditions:
                for label, job in condition.jobs.items():
                    yield part, condition, label, job

    @property
    def users_labels(self) -> set[str]:
        return {entry.label for part in self.parts for entry in part.entries if entry.is_users}

    @property
    def jobs(self) -> list[Job]:
        """Each once: a tracker that a sweep leaves alone has the same job at every level."""
        return list({(job.key, job.replicates): job for *_, job in self.all_jobs()}.values())
