"""A spec fitted to a user's tracks, and a picture of how well it fits."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from evalkit import Tracks
from evalkit.files import replacing, write_text
from evalkit.numerics.arrays import Floats
from experiments.report.style import MISSED, WRONG, figure_style
from experiments.specs.loading import as_toml
from experiments.specs.schema import Spec
from generators import Scenario, generate
from generators.calibration.histories import TrackHistories

_REPLICATES = 20
_STATES_TO_COMPARE = 500_000


def write_spec(settings: dict[str, Any], origin: str, path: Path) -> None:
    spec = Spec(
        name="Trackers for one region",
        description=f"On a scenario fitted to {origin} by evalkit calibrate.",
        replicates=_REPLICATES,
        scenario=settings,
    )
    write_text(path, as_toml(spec))


def write_comparison(tracks: Tracks, settings: dict[str, Any], path: Path) -> None:
    """The synthetic series is as long as the real one if it can be: its end cuts lives short."""
    frames = int(tracks.detections.frames.number[-1]) + 1
    steps = max(min(frames, _STATES_TO_COMPARE // settings["eddies"]), settings["steps"])
    synthetic = generate(Scenario(**settings), steps=steps).true_tracks()
    real, made = _distributions(tracks), _distributions(synthetic)
    with figure_style(), replacing(path) as draft:
        figure = Figure(figsize=(9, 5.6), layout="constrained")
        panels = figure.subplots(2, 3).ravel()
        for axes, title in zip(panels, real, strict=False):
            both = np.concatenate((real[title], made[title]))
            edges = np.histogram_bin_edges(both, 24, np.quantile(both, [0.002, 0.995]).tolist())
            for values, colour, label in (
                (real, WRONG, "your tracks"),
                (made, MISSED, "synthetic"),
            ):
                share = 100 * np.histogram(values[title], edges)[0] / max(len(values[title]), 1)
                axes.stairs(
                    share,
                    edges,
                    color=colour,
                    label=label,
                    fill=values is real,
                    alpha=0.5 if values is real else 1,
                    linewidth=1.6 * (values is made),
                )
            axes.set(xlabel=title, ylabel="Share (%)")
        for axes in panels[len(real) :]:
            axes.remove()
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
        figure.savefig(draft, format="png", dpi=150)


def _distributions(tracks: Tracks) -> dict[str, Floats]:
    h = TrackHistories(tracks)
    d, (earlier, later) = h.states, h.lagged(1)
    steps = h.step_km @ np.array([1, 1j])
    turns = steps[later] * steps[earlier].conj()
    found = {
        "Step (km)": np.abs(steps),
        "Eastward step (km)": steps.real,
        "Turn between steps (°)": np.abs(np.angle(turns[turns != 0], deg=True)),
        "Length of a track (days)": h.span * d.frames.step_days,
        "Radius (km)": d.radius_km,
        "Amplitude (cm)": None if d.amplitude_m is None else 100 * np.abs(d.amplitude_m),
    }
    return {title: v[np.isfinite(v)] for title, v in found.items() if v is not None}
