"""The unit of an experiment: one tracker on the replicates of one scenario."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from evalkit import Detections, Tracks
from evalkit.detectors import Detector
from evalkit.metrics.comparison import Comparison
from evalkit.metrics.options import Scoring
from generators import Scenario, Scene, generate
from generators.truth_files import TruthFiles
from trackers import Tracker


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:20]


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
        if self.detector is not None:
            chosen = self.detector.model_dump(mode="json", exclude_defaults=True)
            settings["detector"] = {"use": self.detector.name} | chosen
        return settings

    def scenario_in_full(self) -> dict[str, Any]:
        """Without the detector that it names, since `detector` may be another."""
        return {key: v for key, v in self.scenario.settings().items() if key != "detector"}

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

    def compare(self, truth: Tracks, given: Detections, tracks: Tracks) -> Comparison:
        same_rows = self.scenes.detector is None and np.array_equal(tracks.detections.id, given.id)
        return Comparison(truth, tracks, self.scoring, "id" if same_rows else "position")

    @cached_property
    def settings_key(self) -> str:
        """The same for the same scenes, tracker and scoring, whatever the code's version."""
        chosen = [
            p.model_dump(mode="json", exclude_defaults=True) for p in (self.tracker, self.scoring)
        ]
        return digest([self.scenes.key, type(self.tracker).__name__, *chosen])

    @cached_property
    def key(self) -> str:
        """The same for jobs whose replicates can stand in for each other."""
        return digest([self.settings_key, sorted(self.metrics), self.tracker.code_digest()])
