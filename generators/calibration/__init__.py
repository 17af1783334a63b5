"""A scenario fitted to a user's tracks, by the method of moments."""

import math
from typing import Any

import numpy as np

from evalkit import Detections, InputError, Tracks
from evalkit.geometry.longitudes import western_edge
from evalkit.proximity.neighbours import pairs_between
from generators.calibration.histories import Histories
from generators.calibration.lives import fit_lives
from generators.calibration.motion import fit_motion
from generators.calibration.sizes import fit_sizes
from generators.controls.population import SPACING_IN_RADII
from generators.scenario import Scenario

_FEWEST_LINKS, _FEWEST_FRAMES = 100, 6
_MOST_STATES = 20_000
_FEWEST_STEPS = 40


def calibrate(tracks: Tracks) -> dict[str, Any]:
    """Scenario keys that make tracks like these. A long series gives fewer `steps`."""
    histories = Histories(tracks)
    d = histories.states
    frames = int(histories.frame.max(initial=-1)) + 1
    if len(histories.lagged(1)[0]) < _FEWEST_LINKS or frames < _FEWEST_FRAMES:
        raise InputError(
            f"holds too little to fit: it takes {_FEWEST_LINKS} links between successive frames, "
            f"and {_FEWEST_FRAMES} frames. If these are detections, run `evalkit track` first."
        )
    settings = _domain(d) | fit_lives(histories)
    settings["steps"] = min(frames, max(_FEWEST_STEPS, _MOST_STATES // settings["eddies"]))
    settings |= fit_motion(histories) | fit_sizes(histories, ageing="lifetime_days" in settings)
    settings = {key: _rounded(value) for key, value in settings.items()}
    settings["step_days"] = float(d.frames.step_days)
    scenario = Scenario(**settings)
    if _keep_apart(d, scenario.area_km2) and scenario.eddy_count <= scenario.room_for_eddies / 2:
        settings["keep_apart"] = True
    return settings


def _domain(d: Detections) -> dict[str, Any]:
    """The box over which evenly spread eddies would have the same quantiles."""
    x = d.x
    if d.sphere:
        x = (x - (edge := western_edge(np.floor(x)))) % 360 + edge
    (west, east), (south, north) = (np.quantile(v, [0.01, 0.99]) for v in (x, d.y))
    width, height = (east - west) / 0.98, (north - south) / 0.98
    share = np.mean(d.signs < 0)
    kind = "anticyclonic" if share < 0.1 else "cyclonic" if share > 0.9 else "both"
    common = {"walls": True, "polarity": kind}
    if not d.sphere:
        return {"width_km": max(width, 1.0), "height_km": max(height, 1.0)} | common
    west, south = math.floor(10 * (west - width / 100)), math.floor(10 * (south - height / 100))
    east, north = west + min(math.ceil(10 * width) + 1, 3600), south + math.ceil(10 * height) + 1
    if east - west == 3600:
        west, east = 0, 3600
    region = west / 10, east / 10, max(south / 10, -90), min(north / 10, 90)
    return {"region_deg": region} | common


def _keep_apart(d: Detections, area_km2: float) -> bool:
    """Whether far fewer eddies are close than chance would have it."""
    if d.radius_km is None or not np.isfinite(d.radius_km).all():
        return False
    frames = np.unique(np.linspace(0, len(d.frames) - 1, 50).astype(int))
    reach = d.radius_km * SPACING_IN_RADII / 2
    one, other, _ = pairs_between(
        d, d, (frames, frames), reach, margin_km=reach, parameter="radius_km"
    )
    alike = np.mean(d.signs < 0) ** 2 + np.mean(d.signs >= 0) ** 2
    claimed = 2 * np.pi * (np.mean(reach**2) + np.mean(reach) ** 2)
    counts = np.diff(d.frames.start)[frames]
    by_chance = alike * np.sum(counts * (counts - 1)) * claimed / area_km2
    return bool(by_chance > 20 and np.count_nonzero(one != other) < by_chance / 3)


def _rounded(value: Any) -> Any:
    return float(f"{value:.3g}") if isinstance(value, float) else value
