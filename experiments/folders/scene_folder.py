"""Writing one scene, a random draw of a scenario, as a folder of files."""

import json
from pathlib import Path

import evalkit
from evalkit.files import check_writable, write_text
from evalkit.formats.maps.writer import write_maps
from evalkit.provenance import versions
from experiments.specs.scene_series import SceneSeries
from generators import Scene

FORMAT_VERSION = 1
_RECORD = "scene.json"
_SCENE_FILES = ("detections.csv", "truth.csv", "detections.nc", "field.nc")


def write_scene(scenes: SceneSeries, replicate: int, folder: Path, overwrite: bool) -> list[Path]:
    """Write one replicate's detections, truth and maps, and return those files' paths.

    A record, `scene.json`, says which scene it is. Unless `overwrite`, the files of another scene
    raise `InputError`. Files that this scene does not have are removed.
    """
    check_writable(folder / _RECORD)
    identity = f"{scenes.key}-{replicate}"
    present = [folder / name for name in _SCENE_FILES if (folder / name).exists()]
    if present and not overwrite and _recorded_identity(folder) != identity:
        raise evalkit.InputError(
            f"{present[0]} belongs to another scene. "
            "Choose another folder with --out, or replace it with --overwrite."
        )
    scene = scenes.scene(replicate)
    detections = scenes.detections(scene)
    record = {"format_version": FORMAT_VERSION, "scene": identity, "seed": scenes.seed}
    record |= {
        "replicate": replicate,
        "scenario": scenes.scenario_in_full(),
        "versions": versions(),
    }
    if scenes.detector is not None:
        record["detector"] = {"use": scenes.detector.name} | scenes.detector.settings()
    write_text(folder / _RECORD, json.dumps(record, indent=1) + "\n")

    written = write_tracker_input(scene, detections, folder)
    written.insert(1, folder / "truth.csv")
    truth = scene.truth
    without_outlines = truth.detections.replace(footprints=None, speed_contours=None)
    evalkit.write_tracks(
        evalkit.Tracks(
            without_outlines,
            truth.graph,
            track_id=truth.track_id,
            detected=truth.detected,
            unscored=truth.unscored,
        ),
        written[1],
    )
    for stale in set(present) - set(written):
        stale.unlink()
    return written


def write_tracker_input(scene: Scene, detections: evalkit.Detections, folder: Path) -> list[Path]:
    """Write all that a tracker may see of a scene, and return the paths.

    That is `detections.csv`; `detections.nc` if there are footprints; and `field.nc` if there are
    maps.
    """
    written = [folder / "detections.csv"]
    evalkit.write_detections(detections.replace(footprints=None, speed_contours=None), written[0])
    if detections.footprints is not None:
        written.append(folder / "detections.nc")
        evalkit.write_detections(detections, written[-1])
    if scene.maps is not None:
        written.append(folder / "field.nc")
        write_maps(scene.maps, written[-1])
    return written


def _recorded_identity(folder: Path) -> str | None:
    """Return the identity of the scene that a folder holds, or None if it has no valid record."""
    try:
        return json.loads((folder / _RECORD).read_bytes())["scene"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
