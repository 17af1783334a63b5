"""Forecast models, which take a state, its grid and a number of days to the later state.

A state is an array by variable, row and column.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats

ForecastModel: TypeAlias = Callable[[Floats, Grid, float], Floats]


class DriftAndDecay(NamedTuple):
    """The default forecast model: everything moves along its row at one speed, and fades."""

    east_km_day: float
    decay_days: float

    def __call__(self, state: Floats, grid: Grid, days: float) -> Floats:
        """Return the state `days` later. Zeros enter at the edge of a grid that is not periodic."""
        rows, columns = grid.shape
        source_offset_pixels = -self.east_km_day * days / grid.sizes_km[0][:, :1]
        whole_pixels = np.floor(source_offset_pixels).astype(np.int64)
        t = source_offset_pixels % 1
        # Catmull–Rom: linear interpolation would smear an eddy away within weeks.
        taps = (
            (-t + 2 * t**2 - t**3),
            (2 - 5 * t**2 + 3 * t**3),
            (t + 4 * t**2 - 3 * t**3),
            (t**3 - t**2),
        )
        moved = np.zeros(state.shape)
        for offset, tap in enumerate(taps, -1):
            column = np.arange(columns) + whole_pixels + offset
            inside = grid.periodic | ((column >= 0) & (column < columns))
            moved += tap / 2 * inside * state[:, np.arange(rows)[:, None], column % columns]
        return moved * np.exp(-days / self.decay_days)
