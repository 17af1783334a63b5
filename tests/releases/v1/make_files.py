"""Made the files in `stored`, with the code of the release (commit abc71ce) and no later code."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import evalkit
import generators
import trackers
from tests.releases.contents import contents_of
from tests.releases.interface import interface

STORED = Path(__file__).with_name("stored")
COMMANDS = """
generate yi2017 --out scene_points --seed 3 --set eddies=4 --set steps=6
    --set deletion_probability=0.2 --set clutter_rate=0.2
generate genealogy --out scene_maps --seed 3 --set observe=field --set eddies=3 --set steps=3
    --set width_km=900 --set height_km=800
run run.toml --out run --workers 1
check check.toml --baseline baseline.json --update --workers 1
tune run.toml --out tuned.toml --budget 4 --replicates 1 --workers 1
run run_tuned.toml --out run_tuned --workers 1
calibrate region_tracks.csv --out calibrated.toml
run calibrated.toml --out run_calibrated --replicates 2 --workers 1
"""


def write_tables():
    region = {"region_deg": (175, 185, -36, -30), "eddies": 4, "steps": 4, "observe": "field"}
    scene = generators.generate("genealogy", seed=2, **region)
    found = trackers.detectors.get("threshold", step_m=0.02).detect(scene.maps)
    tracks = trackers.get("bayes").link(found)
    evalkit.write_tracks(tracks, STORED / "tracks_pixels.nc")
    evalkit.write_detections(found, STORED / "detections_pixels.nc")

    truth = generators.generate(
        "genealogy", seed=1, eddies=8, steps=14, width_km=1300, height_km=1200,
        merge_rate=0.1, split_rate=0.1, deletion_probability=0.1, clutter_rate=0.05,
    ).truth  # fmt: skip
    states, angle = truth.detections, np.linspace(0, 2 * np.pi, 5, endpoint=False)
    rings = [
        np.column_stack((x + radius * np.cos(angle), y + radius * np.sin(angle))).round(1)
        for x, y, radius in zip(states.x, states.y, states.radius_km, strict=True)
    ]
    remarks = np.resize(np.array(["=1+1", "é, ü", ""], dtype=object), len(states))
    outlined = states.replace(
        footprints=evalkit.Contours.from_outlines(rings),
        extra={"a remark": remarks},
        calendar="noleap",
    )
    whole = evalkit.Tracks(outlined, truth.links, track_id=truth.track_id, detected=truth.detected)
    assert whole.graph.parent_count.max() > 1 and whole.graph.child_count.max() > 1
    evalkit.write_tracks(whole, STORED / "tracks_contours.nc")
    evalkit.write_tracks(whole, STORED / "tracks.csv")
    evalkit.write_tracks(tracks, STORED / "tracks_dated.csv")
    region_tracks = generators.generate("faghmous2013", eddies=12, steps=30).true_tracks()
    evalkit.write_tracks(region_tracks, STORED / "region_tracks.csv")


def main():
    write_tables()
    for command in COMMANDS.replace("\n    ", " ").strip().splitlines():
        subprocess.run(
            [sys.executable, "-m", "experiments", *command.split()], cwd=STORED, check=True
        )
    # Pictures are never read again, and would be most of the bytes.
    for run in STORED.glob("run*/"):
        shutil.rmtree(run / "figures")
        for name in ("report.html", ".lock"):
            (run / name).unlink(missing_ok=True)
    for name in ("calibrated.png", "region_tracks.csv"):
        (STORED / name).unlink()
    for run in ("run_tuned", "run_calibrated"):
        (STORED / run / "summary.csv").rename(STORED / f"{run}_summary.csv")
        shutil.rmtree(STORED / run)
    tables = [*STORED.glob("**/tracks*"), *STORED.glob("**/detections*"), *STORED.glob("*/truth*")]
    contents = {p.relative_to(STORED).as_posix(): contents_of(p) for p in sorted(tables)}
    for name, data in (("contents.json", contents), ("interface.json", interface())):
        text = json.dumps(data, indent=1, ensure_ascii=False)
        STORED.with_name(name).write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
