"""The detector of AMEDA (Le Vu, Stegner and Arsouze 2018), written from a description of its rules.

`centres` finds and confirms the centres, and `contours` draws the lines round them. What the
tracker `ameda` needs is given as plain columns. A partner is named by its offset, so that it is
found again in any order or part of the table.
"""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit.detectors.flow.ameda.centres import AmedaCentres, confirm_candidates, find_candidates
from evalkit.detectors.flow.ameda.contours import (
    CHARACTERISTIC,
    LAST,
    SHARED,
    AmedaContours,
    find_contours,
)
from evalkit.detectors.flow.base import (
    FlowDetector,
    FlowEddies,
    balanced_height_m,
    contours_of,
    latitude_at,
    outlined_eddies,
)
from evalkit.geometry.positions import offsets_km
from evalkit.maps.flow import (
    MAX_REFINEMENT,
    FineFlow,
    northern_coriolis_per_s,
    pixel_size_km,
    refinement_for,
)
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Array, Bools, Floats, Ints, run_of_each_item

_GRAVITY_WAVE_M_S = 2.7
"""The speed of the first baroclinic mode, which over f is the default deformation radius."""
_MAX_DEFORMATION_RADIUS_KM = 100
"""The default grows no further towards the equator, where the box would span several eddies."""
_MEDITERRANEAN_RADIUS_KM = 12
"""The authors' own, for a sea in which latitude alone would give nearly three times too much."""
_MEDITERRANEAN_DEG = (-7, 38, 29, 47)
"""West, east, south and north, with room for the margins of that sea's usual products."""


class AngularMomentum(FlowDetector):
    """A peak of angular momentum within closed streamlines (AMEDA; Le Vu et al. 2018)."""

    name: ClassVar[str] = "ameda"
    limit_keys: ClassVar[tuple[str, ...]] = (
        *FlowDetector.limit_keys,
        "min_momentum",
        "max_concavity",
    )

    min_amplitude_m: float = Field(
        default=0.0002, ge=0, description="The least amplitude, from the last contour."
    )
    min_radius_km: float = Field(default=0, ge=0, description="The last contour's least radius.")
    deformation_radius_km: float | None = Field(
        default=None,
        gt=0,
        le=1000,
        description="Rd, which sizes the box and the window. Unset, 2.7 m/s over f, and at most "
        "100; but its authors' 12 on a map of the Mediterranean alone.",
    )
    min_momentum: float = Field(
        default=0.7, gt=0, lt=1, description="K, which the normalised angular momentum must exceed."
    )
    max_concavity: float = Field(
        default=0.2,
        gt=0,
        description="The most that a characteristic contour may bend the wrong way, in full turns.",
    )

    def _deformation_pixels(self, grid: Grid) -> Floats:
        """Return a map of γ, the deformation radius over the pixel's size."""
        if self.deformation_radius_km is not None:
            return self.deformation_radius_km / pixel_size_km(grid)
        return _default_deformation_radius_km(grid) / pixel_size_km(grid)

    def _refinement(self, grid: Grid) -> int:
        return refinement_for(MAX_REFINEMENT / float(self._deformation_pixels(grid).mean()))

    def _candidates(self, flow: FineFlow, grid: Grid) -> AmedaCentres:
        """Return the peaks of angular momentum, before any streamline has confirmed them."""
        return find_candidates(
            flow, grid, self._deformation_pixels(grid), pixel_size_km(grid), self.min_momentum
        )

    def _eddies(self, flow: FineFlow, grid: Grid) -> FlowEddies:
        """Return an eddy for each confirmed centre that has a characteristic contour."""
        centres = confirm_candidates(flow, self._candidates(flow, grid))
        found = find_contours(flow, centres, float(self.max_concavity))
        last, fastest, shared = found.measures
        own = centres.row / flow.refinement, centres.column / flow.refinement
        latitude, (x, y) = latitude_at(grid, *own), grid.position(*own)
        kept = (
            (fastest["radius_km"] >= centres.min_radius_km)
            & (last["radius_km"] >= self.min_radius_km)
            & (balanced_height_m(last["stream_km_m_s"], latitude) >= self.min_amplitude_m)
        )
        self._absorb_dropped_partners(found, kept)
        partner = _interactions(found, kept)

        def rossby_number(lines: Array) -> Floats:
            radius_m = 1e3 * np.where(lines["radius_km"] > 0, lines["radius_km"], np.nan)
            return lines["speed_m_s"] / (northern_coriolis_per_s(latitude) * radius_m)

        partner_east_km, partner_north_km = offsets_km(x, y, x[partner], y[partner], grid.sphere)
        of_pairs = {
            "shared_radius_km": shared["radius_km"],
            "shared_rossby_number": rossby_number(shared),
            "partner_east_km": partner_east_km,
            "partner_north_km": partner_north_km,
        }
        columns = {
            "speed_radius_km": fastest["radius_km"],
            "max_speed_m_s": fastest["speed_m_s"],
            "rossby_number": rossby_number(fastest),
            "turnover_days": fastest["turnover_days"],
            "is_gyre": fastest["is_gyre"].astype(np.int8),
        } | {name: np.where(partner >= 0, values, np.nan) for name, values in of_pairs.items()}
        extra = {name: values[kept] for name, values in columns.items()}
        outlines = contours_of(found.lines[CHARACTERISTIC].take(kept), flow, grid)
        owner, vertices = run_of_each_item(outlines.start), np.diff(outlines.start)
        extra["middle_east_km"], extra["middle_north_km"] = (
            np.bincount(owner, km) / vertices
            for km in outlines.seen_from(x[kept], y[kept], grid.sphere)
        )
        return outlined_eddies(
            flow,
            grid,
            (centres.row[kept], centres.column[kept]),
            centres.sense[kept],
            found.lines[LAST].take(kept),
            last["radius_km"][kept],
        )._replace(stream_km_m_s=last["stream_km_m_s"][kept], speed_contours=outlines, extra=extra)

    def _absorb_dropped_partners(self, found: AmedaContours, kept: Bools) -> None:
        """Give a shared contour to its one centre that is `kept`, as its last contour, in place.

        It may become the characteristic contour too.
        """
        _, fastest, shared = found.measures
        is_own = kept & (shared["radius_km"] > 0) & ~kept[shared["partner"]]
        is_better = (
            (shared["speed_m_s"] > fastest["speed_m_s"])
            & (shared["concavity"] < self.max_concavity)
            & (fastest["is_gyre"] | ~shared["is_gyre"])
        )
        for kind, chosen in ((LAST, is_own), (CHARACTERISTIC, is_own & is_better)):
            found.measures[kind, chosen] = shared[chosen]
            for target, source in zip(found.lines[kind], found.lines[SHARED], strict=True):
                target[chosen] = source[chosen]


def _default_deformation_radius_km(grid: Grid) -> Floats | float:
    """Return a map of Rd by latitude, or one value if the whole map lies in the Mediterranean."""
    west, east, south, north = _MEDITERRANEAN_DEG
    lon, lat = grid.centres
    if grid.sphere and np.all(
        ((lon - west) % 360 <= east - west) & (south <= lat) & (lat <= north)
    ):
        return _MEDITERRANEAN_RADIUS_KM
    radius_km = _GRAVITY_WAVE_M_S / northern_coriolis_per_s(grid.latitude) / 1e3
    return np.minimum(radius_km, _MAX_DEFORMATION_RADIUS_KM)


def _interactions(found: AmedaContours, kept: Bools) -> Ints:
    """Return the centre with which each interacts, or −1.

    Each has a window of its own, so only one of two may see their shared contour. The other is
    then given it, in place.
    """
    _, fastest, shared = found.measures
    other = shared["partner"]
    slower_m_s = np.minimum(fastest["speed_m_s"], fastest["speed_m_s"][other])
    partner = np.where(kept & kept[other] & (shared["speed_m_s"] > slower_m_s), other, -1)
    one_sided = np.flatnonzero((partner >= 0) & (partner[other] < 0))
    unaware = partner[one_sided]
    partner[unaware], shared[unaware] = one_sided, shared[one_sided]
    return partner
