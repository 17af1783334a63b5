"""The extrema of one map: which are eddies, and which lie within another's closed contour."""

from typing import NamedTuple

import numpy as np

from evalkit import Detections
from evalkit.detectors.base import area_limit_km2, signed_maps
from evalkit.detectors.contour import MAX_QUARTER_DEGREE_PIXELS, AtlasContour
from evalkit.detectors.contour.flooding import FloodFill, allocate_flood, flood_from, reset_flood
from evalkit.detectors.measures import highs_to_detections
from evalkit.maps import Maps
from evalkit.maps.peaks import peak_pixels
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.kernels import kernel


class MapExtrema(NamedTuple):
    """The extrema of one polarity in one map.

    `values` is the filtered map, negated for cyclones, so that the extrema are always its peaks.
    `eddies` are those of them that the contour detector outlines.
    """

    values: Floats
    pixel: Ints
    """Each peak's index in the flattened map, rising. A peak's number is its place here."""
    enclosing_peak: Ints
    """By pixel, the highest peak whose closed contour holds it and no rival peak; or −1."""
    eddies: Detections
    eddy_peak: Ints
    """The peak of each of the `eddies`."""


def find_extrema(maps: Maps, frame: int) -> list[MapExtrema]:
    """Return the extrema of one frame: the anticyclonic ones, and then the cyclonic."""
    detector = AtlasContour(high_pass=maps.quantity == "topography")
    grid = maps.grid
    found = []
    for sign, signed, values in signed_maps(detector, maps.frame(frame), grid, maps.quantity):
        highs, pixel = detector.highs(values, grid), peak_pixels(values, grid.periodic)
        assert highs.outlined is not None
        latitude = grid.latitude[np.divmod(pixel, grid.shape[1])]
        enclosing_peak = _enclosing_peaks(
            values,
            pixel,
            np.argsort(values.ravel()[pixel], kind="stable"),
            grid.sizes_km[2],
            grid.periodic,
            np.asarray(area_limit_km2(None, MAX_QUARTER_DEGREE_PIXELS, latitude)),
            detector.min_amplitude_m,
            allocate_flood(values.size),
        )
        eddy_peak = np.searchsorted(pixel, highs.outlined.peak)
        enclosing_peak[highs.outlined.peak] = eddy_peak
        eddies = highs_to_detections(highs, signed, sign, grid, maps.quantity)
        found.append(MapExtrema(values, pixel, enclosing_peak, eddies, eddy_peak))
    return found


@kernel
def _enclosing_peaks(
    values: Floats,
    peaks: Ints,
    lowest_first: Ints,
    area_km2: Floats,
    periodic: bool,
    max_area_km2: Floats,
    min_amplitude_m: float,
    flood: FloodFill,
) -> Ints:
    """Return, by pixel, the number of the highest peak whose closed contour holds it, or −1.

    Peaks are flooded from the lowest up, so a higher one overwrites a lower. `flood` is working
    space, and `max_area_km2` is by peak.
    """
    enclosing_peak = np.full(values.size, -1, np.int32)
    for peak in lowest_first:
        enclosing_peak[peaks[peak]] = peak
        taken, lowest = flood_from(
            peaks[peak], values, area_km2, periodic, max_area_km2[peak], min_amplitude_m, flood
        )
        for k in range(taken):
            if flood.level[k] > lowest:
                enclosing_peak[flood.pixel[k]] = peak
        reset_flood(flood, taken)
    return enclosing_peak
