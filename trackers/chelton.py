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
from trackers.base import DAYS_PER_WEEK, per_step
from trackers.greedy import link_best_first
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import GATE_KM, Ranges, Span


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
        default=150, gt=0, description="How far to search north, south and east in a week."
    )
    rossby_factor: float = Field(
        default=1.75, ge=0, description="Westward, this many times a long Rossby wave's travel."
    )
    gravity_wave_m_s: float = Field(
        default=2.7, gt=0, description="The first baroclinic mode's speed, which sets that wave's."
    )
    min_ratio: float = Field(
        default=0.25, ge=0, le=1, description="The least amplitude and area, over the earlier's."
    )
    max_ratio: float = Field(default=2.5, ge=1, description="The greatest.")

    def frames_in_reach(self, sample: Detections) -> int | None:
        return 2

    def all_tracks(self, detections: Detections) -> Tracks:
        d, gate = detections, per_step(self.gate_km, detections)
        latitude = d.y if d.sphere else np.array([PLANE_LATITUDE])
        travel = per_step(self.rossby_factor, d) * self._rossby_km_week(latitude)
        westward = np.broadcast_to(np.maximum(travel, gate), len(d))
        pairs = pairs_ahead(d, westward, parameter="gate_km")
        fits = pairs.distance_km <= gate
        far = pairs.where(~fits)
        east, north = offsets_km(
            d.x[far.earlier], d.y[far.earlier], d.x[far.later], d.y[far.later], d.sphere
        )
        fits[~fits] = (east < 0) & (np.hypot(east / westward[far.earlier], north / gate) <= 1)
        for size, power in ((d.amplitude_m, 1), (d.radius_km, 2)):
            if size is not None:  # and an unknown one, NaN, bars nothing
                before, after = (np.abs(size[rows]) ** power for rows in pairs[:2])
                fits &= ~((after < self.min_ratio * before) | (after > self.max_ratio * before))
        return link_best_first(d, *pairs.where(fits))

    def _rossby_km_week(self, latitude: Floats) -> Floats:
        """β · (c / f)², which the equatorial wave's c / 3 caps."""
        c, sine = self.gravity_wave_m_s, np.sin(np.radians(latitude))
        beta = 2 * EARTH_ROTATION_PER_S * np.sqrt(1 - sine**2) / (1e3 * EARTH_RADIUS_KM)
        speed = beta * c**2 / np.maximum((2 * EARTH_ROTATION_PER_S * sine) ** 2, 1e-30)
        return np.minimum(speed, c / 3) * DAYS_PER_WEEK * SECONDS_PER_DAY / 1e3
