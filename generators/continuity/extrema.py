"""The extrema of one map: which are eddies, and which lie within another's closed contour."""

from typing import NamedTuple

import numpy as np

from evalkit import Detections
from evalkit.detectors.base import area_limit_km2, both_ways_up
from evalkit.detectors.contour import MOST_PIXELS, AtlasContour
from evalkit.detectors.contour.flooding import Flood, drain, flood_from, room_for
from evalkit.detectors.measures import describe
from evalkit.maps import Maps
from evalkit.maps.peaks import peak_pixels
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.kernels import kernel


class Extrema(NamedTuple):
    """The peaks of a map that is turned so that one polarity stands up."""

    values: Floats
    pixel: Ints
    """Rising. A peak's number is its place here."""
    holder: Ints
    """By pixel: the highest peak that has it in a closed contour with no rival, or −1."""
    eddies: Detections
    eddy_peak: Ints
    """The peak of each of the `eddies`."""


def extrema_of(maps: Maps, frame: int) -> list[Extrema]:
    """For anticyclones, and for cyclones."""
    rule, grid = AtlasContour(high_pass=maps.quantity == "topography"), maps.grid
    found = []
    for sign, signed, values in both_ways_up(rule, maps.frame(frame), grid, maps.quantity):
        highs, pixel = rule.highs(values, grid), peak_pixels(values, grid.periodic)
        assert highs.outlined is not None
        latitude = grid.latitude[np.divmod(pixel, grid.shape[1])]
        holder = _holders(
            values,
            pixel,
            np.argsort(values.ravel()[pixel], kind="stable"),
            grid.sizes_km[2],
            grid.periodic,
            np.asarray(area_limit_km2(None, MOST_PIXELS, latitude)),
            rule.min_amplitude_m,
            room_for(values.size),
        )
        eddy_peak = np.searchsorted(pixel, highs.outlined.peak)
        holder[highs.outlined.peak] = eddy_peak
        eddies = describe(highs, signed, sign, grid, maps.quantity)
        found.append(Extrema(values, pixel, holder, eddies, eddy_peak))
    return found


@kernel
def _holders(
    values: Floats,
    peaks: Ints,
    lowest_first: Ints,
    area_km2: Floats,
    periodic: bool,
    max_area_km2: Floats,
    min_amplitude_m: float,
    flood: Flood,
) -> Ints:
    holder = np.full(values.size, -1, np.int32)
    for peak in lowest_first:
        holder[peaks[peak]] = peak
        taken, lowest = flood_from(
            peaks[peak], values, area_km2, periodic, max_area_km2[peak], min_amplitude_m, flood
        )
        for k in range(taken):
            if flood.level[k] > lowest:
                holder[flood.pixel[k]] = peak
        drain(flood, taken)
    return holder
