"""The unit of an experiment: one tracker on the replicates of one scenario."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from evalkit import Detections, Tracks
from evalkit.detectors import Detector
from evalkit.metrics.comparison import Comparison
from evalkit.metrics.options import Scoring
from evalkit.parameters import Parameters
from evalkit.provenance import digest, file_digest
from generators import Scenario, Scene, generate
from generators.truth_files import TruthFiles
from trackers import Tracker
from trackers.base import reads_maps
from trackers.external.base import UsersOwn
from trackers.external.hosted import HostedDetector, HostedFunction
from trackers.external.program import Program
from trackers.external.returned import Returned

Shipped: TypeAlias = dict[str, list[float]]
"""Counts that come with the package: by name, one for each replicate."""


def finds_its_own_eddies(tracker: Tracker) -> bool:
    return tracker.from_maps if isinstance(tracker, Returned) else reads_maps(tracker)


@dataclass(frozen=True, eq=False)
class SceneSeries:
    """All that decides what a tracker is given."""

    seed: int
    scenario: Scenario
    detector: Detector | None = None
    """Set if, and only if, the scenario has maps."""

    @cached_property
    def key(self) -> str:
        return digest([self.seed, self.settings])

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Defaults are left out, so that a later version's new keys change nothing."""
        settings = self.scenario.model_dump(mode="json", exclude_defaults=True)
        if self.scenario.truth is not None:
            each = [file_digest(path) for path in TruthFiles.named(self.scenario.truth).plain_files]
            settings["truth"] = each[0] if len(each) == 1 else digest(each)
        if isinstance(self.detector, UsersOwn):
            settings["detector"] = self.detector.identity()
        elif self.detector is not None:
            chosen = _chosen(self.detector)
            settings["detector"] = {"use": self.detector.name} | chosen
        return settings

    @cached_property
    def code_digest(self) -> str:
        return self.detector.code_digest() if isinstance(self.detector, HostedDetector) else ""

    def scenario_in_full(self) -> dict[str, Any]:
        """Without the detector that it names, since `detector` may be another."""
        return {key: v for key, v in self.scenario.settings().items() if key != "detector"}

    def name_of(self, replicate: int) -> str:
        """For a scene that is sent away. It says nothing of the scenario."""
        return f"{self.key[:10]}-{replicate}"

    def scene(self, replicate: int) -> Scene:
        return generate(self.scenario, seed=self.seed, replicate=replicate)

    def detections(self, scene: Scene) -> Detections:
        return scene.detections if self.detector is None else scene.detected_by(self.detector)


@dataclass(frozen=True, eq=False)
class Job:
    scenes: SceneSeries
    tracker: Tracker
    scoring: Scoring
    metrics: tuple[str, ...]
    replicates: int
    shipped: Shipped | None = None
    """Empty while they are being made."""

    def track(self, scene: Scene, detections: Detections) -> Tracks:
        if isinstance(self.tracker, Returned):
            name = self.scenes.name_of(scene.replicate)
            return self.tracker.tracks_of(name, detections, scene.maps)
        if reads_maps(self.tracker):
            assert scene.maps is not None
            return self.tracker.track_maps(scene.maps)
        return self.tracker.link(detections)

    @property
    def users_own(self) -> list[UsersOwn]:
        both: list[object] = [self.tracker, self.scenes.detector]
        return [one for one in both if isinstance(one, UsersOwn)]

    def compare(self, truth: Tracks, given: Detections, tracks: Tracks) -> Comparison:
        same_rows = self.scenes.detector is None and np.array_equal(tracks.detections.id, given.id)
        return Comparison(truth, tracks, self.scoring, "id" if same_rows else "position")

    @cached_property
    def settings_key(self) -> str:
        """The same for the same scenes, tracker and scoring, whatever the code's version."""
        if isinstance(self.tracker, UsersOwn):
            return self._key_with(self.tracker.identity())
        return self._key_with(_chosen(self.tracker))

    @property
    def released_key(self) -> str:
        """What version 1 of run folders has as `settings_key`, which held absolute paths."""
        if isinstance(self.tracker, HostedFunction):
            chosen = {k: v for k, v in _chosen(self.tracker).items() if k != "written"}
            return self._key_with(chosen | {"code": self.tracker.code[:2]})
        is_program = isinstance(self.tracker, Program)
        return self._key_with(_chosen(self.tracker)) if is_program else self.settings_key

    def _key_with(self, tracker: Any) -> str:
        return digest(
            [self.scenes.key, type(self.tracker).__name__, tracker, _chosen(self.scoring)]
        )

    @cached_property
    def key(self) -> str:
        """The same for jobs whose replicates can stand in for each other."""
        code = self.tracker.code_digest() + self.scenes.code_digest
        return digest([self.settings_key, sorted(self.metrics), code])


def _chosen(parameters: Parameters) -> dict[str, Any]:
    return parameters.model_dump(mode="json", exclude_defaults=True)
