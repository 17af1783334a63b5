"""Closed contours by a rising threshold, after Chelton et al. (2011).

The lowest threshold at which a region is compact enough makes it an eddy, however many peaks it
has. So close eddies come out fused.
"""

from typing import ClassVar

import numpy as np

from evalkit.detectors.measures import Highs
from evalkit.detectors.pixel_regions import RegionDetector
from evalkit.maps.grid import Grid
from evalkit.maps.peaks import find_peaks
from evalkit.numerics.arrays import Floats, run_of_each_item


class RisingThreshold(RegionDetector):
    """The outermost compact closed contour; close eddies stay fused (after Chelton et al. 2011)."""

    name: ClassVar[str] = "threshold"

    def highs(self, values: Floats, grid: Grid) -> Highs:
        peaks = find_peaks(values, grid, -np.inf)
        seeds = peaks.pixel[peaks.enclosed]
        regions = self.regions(values, grid, seeds, one_seed_each=False)
        numbers, start = regions.pixels.numbers()
        owner, count, columns = run_of_each_item(start), len(regions.seed), grid.shape[1]
        top_row, top_column = np.divmod(seeds[regions.seed], columns)

        # The centre is the centroid of the volume above the contour.
        row, column = np.divmod(numbers, columns)
        shift = column - top_column[owner]
        if grid.periodic:
            shift = (shift + columns // 2) % columns - columns // 2
        volume = (values.ravel()[numbers] - regions.level[owner]) * grid.sizes_km[2][row, column]
        total = np.bincount(owner, volume, count)
        centre_row = np.bincount(owner, volume * row, count) / total
        centre_column = top_column + np.bincount(owner, volume * shift, count) / total
        on_land = np.isnan(
            values[np.rint(centre_row).astype(int), np.rint(centre_column).astype(int) % columns]
        )

        several_peaks = np.bincount(owner[np.isin(numbers, seeds)], minlength=count) > 1
        return Highs(
            np.where(on_land, top_row, centre_row),
            np.where(on_land, top_column, centre_column),
            regions.amplitude_m,
            regions.radius_km,
            regions.pixels.with_heights(values, several_peaks),
        )
