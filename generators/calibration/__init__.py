"""A scenario fitted to a user's tracks, by the method of moments.

A *scenario* is the settings, or *keys*, from which synthetic eddies are generated. A *state* is one
eddy in one frame.
"""

import math
from typing import Any

import numpy as np

from evalkit import Detections, InputError, Tracks
from evalkit.geometry.longitudes import western_edge
from evalkit.proximity.neighbours import pairs_between
from generators.calibration.histories import TrackHistories
from generators.calibration.lives import fit_lives
from generators.calibration.motion import fit_motion
from generators.calibration.sizes import fit_sizes
from generators.controls.population import SPACING_IN_RADII
from generators.scenario import Scenario

_MIN_LINKS = 100
_MIN_FRAMES = 6
# A long series is shortened to about this many states, but not below this many steps.
_TARGET_STATES = 20_000
_MIN_STEPS = 40
_FRAMES_TO_SAMPLE = 50
_MIN_CLOSE_PAIRS_BY_CHANCE = 20
_FULL_CIRCLE_TENTHS = 3600


def calibrate(tracks: Tracks) -> dict[str, Any]:
    """Return scenario keys that make tracks like these. A long series gives fewer `steps`."""
    histories = TrackHistories(tracks)
    states = histories.states
    frames = int(histories.frame.max(initial=-1)) + 1
    if len(histories.lagged(1)[0]) < _MIN_LINKS or frames < _MIN_FRAMES:
        raise InputError(
            f"holds too little to fit: it takes {_MIN_LINKS} links between successive frames, "
            f"and {_MIN_FRAMES} frames. If these are detections, run `evalkit track` first."
        )
    settings = _fit_domain(states) | fit_lives(histories)
    settings["steps"] = min(frames, max(_MIN_STEPS, _TARGET_STATES // settings["eddies"]))
    settings |= fit_motion(histories) | fit_sizes(histories, ageing="lifetime_days" in settings)
    settings = {key: _rounded(value) for key, value in settings.items()}
    settings["step_days"] = float(states.frames.step_days)
    scenario = Scenario(**settings)
    if (
        _eddies_keep_apart(states, scenario.area_km2)
        and scenario.eddy_count <= scenario.room_for_eddies / 2
    ):
        settings["keep_apart"] = True
    return settings


def _fit_domain(states: Detections) -> dict[str, Any]:
    """Return the keys of the domain and of the polarity.

    The domain is the box over which evenly spread eddies would have the same 1st and 99th
    percentiles of position, which span 0.98 of each side. The polarity is "both" unless over 90 %
    of the states have one sign.
    """
    x = states.x
    if states.sphere:
        edge = western_edge(np.floor(x))
        x = (x - edge) % 360 + edge
    (west, east), (south, north) = (np.quantile(v, [0.01, 0.99]) for v in (x, states.y))
    width, height = (east - west) / 0.98, (north - south) / 0.98
    cyclone_share = np.mean(states.signs < 0)
    polarity = (
        "anticyclonic" if cyclone_share < 0.1 else "cyclonic" if cyclone_share > 0.9 else "both"
    )
    common = {"walls": True, "polarity": polarity}
    if not states.sphere:
        return {"width_km": max(width, 1.0), "height_km": max(height, 1.0)} | common
    # The edges are now in tenths of a degree, with the 1 % beyond each quantile put back.
    west = math.floor(10 * (west - width / 100))
    south = math.floor(10 * (south - height / 100))
    east = west + min(math.ceil(10 * width) + 1, _FULL_CIRCLE_TENTHS)
    north = south + math.ceil(10 * height) + 1
    if east - west == _FULL_CIRCLE_TENTHS:
        west, east = 0, _FULL_CIRCLE_TENTHS
    region = west / 10, east / 10, max(south / 10, -90), min(north / 10, 90)
    return {"region_deg": region} | common


def _eddies_keep_apart(states: Detections, area_km2: float) -> bool:
    """Return whether close pairs of eddies are under a third as common as by chance.

    It is False if radii are unknown, or if chance would give too few pairs to tell.
    """
    if states.radius_km is None or not np.isfinite(states.radius_km).all():
        return False
    frames = np.unique(np.linspace(0, len(states.frames) - 1, _FRAMES_TO_SAMPLE).astype(int))
    reach_km = states.radius_km * SPACING_IN_RADII / 2
    one, other, _ = pairs_between(
        states, states, (frames, frames), reach_km, margin_km=reach_km, parameter="radius_km"
    )
    same_polarity_chance = np.mean(states.signs < 0) ** 2 + np.mean(states.signs >= 0) ** 2
    claimed_km2 = 2 * np.pi * (np.mean(reach_km**2) + np.mean(reach_km) ** 2)
    counts = np.diff(states.frames.start)[frames]
    by_chance = same_polarity_chance * np.sum(counts * (counts - 1)) * claimed_km2 / area_km2
    return bool(
        by_chance > _MIN_CLOSE_PAIRS_BY_CHANCE and np.count_nonzero(one != other) < by_chance / 3
    )


def _rounded(value: object) -> object:
    """Return a float to three significant figures, and any other value as it is."""
    return float(f"{value:.3g}") if isinstance(value, float) else value
