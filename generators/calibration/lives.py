"""How many eddies there are, how long they last, and how often they go unseen.

The results are *scenario keys*: settings of the generator of synthetic eddies. A *state* is one
eddy in one frame, a *chain* is a run of linked states with no merge or split, and *clutter* is
false detections.
"""

from typing import Any

import numpy as np

from generators.calibration.histories import TrackHistories
from generators.controls.population import MAX_EVENT_RATE

_MIN_DEATHS = 5
_FRAMES_AT_AN_END = 3
"""A track that stops in these last frames of the series is not counted as a death."""
_MIN_BURST_RATIO = 1.25
"""Misses come in bursts if gaps are this many times as long as independent misses make them."""
_SHORTEST_LIFE_QUANTILE = 0.02


def fit_lives(histories: TrackHistories) -> dict[str, Any]:
    """Return the scenario keys of the count of eddies, clutter, misses, events and lifetimes."""
    graph = histories.graph
    gaps = histories.frame[graph.child] - histories.frame[graph.parent] - 1
    gaps = gaps[histories.chain[graph.parent] == histories.chain[graph.child]]
    # An eddy seen once is taken for clutter, as far as they outnumber those seen twice.
    lone = np.count_nonzero(~histories.is_linked)
    clutter = max(int(lone - np.count_nonzero(histories.length == 2)), 0)
    missed_share = float(gaps.sum() / (gaps + 1).sum())
    states = (len(histories.states) - clutter) / (1 - missed_share)
    frames = len(histories.states.frames)
    settings: dict[str, Any] = {"eddies": max(round(states / frames), 1)}
    if clutter:
        settings["clutter_rate"] = float(clutter / states)
    if missed_share:
        settings["deletion_probability"] = missed_share
        if (burst := float(gaps[gaps > 0].mean())) > _MIN_BURST_RATIO / (1 - missed_share):
            settings["deletion_burst_steps"] = burst
    for key, count in (("merge_rate", graph.parent_count), ("split_rate", graph.child_count)):
        if events := np.count_nonzero(count > 1):
            # The cap keeps the sum of the two rates just below the most that a scenario accepts.
            settings[key] = min(float(events / states), 0.99 * MAX_EVENT_RATE / 2)
    return settings | _fit_lifetimes(histories, missed_share)


def _fit_lifetimes(histories: TrackHistories, missed_share: float) -> dict[str, float]:
    """Return the keys of the mean and shortest lifetimes, or none if too few eddies die.

    The mean is states over deaths, which lives cut short by the ends of the series do not bias.
    The shortest is a low quantile of the whole lives, and at most 0.9 of the mean.
    """
    inside = histories.is_linked & (histories.frame <= histories.frame[-1] - _FRAMES_AT_AN_END)
    deaths = np.count_nonzero(inside & (histories.graph.child_count == 0))
    if deaths < _MIN_DEATHS:
        return {}
    step_days = histories.states.frames.step_days
    mean_days = float(np.count_nonzero(inside) / (1 - missed_share) / deaths * step_days)
    spans = histories.span[histories.is_whole_life]
    shortest_days = (
        float(np.quantile(spans, _SHORTEST_LIFE_QUANTILE) - 1) * step_days if len(spans) else 0.0
    )
    return {"lifetime_days": mean_days, "min_lifetime_days": min(shortest_days, 0.9 * mean_days)}
