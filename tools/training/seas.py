"""The synthetic seas that the prior is fitted to, and the ways in which each is seen."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from evalkit import Detections, InputError, Tracks, detectors
from evalkit.detectors import Detector
from experiments.tuning.tuner import FIRST_UNSCORED_REPLICATE
from generators import generate
from generators.continuity import by_continuity
from generators.observing.thinning import at_times_of, with_frames

_DAYS = 70
_NOISY_M = 0.005
_KEEP_EVERY = (1, 1, 2, 3, 4, 7, 7, 10)
_DETECTORS: tuple[tuple[float, Detector], ...] = (
    (0.5, detectors.get("contour")),
    (0.2, detectors.get("hybrid", min_area_km2=800, step_m=0.002, min_amplitude_m=0.004)),
    (0.1, detectors.get("hybrid")),
    (0.12, detectors.get("watershed")),
    (0.08, detectors.get("threshold")),
)


def _fluid(random: np.random.Generator) -> dict[str, Any]:
    radius_km = float(random.choice([14, 17, 20, 24, 28, 40]))
    rms_m = min(0.15 * (radius_km / 28) ** 2, 0.15) * random.uniform(0.3, 1)
    return {"preset": "fluid", "deformation_radius_km": radius_km, "fluid_rms_m": max(rms_m, 0.02)}


def _atlas(random: np.random.Generator) -> dict[str, Any]:
    return {
        "preset": "atlas",
        "pixel_deg": float(random.choice([0.125, 0.125, 0.25])),
        "velocity_spread_km_day": float(random.choice([0.6, 0.6, 2, 4])),
        "land_share": float(random.choice([0, 0.25])),
        **dict.fromkeys(("merge_rate", "split_rate"), float(random.choice([0.002, 0.012]))),
    }


def _clean_gaussians(random: np.random.Generator) -> dict[str, Any]:
    return {
        "preset": "genealogy",
        "velocity_spread_km_day": float(random.choice([1, 3, 10, 25])),
        "field_noise_m": float(random.choice([0, 0, 0.005, 0.015])),
    }


def _scenario_keys(number: int, random: np.random.Generator) -> dict[str, Any]:
    kind = (_fluid, _atlas, _fluid, _fluid, _atlas, _fluid, _clean_gaussians)[number % 7]
    keys: dict[str, Any] = {"observe": "field"}
    keys["field_noise_m"] = random.choice([0, 0.001, 0.003, 0.003, 0.008])
    keys |= kind(random)
    if kind is not _clean_gaussians and random.random() < 0.55:
        keys |= {"observe": "altimeter", "satellites": int(random.integers(2, 5))}
        keys |= {"mapping_km": random.uniform(35, 70), "mapping_days": random.uniform(7, 16)}
    return keys


def ghosts_are_noise(number: int) -> bool:
    """Whether this sea's false detections are new in each map, and not features that last."""
    keys = _scenario_keys(number, np.random.default_rng(number))
    is_noisy = keys["field_noise_m"] >= _NOISY_M
    return is_noisy and keys["observe"] == "field" and keys["preset"] != "atlas"


def views_of_sea(number: int) -> Iterator[tuple[Tracks, Detections]]:
    """Truths and detections from one sea, which no experiment can score."""
    random = np.random.default_rng(number)
    keys = _scenario_keys(number, random)
    scene = generate(replicate=FIRST_UNSCORED_REPLICATE + number, steps=_DAYS, **keys)
    maps, truth = scene.maps, scene.truth
    assert maps is not None
    maps = replace(maps, frame=list(maps).__getitem__)
    if keys["preset"] != "genealogy" and keys["field_noise_m"] < _NOISY_M and random.random() < 0.6:
        with suppress(InputError):  # the maps' own features, as in a real sea
            truth = by_continuity(maps).truth
    shares, choices = zip(*_DETECTORS, strict=True)
    for every in _KEEP_EVERY:
        kept = with_frames(maps, np.arange(random.integers(every), _DAYS, every))
        found = choices[random.choice(len(choices), p=shares)].detect(kept)
        found = found.take(random.random(len(found)) >= random.choice([0, 0, 0, 0, 0.05, 0.2]))
        if random.random() < 0.1:
            found = found.replace(amplitude_m=None)
        yield at_times_of(kept, truth, every), found
