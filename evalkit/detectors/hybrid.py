"""Hybrid detection, as outlined by Yi et al. (2017), section 2.1."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit.detectors.measures import Highs
from evalkit.detectors.pixel_regions import RegionDetector
from evalkit.maps.filters import local_mean
from evalkit.maps.geostrophy import derivatives
from evalkit.maps.grid import Grid
from evalkit.maps.peaks import find_peaks
from evalkit.numerics.arrays import Floats


class Hybrid(RegionDetector):
    """An extremum in an Okubo–Weiss core, out to its last closed contour (Yi et al. 2017)."""

    name: ClassVar[str] = "hybrid"

    step_m: float = Field(default=0.005, ge=1e-5, description="The interval between contours.")
    core_sigmas: float = Field(
        default=0.2, ge=0, description="In a core, W is this many deviations below zero."
    )
    core_scale_km: float = Field(
        default=100, gt=0, description="The Gaussian neighbourhood in which W's deviation is taken."
    )

    def highs(self, values: Floats, grid: Grid) -> Highs:
        """Returns an eddy for each peak of the map `values` on `grid` that lies in a core.

        A core is where the Okubo–Weiss parameter W is well below zero. A broad, flat top needs
        none, and a peak beside land or the map's edge is left out. `Detector` calls this on the map
        upright and then upside down, to find both polarities.
        """
        # Okubo–Weiss W = strain² − vorticity², less the factor (g/f)²,
        # which the local deviation cancels.
        _, _, xx, yy, xy = derivatives(values, grid)
        okubo_weiss = 4 * (xy**2 - xx * yy)
        peaks = find_peaks(values, grid, -np.inf)
        variance = local_mean(okubo_weiss**2, grid, self.core_scale_km).ravel()[peaks.pixel]
        in_core = okubo_weiss.ravel()[peaks.pixel] < -self.core_sigmas * np.sqrt(np.abs(variance))
        cores = np.flatnonzero(peaks.enclosed & (in_core | peaks.is_broad(grid)))
        regions = self.find_regions(values, grid, peaks.pixel[cores], one_seed_each=True)
        peak_index = cores[regions.seed_index]
        return Highs(
            peaks.row[peak_index],
            peaks.column[peak_index],
            regions.amplitude_m,
            regions.radius_km,
            regions.pixels,
        )
