"""Ground tracks of circular repeat orbits."""

from typing import NamedTuple

import numpy as np

from evalkit.geometry.positions import EARTH_RADIUS_KM
from evalkit.numerics.arrays import Floats


class Orbit(NamedTuple):
    """A circular orbit whose ground track repeats after `revolutions`, in `cycle_days`."""

    revolutions: int
    earth_turns: int
    """How often the Earth turns beneath the orbit's plane in one cycle."""
    cycle_days: float
    inclination_deg: float
    across_km: tuple[float, ...] = (0,)
    """Where it measures, to the left of its track."""

    @property
    def km_per_day(self) -> float:
        """The speed along the ground track, without the Earth's rotation."""
        return 2 * np.pi * EARTH_RADIUS_KM * self.revolutions / self.cycle_days

    def ground_track(self, days: Floats, across_km: float = 0) -> tuple[Floats, Floats]:
        """Return the longitudes and latitudes that lie `across_km` left of the track at `days`.

        At day 0 the track crosses the equator northward at longitude 0.
        """
        angle = 2 * np.pi * self.revolutions * days / self.cycle_days
        tilt = np.radians(self.inclination_deg)
        aside = across_km / EARTH_RADIUS_KM
        # A unit vector: x points to the ascending node, and `left` is normal to the orbit's plane.
        x = np.cos(aside) * np.cos(angle)
        ahead = np.cos(aside) * np.sin(angle)
        left = np.sin(aside)
        y = ahead * np.cos(tilt) - left * np.sin(tilt)
        z = ahead * np.sin(tilt) + left * np.cos(tilt)
        lon = np.degrees(np.arctan2(y, x)) - 360 * self.earth_turns * days / self.cycle_days
        return (lon + 180) % 360 - 180, np.degrees(np.arcsin(z))


ORBITS = {
    "jason": Orbit(127, 10, 9.9156, 66.04),
    "envisat": Orbit(501, 35, 35.0, 98.55),
    "gfo": Orbit(244, 17, 17.0505, 108.04),
    "sentinel3": Orbit(385, 27, 27.0, 98.65),
    "swot": Orbit(292, 21, 20.8646, 77.6, (-55, -35, -15, 15, 35, 55)),
}
