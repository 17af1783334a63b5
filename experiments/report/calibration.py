"""A spec fitted to a user's tracks, and a picture of how well it fits."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from evalkit import Tracks
from evalkit.files import replacing, write_text
from evalkit.numerics.arrays import Floats
from experiments.report.figures.style import (
    BLUE,
    VERMILION,
    figure_style,
)
from experiments.specs.loading import as_toml
from experiments.specs.schema import Spec
from generators import Scenario, generate
from generators.calibration.histories import TrackHistories

_REPLICATES = 20
_MAX_SYNTHETIC_STATES = 500_000
"""The synthetic series is lengthened to at most this many eddies × frames."""
_REAL_STYLE: dict[str, Any] = {"color": VERMILION, "fill": True, "alpha": 0.5, "linewidth": 0}
_SYNTHETIC_STYLE: dict[str, Any] = {"color": BLUE, "linewidth": 1.6}


def write_spec(settings: dict[str, Any], origin: str, path: Path) -> None:
    """Write a spec whose scenario has the fitted `settings`. `origin` names the user's tracks."""
    spec = Spec(
        name="Trackers for one region",
        description=f"On a scenario fitted to {origin} by evalkit calibrate.",
        replicates=_REPLICATES,
        scenario=settings,
    )
    write_text(path, as_toml(spec))


def write_comparison(tracks: Tracks, settings: dict[str, Any], path: Path) -> None:
    """Write a PNG of histograms of the user's tracks, and of those that the `settings` generate.

    The synthetic series is as long as the real one if it can be, since its end cuts lives short.
    """
    frames = int(tracks.detections.frames.number[-1]) + 1
    steps = max(min(frames, _MAX_SYNTHETIC_STATES // settings["eddies"]), settings["steps"])
    generated = generate(Scenario(**settings), steps=steps).true_tracks()
    real = _distributions(tracks)
    synthetic = _distributions(generated)
    with figure_style(), replacing(path) as draft:
        figure = Figure(figsize=(9, 5.6), layout="constrained")
        panels = figure.subplots(2, 3).ravel()
        for axes, title in zip(panels, real, strict=False):
            both = np.concatenate((real[title], synthetic[title]))
            edges = np.histogram_bin_edges(both, 24, np.quantile(both, [0.002, 0.995]).tolist())
            real_share, synthetic_share = (
                100 * np.histogram(values, edges)[0] / max(len(values), 1)
                for values in (real[title], synthetic[title])
            )
            axes.stairs(real_share, edges, label="your tracks", **_REAL_STYLE)
            axes.stairs(synthetic_share, edges, label="synthetic", **_SYNTHETIC_STYLE)
            axes.set(xlabel=title, ylabel="Share (%)")
        for axes in panels[len(real) :]:
            axes.remove()
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
        figure.savefig(draft, format="png", dpi=150)


def _distributions(tracks: Tracks) -> dict[str, Floats]:
    """Return the values of each quantity that the tracks have, by the title of its axis."""
    histories = TrackHistories(tracks)
    states = histories.states
    earlier, later = histories.lagged(1)
    steps = histories.step_km @ np.array([1, 1j])  # complex: eastward + i northward
    turns = steps[later] * steps[earlier].conj()
    quantities = {
        "Step (km)": np.abs(steps),
        "Eastward step (km)": steps.real,
        "Turn between steps (°)": np.abs(np.angle(turns[turns != 0], deg=True)),
        "Length of a track (days)": histories.span * states.frames.step_days,
        "Radius (km)": states.radius_km,
        "Amplitude (cm)": None if states.amplitude_m is None else 100 * np.abs(states.amplitude_m),
    }
    return {title: v[np.isfinite(v)] for title, v in quantities.items() if v is not None}
