"""The Genealogical Evolution Model, Li et al. (2016), section 3."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, Pixels, Tracks
from evalkit.geometry.positions import KM_PER_DEGREE
from evalkit.maps.grid import PLANE_LATITUDE
from evalkit.numerics.arrays import Array, Bools, Floats, Ints
from evalkit.numerics.kernels import kernel
from evalkit.proximity.overlap import Overlaps, OverlapSearch
from trackers.base import require_footprints
from trackers.gem.family import LIVING, MERGING, SPLITTING, UNRELATED, lineage, track_tree
from trackers.gem.passed_over import Meetings, through_passed_over
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.pieces import Joins
from trackers.ranges import Ranges, Span


class GenealogicalEvolutionModel(LifetimeFiltered):
    """Two overlap ratios, look-ahead, and a family tree of merges and splits (Li et al. 2016)."""

    needs_footprints: ClassVar[bool] = True
    ranges: ClassVar[Ranges] = {
        "rc": Span(0.2, 0.9),
        "look_ahead": Span(1, 6),
        "pixel_km": Span(5.0, 50.0),
        **LIFETIME,
    }

    rc: float = Field(default=2 / 3, gt=0, lt=1, description="The critical overlap ratio.")
    look_ahead: int = Field(
        default=2, ge=0, le=100, description="N: an eddy's successor is sought in N + 1 frames."
    )
    pixel_km: float | None = Field(
        default=None,
        ge=0,
        description="A centre that moves less than this is the same eddy. Unset, the shorter side "
        "of the footprints' pixels, or else of one of 1/4°.",
    )

    def frames_in_reach(self, sample: Detections) -> int | None:
        return 4 * (self.look_ahead + 1)

    def all_tracks(self, detections: Detections) -> Tracks:
        require_footprints(detections, "gem")
        met, chosen = self.map_link(detections)
        return track_tree(detections, *through_passed_over(met, chosen, detections.time))

    def track_columns(self, joins: Joins, tracks: int) -> dict[str, Array]:
        return lineage(joins, tracks)

    def map_link(self, detections: Detections) -> tuple[Meetings, Bools]:
        """Section 3.2: every overlap that it looks at, and which of them it chooses."""
        search, pixel_km = OverlapSearch(detections), self._pixel_km(detections)
        best, day = np.full(len(detections), UNRELATED), np.zeros(len(detections), np.int64)
        found = []
        for steps in range(1, self.look_ahead + 2):
            # Nothing beats the earliest T3, so an eddy that has one looks no further.
            overlaps = search.ahead(steps, best < LIVING)
            kind = similarity_types(overlaps, float(self.rc), pixel_km)
            _choose_day(overlaps.earlier, kind, steps, best, day)
            found.append(Meetings(overlaps.earlier, overlaps.later, kind, overlaps.over_union))
        met = Meetings(*map(np.concatenate, zip(*found, strict=True)))
        ahead = np.repeat(np.arange(1, len(found) + 1), [len(some.kind) for some in found])
        return met, (met.kind > UNRELATED) & (day[met.earlier] == ahead)

    def _pixel_km(self, detections: Detections) -> Floats:
        if self.pixel_km is not None:
            return np.full(len(detections), float(self.pixel_km))
        if isinstance(detections.footprints, Pixels):
            grid = detections.footprints.grid
            at = detections.footprints.first[detections.footprints.start[:-1]]
            side = np.minimum(*(size.ravel()[at] for size in grid.sizes_km[:2]))
        else:
            latitude = detections.y if detections.sphere else PLANE_LATITUDE
            side = np.full(len(detections), KM_PER_DEGREE / 4 * np.cos(np.radians(latitude)))
        return 0.95 * side  # a step of one whole pixel stays out, wherever in the eddy it is


@kernel
def similarity_types(overlaps: Overlaps, rc: float, pixel_km: Floats) -> Ints:
    """Equation 1 and Figure 6."""
    kind = np.full(len(overlaps.earlier), UNRELATED)
    for k in range(len(kind)):
        r1 = overlaps.shared_km2[k] / overlaps.earlier_km2[k]
        r2 = overlaps.shared_km2[k] / overlaps.later_km2[k]
        if (r1 > rc and r2 > rc) or overlaps.distance_km[k] < pixel_km[overlaps.earlier[k]]:
            kind[k] = LIVING
        elif r1 > rc or r2 > rc:
            kind[k] = MERGING if r1 > rc else SPLITTING
    return kind


@kernel
def _choose_day(earlier: Ints, kind: Ints, steps: int, best: Ints, day: Ints) -> None:
    """The two selection rules: the most similar day, and then the earliest."""
    for k in range(len(earlier)):
        if kind[k] > best[earlier[k]]:
            best[earlier[k]], day[earlier[k]] = kind[k], steps
