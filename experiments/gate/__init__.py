"""The regression gate, behind `evalkit check`: has any tracker got worse?

It runs a spec's scenes again, and compares the counts with those in a `baseline` file. `changes`
judges each metric, `chance` allows for random trackers, `shrink` finds a small example of the
mistake, and `outputs` writes the files. `assertion` is the same gate for a test.

A *spec* is the description of an experiment. A *plan* is an experiment expanded into all that must
be run. A *replicate* is one random scene of a scenario.
"""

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
from experiments.gate.changes import MetricChange, changes_since, tolerance_of
from experiments.gate.shrink import shrink_scene
from experiments.ranking import wording
from experiments.ranking.pooling import Results
from experiments.report.worst_mistake import worst_mistake
from experiments.running.dispatch import workers_that_can_run
from experiments.running.store import open_store
from experiments.specs.loading import LoadedSpec
from experiments.specs.plan import make_plan_meeting
from experiments.specs.planned import Plan


class GateVerdict(NamedTuple):
    """The outcome of a check."""

    lines: list[str]
    """The sentences to print."""
    moved: list[MetricChange]
    """The metrics whose values changed, with the regressions first."""
    regressed: bool
    failed: bool
    """Whether a tracker raised, crashed or ran out of time."""


def _checked_plan(source: LoadedSpec, require: Callable[[Plan], None] = lambda _: None) -> Plan:
    """Return a plan that passes `require`, and that has enough replicates for a check."""
    plan = make_plan_meeting(source, require, use_shipped=True)
    tolerance_of(plan.spec, "link_error")  # refuses unknown metrics in a table of tolerances
    if any(job.replicates < 2 for job in plan.jobs):
        raise InputError("one replicate has no interval, so a check could never fail. Use more.")
    return plan


def _compute_afresh(plan: Plan, workers: Workers) -> Results:
    """Run a plan with an empty store, since a tracker may read files that no digest covers."""
    workers = workers_that_can_run(plan.jobs, workers)
    with workers, open_store(Path(":memory:")) as store, each_note_once():
        return pipeline.compute(plan, store, workers)


def update(source: LoadedSpec, path: Path, workers: Workers) -> list[str]:
    """Record a baseline at `path`, unless a tracker fails. Return a sentence for each failure."""
    check_writable(path)
    if path.is_file() and path.stat().st_size and not baseline.is_baseline(path):
        raise InputError(f"{path} is not a baseline, so it is left alone. Choose another name.")
    results = _compute_afresh(_checked_plan(source), workers)
    if not (failures := wording.failure_notes(results)):
        baseline.write(results, path)
    return failures


def check(source: LoadedSpec, path: Path, out: Path, workers: Workers) -> GateVerdict:
    """Run a spec, compare it with the baseline at `path`, and write the findings to `out`.

    Raises `InputError` if the scenes are not the baseline's.
    """
    check_writable(out / outputs.MARKDOWN)
    outputs.clear(out)
    plan = _checked_plan(source, lambda plan: baseline.require_same_spec(baseline.read(path), plan))
    recorded = baseline.read(path)
    results = _compute_afresh(plan, workers)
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
            lines += _save_worst_scene(worse, recorded, results, out)
    outputs.write_markdown(out, lines, moved)
    outputs.write_junit(out, plan.spec.name, changes, failures)
    return GateVerdict(lines, moved, bool(worse), bool(failures))


def _save_worst_scene(
    worse: list[MetricChange], recorded: baseline.Baseline, results: Results, out: Path
) -> list[str]:
    """Save the scene that shows the worst regression, and return the sentences that describe it.

    The worst is the largest change in `link_error`, or else in any metric.
    """
    worst = max(
        worse, key=lambda c: (c.metric == "link_error", abs(c.after.value - c.before.value))
    )
    before = recorded[worst.condition_name].trackers[worst.label].counts
    if (mistake := worst_mistake(worst.job, before, results.counts(worst.job))) is None:
        return []
    outputs.write_player(out, worst.label, worst.condition_name, mistake)
    line = (
        f"The worst scene of {worst.label} is seed {worst.job.scenes.seed}, replicate "
        f"{mistake.replicate}, under {worst.condition_name}."
    )
    if (small := shrink_scene(worst.job, mistake)) is None:
        return [f"{line} There, {mistake}."]
    outputs.write_worst_scene(out, small)
    return [
        f"{line} There, {mistake}. Just {len(small.truth)} of its "
        f"{len(mistake.comparison.tracks):,} detections show that. They are in "
        f"{out / outputs.WORST}."
    ]
