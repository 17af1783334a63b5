"""How far each detector agrees with py-eddy-tracker on its sample global map."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from evalkit import Detections, read_detections
from evalkit.detections import join
from evalkit.numerics.assignment import assign_best_first
from evalkit.proximity.neighbours import pairs_between
from trackers import detectors

GLOBAL_MAP = "nrt_global_allsat_phy_l4_20190223_20190226.nc"
_STRONG_M = 0.05
_RATIOS = ("radius", "amplitude", "speed radius", "speed")


class Agreement(NamedTuple):
    """How well our detections match py-eddy-tracker's. The first three fields are shares."""

    theirs_found: float
    strong_found: float
    ours_confirmed: float
    ratios: dict[str, float]
    """The median of our measure over theirs."""


def reference_eddies(folder: Path) -> Detections:
    """Read py-eddy-tracker's detections of both polarities on the global map."""
    parts = [read_detections(folder / f"{k}_20190223.nc") for k in ("Anticyclonic", "Cyclonic")]
    return join(parts, np.arange(sum(map(len, parts))))


def agreement(theirs: Detections, ours: Detections) -> Agreement:
    """Match eddies one to one, nearest first, with the same polarity and within their radius."""
    frame, reach = np.zeros(1, int), np.asarray(theirs.radius_km)
    pairs = pairs_between(theirs, ours, (frame, frame), reach, parameter="radius")
    chosen = assign_best_first(*pairs, max(len(theirs), len(ours)))
    their_rows, our_rows = pairs.earlier[chosen], pairs.later[chosen]
    found = np.isin(np.arange(len(theirs)), their_rows)
    measures = (
        (ours.radius_km, theirs.radius_km),
        (ours.amplitude_m, theirs.amplitude_m),
        (ours.extra.get("speed_radius_km"), theirs.extra["speed_radius"] / 1e3),
        (ours.extra.get("max_speed_m_s"), theirs.extra["speed_average"]),
    )
    ratios = {
        name: float(np.nanmedian(our[our_rows] / their[their_rows]))
        for name, (our, their) in zip(_RATIOS, measures, strict=True)
        if our is not None and their is not None
    }
    strong = np.asarray(theirs.amplitude_m) >= _STRONG_M
    return Agreement(
        float(found.mean()), float(found[strong].mean()), len(chosen) / len(ours), ratios
    )


def main(folder: Path) -> None:
    """Print a table of every detector's agreement, from the real data in `folder`."""
    theirs = reference_eddies(folder)
    headings = ["detector", "eddies", "theirs found", "of 5 cm or more", "ours confirmed", *_RATIOS]
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for name in detectors.names():
        ours = detectors.get(name).detect(folder / GLOBAL_MAP)
        *shares, _ = found = agreement(theirs, ours)
        cells = [f"`{name}`", f"{len(ours):,}", *(f"{share:.1%}" for share in shares)]
        cells += [f"{found.ratios[key]:.3f}" if key in found.ratios else "" for key in _RATIOS]
        print(f"| {' | '.join(cells)} |".replace("%", " %"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
