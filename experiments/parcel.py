"""The files that jobs name, packed for a machine that does not have them."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from experiments.jobs import Job
from experiments.work import Done, Task, perform
from trackers.own.code import under


class Parcel(NamedTuple):
    files: dict[str, tuple[bytes, int]]
    """Content and mode, by absolute path."""

    def unpack(self, root: Path) -> None:
        for path, (content, mode) in self.files.items():
            copy = under(root, path)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
            copy.chmod(mode & 0o700)


def parcel_for(jobs: Iterable[Job]) -> Parcel:
    paths: set[Path] = set()
    for job in jobs:
        paths.update(job.tracker.own_files())
        if job.stage.scenario.truth is not None:
            paths.add(Path(job.stage.scenario.truth))
    return Parcel({str(path): (path.read_bytes(), path.stat().st_mode) for path in paths})


def perform_at(root: Path, task: Task) -> Done:
    """`perform`, with the files that were unpacked under a folder."""
    stage, scenario = task.stage, task.stage.scenario
    if scenario.truth is not None:
        copy = {"truth": str(under(root, scenario.truth))}
        stage = replace(stage, scenario=scenario.model_copy(update=copy))
    wanted = []
    for job, replicates in task.wanted:
        moved = replace(job, stage=stage, tracker=job.tracker.moved_under(root))
        vars(moved)["key"] = job.key  # the one that the store knows
        wanted.append((moved, replicates))
    return perform(Task(stage, wanted))
