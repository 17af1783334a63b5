"""The synthetic seas that the prior is fitted to, and the ways in which each is seen.

The *prior* is the weights of the classifiers in the tracker `bayes`. A *sea* is a series of maps
with its true tracks, and is fixed by its number. A *ghost* is a detection of no true eddy.
"""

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
"""With this much noise in a map, or more, its false detections are taken to be noise."""
# The chances that a sea, where it may, is seen by altimeters; that it takes its truth from
# following its own maps' extrema; and that a set of detections loses its amplitudes.
_ALTIMETER_SHARE = 0.55
_CONTINUITY_SHARE = 0.6
_NO_AMPLITUDE_SHARE = 0.1
# One is picked for each set of detections, as the chance that each detection is dropped.
_DELETION_CHANCES = (0, 0, 0, 0, 0.05, 0.2)
_KEEP_EVERY = (1, 1, 2, 3, 4, 7, 7, 10)
"""Each sea is observed once at each of these steps, in days."""
_DETECTORS: tuple[tuple[float, Detector], ...] = (
    (0.5, detectors.get("contour")),
    (0.2, detectors.get("hybrid", min_area_km2=800, step_m=0.002, min_amplitude_m=0.004)),
    (0.1, detectors.get("hybrid")),
    (0.12, detectors.get("watershed")),
    (0.08, detectors.get("threshold")),
)
"""Each detector, after its chance of being chosen."""


def _draw_fluid(random: np.random.Generator) -> dict[str, Any]:
    """Return the scenario keys of a simulated fluid, with eddies of a random size and strength."""
    radius_km = float(random.choice([14, 17, 20, 24, 28, 40]))
    # The cap is the greatest `fluid_rms_m`, 0.15 m, scaled down with the square of a deformation
    # radius below the default 28 km.
    rms_m = min(0.15 * (radius_km / 28) ** 2, 0.15) * random.uniform(0.3, 1)
    return {"preset": "fluid", "deformation_radius_km": radius_km, "fluid_rms_m": max(rms_m, 0.02)}


def _draw_atlas(random: np.random.Generator) -> dict[str, Any]:
    """Return the scenario keys of a random variant of the preset `atlas`."""
    return {
        "preset": "atlas",
        "pixel_deg": float(random.choice([0.125, 0.125, 0.25])),
        "velocity_spread_km_day": float(random.choice([0.6, 0.6, 2, 4])),
        "land_share": float(random.choice([0, 0.25])),
        **dict.fromkeys(("merge_rate", "split_rate"), float(random.choice([0.002, 0.012]))),
    }


def _draw_clean_gaussians(random: np.random.Generator) -> dict[str, Any]:
    """Return the scenario keys of Gaussian eddies that merge and split, at a random speed."""
    return {
        "preset": "genealogy",
        "velocity_spread_km_day": float(random.choice([1, 3, 10, 25])),
        "field_noise_m": float(random.choice([0, 0, 0.005, 0.015])),
    }


def _draw_scenario_keys(number: int, random: np.random.Generator) -> dict[str, Any]:
    """Return the keys for `generate` that make the sea `number` and say how it is observed."""
    kinds = (
        _draw_fluid,
        _draw_atlas,
        _draw_fluid,
        _draw_fluid,
        _draw_atlas,
        _draw_fluid,
        _draw_clean_gaussians,
    )
    kind = kinds[number % len(kinds)]
    keys: dict[str, Any] = {"observe": "field"}
    keys["field_noise_m"] = random.choice([0, 0.001, 0.003, 0.003, 0.008])
    keys |= kind(random)
    if kind is not _draw_clean_gaussians and random.random() < _ALTIMETER_SHARE:
        keys |= {"observe": "altimeter", "satellites": int(random.integers(2, 5))}
        keys |= {"mapping_km": random.uniform(35, 70), "mapping_days": random.uniform(7, 16)}
    return keys


def ghosts_are_noise(number: int) -> bool:
    """Return whether a sea's false detections are new in each map, and not features that last."""
    keys = _draw_scenario_keys(number, np.random.default_rng(number))
    is_noisy = keys["field_noise_m"] >= _NOISY_M
    return is_noisy and keys["observe"] == "field" and keys["preset"] != "atlas"


def observe_sea(number: int) -> Iterator[tuple[Tracks, Detections]]:
    """Yield the truth and detections of the sea `number`, at each step, by a random detector.

    The sea is a replicate that no experiment can score.
    """
    random = np.random.default_rng(number)
    keys = _draw_scenario_keys(number, random)
    scene = generate(replicate=FIRST_UNSCORED_REPLICATE + number, steps=_DAYS, **keys)
    maps, truth = scene.maps, scene.truth
    assert maps is not None
    maps = replace(maps, frame=list(maps).__getitem__)  # each map is made only once
    may_use_continuity = keys["preset"] != "genealogy" and keys["field_noise_m"] < _NOISY_M
    if may_use_continuity and random.random() < _CONTINUITY_SHARE:
        with suppress(InputError):  # the maps' own features, as in a real sea
            truth = by_continuity(maps).truth
    shares, choices = zip(*_DETECTORS, strict=True)
    for every in _KEEP_EVERY:
        kept_maps = with_frames(maps, np.arange(random.integers(every), _DAYS, every))
        detections = choices[random.choice(len(choices), p=shares)].detect(kept_maps)
        detections = detections.take(
            random.random(len(detections)) >= random.choice(_DELETION_CHANCES)
        )
        if random.random() < _NO_AMPLITUDE_SHARE:
            detections = detections.replace(amplitude_m=None)
        yield at_times_of(kept_maps, truth, every), detections
