"""Scenes ready to be tracked, kept in the user's cache so that they need be made only once.

A *replicate* is one random scene of a scenario.
"""

import pickle
import time
from collections.abc import Callable
from functools import cache, cached_property

from evalkit import Detections, Tracks
from evalkit.cache import SCENES
from evalkit.provenance import digest, versions
from evalkit.source_digest import source_digest
from experiments.specs.jobs import NEVER_RUN_BY_A_SUITE
from experiments.specs.scene_series import SceneSeries
from generators import Scene
from trackers.external.base import ExternalCode

_SCENE_MAKERS = ("generators.scene", "evalkit.detectors")
_SECONDS_WORTH_KEEPING = 0.1
"""A scene that is made sooner than this is not stored, since that would save next to nothing."""


class PreparedScene:
    """One replicate's truth and detections, which is all that most trackers and metrics need.

    These two are loaded if they were made before, by the same code. The whole scene, with its
    maps, is then made only if something asks for it. `make_scene` stands in for the series' own
    `scene`, so that several detectors can share one.
    """

    def __init__(
        self, series: SceneSeries, replicate: int, make_scene: Callable[[int], Scene] | None = None
    ) -> None:
        self._series, self.replicate = series, replicate
        self._make_scene = make_scene or series.scene
        # The cache's key cannot follow a user's detector, or the readers of a user's files.
        is_users = isinstance(series.detector, ExternalCode) or series.scenario.truth is not None
        self.truth, self.detections = self._made() if is_users else self._cached()

    @cached_property
    def whole(self) -> Scene:
        """The scene itself, with its maps."""
        return self._make_scene(self.replicate)

    def _made(self) -> tuple[Tracks, Detections]:
        """Make the scene, and return its truth and its detections."""
        return self.whole.truth, self._series.detections(self.whole)

    def _cached(self) -> tuple[Tracks, Detections]:
        """Return the truth and detections from the cache, making and storing them if need be."""
        name = digest([_code_of_scenes(), self._series.key, self.replicate])
        if (stored := SCENES.read(name)) is not None:
            truth, detections = pickle.loads(stored)
            return truth, detections
        began = time.perf_counter()
        made = self._made()
        if time.perf_counter() - began >= _SECONDS_WORTH_KEEPING:
            SCENES.write(name, pickle.dumps(made, pickle.HIGHEST_PROTOCOL))
        return made


@cache
def _code_of_scenes() -> str:
    """Return a digest of the code and libraries that make a scene and detect its eddies."""
    makers = source_digest([*_SCENE_MAKERS, SceneSeries.__module__], skip=NEVER_RUN_BY_A_SUITE)
    return digest([makers, versions()])
