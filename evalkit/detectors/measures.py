"""From what a method found to detections, with the measures of Yi et al. (2017), section 2.1."""

from typing import NamedTuple

import numpy as np

from evalkit.detections import Detections
from evalkit.footprints.contours import Contours
from evalkit.footprints.pixels import Pixels
from evalkit.maps import SEA_LEVELS, Quantity
from evalkit.maps.geostrophy import derivatives_at, g_over_f
from evalkit.maps.grid import PLANE_LATITUDE, Grid
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.kernels import kernel


class Outlined(NamedTuple):
    """What a method adds that traces contours. Slopes are in metres a km."""

    effective: Contours
    speed: Contours
    speed_radius_km: Floats
    shape_error: Floats
    steepest_slope: Floats
    mean_square_slope: Floats
    peak: Ints
    """The pixel of the extremum."""


class Highs(NamedTuple):
    row: Floats
    column: Floats
    amplitude: Floats
    radius_km: Floats
    pixels: Pixels | None
    outlined: Outlined | None = None


def describe(highs: Highs, values: Floats, sign: int, grid: Grid, quantity: Quantity) -> Detections:
    """`values` is the map times `sign`."""
    x, y = grid.position(highs.row, highs.column)
    latitude = y if grid.sphere else np.full(len(y), PLANE_LATITUDE)
    polarity, amplitude_m = np.full(len(x), sign), None
    if quantity in SEA_LEVELS:
        amplitude_m, extra = highs.amplitude, _dynamics(highs, values, sign, grid, latitude)
    else:
        extra = {"peak": highs.amplitude}
    if quantity == "vorticity":  # a cyclone turns with the Earth
        polarity = np.where(latitude < 0, sign, -sign)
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


def _dynamics(
    highs: Highs, values: Floats, sign: int, grid: Grid, latitude: Floats
) -> dict[str, Floats]:
    width, height, area = grid.sizes_km
    row, column = (np.rint(at).astype(np.int64) for at in (highs.row, highs.column))
    curvature = _laplacians(values, width, height, grid.periodic, row, column % grid.shape[1])
    if (pixels := highs.pixels) is not None:
        slope2 = _mean_square_slopes(
            values, width, height, area, grid.periodic, pixels.start, pixels.first, pixels.end
        )
    elif highs.outlined is not None:
        slope2 = highs.outlined.mean_square_slope
    else:  # that of a Gaussian, within its radius
        slope2 = (1 - 3 * np.exp(-2)) * (highs.amplitude / highs.radius_km) ** 2
    balance = g_over_f(latitude)
    energy_m2_s2 = balance**2 * slope2 / 1e6 / 2
    return {
        "intensity_per_s2": energy_m2_s2 / (np.pi * (1e3 * highs.radius_km) ** 2),
        "vorticity_per_s": sign * balance * curvature / 1e6,
    }


@kernel
def _laplacians(
    values: Floats, width: Floats, height: Floats, periodic: bool, row: Ints, column: Ints
) -> Floats:
    result = np.empty(len(row))
    for k in range(len(row)):
        _, _, xx, yy, _ = derivatives_at(values, width, height, periodic, row[k], column[k])
        result[k] = xx + yy
    return result


@kernel
def _mean_square_slopes(
    values: Floats,
    width: Floats,
    height: Floats,
    area: Floats,
    periodic: bool,
    start: Ints,
    first: Ints,
    end: Ints,
) -> Floats:
    result = np.empty(len(start) - 1)
    for i in range(len(result)):
        total, covered = 0.0, 0.0
        for run in range(start[i], start[i + 1]):
            row, left = divmod(np.int64(first[run]), values.shape[1])
            for column in range(left, left + end[run] - first[run]):
                x, y, _, _, _ = derivatives_at(values, width, height, periodic, row, column)
                if np.isfinite(x + y):
                    total += area[row, column] * (x * x + y * y)
                    covered += area[row, column]
        result[i] = total / covered
    return result
