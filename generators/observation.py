"""The controls of how a truth is observed."""

from typing import Literal, Self

from pydantic import Field, model_validator

from evalkit.errors import InputError
from evalkit.parameters import Parameters


class Degradation(Parameters):
    deletion_probability: float = Field(
        default=0, ge=0, le=1, description="The chance that a state goes undetected."
    )
    deletion_burst_steps: float | None = Field(
        default=None,
        ge=1,
        description="The mean length of a run of undetected states. Unset, each is independent.",
    )
    position_noise_km: float = Field(
        default=0, ge=0, description="The deviation of a detected centre, by axis."
    )
    radius_noise_km: float = Field(
        default=0, ge=0, description="The deviation of a detected radius."
    )
    amplitude_noise_m: float = Field(
        default=0, ge=0, description="The deviation of a detected amplitude."
    )
    clutter_rate: float = Field(
        default=0, ge=0, description="False detections per true state; each lasts one frame."
    )
    observe: Literal["points", "field"] = Field(
        default="points",
        description="`points`: detections are made from the true states. `field`: the states are "
        "drawn as maps of sea level, in which a detector finds eddies.",
    )

    @model_validator(mode="after")
    def _bursts_fit(self) -> Self:
        p, length = self.deletion_probability, self.deletion_burst_steps
        if length is not None and length / (length + 1) < p < 1:
            raise InputError(
                f"bursts of {length:g} steps cannot delete {p:g} of the states. "
                f"Raise deletion_burst_steps to {p / (1 - p):.3g} or more."
            )
        return self


class Drawing(Parameters):
    pixel_km: float = Field(default=25, gt=0, description="The size of a map's pixels on a plane.")
    pixel_deg: float = Field(default=0.25, gt=0, description="The same on the sphere.")
    field_noise_m: float = Field(
        default=0, ge=0, le=10, description="The deviation of the noise in each pixel of a map."
    )
    field_noise_scale_km: float = Field(
        default=50,
        ge=0,
        le=2000,
        description="The distance at which that noise's correlation is 1/e; 0 is white. "
        "Each frame's noise is independent.",
    )
    background_m: float = Field(
        default=0,
        ge=0,
        le=10,
        description="The deviation of a steady large-scale topography. With it, the maps are "
        "`adt` in place of `sla`.",
    )
    land_share: float = Field(
        default=0, ge=0, le=0.9, description="The share of the map that is land. It hides eddies."
    )
    max_aspect_ratio: float = Field(
        default=1,
        ge=1,
        le=4,
        description="Eddies are slowly turning ellipses, with axis ratios from 1 to this.",
    )


def keys_without_effect(observe: object) -> set[str]:
    return set(Drawing.model_fields) if observe == "points" else set()
