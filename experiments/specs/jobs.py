"""The unit of an experiment: one tracker on the replicates of one scenario.

A *replicate* is one random scene of a scenario. A *due* link is one that a perfect tracker would
make from the detections it was given. A *suite* is an experiment that compares trackers over
several kinds of scenario.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeAlias

from evalkit import Detections, InputError, TrackerError, Tracks
from evalkit.maps import Maps
from evalkit.metrics.comparison import Comparison
from evalkit.metrics.given_rows import on_given_rows
from evalkit.metrics.matching import Match, Method, match_states
from evalkit.metrics.options import Scoring
from evalkit.provenance import digest
from experiments.specs.scene_series import SceneSeries, changed_settings
from generators import Scene
from trackers import Tracker
from trackers.base import reads_maps
from trackers.external.base import ExternalCode
from trackers.external.hosted import HostedFunction
from trackers.external.program import Program
from trackers.external.returned import Returned
from trackers.tracking.in_memory import run_on_detections, run_on_maps

ShippedCounts: TypeAlias = dict[str, list[float]]
"""A job's counts that come with the package: by name, a value for each replicate."""
NEVER_RUN_BY_A_SUITE = ("evalkit.formats.text", "evalkit.formats.tracks", "trackers.external")
"""A suite reads no tables and runs no user's code, so changes to these move none of its counts."""


class NoLinks(Tracker):
    """Links nothing, so that the detections alone are judged."""

    def link(self, detections: Detections) -> Tracks:
        """Return the `detections` with no links."""
        return Tracks(detections, [])


def finds_its_own_eddies(tracker: Tracker) -> bool:
    """Return whether a tracker is a whole pipeline, which starts from maps."""
    return tracker.from_maps if isinstance(tracker, Returned) else reads_maps(tracker)


@lru_cache(maxsize=1)
def _match_of_given(
    truth: Tracks, given: Detections, method: Method, radius_km: float | None
) -> Match:
    """Match a scene's detections to its truth, once for all the trackers that run on it in turn."""
    return match_states(truth, Tracks(given, []), method, radius_km)


@dataclass(frozen=True, eq=False)
class Job:
    """One tracker on the first few replicates of a series, with the way to score it."""

    scenes: SceneSeries
    tracker: Tracker
    scoring: Scoring
    metrics: tuple[str, ...]
    replicates: int
    shipped: ShippedCounts | None = None
    """Its counts, if they come with the package. Empty while those are being made."""

    @property
    def shipped_replicates(self) -> int:
        """The number of replicates whose counts come with the package."""
        return min(map(len, (self.shipped or {}).values()), default=0)

    def shipped_counts(self, replicate: int) -> dict[str, float]:
        """Return the shipped counts of one replicate, which are empty if there are none."""
        by_name = self.shipped or {}
        return {name: v[replicate] for name, v in by_name.items() if replicate < len(v)}

    def track(self, scene: Scene, detections: Detections) -> Tracks:
        """Run the tracker on a scene's detections, or on its maps if it starts from those."""
        return self.track_replicate(scene.replicate, detections, scene.maps)

    def track_replicate(self, replicate: int, detections: Detections, maps: Maps | None) -> Tracks:
        """Run the tracker without a whole scene. `maps` may be None unless it `needs_maps`."""
        if isinstance(self.tracker, Returned):
            return self.tracker.tracks_of(
                self.scenes.name_of(replicate), detections, maps
            ).without_links_across_land()
        if reads_maps(self.tracker):
            assert maps is not None
            return run_on_maps(self.tracker, maps)
        return run_on_detections(self.tracker, detections)

    @property
    def needs_maps(self) -> bool:
        """Whether the tracker reads maps, or is a folder of results that may come from them."""
        return isinstance(self.tracker, Returned) or reads_maps(self.tracker)

    @property
    def judges_a_detector(self) -> bool:
        """Whether the scenes' detector is what is ranked, and no tracker."""
        return isinstance(self.tracker, NoLinks)

    @property
    def users_own(self) -> list[ExternalCode]:
        """The tracker and the detector, if they are a user's own code."""
        both: list[object] = [self.tracker, self.scenes.detector]
        return [one for one in both if isinstance(one, ExternalCode)]

    def compare(self, truth: Tracks, given: Detections, tracks: Tracks) -> Comparison:
        """Match with the truth the `tracks` that the tracker made of the `given` detections.

        Every tracker is judged on all the rows that it was given, so all have the same due links.
        A pipeline is judged on its own rows.
        """
        method: Method = "id" if self.scenes.detector is None else "position"
        if finds_its_own_eddies(self.tracker):
            return Comparison(truth, tracks, self.scoring, method)
        try:
            on_given = on_given_rows(tracks, given)
        except InputError:
            raise TrackerError(
                "invalid result: its rows are not at the times and places that it was given."
            ) from None
        match = _match_of_given(truth, given, method, self.scoring.match_radius_km)
        return Comparison(truth, on_given, self.scoring, match, returned=tracks)

    @cached_property
    def settings_key(self) -> str:
        """A digest of the scenes, tracker and scoring, which no change to code moves."""
        if isinstance(self.tracker, ExternalCode):
            return self._key_with(self.tracker.identity())
        return self._key_with(changed_settings(self.tracker))

    @property
    def released_key(self) -> str:
        """The `settings_key` as version 1 of run folders stored it, with absolute paths."""
        if isinstance(self.tracker, HostedFunction):
            settings = {k: v for k, v in changed_settings(self.tracker).items() if k != "written"}
            return self._key_with(settings | {"code": self.tracker.code[:2]})
        if isinstance(self.tracker, Program):
            return self._key_with(changed_settings(self.tracker))
        return self.settings_key

    def _key_with(self, tracker_settings: object) -> str:
        """Return a digest of the scenes, the scoring, the tracker's class and these settings."""
        # Users' run folders store this, so a tracker's class must keep its name.
        kind, scoring = type(self.tracker).__name__, changed_settings(self.scoring)
        return digest([self.scenes.key, kind, tracker_settings, scoring])

    @cached_property
    def key(self) -> str:
        """A digest that is the same for jobs whose replicates can stand in for each other."""
        code = self.tracker.code_digest() + self.scenes.code_digest
        return digest([self.settings_key, sorted(self.metrics), code])
