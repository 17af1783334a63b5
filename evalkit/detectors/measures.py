"""What a detector finds in one map, and how that becomes detections.

Intensity and vorticity are measured as by Yi et al. (2017), section 2.1.
"""

from typing import NamedTuple

import numpy as np

from evalkit.detections import Detections
from evalkit.footprints.contours import Contours
from evalkit.footprints.pixels import Pixels
from evalkit.maps import SEA_LEVELS, Quantity
from evalkit.maps.geostrophy import derivatives_at, g_over_f
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.kernels import kernel


class ContourMeasures(NamedTuple):
    """What a contour-tracing detector adds for each eddy. Slopes are in metres per km."""

    effective: Contours
    """The outermost contour, which is the eddy's footprint."""
    speed: Contours
    """The contour along which the mean speed is greatest."""
    speed_radius_km: Floats
    """The radius of the circle fitted to the speed contour."""
    shape_error: Floats
    """The area in just one of the effective contour and its fitted circle, over the circle's."""
    steepest_slope: Floats
    """The mean slope along the speed contour."""
    mean_square_slope: Floats
    """The mean, by area, within the effective contour."""
    peak: Ints
    """The number of the extremum's pixel."""


class Highs(NamedTuple):
    """The eddies that stand up from one map. Each array has an item for each eddy."""

    row: Floats
    column: Floats
    """With `row`, the centre in fractional indices."""
    amplitude: Floats
    """In the map's units, which for sea level are metres."""
    radius_km: Floats
    pixels: Pixels | None
    """The footprints, if the method gives them as pixels."""
    outlined: ContourMeasures | None = None
    """The contours and their measures, if the method traces any."""


def highs_to_detections(
    highs: Highs, values: Floats, sign: int, grid: Grid, quantity: Quantity
) -> Detections:
    """Return the highs of one map as detections at time 0, with their extra measures.

    Args:
        values: the map times `sign`.
        sign: +1 if the highs are the map's own, and −1 if they are its lows.
    """
    x, y = grid.position(highs.row, highs.column)
    latitude = y if grid.sphere else np.full(len(y), grid.plane_latitude)
    polarity, amplitude_m = np.full(len(x), sign), None
    if quantity in SEA_LEVELS:
        amplitude_m, extra = (
            highs.amplitude,
            _intensity_and_vorticity(highs, values, sign, grid, latitude),
        )
    else:
        extra = {"peak": highs.amplitude}
    if quantity == "vorticity":  # a cyclone turns with the Earth
        polarity = np.where(latitude < 0, sign, -sign)
    elif quantity == "rossby_number":
        polarity = -polarity
    if (outlined := highs.outlined) is not None:
        extra["speed_radius_km"] = outlined.speed_radius_km
        extra["max_speed_m_s"] = np.abs(g_over_f(latitude)) * outlined.steepest_slope / 1e3
        extra["shape_error"] = outlined.shape_error
    return Detections(
        np.zeros(len(x)),
        x,
        y,
        sphere=grid.sphere,
        radius_km=highs.radius_km,
        amplitude_m=amplitude_m,
        polarity=polarity,
        footprints=highs.pixels if outlined is None else outlined.effective,
        speed_contours=None if outlined is None else outlined.speed,
        extra=extra,
    )


def _intensity_and_vorticity(
    highs: Highs, values: Floats, sign: int, grid: Grid, latitude: Floats
) -> dict[str, Floats]:
    """Return two extra columns for eddies in sea level, by name.

    Intensity is the eddy's mean geostrophic kinetic energy, divided by its area. Vorticity is that
    at the centre.
    """
    width_km, height_km, area_km2 = grid.sizes_km
    row, column = (np.rint(at).astype(np.int64) for at in (highs.row, highs.column))
    curvature = _laplacians(values, width_km, height_km, grid.periodic, row, column % grid.shape[1])
    if (pixels := highs.pixels) is not None:
        mean_square_slope = _mean_square_slopes(
            values,
            width_km,
            height_km,
            area_km2,
            grid.periodic,
            pixels.start,
            pixels.first,
            pixels.end,
        )
    elif highs.outlined is not None:
        mean_square_slope = highs.outlined.mean_square_slope
    else:  # that of a Gaussian, within its radius
        mean_square_slope = (1 - 3 * np.exp(-2)) * (highs.amplitude / highs.radius_km) ** 2
    g_over_f_m_s = g_over_f(latitude)
    energy_m2_s2 = g_over_f_m_s**2 * mean_square_slope / 1e6 / 2
    return {
        "intensity_per_s2": energy_m2_s2 / (np.pi * (1e3 * highs.radius_km) ** 2),
        "vorticity_per_s": sign * g_over_f_m_s * curvature / 1e6,
    }


@kernel
def _laplacians(
    values: Floats, width_km: Floats, height_km: Floats, periodic: bool, row: Ints, column: Ints
) -> Floats:
    """Return the map's Laplacian, per km², at each `row` and `column`."""
    result = np.empty(len(row))
    for k in range(len(row)):
        _, _, xx, yy, _ = derivatives_at(values, width_km, height_km, periodic, row[k], column[k])
        result[k] = xx + yy
    return result


@kernel
def _mean_square_slopes(
    values: Floats,
    width_km: Floats,
    height_km: Floats,
    area_km2: Floats,
    periodic: bool,
    start: Ints,
    first: Ints,
    end: Ints,
) -> Floats:
    """Return each footprint's mean square slope, weighted by area.

    Footprint `i` has the runs from `start[i]` up to `start[i + 1]`. A run lies in one row, and has
    the pixel numbers from its `first` up to its `end`.
    """
    result = np.empty(len(start) - 1)
    for i in range(len(result)):
        total, covered_km2 = 0.0, 0.0
        for run in range(start[i], start[i + 1]):
            row, left = divmod(np.int64(first[run]), values.shape[1])
            for column in range(left, left + end[run] - first[run]):
                x, y, _, _, _ = derivatives_at(values, width_km, height_km, periodic, row, column)
                if np.isfinite(x + y):
                    total += area_km2[row, column] * (x * x + y * y)
                    covered_km2 += area_km2[row, column]
        result[i] = total / covered_km2
    return result
