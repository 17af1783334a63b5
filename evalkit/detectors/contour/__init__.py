"""Closed contours by the rule of the eddy atlases (Mason et al. 2014; Pegliasco et al. 2022).

`flooding` orders the pixels round each peak, `tracing` draws one contour round them, and `search`
chooses the two contours that describe the eddy.
"""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit.detectors.base import Detector, area_limit_km2
from evalkit.detectors.contour.flooding import allocate_flood
from evalkit.detectors.contour.search import ContourLimits, find_eddies
from evalkit.detectors.contour.tracing import ContourSurface
from evalkit.detectors.measures import ContourMeasures, Highs
from evalkit.footprints.contours import Contours
from evalkit.maps import Quantity, filters
from evalkit.maps.geostrophy import steepness
from evalkit.maps.grid import Grid
from evalkit.maps.peaks import peak_pixels
from evalkit.numerics.arrays import Floats, starts_of

MAX_QUARTER_DEGREE_PIXELS = 2000
"""The default limit of an eddy's area, in pixels of 1/4°."""


class AtlasContour(Detector):
    """The outermost round contour about one extremum, as in the atlases (Mason et al. 2014)."""

    name: ClassVar[str] = "contour"
    prefers_topography: ClassVar[bool] = True
    limit_keys: ClassVar[tuple[str, ...]] = (
        "min_amplitude_m",
        "min_pixels",
        "min_area_km2",
        "max_area_km2",
        "max_shape_error",
        "step_m",
    )

    high_pass: bool | None = Field(default=True, description="Remove the large scales first.")
    step_m: float = Field(default=0.002, ge=1e-5, description="The interval between contours.")
    min_amplitude_m: float = Field(
        default=0.004,
        ge=0,
        description="The least height of the extremum above the contour. A lower one does not "
        "count as a second extremum.",
    )
    min_pixels: int = Field(
        default=5, ge=1, description="The fewest of the map's pixels that a contour may hold."
    )
    min_area_km2: float = Field(default=0, ge=0, description="The least area.")
    max_area_km2: float | None = Field(
        default=None,
        gt=0,
        description="The greatest area. Unset, that of 2,000 pixels of 1/4° at the eddy's "
        "latitude.",
    )
    max_shape_error: float = Field(
        default=0.55,
        gt=0,
        description="The greatest `shape_error`: how far a contour may be from its fitted circle, "
        "as a share of that circle's area.",
    )

    def _filtered(self, values: Floats, grid: Grid, quantity: Quantity) -> Floats:
        """Return one filtered map, with its plane of best fit removed before any high-pass."""
        # Near coasts and edges the high-pass alone would leave part of a slope behind.
        untilted = filters.without_plane(values, grid) if self._high_passes(quantity) else values
        return super()._filtered(untilted, grid, quantity)

    def highs(self, values: Floats, grid: Grid) -> Highs:
        """Returns an eddy for each peak of the map `values` on `grid` with a valid contour.

        Each has an *effective* contour, the outermost that passes the limits, and a *speed*
        contour, along which the flow is fastest. `Detector` calls this on the map upright and then
        upside down, to find both polarities.
        """
        peaks = peak_pixels(values, grid.periodic)
        latitude = grid.latitude[np.divmod(peaks, grid.shape[1])]
        max_area_km2 = np.zeros(len(peaks)) + area_limit_km2(
            self.max_area_km2, MAX_QUARTER_DEGREE_PIXELS, latitude
        )
        # From the mean, so that a constant changes nothing; and half a step off it, since a
        # contour at the level of a calm sea would follow its faintest ripples.
        mean = float(np.nanmean(values)) if len(peaks) else 0.0
        limits = ContourLimits(
            base_m=mean + self.step_m / 2,
            step_m=float(self.step_m),
            min_amplitude_m=float(self.min_amplitude_m),
            min_pixels=self.min_pixels,
            min_area_km2=float(self.min_area_km2),
            max_shape_error=float(self.max_shape_error),
        )
        # `sizes_km[2]` is the map of the pixels' areas, in km².
        surface = ContourSurface(
            values, steepness(values, grid), grid.sizes_km[2], grid.points, grid.periodic
        )
        eddies, vertices = find_eddies(
            surface, peaks, max_area_km2, limits, allocate_flood(values.size)
        )
        vertex_counts = np.column_stack((eddies["effective_vertices"], eddies["speed_vertices"]))
        x, y = grid.position(vertices[::2], vertices[1::2])
        # Single precision is good to 2 m, and halves the size of an atlas.
        contours = Contours(
            starts_of(vertex_counts.ravel()), x.astype(np.float32), y.astype(np.float32)
        )
        outlined = ContourMeasures(
            effective=contours.take(np.arange(0, len(contours), 2)),
            speed=contours.take(np.arange(1, len(contours), 2)),
            speed_radius_km=eddies["speed_radius_km"],
            shape_error=eddies["shape_error"],
            steepest_slope=eddies["steepest_slope"],
            mean_square_slope=eddies["mean_square_slope"],
            peak=eddies["peak"],
        )
        return Highs(
            eddies["row"],
            eddies["column"],
            eddies["amplitude_m"],
            eddies["radius_km"],
            pixels=None,
            outlined=outlined,
        )
