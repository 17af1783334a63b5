"""The Genealogical Evolution Model, Li et al. (2016), section 3.

Each overlap of two eddies gets a *type*, from the shares of each that the other covers: living (the
same eddy), merging, splitting or unrelated. An eddy's successors are sought some frames ahead.
"""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, Pixels, Tracks
from evalkit.geometry.positions import KM_PER_DEGREE
from evalkit.maps.grid import PLANE_LATITUDE
from evalkit.numerics.arrays import Array, Bools, Floats, Ints
from evalkit.numerics.kernels import kernel
from evalkit.out_of_core.stitching import TrackJoins
from evalkit.proximity.overlap import Overlaps, OverlapSearch
from trackers.base import require_footprints
from trackers.gem.family import (
    LIVING,
    MERGING,
    SPLITTING,
    UNRELATED,
    build_track_tree,
    lineage_columns,
)
from trackers.gem.skipped import TypedOverlaps, reroute_through_skipped
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import Ranges, Span

_LOOK_AHEADS_IN_REACH = 4
_DEFAULT_PIXEL_DEG = 1 / 4
_SHARE_OF_PIXEL = 0.95
"""Below 1, so that a step of one whole pixel stays out, wherever in the eddy it is."""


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
        """Return the frames by which the pieces of a long series must overlap."""
        return _LOOK_AHEADS_IN_REACH * (self.look_ahead + 1)

    def all_tracks(self, detections: Detections) -> Tracks:
        """Link each eddy to its most similar overlaps ahead, and build the family tree."""
        require_footprints(detections, "gem")
        links = reroute_through_skipped(*self.map_link(detections), detections.frames)
        return build_track_tree(detections, *links)

    def track_columns(self, joins: TrackJoins, tracks: int) -> dict[str, Array]:
        """Return each track's family, generation, and parent and child tracks, by column name."""
        return lineage_columns(joins, tracks)

    def map_link(self, detections: Detections) -> tuple[TypedOverlaps, Bools]:
        """Return every overlap that is looked at, and which of them are chosen (section 3.2)."""
        search = OverlapSearch(detections)
        pixel_km = self._pixel_km(detections)
        best_kind = np.full(len(detections), UNRELATED, np.int8)
        best_steps = np.zeros(len(detections), np.int16)
        parts = []
        for steps in range(1, self.look_ahead + 2):
            # Nothing beats the earliest living type (T3), so an eddy that has one looks no further.
            overlaps = search.ahead(steps, best_kind < LIVING)
            kind = similarity_types(overlaps, float(self.rc), pixel_km)
            _update_best_frame(overlaps.earlier, kind, steps, best_kind, best_steps)
            parts.append(TypedOverlaps(overlaps.earlier, overlaps.later, kind, overlaps.over_union))
            del overlaps  # so that the next search can use its memory
        pairs = TypedOverlaps(*map(np.concatenate, zip(*parts, strict=True)))
        in_best_frame = [best_steps[part.earlier] == steps for steps, part in enumerate(parts, 1)]
        return pairs, (pairs.kind > UNRELATED) & np.concatenate(in_best_frame)

    def _pixel_km(self, detections: Detections) -> Floats:
        """Return, for each detection, the distance within which a centre is the same eddy."""
        if self.pixel_km is not None:
            return np.full(len(detections), float(self.pixel_km))
        if isinstance(detections.footprints, Pixels):
            grid = detections.footprints.grid
            first_pixel = detections.footprints.first[detections.footprints.start[:-1]]
            side_km = np.minimum(*(size.ravel()[first_pixel] for size in grid.sizes_km[:2]))
        else:
            latitude = detections.y if detections.sphere else PLANE_LATITUDE
            equator_km = KM_PER_DEGREE * _DEFAULT_PIXEL_DEG
            side_km = np.full(len(detections), equator_km * np.cos(np.radians(latitude)))
        return _SHARE_OF_PIXEL * side_km


@kernel
def similarity_types(overlaps: Overlaps, rc: float, pixel_km: Floats) -> Ints:
    """Return the type of each overlap, from `UNRELATED` to `LIVING` (equation 1 and Figure 6).

    r1 and r2 are the shares of the earlier and the later eddy that the other covers, and `rc` is
    the critical share. `pixel_km` is by row.
    """
    kind = np.empty(len(overlaps.earlier), np.int8)
    for k in range(len(kind)):
        r1 = overlaps.shared_km2[k] / overlaps.earlier_km2[k]
        r2 = overlaps.shared_km2[k] / overlaps.later_km2[k]
        by_shares = MERGING * (r1 > rc) + SPLITTING * (r2 > rc)  # both together make `LIVING`
        stays = overlaps.distance_km[k] < pixel_km[overlaps.earlier[k]]
        kind[k] = max(by_shares, LIVING * stays)
    return kind


@kernel
def _update_best_frame(
    earlier: Ints, kind: Ints, steps: int, best_kind: Ints, best_steps: Ints
) -> None:
    """Note in place, for each row, its most similar type so far and how many `steps` ahead it is.

    These are the paper's two selection rules: the most similar day, and then the earliest.
    """
    for k in range(len(earlier)):
        row = earlier[k]
        best_steps[row] = max(best_steps[row], steps * (kind[k] > best_kind[row]))
        best_kind[row] = max(best_kind[row], kind[k])
