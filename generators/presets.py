"""The presets, which are named scenarios, and how a user's settings change one.

A *scenario* is the settings, or *keys*, from which a *scene* is drawn at random: true eddy tracks,
the *truth*, and what is observed of them.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from evalkit.errors import InputError, unknown
from generators.controls.observation import keys_without_effect
from generators.scenario import RIVAL_KEYS, Scenario


class Preset(NamedTuple):
    """A named scenario: a line that describes it, and the keys that differ from the defaults."""

    summary: str
    settings: dict[str, Any]
    when_observed: Mapping[str, dict[str, Any]] = MappingProxyType({})
    """Further settings, by the value of `observe`."""


_WESTWARD_DRIFT = ((10, -9.8), (20, -4.9), (30, -2.9), (40, -1.0), (50, 0.3))
"""Pairs of degrees from the equator, and km a day eastward."""
_AS_DOWNLOADED = {"interpolation": "two_sided", "satellites": 4}
"""Altimeter maps that are made like the products that users download."""
_FLUID = {
    "dynamics": "fluid",
    "steps": 90,
    "observe": "field",
    "detector": "contour",
    "field_noise_m": 0.003,  # real maps are this rough from one day to the next
}
PRESETS = {
    "yi2017": Preset("12 eddies that pass through each other, for 49 days (Yi et al. 2017).", {}),
    "faghmous2013": Preset(
        "Two years of weekly frames in the South Pacific, with births and deaths "
        "(after Faghmous et al. 2013).",
        {
            "region_deg": (170, 210, -45, -20),
            "eddies": 60,
            "steps": 104,
            "step_days": 7,
            "polarity": "both",
            "keep_apart": True,
            "drift_east_km_day": -3,
            "base_speed_km_day": 1.5,
            "velocity_spread_km_day": 2.5,
            "min_radius_km": 55,
            "max_radius_km": 120,
            "radius_spread_km": 5,
            "min_amplitude_m": 0.08,
            "max_amplitude_m": 0.25,
            "amplitude_spread_share": 0.08,
            "lifetime_days": 84,
            "min_lifetime_days": 35,
            "growth_share": 0.3,
        },
    ),
    "hodges1999": Preset(
        "6-hourly storms with clutter: slow and wandering in the tropics, fast and smooth in the "
        "storm tracks (after Hodges 1999).",
        {
            "region_deg": (0, 360, 5, 65),
            "eddies": 120,
            "steps": 80,
            "step_days": 0.25,
            "polarity": "cyclonic",
            "drift_by_latitude": ((0, -200), (15, -200), (25, 200), (40, 1300), (65, 1300)),
            "base_speed_km_day": 100,
            "velocity_spread_km_day": 150,
            "velocity_memory_days": 0.3,
            "min_radius_km": 150,
            "max_radius_km": 350,
            "radius_spread_km": 30,
            "lifetime_days": 5,
            "min_lifetime_days": 2,
            "amplitude_spread_share": 0.1,
            "clutter_rate": 0.5,
        },
    ),
    "counillon2009": Preset(
        "Large, strong eddies that drift west in a basin the size of the Gulf of Mexico, seen by "
        "altimeters (after Counillon and Bertino 2009).",
        {
            "region_deg": (-96, -84, 21, 28),
            "eddies": 6,
            "steps": 63,
            "polarity": "both",
            "drift_east_km_day": -4,
            "base_speed_km_day": 1.5,
            "velocity_spread_km_day": 1.5,
            "velocity_memory_days": 5,
            "min_radius_km": 70,
            "max_radius_km": 140,
            "radius_spread_km": 1,
            "min_amplitude_m": 0.2,
            "max_amplitude_m": 0.5,
            "amplitude_spread_share": 0.01,
            "lifetime_days": 180,
            "min_lifetime_days": 90,
            "observe": "altimeter",
            "land_share": 0.12,
            "satellites": 3,
            "analysis_days": 7,
            "forecast_drift_km_day": -3,
            "forecast_decay_days": 180,
        },
    ),
    "ocean": Preset(
        "The South Indian Ocean for 90 days, with the sizes, lifetimes and westward drift of real "
        "eddies, on a current.",
        {
            "region_deg": (60, 90, -45, -15),
            "density_per_million_km2": 18,
            "steps": 90,
            "polarity": "both",
            "drift_by_latitude": _WESTWARD_DRIFT,
            "current_km_day": 2,
            "base_speed_km_day": 1,
            "velocity_spread_km_day": 2.5,
            "velocity_memory_days": 7,
            # These are peaks: over its life an eddy is a tenth smaller.
            "size_distribution": "lognormal",
            "size_correlation": 0.55,
            "min_radius_km": 28,
            "max_radius_km": 133,
            "radius_spread_km": 3,
            "min_amplitude_m": 0.0055,
            "max_amplitude_m": 0.14,
            "amplitude_spread_share": 0.08,
            "lifetime_days": 60,
            "min_lifetime_days": 10,
            "growth_share": 0.3,
        },
    ),
    "genealogy": Preset(
        "40 eddies for 90 days, with many merges and splits of both kinds.",
        {
            "width_km": 3000,
            "height_km": 2400,
            "eddies": 40,
            "steps": 90,
            "polarity": "both",
            "walls": True,
            "keep_apart": True,
            "base_speed_km_day": 3,
            "velocity_spread_km_day": 3,
            "velocity_memory_days": 3,
            "min_radius_km": 55,
            "max_radius_km": 125,
            "radius_spread_km": 2,
            "min_amplitude_m": 0.12,
            "max_amplitude_m": 0.25,
            "amplitude_spread_share": 0.03,
            "lifetime_days": 70,
            "min_lifetime_days": 25,
            "growth_share": 0.3,
            "merge_rate": 0.008,
            "split_rate": 0.008,
        },
    ),
    "atlas": Preset(
        "Daily maps of a dense field of Gaussian eddies on a restless background, whose contours "
        "behave like those in the atlases.",
        {
            "region_deg": (60, 75, -46, -36),
            "density_per_million_km2": 48,
            "steps": 90,
            "polarity": "both",
            "open_edges": True,
            "keep_apart": True,
            "spacing_radii": 1.1,
            "drift_by_latitude": _WESTWARD_DRIFT,
            "current_km_day": 0.5,
            "base_speed_km_day": 0.3,
            "velocity_spread_km_day": 0.6,
            "velocity_memory_days": 7,
            "size_distribution": "lognormal",
            "size_correlation": 0.7,
            "min_radius_km": 20,
            "max_radius_km": 88,
            "radius_spread_km": 0,
            "min_amplitude_m": 0.02,
            "max_amplitude_m": 0.2,
            "size_wander": 0.05,
            "size_memory_days": 20,
            "lifetime_days": 90,
            "min_lifetime_days": 20,
            "growth_share": 0.3,
            "fade_days": 10,
            "merge_rate": 0.002,
            "split_rate": 0.002,
            "coordinated_share": 0,
            "event_speed_km_day": 5,
            "observe": "field",
            "detector": "contour",
            "pixel_deg": 0.125,
            "background_m": 0.1,
            "max_aspect_ratio": 1.6,
            "mesoscale_m": 0.016,
            "mesoscale_km": 70,
            "mesoscale_days": 25,
            "field_noise_m": 0.0025,
        },
        {
            # With no detector to do it, the states themselves must jump and go missing.
            "points": {
                "size_wander": 0.42,
                "size_memory_days": 7,
                "size_jumpiness": 0.85,
                "fade_days": 0,
                "lifetime_days": 40,
                "min_lifetime_days": 1,
                "deletion_probability": 0.05,
                "position_noise_km": 2,
                "clutter_rate": 0.1,
                "clutter_days": 4,
            },
            "altimeter": _AS_DOWNLOADED,
        },
    ),
    "fluid": Preset(
        "Daily maps of a quasi-geostrophic sea, with a truth by continuity.",
        _FLUID,
        {"altimeter": _AS_DOWNLOADED},
    ),
    "basin": Preset(
        "The same fluid, with eddies as small, weak and dense as the Mediterranean's.",
        _FLUID | {"deformation_radius_km": 20, "fluid_rms_m": 0.04},
        {"altimeter": _AS_DOWNLOADED | {"mapping_km": 40}},
    ),
    "jet": Preset(
        "The same fluid, sheared by jets, with eddies as large and fast as the Agulhas Current's.",
        _FLUID
        | {
            "deformation_radius_km": 45,
            "fluid_rms_m": 0.15,
            "fluid_pixels": 108,
            "jet_km_day": 14,
            # The Agulhas maps change from day to day over distances wider than an eddy.
            "field_noise_m": 0.02,
            "field_noise_scale_km": 200,
        },
        {"altimeter": _AS_DOWNLOADED | {"mapping_km": 80}},
    ),
}


def overridden(settings: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Return the scenario keys `settings` with `changes` applied.

    A change also displaces the other way of saying the same, as a density does `eddies`. A new
    `observe` drops the keys that it leaves without effect.
    """
    both_ways = [*RIVAL_KEYS, *((rival, key) for key, rival in RIVAL_KEYS)]
    rivals = {rival for key, rival in both_ways if changes.get(key) is not None}
    if changes.get("walls"):
        rivals.add("open_edges")
    dropped = rivals | keys_without_effect(changes.get("observe"))
    return {key: value for key, value in settings.items() if key not in dropped} | changes


def scenario_from(preset: str | None = None, **settings: Any) -> Scenario:
    """Return the scenario of a preset, or the default one, with some `settings` changed."""
    if preset is None:
        return Scenario(**settings)
    if not isinstance(preset, str) or preset not in PRESETS:
        raise unknown("preset", preset, PRESETS)
    if settings.get("truth") is not None:
        raise InputError("give a preset or a truth file, not both.")
    preset_settings = PRESETS[preset].settings
    when_observed = PRESETS[preset].when_observed
    observe = str(settings.get("observe", preset_settings.get("observe")))
    return Scenario(**overridden(preset_settings | when_observed.get(observe, {}), settings))
