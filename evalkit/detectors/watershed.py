"""Mononuclear eddy identification, Li et al. (2016), sections 2.2 and 2.3.

A *high* is an eddy that stands up from the map given. `Detector` gives each map upright and then
upside down, so both polarities are found. A peak's *basin* is the pixels above the threshold whose
steepest ascent leads to it.
"""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit.detectors.base import AMPLITUDE_TOLERANCE_M, Detector, area_limit_km2
from evalkit.detectors.measures import Highs
from evalkit.footprints.pixels import Pixels
from evalkit.maps.grid import Grid
from evalkit.maps.peaks import find_peaks, keep_labels
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.kernels import kernel

# The default least area of an eddy, in pixels of 1/4° at its latitude.
_MIN_QUARTER_DEGREE_PIXELS = 16


class Watershed(Detector):
    """One extremum to an eddy, divided along the watershed (Li et al. 2016)."""

    name: ClassVar[str] = "watershed"
    limit_keys: ClassVar[tuple[str, ...]] = ("threshold_m", "min_amplitude_m", "min_area_km2")

    threshold_m: float = Field(
        default=0.03, ge=0, description="Every pixel of an eddy is further from zero than this."
    )
    min_amplitude_m: float = Field(
        default=0.01, ge=0, description="The least range of sea level within an eddy."
    )
    min_area_km2: float | None = Field(
        default=None,
        ge=0,
        description="The least area. Unset, that of 16 pixels of 1/4° at the eddy's latitude.",
    )

    def _fixed_threshold(self) -> float:
        """Return how far from zero an eddy must reach, for the check of a map's mean level."""
        return self.threshold_m

    def highs(self, values: Floats, grid: Grid) -> Highs:
        """Returns an eddy for each basin in the map `values` on `grid` that passes the limits.

        Its amplitude is the basin's range of sea level, and its radius that of a disc of the same
        area.
        """
        peaks = find_peaks(values, grid, float(self.threshold_m))
        # `sizes_km[2]` is the map of the pixels' areas, in km².
        area_km2, lowest = _measure_basins(peaks.basin, values, grid.sizes_km[2], len(peaks.pixel))
        amplitude = values.ravel()[peaks.pixel] - lowest
        latitude = grid.latitude[np.divmod(peaks.pixel, grid.shape[1])]
        # A peak is `enclosed` unless it lies beside land or the map's edge.
        kept = peaks.enclosed & (amplitude >= self.min_amplitude_m - AMPLITUDE_TOLERANCE_M)
        kept &= area_km2 >= area_limit_km2(self.min_area_km2, _MIN_QUARTER_DEGREE_PIXELS, latitude)
        pixels = Pixels.from_labels(grid, keep_labels(peaks.basin, kept), int(kept.sum()))
        radius_km = np.sqrt(area_km2[kept] / np.pi)
        return Highs(peaks.row[kept], peaks.column[kept], amplitude[kept], radius_km, pixels)


@kernel
def _measure_basins(
    basin: Ints, values: Floats, area_km2: Floats, count: int
) -> tuple[Floats, Floats]:
    """Return the area and the lowest value of each of `count` basins, from a map of labels."""
    total, lowest = np.zeros(count), np.full(count, np.inf)
    for row in range(basin.shape[0]):
        for column in range(basin.shape[1]):
            k = basin[row, column]
            if k >= 0:
                total[k] += area_km2[row, column]
                lowest[k] = min(lowest[k], values[row, column])
    return total, lowest
