"""The base of trackers whose *gate*, the distance that they search, may vary with latitude."""

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from evalkit import Detections, InputError
from evalkit.numerics.arrays import Floats
from trackers.base import scale_to_step
from trackers.lifetime import LifetimeFiltered


class LatitudeGated(LifetimeFiltered):
    """A tracker with one search distance everywhere, or with one for each latitude."""

    gate_km: PositiveFloat = Field(
        default=150,
        description="How far to search, at steps of up to a week; in proportion at longer ones.",
    )
    gate_km_by_latitude: tuple[tuple[NonNegativeFloat, PositiveFloat], ...] = Field(
        default=(),
        description="Pairs of [degrees from the equator, km], interpolated, in place of `gate_km`.",
    )

    @field_validator("gate_km_by_latitude")
    @classmethod
    def _check_latitudes_rise(
        cls, pairs: tuple[tuple[float, float], ...]
    ) -> tuple[tuple[float, float], ...]:
        """Refuse latitudes that do not rise strictly, or that pass 90°."""
        latitudes = [latitude for latitude, _ in pairs]
        if latitudes != sorted(set(latitudes)) or any(latitude > 90 for latitude in latitudes):
            raise InputError("the latitudes should rise, from 0 to at most 90.")
        return pairs

    def gates_km(self, detections: Detections) -> Floats:
        """Return how far to search from each detection, at these detections' time step."""
        if not self.gate_km_by_latitude:
            return np.full(len(detections), scale_to_step(self.gate_km, detections))
        if not detections.sphere:
            raise InputError("gate_km_by_latitude needs lon and lat. On a plane, use gate_km.")
        latitudes, gates = np.transpose(self.gate_km_by_latitude)
        return np.interp(np.abs(detections.y), latitudes, gates) * scale_to_step(1.0, detections)
