"""Random fields that are added to maps."""

from functools import lru_cache

import numpy as np

from evalkit.maps.filters import correlated_noise
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats
from generators.scenario import Scenario
from generators.streams import Stream, Streams

# The swell's independent fields: so many in each `mesoscale_days`, and so many in each map.
_KNOTS_IN_A_TIME_SCALE = 2
_KNOTS_IN_REACH = 8


def with_field_noise(
    values_m: Floats, frame: int, grid: Grid, scenario: Scenario, streams: Streams
) -> Floats:
    """Return a map with the scenario's noise added, which is independent in each `frame`."""
    if not scenario.field_noise_m:
        return values_m
    random = streams.open(Stream.FIELD_NOISE, frame)
    noise = correlated_noise(grid, scenario.field_noise_scale_km, random)
    return values_m + scenario.field_noise_m * noise


class MesoscaleSwell:
    """A slowly changing random swell, whose correlation is Gaussian in both space and time.

    It is a moving mean of independent fields, the knots, which are evenly spaced in time.
    """

    def __init__(self, grid: Grid, scenario: Scenario, streams: Streams) -> None:
        self._grid, self._scenario, self._streams = grid, scenario, streams
        self._knot = lru_cache(_KNOTS_IN_REACH)(self._draw_knot)

    def _draw_knot(self, number: int) -> Floats:
        """Return the random field of one knot, which is the same whenever it is asked for."""
        random = self._streams.open(Stream.MESOSCALE, number)
        return correlated_noise(self._grid, self._scenario.mesoscale_km, random)

    def sea_level_m(self, days: float) -> Floats:
        """Return the swell's map so many `days` after the first map."""
        place = _KNOTS_IN_A_TIME_SCALE * days / self._scenario.mesoscale_days
        numbers = int(place) + np.arange(_KNOTS_IN_REACH)
        scales_away = (numbers - place - (_KNOTS_IN_REACH / 2 - 1)) / _KNOTS_IN_A_TIME_SCALE
        weights = np.exp(-2 * scales_away**2)
        weights *= self._scenario.mesoscale_m / np.linalg.norm(weights)
        return np.tensordot(weights, [self._knot(int(number)) for number in numbers], 1)
