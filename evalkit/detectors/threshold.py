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
        """Returns an eddy for each region round one or more peaks of the map `values` on `grid`.

        `Detector` calls it on the map upright and then upside down, to find both polarities. A
        footprint with several peaks keeps its heights, so that a tracker can take it apart.
        """
        peaks = find_peaks(values, grid, -np.inf)
        seeds = peaks.pixel[peaks.enclosed]  # not those beside land or the map's edge
        regions = self.find_regions(values, grid, seeds, one_seed_each=False)
        numbers, start = regions.pixels.numbers()
        region_of_pixel = run_of_each_item(start)
        count, columns = len(regions.seed_index), grid.shape[1]
        top_row, top_column = np.divmod(seeds[regions.seed_index], columns)

        # The centre is the centroid of the volume above the contour.
        row, column = np.divmod(numbers, columns)
        shift = column - top_column[region_of_pixel]
        if grid.periodic:
            shift = (shift + columns // 2) % columns - columns // 2
        height_m = values.ravel()[numbers] - regions.level_m[region_of_pixel]
        volume = height_m * grid.sizes_km[2][row, column]  # height times the pixel's area
        total_volume = np.bincount(region_of_pixel, volume, count)
        centre_row = np.bincount(region_of_pixel, volume * row, count) / total_volume
        mean_shift = np.bincount(region_of_pixel, volume * shift, count) / total_volume
        centre_column = top_column + mean_shift
        on_land = np.isnan(
            values[np.rint(centre_row).astype(int), np.rint(centre_column).astype(int) % columns]
        )

        several_peaks = np.bincount(region_of_pixel[np.isin(numbers, seeds)], minlength=count) > 1
        return Highs(
            np.where(on_land, top_row, centre_row),
            np.where(on_land, top_column, centre_column),
            regions.amplitude_m,
            regions.radius_km,
            regions.pixels.with_heights(values, several_peaks),
        )
