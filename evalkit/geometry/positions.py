"""Positions on a plane (km) and on the sphere (degrees), behind one set of functions.

Searches work on *points*: rows of x, y, z in km, where z is 0 on the plane. Points have no date
line and no poles.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from evalkit.numerics.arrays import Floats
from evalkit.numerics.kernels import kernel

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
_SMALL_ANGLE = 0.07
"""In radians. Below it, the series are right to a part in 10¹⁴."""


def to_points(x: Floats, y: Floats, sphere: bool) -> Floats:
    points = np.zeros((len(x), 3))
    if sphere:
        lon, lat = np.radians(x, dtype=float), np.radians(y, dtype=float)
        points[:, 0] = EARTH_RADIUS_KM * np.cos(lat) * np.cos(lon)
        points[:, 1] = EARTH_RADIUS_KM * np.cos(lat) * np.sin(lon)
        points[:, 2] = EARTH_RADIUS_KM * np.sin(lat)
    else:
        points[:, 0], points[:, 1] = x, y
    return points


def from_points(points: Floats, sphere: bool) -> tuple[Floats, Floats]:
    x, y, z = points.T
    if not sphere:
        return x, y
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


@kernel
def chord_km(distance_km: float, sphere: bool) -> float:
    """The straight line between two points that lie this far apart along the surface."""
    if not sphere:
        return distance_km
    return 2 * EARTH_RADIUS_KM * math.sin(min(distance_km / (2 * EARTH_RADIUS_KM), math.pi / 2))


@kernel
def arc_km(chord: float, sphere: bool) -> float:
    """The inverse of `chord_km`."""
    if not sphere:
        return chord
    return 2 * EARTH_RADIUS_KM * math.asin(min(chord / (2 * EARTH_RADIUS_KM), 1.0))


@kernel
def offset_km(x0: float, y0: float, x: float, y: float, sphere: bool) -> tuple[float, float]:
    """How far east and north (x, y) lies from (x0, y0): the azimuthal equidistant projection."""
    if not sphere:
        return x - x0, y - y0
    lat0, lat, turn = math.radians(y0), math.radians(y), math.radians(x - x0)
    east = math.cos(lat) * math.sin(turn)
    north = math.cos(lat0) * math.sin(lat) - math.sin(lat0) * math.cos(lat) * math.cos(turn)
    up = math.sin(lat0) * math.sin(lat) + math.cos(lat0) * math.cos(lat) * math.cos(turn)
    across = math.hypot(east, north)
    distance = EARTH_RADIUS_KM * math.atan2(across, up)
    if across == 0:
        return distance, 0.0
    return distance * east / across, distance * north / across


@kernel
def project(
    x0: float, y0: float, x: Floats, y: Floats, sphere: bool, east: Floats, north: Floats
) -> None:
    """`offset_km` for the vertices of one outline. Near the centre, series stand in for sines."""
    sine0, cosine0 = math.sin(math.radians(y0)), math.cos(math.radians(y0))
    for i in range(len(x)):
        turn, rise = math.radians(x[i] - x0), math.radians(y[i] - y0)
        if not sphere or max(abs(turn), abs(rise)) > _SMALL_ANGLE:
            east[i], north[i] = offset_km(x0, y0, x[i], y[i], sphere)
            continue
        (sine_turn, versine_turn), (sine_rise, versine_rise) = _sines(turn), _sines(rise)
        cosine = cosine0 * (1 - versine_rise) - sine0 * sine_rise
        across, up = cosine * sine_turn, sine_rise + sine0 * cosine * versine_turn
        s = across**2 + up**2
        arc = 1 + s * (1 / 6 + s * (3 / 40 + s * (5 / 112 + s * (35 / 1152 + s * 63 / 2816))))
        east[i], north[i] = EARTH_RADIUS_KM * arc * across, EARTH_RADIUS_KM * arc * up


@kernel
def _sines(angle: float) -> tuple[float, float]:
    """The sine, and one less the cosine."""
    s = angle**2
    sine = angle * (1 - s * (1 / 6 - s * (1 / 120 - s * (1 / 5040))))
    return sine, s * (1 / 2 - s * (1 / 24 - s * (1 / 720 - s * (1 / 40320))))


@kernel
def displace(
    x0: float, y0: float, east_km: float, north_km: float, sphere: bool
) -> tuple[float, float]:
    """The inverse of `offset_km`. The longitude stays within 180° of `x0`."""
    distance = math.hypot(east_km, north_km)
    if not sphere or distance == 0:
        return x0 + east_km, y0 + north_km
    lat0, angle = math.radians(y0), distance / EARTH_RADIUS_KM
    east, north = math.sin(angle) * east_km / distance, math.sin(angle) * north_km / distance
    outward = math.cos(lat0) * math.cos(angle) - math.sin(lat0) * north
    polar = math.sin(lat0) * math.cos(angle) + math.cos(lat0) * north
    return (
        x0 + math.degrees(math.atan2(east, outward)),
        math.degrees(math.atan2(polar, math.hypot(east, outward))),
    )


@kernel
def _project(columns: Floats, sphere: bool, inverse: bool) -> Floats:
    result = np.empty((2, columns.shape[1]))
    for i in range(columns.shape[1]):
        x0, y0, a, b = columns[0, i], columns[1, i], columns[2, i], columns[3, i]
        if inverse:
            result[0, i], result[1, i] = displace(x0, y0, a, b, sphere)
        else:
            result[0, i], result[1, i] = offset_km(x0, y0, a, b, sphere)
    return result


def _project_arrays(sphere: bool, inverse: bool, *arrays: ArrayLike) -> tuple[Floats, Floats]:
    columns = np.array(np.broadcast_arrays(*arrays), dtype=float, order="C")
    first, second = _project(columns.reshape(4, -1), sphere, inverse)
    return first.reshape(columns.shape[1:]), second.reshape(columns.shape[1:])


def offsets_km(
    x0: ArrayLike, y0: ArrayLike, x: ArrayLike, y: ArrayLike, sphere: bool
) -> tuple[Floats, Floats]:
    """`offset_km` for arrays."""
    return _project_arrays(sphere, False, x0, y0, x, y)


def displaced(
    x0: ArrayLike, y0: ArrayLike, east_km: ArrayLike, north_km: ArrayLike, sphere: bool
) -> tuple[Floats, Floats]:
    """`displace` for arrays."""
    return _project_arrays(sphere, True, x0, y0, east_km, north_km)


def distances_km(x0: ArrayLike, y0: ArrayLike, x: ArrayLike, y: ArrayLike, sphere: bool) -> Floats:
    return np.hypot(*offsets_km(x0, y0, x, y, sphere))
