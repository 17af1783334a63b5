"""What all trackers share."""

from abc import abstractmethod
from pathlib import Path
from typing import ClassVar

from evalkit import Detections, InputError, Tracks
from evalkit.overlap import has_footprints
from evalkit.parameters import Parameters
from trackers.ranges import Ranges

DAYS_PER_WEEK = 7


class Tracker(Parameters):
    """Frozen parameters with one method, `link`. The first line of its docstring is its summary."""

    needs_footprints: ClassVar[bool] = False
    depends_on_row_order: ClassVar[bool] = False
    ranges: ClassVar[Ranges] = {}
    """What `evalkit tune` may try for each parameter."""

    @abstractmethod
    def link(self, detections: Detections) -> Tracks: ...

    def code_digest(self) -> str:
        """Changes with any code outside this project that decides its links."""
        return ""

    def own_files(self) -> list[Path]:
        """The user's files that another machine would need to run it."""
        return []

    def moved_under(self, root: Path) -> "Tracker":
        """The same tracker, where copies of those files lie under a folder."""
        return self

    def changes_its_input(self, detections: Detections) -> bool:
        before = detections.to_dataframe().copy()
        self.link(detections)
        return not before.equals(detections.to_dataframe())


def require_footprints(detections: Detections, who: str) -> None:
    if has_footprints(detections):
        return
    from trackers.registry import TRACKERS  # which imports this module

    others = ", ".join(name for name, kind in TRACKERS.items() if not kind.needs_footprints)
    raise InputError(
        f"{who} needs footprints: a radius_km column with a value in every row. "
        f"Add it, or use a tracker that needs none: {others}."
    )


def per_step(km_per_week: float, detections: Detections) -> float:
    """Centres jitter as much from day to day as from week to week, so a gate never shrinks."""
    return km_per_week * max(1.0, detections.frames.step_days / DAYS_PER_WEEK)
