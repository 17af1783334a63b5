"""The tracking of Chelton et al. (2011), appendix B.4, as public re-implementations give it."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from evalkit.geometry.positions import EARTH_RADIUS_KM, offsets_km
from evalkit.maps.geostrophy import EARTH_ROTATION_PER_S
from evalkit.maps.grid import PLANE_LATITUDE
from evalkit.numerics.arrays import Floats
from evalkit.proximity.neighbours import pairs_ahead
from evalkit.times import SECONDS_PER_DAY
from trackers.base import DAYS_PER_WEEK, scale_to_step
from trackers.greedy import link_best_first
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import GATE_KM, Ranges, Span

_M_PER_KM = 1e3
_MIN_SQUARED_CORIOLIS = 1e-30
"""It avoids a division by 0 on the equator."""


class CheltonSearch(LifetimeFiltered):
    """Nearest eddy of like size, in a gate stretched westward (Chelton et al. 2011)."""

    ranges: ClassVar[Ranges] = {
        "gate_km": GATE_KM,
        "rossby_factor": Span(1.0, 3.0),
        "min_ratio": Span(0.1, 0.6),
        "max_ratio": Span(1.5, 10.0),
        **LIFETIME,
    }

    gate_km: float = Field(
        default=150,
        gt=0,
        description="How far to search north, south and east, at steps of up to a week; in "
        "proportion at longer ones.",
    )
    rossby_factor: float = Field(
        default=1.75,
        ge=0,
        description="The gate reaches west to this many times a long Rossby wave's travel, if "
        "that is further.",
    )
    gravity_wave_m_s: float = Field(
        default=2.7,
        gt=0,
        description="The speed of the first baroclinic mode, from which the Rossby wave's follows.",
    )
    min_ratio: float = Field(
        default=0.25,
        ge=0,
        le=1,
        description="The least ratio of the later eddy's amplitude, and of its area, to the "
        "earlier's.",
    )
    max_ratio: float = Field(
        default=2.5,
        ge=1,
        description="The greatest ratio of the later eddy's amplitude, and of its area, to the "
        "earlier's.",
    )

    def frames_in_reach(self, sample: Detections) -> int | None:
        """Return the frames by which pieces of a long series overlap: few, as no link has a gap."""
        return 2

    def all_tracks(self, detections: Detections) -> Tracks:
        """Link the nearest pairs first, among those of like size within the search area."""
        d = detections
        gate_km = scale_to_step(self.gate_km, d)
        latitude = d.y if d.sphere else np.array([PLANE_LATITUDE])
        travel_km = scale_to_step(self.rossby_factor, d) * self._rossby_km_week(latitude)
        westward_km = np.broadcast_to(np.maximum(travel_km, gate_km), len(d))
        pairs = pairs_ahead(d, westward_km, parameter="gate_km")
        fits = pairs.distance_km <= gate_km
        # Beyond the circle, the gate is the western half of an ellipse.
        far = pairs.where(~fits)
        east, north = offsets_km(
            d.x[far.earlier], d.y[far.earlier], d.x[far.later], d.y[far.later], d.sphere
        )
        fits[~fits] = (east < 0) & (np.hypot(east / westward_km[far.earlier], north / gate_km) <= 1)
        for size, power in ((d.amplitude_m, 1), (d.radius_km, 2)):
            if size is not None:  # and an unknown one, NaN, bars nothing
                before = np.abs(size[pairs.earlier]) ** power
                after = np.abs(size[pairs.later]) ** power
                fits &= ~((after < self.min_ratio * before) | (after > self.max_ratio * before))
        return link_best_first(d, *pairs.where(fits))

    def _rossby_km_week(self, latitude: Floats) -> Floats:
        """Return a long Rossby wave's speed, β · (c / f)², at most the equatorial wave's c / 3."""
        c, sine = self.gravity_wave_m_s, np.sin(np.radians(latitude))
        beta = 2 * EARTH_ROTATION_PER_S * np.sqrt(1 - sine**2) / (_M_PER_KM * EARTH_RADIUS_KM)
        coriolis = 2 * EARTH_ROTATION_PER_S * sine
        speed_m_s = beta * c**2 / np.maximum(coriolis**2, _MIN_SQUARED_CORIOLIS)
        return np.minimum(speed_m_s, c / 3) * DAYS_PER_WEEK * SECONDS_PER_DAY / _M_PER_KM
