"""How far each detector agrees with py-eddy-tracker on its sample global map."""

import sys
from pathlib import Path

import numpy as np

from evalkit.formats.maps.reader import read_maps
from evalkit.formats.tracks import read_joined
from evalkit.proximity.neighbours import pairs_between
from trackers import detectors

STRONG_M = 0.05
HEADER = "| detector | eddies | theirs found, ≥ 5 cm | all | ours confirmed, ≥ 5 cm | all | land |"


def main(folder: Path) -> None:
    maps = read_maps(folder / "nrt_global_allsat_phy_l4_20190223_20190226.nc")
    files = [folder / f"{kind}_20190223.nc" for kind in ("Anticyclonic", "Cyclonic")]
    theirs, frame = read_joined(files, None), np.zeros(1, int)
    assert theirs.radius_km is not None
    print(HEADER)
    print("|---" * 7 + "|")
    for name in detectors.names():
        ours = detectors.get(name).detect(maps)
        pairs = pairs_between(theirs, ours, (frame, frame), theirs.radius_km, parameter="radius")
        cells = [f"`{name}`", f"{len(ours):,}"]
        for side, rows in ((theirs, pairs.earlier), (ours, pairs.later)):
            agreed = np.isin(np.arange(len(side)), rows)
            strong = np.asarray(side.amplitude_m) >= STRONG_M
            cells += [f"{100 * part.mean():.1f} %" for part in (agreed[strong], agreed)]
        on_land = np.isnan(maps.frame(0).ravel()[maps.grid.pixel_at(ours.x, ours.y)]).sum()
        print(f"| {' | '.join(cells)} | {on_land} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
