"""Whether links between a fluid's eddies follow its water, by particles that drift with it."""

import numpy as np
from scipy.ndimage import map_coordinates

from evalkit import Tracks
from evalkit.maps import Maps
from evalkit.numerics.arrays import Floats
from evalkit.proximity.overlap import shapes_of
from generators.fluid.solver import STREAM_PER_METRE

_PARTICLES = 24
_CORE_IN_RADII = 0.5
_STEPS_A_DAY = 12
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def water_kept(eddies: Tracks, daily: Maps) -> Floats:
    """Return each link's share of the earlier eddy's core that ends in the later's outline.

    Particles are spread evenly over the core, and drift with the flow of the fluid's `daily` maps.
    """
    states, links = eddies.detections, eddies.graph
    assert states.radius_km is not None
    number = np.arange(_PARTICLES)
    spiral = np.sqrt((number + 0.5) / _PARTICLES) * np.exp(1j * _GOLDEN_ANGLE * number)
    cores = (states.x + 1j * states.y)[:, None] + _CORE_IN_RADII * states.radius_km[
        :, None
    ] * spiral
    places = cores[links.parent]
    frame = np.searchsorted(daily.time, states.time)
    for day in range(len(daily) - 1):
        afloat = (frame[links.parent] <= day) & (day < frame[links.child])
        places[afloat] = _a_day_later(places[afloat], daily, day)
    rows = np.repeat(links.child, _PARTICLES)
    inside = shapes_of(states).covers(rows, places.real.ravel(), places.imag.ravel())
    return inside.reshape(places.shape).mean(axis=1)


def _a_day_later(places: Floats, daily: Maps, day: int) -> Floats:
    """Return where particles at `places` on `day` are a day later, by the midpoint rule.

    Places and velocities are complex, as x + iy.
    """
    pixel_km = daily.grid.x[1] - daily.grid.x[0]
    today, tomorrow = (_velocity(daily.frame(k), pixel_km) for k in (day, day + 1))

    def displacement_km(at: Floats, step: float) -> Floats:
        flow = today + step / _STEPS_A_DAY * (tomorrow - today)
        index = np.array([at.imag, at.real]) / pixel_km - 0.5
        return map_coordinates(flow, index, order=1, mode="grid-wrap") / _STEPS_A_DAY

    for step in range(_STEPS_A_DAY):
        places = places + displacement_km(places + displacement_km(places, step) / 2, step + 0.5)
    return places


def _velocity(sea_level_m: Floats, pixel_km: float) -> Floats:
    """Return the geostrophic velocity of a periodic map, as u + iv in km a day."""
    north, east = (np.roll(sea_level_m, -1, k) - np.roll(sea_level_m, 1, k) for k in (0, 1))
    return STREAM_PER_METRE * (1j * east - north) / (2 * pixel_km)
