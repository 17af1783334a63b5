"""Hypothesis strategies that draw small scenarios and scenes.

They shrink towards one still eddy in one frame, with no degradation.

A *scenario* is the settings, or *keys*, from which a *scene* is drawn at random: true eddy tracks,
the *truth*, and what is observed of them.
"""

from typing import Any

from hypothesis import strategies as st

from generators.presets import overridden
from generators.scenario import Scenario
from generators.scene import Scene, generate

__all__ = ["scenarios", "scenes"]

_REGIONS = [None, (10, 40, 20, 45), (165, 195, -45, -20), (-60, 60, 62, 80)]
# Levels, not floats: the simplest comes first, and a shrunk example can be typed again.
_LEVELS: dict[str, list[float | str | None]] = {
    "step_days": [1, 7, 0.25],
    "polarity": ["anticyclonic", "both", "cyclonic"],
    "base_speed_km_day": [0, 3, 10],
    "velocity_spread_km_day": [0, 3, 15, 40],
    "radius_spread_km": [0, 3, 15],
    "lifetime_days": [None, 30, 5],
    "merge_rate": [0, 0.02, 0.1],
    "split_rate": [0, 0.02, 0.1],
    "deletion_probability": [0, 0.05, 0.3],
    "position_noise_km": [0, 5, 25],
    "clutter_rate": [0, 0.1, 0.5],
}


@st.composite
def scenarios(
    draw: st.DrawFn, *, max_eddies: int = 10, max_steps: int = 12, **fixed: Any
) -> Scenario:
    """Draw small scenarios, on the plane and the sphere.

    Args:
        max_eddies, max_steps: the largest to draw.
        fixed: scenario keys, each a value or a strategy, such as `clutter_rate=0`.

    Returns:
        A Hypothesis strategy.
    """
    free = {
        "eddies": st.integers(1, max_eddies),
        "steps": st.integers(1, max_steps),
        "region_deg": st.sampled_from(_REGIONS),
        "max_radius_km": st.just(120),
    } | {key: st.sampled_from(levels) for key, levels in _LEVELS.items()}
    chosen = overridden(free, fixed)
    return Scenario(
        **{k: draw(v) if isinstance(v, st.SearchStrategy) else v for k, v in chosen.items()}
    )


@st.composite
def scenes(
    draw: st.DrawFn, scenario: st.SearchStrategy[Scenario] | None = None, **keys: Any
) -> Scene:
    """Returns a strategy for scenes of a `scenario` strategy, or of `scenarios(**keys)`."""
    chosen = draw(scenarios(**keys) if scenario is None else scenario)
    return generate(chosen, seed=draw(st.integers(0, 2**16)))
