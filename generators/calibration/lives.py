"""How many eddies there are, how long they last, and how often they go unseen."""

from typing import Any

import numpy as np

from generators.calibration.histories import Histories
from generators.controls.population import MOST_EVENT_RATE

_FEWEST_DEATHS = 5
_FRAMES_AT_AN_END = 3
_BURSTS_ABOVE = 1.25


def fit_lives(histories: Histories) -> dict[str, Any]:
    h, graph = histories, histories.graph
    gaps = h.frame[graph.child] - h.frame[graph.parent] - 1
    gaps = gaps[h.chain[graph.parent] == h.chain[graph.child]]
    # An eddy seen once is taken for clutter, as far as they outnumber those seen twice.
    lone = np.count_nonzero(~h.linked)
    clutter = max(int(lone - np.count_nonzero(h.length == 2)), 0)
    missed = float(gaps.sum() / (gaps + 1).sum())
    states = (len(h.states) - clutter) / (1 - missed)
    frames = len(h.states.frames)
    settings: dict[str, Any] = {"eddies": max(round(states / frames), 1)}
    if clutter:
        settings["clutter_rate"] = float(clutter / states)
    if missed:
        settings["deletion_probability"] = missed
        if (burst := float(gaps[gaps > 0].mean())) > _BURSTS_ABOVE / (1 - missed):
            settings["deletion_burst_steps"] = burst
    for key, count in (("merge_rate", graph.parent_count), ("split_rate", graph.child_count)):
        if events := np.count_nonzero(count > 1):
            settings[key] = min(float(events / states), 0.99 * MOST_EVENT_RATE / 2)
    return settings | _lifetimes(h, missed)


def _lifetimes(h: Histories, missed: float) -> dict[str, float]:
    """States over deaths, which lives cut short by the ends of the series do not bias."""
    inside = h.linked & (h.frame <= h.frame[-1] - _FRAMES_AT_AN_END)
    deaths = np.count_nonzero(inside & (h.graph.child_count == 0))
    if deaths < _FEWEST_DEATHS:
        return {}
    days = h.states.frames.step_days
    mean = float(np.count_nonzero(inside) / (1 - missed) / deaths * days)
    spans = h.span[h.whole]
    shortest = float(np.quantile(spans, 0.02) - 1) * days if len(spans) else 0.0
    return {"lifetime_days": mean, "min_lifetime_days": min(shortest, 0.9 * mean)}
