"""The regression gate: the same scenes again, against a recorded baseline."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from evalkit import InputError, TrackerError
from evalkit.errors import each_note_once
from evalkit.files import check_writable
from evalkit.parallel import Workers
from evalkit.phrases import counted
from experiments import pipeline
from experiments.gate import baseline, outputs
from experiments.gate.changes import Change, changes_since, tolerance_of
from experiments.gate.shrink import shrunk, worst_mistake
from experiments.ranking import wording
from experiments.ranking.pooling import Results
from experiments.running.dispatch import workers_that_can_run
from experiments.running.store import open_store
from experiments.specs.loading import LoadedSpec
from experiments.specs.plan import fitting_plan
from experiments.specs.planned import Plan


class Verdict(NamedTuple):
    lines: list[str]
    moved: list[Change]
    regressed: bool
    failed: bool


def _plan(source: LoadedSpec, require: Callable[[Plan], None] = lambda _: None) -> Plan:
    plan = fitting_plan(source, require, use_shipped=True)
    tolerance_of(plan.spec, "link_error")
    if any(job.replicates < 2 for job in plan.jobs):
        raise InputError("one replicate has no interval, so a check could never fail. Use more.")
    return plan


def _afresh(plan: Plan, workers: Workers) -> Results:
    """Nothing stored is trusted: a tracker may depend on files that no digest follows."""
    workers = workers_that_can_run(plan.jobs, workers)
    with workers, open_store(Path(":memory:")) as store, each_note_once():
        return pipeline.compute(plan, store, workers)


def update(source: LoadedSpec, path: Path, workers: Workers) -> list[str]:
    """Record a baseline, unless a tracker fails. Returns the failures."""
    check_writable(path)
    if path.is_file() and path.stat().st_size and not baseline.is_baseline(path):
        raise InputError(f"{path} is not a baseline, so it is left alone. Choose another name.")
    results = _afresh(_plan(source), workers)
    if not (failures := wording.failure_notes(results)):
        baseline.write(results, path)
    return failures


def check(source: LoadedSpec, path: Path, out: Path, workers: Workers) -> Verdict:
    check_writable(out / outputs.MARKDOWN)
    outputs.clear(out)
    plan = _plan(source, lambda plan: baseline.require_same_spec(baseline.read(path), plan))
    recorded = baseline.read(path)
    results = _afresh(plan, workers)
    baseline.require_same_scenes(recorded, results)
    with each_note_once():
        changes = changes_since(recorded, results)
    failures = wording.failure_notes(results)
    worse = [change for change in changes if change.verdict == "worse"]
    moved = worse + [change for change in changes if change.verdict in ("better", "moved")]
    compared = counted(len(changes), "figure")
    lines = [f"Passed: of {compared}, {len(moved)} moved, and none is clearly worse."]
    if worse or failures:
        lines = [f"Regression in {len(worse)} of {compared}." if worse else "A tracker failed."]
    lines += failures
    if worse:
        with suppress(TrackerError):
            lines += _save_worst(worse, recorded, results, out)
    outputs.write_markdown(out, lines, moved)
    outputs.write_junit(out, plan.spec.name, changes, failures)
    return Verdict(lines, moved, bool(worse), bool(failures))


def _save_worst(
    worse: list[Change], recorded: baseline.Baseline, results: Results, out: Path
) -> list[str]:
    worst = max(
        worse, key=lambda c: (c.metric == "link_error", abs(c.after.value - c.before.value))
    )
    before = recorded[worst.where].trackers[worst.label].counts
    if (mistake := worst_mistake(worst.job, before, results.counts(worst.job))) is None:
        return []
    outputs.write_player(out, worst.label, worst.where, mistake)
    line = (
        f"The worst scene of {worst.label} is seed {worst.job.scenes.seed}, replicate "
        f"{mistake.replicate}, under {worst.where}."
    )
    if (small := shrunk(worst.job, mistake)) is None:
        return [f"{line} There, {mistake}."]
    outputs.write_worst_scene(out, small)
    return [
        f"{line} With {len(small.truth)} of its {len(mistake.comparison.tracks):,} detections, "
        f"{mistake}. They are in {out / outputs.WORST}."
    ]
