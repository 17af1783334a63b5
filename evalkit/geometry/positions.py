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
"""In radians. Below it, the power series in `project` are right to a part in 10¹⁴."""


def to_points(x: Floats, y: Floats, sphere: bool) -> Floats:
    """Return positions as points, of shape (n, 3). The sphere's centre is the origin."""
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
    """Return the x and y of points: longitude and latitude on the sphere, km on a plane."""
    x, y, z = points.T
    if not sphere:
        return x, y
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


@kernel
def chord_km(distance_km: float, sphere: bool) -> float:
    """Return the straight distance between two points that lie this far apart along the surface."""
    if not sphere:
        return distance_km
    return 2 * EARTH_RADIUS_KM * math.sin(min(distance_km / (2 * EARTH_RADIUS_KM), math.pi / 2))


@kernel
def arc_km(chord: float, sphere: bool) -> float:
    """Return the distance along the surface between two points that are `chord` km apart."""
    if not sphere:
        return chord
    return 2 * EARTH_RADIUS_KM * math.asin(min(chord / (2 * EARTH_RADIUS_KM), 1.0))


@kernel
def offset_km(x0: float, y0: float, x: float, y: float, sphere: bool) -> tuple[float, float]:
    """Return how many km east and north (x, y) lies from (x0, y0).

    On the sphere this is the azimuthal equidistant projection about (x0, y0).
    """
    if not sphere:
        return x - x0, y - y0
    lat0, lat, delta_lon = math.radians(y0), math.radians(y), math.radians(x - x0)
    east = math.cos(lat) * math.sin(delta_lon)
    north = math.cos(lat0) * math.sin(lat) - math.sin(lat0) * math.cos(lat) * math.cos(delta_lon)
    up = math.sin(lat0) * math.sin(lat) + math.cos(lat0) * math.cos(lat) * math.cos(delta_lon)
    across = math.hypot(east, north)
    distance = EARTH_RADIUS_KM * math.atan2(across, up)
    if across == 0:
        return distance, 0.0
    return distance * east / across, distance * north / across


@kernel
def project(
    x0: float, y0: float, x: Floats, y: Floats, sphere: bool, east: Floats, north: Floats
) -> None:
    """Fill `east` and `north` with the `offset_km` from (x0, y0) of each vertex of one outline.

    Near the centre, power series stand in for the trigonometric functions.
    """
    sine0, cosine0 = math.sin(math.radians(y0)), math.cos(math.radians(y0))
    for i in range(len(x)):
        delta_lon, delta_lat = math.radians(x[i] - x0), math.radians(y[i] - y0)
        if not sphere or max(abs(delta_lon), abs(delta_lat)) > _SMALL_ANGLE:
            east[i], north[i] = offset_km(x0, y0, x[i], y[i], sphere)
            continue
        (sine_lon, versine_lon), (sine_lat, versine_lat) = (
            _sine_and_versine(delta_lon),
            _sine_and_versine(delta_lat),
        )
        cosine = cosine0 * (1 - versine_lat) - sine0 * sine_lat
        across, up = cosine * sine_lon, sine_lat + sine0 * cosine * versine_lon
        s = across**2 + up**2
        # The series of arcsin(√s) / √s.
        arc = 1 + s * (1 / 6 + s * (3 / 40 + s * (5 / 112 + s * (35 / 1152 + s * 63 / 2816))))
        east[i], north[i] = EARTH_RADIUS_KM * arc * across, EARTH_RADIUS_KM * arc * up


@kernel
def _sine_and_versine(angle: float) -> tuple[float, float]:
    """Return the sine of a small angle, and 1 − its cosine, by their Taylor series."""
    s = angle**2
    sine = angle * (1 - s * (1 / 6 - s * (1 / 120 - s * (1 / 5040))))
    return sine, s * (1 / 2 - s * (1 / 24 - s * (1 / 720 - s * (1 / 40320))))


@kernel
def displace(
    x0: float, y0: float, east_km: float, north_km: float, sphere: bool
) -> tuple[float, float]:
    """Return the position that lies `east_km` and `north_km` from (x0, y0).

    It is the inverse of `offset_km`. The longitude stays within 180° of `x0`.
    """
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
def _project_columns(columns: Floats, sphere: bool, inverse: bool) -> Floats:
    """Apply `offset_km`, or `displace` if `inverse`, to the columns of a (4, n) array."""
    result = np.empty((2, columns.shape[1]))
    for i in range(columns.shape[1]):
        x0, y0, a, b = columns[0, i], columns[1, i], columns[2, i], columns[3, i]
        if inverse:
            result[0, i], result[1, i] = displace(x0, y0, a, b, sphere)
        else:
            result[0, i], result[1, i] = offset_km(x0, y0, a, b, sphere)
    return result


def _project_arrays(sphere: bool, inverse: bool, *arrays: ArrayLike) -> tuple[Floats, Floats]:
    """Broadcast four arrays, and return the two results of `_project_columns` in that shape."""
    columns = np.array(np.broadcast_arrays(*arrays), dtype=float, order="C")
    first, second = _project_columns(columns.reshape(4, -1), sphere, inverse)
    return first.reshape(columns.shape[1:]), second.reshape(columns.shape[1:])


def offsets_km(
    x0: ArrayLike, y0: ArrayLike, x: ArrayLike, y: ArrayLike, sphere: bool
) -> tuple[Floats, Floats]:
    """Return how many km east and north each (x, y) lies from (x0, y0). The arrays broadcast."""
    return _project_arrays(sphere, False, x0, y0, x, y)


def displaced(
    x0: ArrayLike, y0: ArrayLike, east_km: ArrayLike, north_km: ArrayLike, sphere: bool
) -> tuple[Floats, Floats]:
    """Return the positions `east_km` and `north_km` from each (x0, y0). The arrays broadcast."""
    return _project_arrays(sphere, True, x0, y0, east_km, north_km)


def distances_km(x0: ArrayLike, y0: ArrayLike, x: ArrayLike, y: ArrayLike, sphere: bool) -> Floats:
    """Return the distance along the surface from each (x0, y0) to (x, y). The arrays broadcast."""
    return np.hypot(*offsets_km(x0, y0, x, y, sphere))
