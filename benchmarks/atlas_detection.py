"""`contour` beside py-eddy-tracker's detection, which runs in its own environment."""

import json
import os
import subprocess
from pathlib import Path

import trackers
from benchmarks.measuring import heading, ratio_text, require, row, target_text, timed
from benchmarks.peers import global_map
from evalkit.maps.filters import high_passed

_TARGET = 100
# It first works on a corner of the map, so that its compiling is not counted.
_PEER = """
import datetime, json, logging, sys, time
from py_eddy_tracker.dataset.grid import RegularGridDataset

logging.getLogger("pet").setLevel("ERROR")
for part in (dict(longitude=slice(200, 400), latitude=slice(150, 300)), None):
    grid = RegularGridDataset(sys.argv[1], "longitude", "latitude", indexs=part)
    grid.grid("adt"), grid.grid("ugos"), grid.grid("vgos")
    began = time.process_time()
    grid.bessel_high_filter("adt", 800)
    filtered = time.process_time()
    found = grid.eddy_identification(
        "adt", "ugos", "vgos", datetime.datetime(2019, 2, 23), 0.002,
        shape_error=55, pixel_limit=(5, 2000),
    )
    ended = time.process_time()
print(json.dumps([ended - filtered, ended - began, sum(map(len, found))]))
"""


def contours() -> None:
    """Time `contour` beside py-eddy-tracker, both with the limits that are our defaults."""
    if not (environment := os.environ.get("EVALKIT_PY_EDDY_TRACKER")):
        raise SystemExit("Set EVALKIT_PY_EDDY_TRACKER to an environment that has py-eddy-tracker.")
    adt, detector = global_map(), trackers.detectors.get("contour")
    maps = detector.read(adt, None, None)
    filtered = adt.copy(data=high_passed(maps.frame(0), maps.grid, 800)[None])
    unfiltering = trackers.detectors.get("contour", high_pass=False)
    ours_alone, _ = timed(unfiltering.detect, lambda: (filtered,))
    ours_whole, found = timed(detector.detect, lambda: (adt,))
    command = [str(Path(environment, "bin", "python")), "-c", _PEER, adt.encoding["source"]]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    theirs_alone, theirs_whole, count = json.loads(printed.splitlines()[-1])
    require(abs(len(found) / count - 1) < 0.1, f"{len(found):,} eddies against {count:,}")
    heading("`contour`, a global 1/4° map", "ms", "py-eddy-tracker, ms", "ratio", "target")
    for name, ours, theirs in (
        ("detection", ours_alone, theirs_alone),
        ("filter and detection", ours_whole, theirs_whole),
    ):
        times = (f"{1e3 * seconds:,.0f}" for seconds in (ours, theirs))
        ratio = theirs / ours
        row(name, *times, ratio_text(ratio), target_text(f"{_TARGET}×", ratio >= _TARGET))
