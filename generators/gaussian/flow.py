"""The flow that carries all eddies: a drift by latitude, and a steady current."""

import math
from typing import NamedTuple

import numpy as np

from evalkit.geometry.positions import EARTH_RADIUS_KM
from evalkit.numerics.arrays import Floats
from evalkit.numerics.kernels import kernel
from generators.scenario import Scenario
from generators.streams import Stream, Streams

_WAVES = 12
_DEGREES = 92  # 0° to 91°, so that the pole too lies between two entries


class BackgroundFlow(NamedTuple):
    """The steady flow that carries every eddy, in km and steps."""

    drift_by_degree: Floats
    """The eastward drift at each whole degree from the equator."""
    waves: Floats
    """The stream function's waves, a row each: a wave vector (3 items), phase and amplitude."""


def draw_background_flow(scenario: Scenario, streams: Streams) -> BackgroundFlow:
    """Return the scenario's drift by latitude, with a random current of its speed and scale."""
    drift = np.zeros(_DEGREES)
    waves = np.empty((0, 5))
    if scenario.drift_by_latitude:
        latitudes, speeds = np.transpose(scenario.drift_by_latitude)
        drift = np.interp(np.arange(_DEGREES), latitudes, speeds) * scenario.step_days
    if scenario.current_km_day:
        random = streams.open(Stream.CURRENT)
        sphere = scenario.region_deg is not None
        direction = random.standard_normal((_WAVES, 3)) * (1, 1, sphere)
        wavenumber = 2 * np.pi / scenario.current_scale_km * 2 ** random.uniform(-0.5, 0.5, _WAVES)
        vectors = direction * (wavenumber / np.linalg.norm(direction, axis=1))[:, None]
        # On average, 2/3 of a random wave vector's squared length lies along the sphere's surface.
        along_surface = 2 / 3 if sphere else 1
        speed = scenario.current_km_day * scenario.step_days * math.sqrt(2 / _WAVES / along_surface)
        waves = np.column_stack((vectors, random.uniform(0, 2 * np.pi, _WAVES), speed / wavenumber))
    return BackgroundFlow(drift, waves)


@kernel
def flow_step_km(x: float, y: float, flow: BackgroundFlow, sphere: bool) -> tuple[float, float]:
    """Return how far east and north the flow carries an eddy at `x, y` in one step."""
    east = north = 0.0
    if sphere:
        degree, share = int(abs(y)), abs(y) % 1
        east = (1 - share) * flow.drift_by_degree[degree] + share * flow.drift_by_degree[degree + 1]
    if len(flow.waves) == 0:
        return east, north
    lon, lat = math.radians(x), math.radians(y)
    sin_lon, cos_lon = math.sin(lon), math.cos(lon)
    sin_lat, cos_lat = math.sin(lat), math.cos(lat)
    for wave in flow.waves:
        k_x, k_y, k_z, phase, amplitude = wave
        if sphere:
            outward = k_x * cos_lon + k_y * sin_lon
            k_east = k_y * cos_lon - k_x * sin_lon
            k_north = k_z * cos_lat - outward * sin_lat
            angle = EARTH_RADIUS_KM * (outward * cos_lat + k_z * sin_lat)
        else:
            k_east, k_north = k_x, k_y
            angle = k_x * x + k_y * y
        swing = amplitude * math.sin(angle + phase)
        east += swing * k_north
        north -= swing * k_east
    return east, north
