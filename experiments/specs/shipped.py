"""The suites' counts, which come with the package so that only a user's own tracker need run.

Each suite has a folder in `bundled/counts`, with one CSV file for each tracker:

    # source: 3f9c…        a digest of the code that the counts depend on
    # version: 0.7         a peer's version; empty for a built-in tracker
    job,replicate,links_made,…

`python -m tools.refresh` rewrites the files whose code has changed.

A *suite* is an experiment that compares trackers over several kinds of scenario. *Counts*, such as
of missed links, are the sums from which metrics are computed. A *job* is one tracker on the
replicates (random scenes) of one scenario. A *peer* is a third party's tracker, which is installed
separately.
"""

import csv
import io
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from evalkit.errors import note
from evalkit.files import write_text
from evalkit.metrics.definitions import counters_of
from evalkit.provenance import digest
from evalkit.source_digest import source_digest
from experiments.specs.jobs import NEVER_RUN_BY_A_SUITE, Job, ShippedCounts
from experiments.specs.loading import BUNDLED
from trackers.registry import PEERS, TRACKERS, registered_name

SUITES = ("standard-3", "standard-2")
FOLDER = BUNDLED / "counts"
COUNTING_MODULE = "experiments.running.track_and_count"
"""Through its imports it reaches all the code that makes a scene, or counts mistakes in one."""


class CountsFile(NamedTuple):
    """The shipped counts of one tracker, at all its settings, in one suite."""

    source: str
    """What `source_of` the tracker was when they were made."""
    version: str
    """What its `code_digest` was: a peer's version, or empty."""
    by_job: dict[str, ShippedCounts]
    """By `key_of` each job."""


def path_of(suite: str, tracker_name: str) -> Path:
    """Return the file of one tracker's counts in one suite."""
    return FOLDER / suite / f"{tracker_name}.csv"


def key_of(job: Job) -> str:
    """Return what identifies a job's scenes, tracker, scoring and counts, but not its code."""
    counters = sorted(counter.__name__ for counter in counters_of(job.metrics))
    return digest([job.settings_key, counters])


@cache
def source_of(tracker_name: str) -> str:
    """Return a digest of all the code that this tracker's counts depend on."""
    module = (TRACKERS | PEERS)[tracker_name].__module__
    return source_digest([COUNTING_MODULE, module], skip=NEVER_RUN_BY_A_SUITE)


def shipped_for(job: Job, label: str) -> ShippedCounts | None:
    """Return a job's shipped counts, or None if it has none or they are of other code."""
    if job.users_own or (name := registered_name(job.tracker)) is None:
        return None
    files = (read(path_of(suite, name)) for suite in SUITES)
    key = key_of(job)
    if (file := next((file for file in files if key in file.by_job), None)) is None:
        return None
    if file.source != source_of(name):
        note(f"The shipped counts of {name} were made by other code, so it runs afresh.")
        return None
    if job.tracker.code_digest() not in (file.version, ""):
        note(f"The shipped counts of {label} are of version {file.version}, so it runs afresh.")
        return None
    return file.by_job[key]


@cache
def read(path: Path) -> CountsFile:
    """Read a file of counts. One that is missing or damaged, say by a merge, holds none."""
    try:
        source, version, *table = path.read_text(encoding="utf-8").splitlines()
        by_job: dict[str, ShippedCounts] = {}
        for row in csv.DictReader(table):
            counts, replicate = by_job.setdefault(row.pop("job"), {}), int(row.pop("replicate"))
            for name, text in row.items():
                if text:
                    counts.setdefault(name, []).append(float(text))
                    if len(counts[name]) != replicate + 1:
                        raise ValueError("replicates are out of order")
    except (OSError, ValueError, KeyError, TypeError):
        return CountsFile("", "", {})
    return CountsFile(_value_in(source), _value_in(version), by_job)


def _value_in(header_line: str) -> str:
    """Return the value in a line such as `# version: 0.7`."""
    return header_line.partition(":")[2].strip()


def write(file: CountsFile, path: Path) -> None:
    """Write a file of counts, with a row for each job and replicate."""
    names = list(dict.fromkeys(name for counts in file.by_job.values() for name in counts))
    text = io.StringIO()
    text.write(f"# source: {file.source}\n# version: {file.version}".rstrip() + "\n")
    table = csv.DictWriter(text, ["job", "replicate", *names], lineterminator="\n")
    table.writeheader()
    for key, counts in file.by_job.items():
        for replicate, row in enumerate(_rows_of(counts)):
            table.writerow({"job": key, "replicate": replicate} | row)
    write_text(path, text.getvalue())
    read.cache_clear()


def _rows_of(counts: Mapping[str, list[float]]) -> list[dict[str, str]]:
    """Return each replicate's counts as text, with whole numbers written as such."""
    return [
        {name: repr(value).removesuffix(".0") for name, value in zip(counts, values, strict=True)}
        for values in zip(*counts.values(), strict=True)
    ]
