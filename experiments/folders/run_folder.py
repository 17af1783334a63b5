"""The folder of a run: its files' names, its lock, and the record of which results it holds.

A *plan* is an experiment expanded into all that must be run. A *job* is one tracker on the
replicates (random scenes) of one scenario. A *condition* is one value of each setting that the
experiment varies.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from evalkit.errors import InputError
from evalkit.files import check_writable, write_text
from evalkit.locks import lock_folder
from evalkit.provenance import code_digest, versions
from experiments.specs.jobs import Job
from experiments.specs.planned import Plan

FORMAT_VERSION = 1
RECORD = "run.json"
REPORT = "report.html"
RESULTS = "results.csv"
SUMMARY = "summary.csv"
SCORECARD = "scorecard.csv"
PIPELINES = "pipelines.csv"
FIGURES = "figures"
STORE = "progress.sqlite"
_REMEDY = "Choose another folder with --out, or replace what is there with --overwrite."


@contextmanager
def lock_for_run(folder: Path, plan: Plan, overwrite: bool) -> Iterator[None]:
    """Lock the folder for the length of a run.

    Unless `overwrite`, raise `InputError` if the run would replace results that it does not repeat.
    """
    check_writable(folder / RECORD)
    with lock_folder(folder):
        if not overwrite:
            refuse_to_lose_results(folder, plan)
        yield


def _job_records(plan: Plan) -> list[dict[str, Any]]:
    """Return what the record says of each job, from which a later run can tell if it repeats it."""
    return [
        {
            "tracker": label,
            "job": job.settings_key,
            "replicates": job.replicates,
            "metrics": job.metrics,
        }
        for _, _, label, job in plan.all_jobs()
    ]


def refuse_to_lose_results(folder: Path, plan: Plan) -> None:
    """Raise `InputError` unless the plan repeats every result that the folder holds.

    The plan may add trackers, conditions, metrics and replicates.
    """
    if not (folder / RECORD).exists():
        for name in (REPORT, RESULTS, SUMMARY, SCORECARD, PIPELINES):
            if (folder / name).exists():
                raise InputError(f"{folder} holds a {name} with no record of its run. {_REMEDY}")
        return
    planned: dict[tuple[str, str], list[Job]] = {}
    for _, _, label, job in plan.all_jobs():
        for key in {job.settings_key, job.released_key}:
            planned.setdefault((label, key), []).append(job)
    record = read_record(folder)
    for old in record["contents"]:
        repeats = planned.get((old["tracker"], old["job"]), [])
        if not any(set(old["metrics"]) <= set(new.metrics) for new in repeats):
            raise InputError(
                f"{folder} holds a different experiment, {record['name']!r}. {_REMEDY}"
            )
        if old["replicates"] > max(new.replicates for new in repeats):
            raise InputError(
                f"{folder} holds more replicates of this ({old['replicates']}). {_REMEDY}"
            )


def read_record(folder: Path) -> dict[str, Any]:
    """Return the content of the folder's `run.json`. Raise `InputError` if damaged or too new."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        version = int(record["format_version"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{folder / RECORD} is not the record of a run. {_REMEDY}") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{folder} was written by a later version of eddy-evalkit. {_REMEDY}")
    return record


def write_record(folder: Path, plan: Plan) -> None:
    """Write `run.json`: the spec, the software's versions, and the jobs whose results are here."""
    record = {
        "format_version": FORMAT_VERSION,
        "name": plan.spec.name,
        "seed": plan.spec.seed,
        "versions": versions(),
        "code": code_digest(),
        "spec": plan.spec.model_dump(mode="json", exclude_unset=True),
        "contents": _job_records(plan),
    }
    write_text(folder / RECORD, json.dumps(record, indent=1, ensure_ascii=False) + "\n")
