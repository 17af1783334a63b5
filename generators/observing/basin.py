"""What stays the same in every map: its grid, its sea floor and its large-scale topography."""

import math

import numpy as np

from evalkit import Detections, InputError
from evalkit.geometry.longitudes import unwrap
from evalkit.geometry.positions import KM_PER_DEGREE
from evalkit.maps.filters import correlated_noise
from evalkit.maps.grid import MAX_PIXELS, Grid
from evalkit.numerics.arrays import Floats
from generators.scenario import Scenario

DEEP_SEA_M = 4000.0
_MARGIN_IN_RADII = 2.5
# The correlation length of the random relief whose highest parts are land.
_LAND_SCALE_KM = 400
_BACKGROUND_WAVELENGTHS_KM = (4000, 10_000)
_BACKGROUND_WAVES = 8


def grid_for(scenario: Scenario, states: Detections | None = None) -> Grid:
    """Return a grid over the scenario's domain, or over the `states` of a truth from a file.

    It has a margin with room for whole eddies, unless the edges are open. One that would nearly
    circle the globe does so.
    """
    if states is None or states.radius_km is None:
        sphere = scenario.region_deg is not None
        radius_km = scenario.max_radius_km
        plane_km = 0, scenario.width_km, 0, scenario.height_km
        west, east, south, north = scenario.region_deg or plane_km
        first_longitude = 0 if east > 180 else -180
    else:
        sphere, radius_km = states.sphere, float(states.radius_km.max())
        x = unwrap(states.x) if sphere else states.x
        west, east, south, north = x.min(), x.max(), states.y.min(), states.y.max()
        first_longitude = 0 if states.x.max() > 180 else -180
    pixel = scenario.pixel_deg if sphere else scenario.pixel_km
    margin_x = margin_y = _MARGIN_IN_RADII * radius_km / (KM_PER_DEGREE if sphere else 1) + pixel
    if scenario.open_edges:
        margin_x = margin_y = 0
    if sphere:
        margin_x /= math.cos(math.radians(min(max(-south, north) + margin_y, 89.9)))
    columns = math.floor((west - margin_x) / pixel), math.ceil((east + margin_x) / pixel)
    rows = math.floor((south - margin_y) / pixel), math.ceil((north + margin_y) / pixel)
    pixel_width = pixel
    if sphere:
        rows = max(rows[0], -int(90 / pixel)), min(rows[1], int(90 / pixel))
        if (columns[1] - columns[0] + 2) * pixel > 360:
            count = max(round(360 / pixel), 1)
            pixel_width = 360 / count
            first_column = count * first_longitude // 360
            columns = first_column, first_column + count
    shape = rows[1] - rows[0], columns[1] - columns[0]
    if shape[0] * shape[1] > MAX_PIXELS:
        raise InputError(
            f"maps of {shape[0]:,} × {shape[1]:,} pixels pass the limit of {MAX_PIXELS:,}. "
            f"Raise {'pixel_deg' if sphere else 'pixel_km'}, or use a smaller domain."
        )
    return Grid(
        (np.arange(*columns) + 0.5) * pixel_width,
        (np.arange(*rows) + 0.5) * pixel,
        sphere,
        first_longitude,
    )


def sea_floor_m(grid: Grid, land_share: float, random: np.random.Generator) -> Floats:
    """Return a random map of depth, which shoals towards each coast and is NaN on land."""
    if land_share == 0:
        return np.full(grid.shape, DEEP_SEA_M)
    relief = correlated_noise(grid, _LAND_SCALE_KM, random)
    below_coast = np.quantile(relief, 1 - land_share) - relief
    return np.where(below_coast > 0, DEEP_SEA_M * np.tanh(below_coast), np.nan)


def background_m(grid: Grid, deviation_m: float, random: np.random.Generator) -> Floats:
    """Return a random large-scale topography whose standard deviation is `deviation_m`.

    It is a sum of long waves in three dimensions, so that it has no seam on the sphere.
    """
    total = np.zeros(grid.shape)
    if deviation_m == 0:
        return total
    for _ in range(_BACKGROUND_WAVES):
        direction = random.standard_normal(3)
        direction *= (
            2 * np.pi / random.uniform(*_BACKGROUND_WAVELENGTHS_KM) / np.linalg.norm(direction)
        )
        total += np.cos(grid.points @ direction + random.uniform(0, 2 * np.pi)).reshape(grid.shape)
    return deviation_m * total * math.sqrt(2 / _BACKGROUND_WAVES)
