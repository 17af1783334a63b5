"""Made the files in `stored`, with the code of the release (commit a88df6e) and no later code.

The specs in that folder, and `mine.py`, were written by hand.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import evalkit
import generators
import trackers
from tests.releases.interface import interface
from tests.releases.v2.contents import contents_of, fingerprint_of

STORED = Path(__file__).with_name("stored")
_ATLAS = "atlas --seed 3 --set region_deg=[60,65,-44,-40] --set steps=5"
_FLUID = "--seed 3 --set fluid_pixels=48 --set steps=10"
SCENES = {
    "atlas": _ATLAS,
    "atlas_points": f"{_ATLAS} --set observe=points",
    "atlas_altimeter": f"{_ATLAS} --set observe=altimeter",
    "fluid": f"fluid {_FLUID}",
    "fluid_points": f"fluid {_FLUID} --set observe=points",
    "fluid_altimeter": f"fluid {_FLUID} --set observe=altimeter",
    "basin": f"basin {_FLUID}",
    "basin_altimeter": f"basin {_FLUID} --set observe=altimeter",
}
RETURNED = ("--tracker", '{ results = "exported", label = "returned" }')
# Every case of points has a fingerprint. Maps are slow, so only these do: one or more to a family.
FINGERPRINTED_MAPS = (
    "Daily maps: preset = atlas, satellites = 4",
    "Daily maps: preset = basin, satellites = 3",
    "Weekly maps: preset = atlas, satellites = 3",
    "Model output: fluid_rms_m = 0.07",
    "Noise: field_noise_m = 0.01",
    "Merges and splits: merge_rate = 0.02",
    "Detectors",
)
NOT_IN_THE_SUITE = "absent-from-the-suite"
CHEAP_PARTS = ("--part", "Lasting clutter", "--part", "Storms")


def command(words, *more):
    arguments = [sys.executable, "-m", "experiments", *words.split(), *more]
    return subprocess.run(arguments, cwd=STORED, check=True, stdout=subprocess.PIPE).stdout


def write_json(data, path):
    path.write_text(json.dumps(data, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def write_tables():
    scene = generators.generate("atlas", seed=2, region_deg=(60, 65, -44, -40), steps=5)
    maps = scene.field[["adt"]].load()
    maps.adt.loc[{"lon": slice(62.3, 62.7)}] = np.nan
    maps.to_netcdf(STORED / "maps.nc")
    command("detect maps.nc --out detections_contours.nc --workers 1")
    command("track maps.nc --out tracks_contours.nc --workers 1")
    command("track maps.nc --out tracks_contours.csv --workers 1")
    command("convert tracks_contours.nc tracks_meta.nc --format meta")

    truth = generators.generate("basin", seed=3, fluid_pixels=48, steps=10).truth
    assert truth.unscored
    states = truth.detections.replace(footprints=None, speed_contours=None)
    marks = {"track_id": truth.track_id, "detected": truth.detected, "unscored": truth.unscored}
    for name in ("truth_unscored.nc", "truth_unscored.csv"):
        evalkit.write_tracks(evalkit.Tracks(states, truth.links, **marks), STORED / name)


def write_scenes():
    for name, arguments in SCENES.items():
        command(f"generate {arguments} --out scenes/{name}")
    for large in STORED.glob("scenes/*/*.nc"):
        large.unlink()


def write_export():
    """The results come back in each of the tables that the folder's guide allows for its rows."""
    command("export export.toml --out exported --workers 1")
    folders = sorted(path.parent for path in STORED.glob("exported/*/detections.csv"))
    for folder, columns in zip(folders, (None, ["id", "track_id"], ["id", "parents"]), strict=True):
        tracks = trackers.get("gnnf").link(evalkit.read_detections(folder / "detections.csv"))
        pairs = pd.DataFrame(tracks.links, columns=["parent", "child"])
        table = tracks.to_dataframe()[columns] if columns else pairs
        table.to_csv(folder / "tracks.csv", index=False)
    with tempfile.TemporaryDirectory() as scratch:
        command("run export.toml --workers 1 --out", scratch, *RETURNED)
        shutil.copy(Path(scratch, "summary.csv"), STORED / "exported_summary.csv")


def write_suite():
    import tomli_w  # here, since the tests import this module and do not need it

    text = command("list standard-2").decode()
    (STORED / "suite.toml").write_text(text, encoding="utf-8")
    spec = tomllib.loads(text) | {"trackers": ["lnn"], "metrics": []}
    del spec["tuned"]
    spec["parts"][-1]["trackers"] = ["lnn", {"use": "lnn", "label": NOT_IN_THE_SUITE}]
    with tempfile.TemporaryDirectory() as scratch:
        (brief := Path(scratch, "brief.toml")).write_text(tomli_w.dumps(spec), encoding="utf-8")
        command("check --baseline suite_baseline.json --update --replicates 2 --workers 1", brief)
        command("export standard-2 --workers 1 --replicates 2 --out", scratch, *CHEAP_PARTS)
        shutil.copy(Path(scratch, "scenes.txt"), STORED / "suite_scenes.txt")

    cases = {}
    conditions = json.loads((STORED / "suite_baseline.json").read_bytes())["conditions"]
    for name, condition in conditions.items():
        keys = dict(condition["scenes"])
        case = {"seed": keys.pop("seed"), "replicates": spec["replicates"]}
        del keys["replicates"], keys["max_absence_days"]
        chosen = keys.pop("detector", {})
        detector = case["detector"] = chosen.pop("use", None)
        case["detector keys"] = detector and trackers.detectors.get(detector, **chosen).settings()
        case["scenario"] = generators.Scenario(**keys).settings()
        if not detector or name.startswith(FINGERPRINTED_MAPS):
            case["fingerprint"] = fingerprint_of(case)
        cases[name] = case
    assert all(any(name.startswith(start) for name in cases) for start in FINGERPRINTED_MAPS)
    write_json(cases, STORED / "suite_cases.json")


def main():
    write_tables()
    write_scenes()
    write_export()
    command("run run.toml --out run --workers 1")
    command("check check.toml --baseline baseline.json --update --workers 1")
    # Pictures are never read again, and would be most of the bytes.
    shutil.rmtree(STORED / "run/figures")
    for name in ("report.html", ".lock"):
        (STORED / "run" / name).unlink(missing_ok=True)
    tables = sorted(path for kind in ("detections", "tr") for path in STORED.glob(f"{kind}*"))
    write_json({p.name: contents_of(p) for p in tables}, STORED.with_name("contents.json"))
    write_json(interface(), STORED.with_name("interface.json"))
    write_suite()


if __name__ == "__main__":
    main()
