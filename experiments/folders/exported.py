"""Exporting an experiment's scenes without their truth, so that they can be tracked elsewhere.

A *plan* is an experiment expanded into all that must be run. A *job* is one tracker on the
replicates (random scenes) of one scenario. A *series* is the replicates of one scenario and seed.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from evalkit.errors import InputError, note
from evalkit.files import check_writable, write_text
from evalkit.parallel import Workers
from evalkit.terminal import progress_bar
from experiments.folders.scene_folder import write_tracker_input
from experiments.specs.jobs import Job
from experiments.specs.planned import Plan
from experiments.specs.scene_series import SceneSeries
from trackers.external.returned import Returned

_SCENE_LIST = "scenes.txt"
_README = "README.txt"
_INSTRUCTIONS = """\
Each line of scenes.txt names a folder that holds one scene:

  detections.csv   the eddies to link
  detections.nc    the same with their outlines, if they have any
  field.nc         the maps in which they were found, if there are any

Write tracks.csv into each folder, with one of these sets of columns:

  parent, child                      the ids at the two ends of each link
  id, track_id  (or id, parents)     for every detection
  time, lon, lat, track_id           your own eddies from field.nc (x_km, y_km on a plane)

Then run the same experiment with one more tracker:

  --tracker '{ results = "THIS FOLDER", label = "mine" }'

For your own eddies add from_maps = true, which leaves out the scenes that have no maps.
"""
_README_START = _INSTRUCTIONS[:30].encode()
"""How a README from an earlier export is recognised."""


def _distinct_scenes(jobs: list[Job]) -> Iterator[tuple[SceneSeries, int]]:
    """Yield each scene that the jobs need once, as its series and its replicate number."""
    longest = {job.scenes.key: job for job in sorted(jobs, key=lambda job: job.replicates)}
    for job in longest.values():
        yield from ((job.scenes, replicate) for replicate in range(job.replicates))


def export(plan: Plan, folder: Path, workers: Workers) -> int:
    """Write each of a plan's scenes to a folder of its own, and return the number of scenes.

    Tracks that the user has already put in those folders are left alone.
    """
    check_writable(folder / _SCENE_LIST)
    readme = folder / _README
    scenes = list(_distinct_scenes(plan.jobs))
    is_earlier_export = readme.is_file() and readme.read_bytes().startswith(_README_START)
    if not is_earlier_export and (readme.exists() or (folder / _SCENE_LIST).exists()):
        raise InputError(
            f"{folder} holds a {_README} or {_SCENE_LIST} of its own. Choose another folder."
        )
    write_text(readme, _INSTRUCTIONS)
    with workers, progress_bar("Exporting", len(scenes)) as advance:
        for done, _ in enumerate(workers.map(partial(_export_scene, folder.absolute()), scenes), 1):
            advance(done)
    write_text(
        folder / _SCENE_LIST, "".join(sorted(f"{s.name_of(number)}\n" for s, number in scenes))
    )
    return len(scenes)


def _export_scene(folder: Path, series_and_replicate: tuple[SceneSeries, int]) -> None:
    """Make one scene, and write what a tracker may see of it to its own subfolder."""
    scenes, replicate = series_and_replicate
    scene = scenes.scene(replicate)
    write_tracker_input(scene, scenes.detections(scene), folder / scenes.name_of(replicate))


def note_missing_results(plan: Plan) -> None:
    """Tell the user which scenes have no tracks in the folders that `results` entries name.

    Raises `InputError` if such a folder does not exist.
    """
    by_label: dict[str, list[Job]] = {}
    for *_, label, job in plan.all_jobs():
        by_label.setdefault(label, []).append(job)
    for label, jobs in by_label.items():
        if isinstance(returned := jobs[0].tracker, Returned):
            if not Path(returned.folder).is_dir():
                raise InputError(f"{returned.results} is no folder. `evalkit export` makes one.")
            names = [scenes.name_of(replicate) for scenes, replicate in _distinct_scenes(jobs)]
            if missing := [name for name in names if returned.file_of(name) is None]:
                note(
                    f"{label} has no result for {len(missing)} of {len(names)} scenes, and so no "
                    f"rank where they count: {', '.join(missing)}."
                )
