"""Remaking the counts that come with the package, for the trackers whose code has changed.

*Counts*, such as of missed links, are the sums from which metrics are computed. A *suite* is an
experiment that compares trackers over several kinds of scenario. A *job* is one tracker on the
replicates (random scenes) of one scenario. A *peer* is a third party's tracker, which is installed
separately.
"""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from evalkit.numerics.arrays import Floats
from evalkit.parallel import Workers
from experiments.running.store import open_store
from experiments.running.task_queue import run_jobs
from experiments.running.track_and_count import CHECKSUM, CLOSER_CHECKSUM, SECONDS
from experiments.specs import loading, shipped
from experiments.specs.jobs import Job, ShippedCounts
from experiments.specs.plan import make_plan
from trackers.registry import PEERS, is_installed, registered_name

_DECIMALS = {SECONDS: 4, CHECKSUM: 3, CLOSER_CHECKSUM: 3}
"""Further digits would only be noise, and make the files longer."""


def jobs_by_file() -> dict[Path, list[Job]]:
    """Return each file that should exist, with the jobs whose counts belong in it."""
    files = defaultdict(list)
    for suite in shipped.SUITES:
        for job in make_plan(loading.load(suite)).jobs:
            files[shipped.path_of(suite, str(registered_name(job.tracker)))].append(job)
    return dict(files)


def stale_files() -> list[Path]:
    """Return the files that are missing, of other code or cases, or of no suite's tracker."""
    wanted = jobs_by_file()
    outdated = [path for path, jobs in wanted.items() if not _is_current(path, jobs)]
    absent_peers = [name for name in PEERS if not is_installed(name)]
    present = sorted(shipped.FOLDER.glob("*/*.csv"))
    return outdated + [p for p in present if p not in wanted and p.stem not in absent_peers]


def _is_current(path: Path, jobs: list[Job]) -> bool:
    """Return whether a file has these jobs, from today's code.

    A peer's version is not compared: it differs between machines, and a run checks it anyway.
    """
    file = shipped.read(path)
    stored = {key: len(counts[CHECKSUM]) for key, counts in file.by_job.items()}
    wanted = {shipped.key_of(job): job.replicates for job in sorted(jobs, key=_replicates)}
    return file.source == shipped.source_of(path.stem) and stored == wanted


def _replicates(job: Job) -> int:
    return job.replicates


def remake(paths: list[Path]) -> None:
    """Run the jobs of these files and rewrite them. A file that has no jobs is deleted."""
    wanted = jobs_by_file()
    files = {p: [replace(job, shipped={}) for job in wanted[p]] for p in paths if p in wanted}
    with Workers(None) as workers, open_store(Path(":memory:")) as store:
        every_job = [job for jobs in files.values() for job in jobs]
        failures = run_jobs(every_job, store, workers)
        for path, jobs in files.items():
            for failure in (failures[job.key] for job in jobs if job.key in failures):
                raise SystemExit(f"{path.stem} failed: {failure.reason}")
            by_job = {
                shipped.key_of(job): _rounded(store.counts(job))
                for job in sorted(jobs, key=_replicates)
            }
            version = jobs[0].tracker.code_digest()
            shipped.write(shipped.CountsFile(shipped.source_of(path.stem), version, by_job), path)
    for path in set(paths) - set(files):
        path.unlink()


def _rounded(counts: dict[str, Floats]) -> ShippedCounts:
    """Return counts as lists, with the run times and checksums rounded."""
    return {
        name: (values.round(_DECIMALS[name]) if name in _DECIMALS else values).tolist()
        for name, values in counts.items()
    }
