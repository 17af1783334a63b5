"""Running an experiment, from its spec to its report.

A *spec* is the description of an experiment. A *plan* is an experiment expanded into all that must
be run. A *part* is one sweep of an experiment: a scenario, the keys to vary, and the trackers. A
*job* is one tracker on the replicates (random scenes) of one scenario. A *pipeline* is a tracker
that finds its own eddies in maps. *Shipped* counts are results that come with the package, and so
need not be computed. A *peer* is a third party's tracker, which is installed separately.
"""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from evalkit.cluster import workers_for
from evalkit.errors import InputError, each_note_once, note
from evalkit.files import PathLike, replacing
from evalkit.formats.tracks.csv_writer import write_table
from evalkit.metrics.statistics import UNDEFINED
from evalkit.parallel import Workers
from evalkit.phrases import counted
from experiments.folders import run_folder
from experiments.folders.exported import note_missing_results
from experiments.notebook import Player
from experiments.ranking import tables, wording
from experiments.ranking.claims import check_claims
from experiments.ranking.pipelines import pipelines_table
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import (
    RankedTracker,
    headline_conditions,
    rank,
)
from experiments.ranking.scorecard import scorecard_table
from experiments.real_maps import with_real_maps
from experiments.report import outcome_display, write_report
from experiments.report.rendering import get_ready_to_draw
from experiments.running.dispatch import workers_that_can_run
from experiments.running.store import Store, open_store
from experiments.running.task_queue import run_jobs
from experiments.running.track_and_count import JobCounts
from experiments.specs import loading
from experiments.specs.plan import make_plan_meeting
from experiments.specs.planned import Plan

_RESULTS = "_pooled_counts"
"""Where an `Outcome` keeps its `Results`. It is no field, since it is not public."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """The ranking, summary and report of an experiment, as `run` returns them.

    Args:
        report: the path of `report.html`.
        summary: the rows of `summary.csv`.
        ranking: best first: rank, tracker, link_error, ci_low, ci_high and tied_with. If
            another metric ranks, the interval is that of a further column, `error`. Tuned and
            default entries are ranked together. A pipeline, which finds its own eddies, comes last
            with no figures, unless `pipeline_error` ranks: see `pipelines`. A ranking
            of detectors has the columns `detector` and `error` for `tracker` and `link_error`.
        failures: a sentence for each tracker that failed.
        scorecard: the rows of `scorecard.csv`, if the spec's report is a scorecard.
        pipelines: the rows of `pipelines.csv`, if pipelines are ranked in a table of their own.
    """

    report: Path
    summary: pd.DataFrame = field(repr=False)
    ranking: pd.DataFrame
    failures: list[str]
    scorecard: pd.DataFrame | None = field(default=None, repr=False)
    pipelines: pd.DataFrame | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the counts, whose trackers may not survive pickling."""
        return {name: value for name, value in vars(self).items() if name != _RESULTS}

    def _results(self) -> Results:
        """Return the counts behind the tables."""
        if _RESULTS not in vars(self):
            raise InputError("this copy of an outcome has only its tables. Call run() again.")
        return vars(self)[_RESULTS]

    def _repr_html_(self) -> str | None:
        has_results = _RESULTS in vars(self)
        return outcome_display.ranking_html(self._results(), self.report) if has_results else None

    def plot(
        self,
        ax: Axes | None = None,
        *,
        against: str | None = None,
        metric: str | None = None,
        part: str | None = None,
    ) -> Axes:
        """Draw the ranking, or a metric against a swept key, with 95 % intervals.

        Args:
            ax: matplotlib's axes; by default those of a new figure.
            against: a swept key, such as "deletion_probability", for a curve of each tracker.
            metric: that of the curves; by default the one that ranks.
            part: the name of the only part to draw.

        Returns:
            The axes.
        """
        if against is not None:
            return outcome_display.plot_curves(self._results(), ax, against, metric, part)
        if metric is not None:
            raise InputError("metric goes with against=. The spec's rank_by decides the ranking.")
        return outcome_display.plot_ranking(self._results(), ax, part)

    def view_worst(self, tracker: str | None = None, *, part: str | None = None) -> Player:
        """Play a tracker's worst scene, opened on a mistake of its commonest kind there.

        That is the scene with the most mistakes, in the condition with the greatest link error.

        Args:
            tracker: a label; by default your own tracker, or else the best.
            part: the name of the only part to search.

        Returns:
            The player, as from `view`.
        """
        return Player(*outcome_display.worst_scene(self._results(), tracker, part))


def run(
    spec: PathLike | Mapping[str, Any] = loading.TOUR,
    out: PathLike | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    scheduler: str | None = None,
    trackers: Sequence[Any] = (),
    detectors: Sequence[Any] = (),
    parts: Sequence[str] = (),
    afresh: bool = False,
) -> Outcome:
    """Run an experiment, and write `report.html`, `summary.csv` and `results.csv`.

    Args:
        spec: the name of a bundled experiment, a TOML file, or a dictionary of the same keys.
        out: the folder; by default one named after the spec, in `results`.
        replicates, seed: in place of the spec's.
        workers: the number of processes; by default one for each core.
        overwrite: replace the results of a different experiment in that folder.
        scheduler: the address of a Dask scheduler, whose workers then do the tracking.
        trackers: further ones, as a spec lists them. Here and in a dictionary, a function or a
            `Tracker` may stand for a name.
        detectors: further ones for the spec `detectors`: `file.py:function`, or dictionaries.
        parts: the names of the only parts to run.
        afresh: compute also the counts that come with the package.

    Returns:
        The ranking, the summary and the report's path.

    Example:
        >>> spec = {"trackers": ["lnn", "gnnf"], "metrics": [], "scenario": {"steps": 5}}
        >>> sorted(run(spec, out="first", replicates=6, workers=1).ranking.tracker)
        ['gnnf', 'lnn']
    """
    source = load_spec(spec, replicates, seed, trackers, parts, detectors=detectors)
    place = default_folder(source) if out is None else Path(out)
    results = run_spec(source, place, workers_for(workers, scheduler), overwrite, afresh)
    return outcome_of(results, place)


def load_spec(
    spec: PathLike | Mapping[str, Any],
    replicates: int | None,
    seed: int | None,
    trackers: Sequence[Any],
    parts: Sequence[str],
    tuned: Sequence[PathLike] = (),
    detectors: Sequence[Any] = (),
) -> loading.LoadedSpec:
    """Load a spec with a Python caller's options. One item may stand for a list of one."""

    def as_list(given: Any) -> Sequence[Any]:
        return given if isinstance(given, list | tuple) else [given]

    return loading.load(
        spec,
        replicates=replicates,
        seed=seed,
        trackers=as_list(trackers),
        detectors=as_list(detectors),
        parts=[parts] if isinstance(parts, str) else parts,
        tuned=as_list(tuned),
    )


def default_folder(source: loading.LoadedSpec) -> Path:
    """Return the folder for a spec's results when the user names none."""
    return Path("results", Path(source.origin).stem.removeprefix("the "))


def run_spec(
    source: loading.LoadedSpec, out: Path, workers: Workers, overwrite: bool, afresh: bool = False
) -> Results:
    """Run a loaded spec into the folder `out`, with the options of `run`."""

    def fits_the_folder(plan: Plan) -> None:
        if source.earlier is not None and not overwrite:
            run_folder.refuse_to_lose_results(out, plan)

    plan = make_plan_meeting(with_real_maps(source), fits_the_folder, use_shipped=not afresh)
    check_claims(plan)
    workers = workers_that_can_run(plan.jobs, workers)
    with (
        run_folder.lock_for_run(out, plan, overwrite),
        workers,
        open_store(out / run_folder.STORE) as store,
        each_note_once(),
    ):
        results = _shipped_results(plan) if plan.is_all_shipped else compute(plan, store, workers)
        get_ready_to_draw(workers.local)
        run_folder.write_record(out, results.plan)
        for name, table in _tables_by_file(results).items():
            if table is not None:
                with replacing(out / name) as draft:
                    write_table(table, draft)
            elif overwrite:  # or another experiment's table would pass for this one's
                (out / name).unlink(missing_ok=True)
        write_report(results, out, workers.local)
    return results


def compute(plan: Plan, store: Store, workers: Workers) -> Results:
    """Run whatever the store lacks of a plan, and return the results of all of it."""
    if shipped := {label for *_, label, job in plan.all_jobs() if job.shipped}:
        note(
            f"Counts of {counted(len(shipped), 'tracker')} come with the package, and are "
            "used wherever the scene made here is the same. --afresh computes them too."
        )
    note_missing_results(plan)
    first_scenes = [part.conditions[0].scenes for part in plan.parts]
    failures = run_jobs(plan.jobs, store, workers, try_first=first_scenes)
    return Results(_without_absent_peers(plan, failures), store, failures)


def _shipped_results(plan: Plan) -> Results:
    """Return the results of a plan whose counts all come with the package, and make no scene.

    They stay out of the run's own store. A tracker that joins later is run on scenes made here,
    and the others' counts must then be checked against those scenes.
    """
    note("All these counts come with the package, so no scene is made. --afresh computes them.")
    with open_store(Path(":memory:")) as store:
        for job in {job.key: job for job in plan.jobs}.values():
            replicates = list(range(job.shipped_replicates))
            store.save({job.key: JobCounts(replicates, job.shipped or {})})
        return Results(plan, store, {})


def _without_absent_peers(plan: Plan, failed: Container[str]) -> Plan:
    """Drop the peers that are not installed, if their shipped counts were of other scenes.

    `failed` holds the keys of the jobs that failed.
    """
    absent = {e.label: e.use for part in plan.parts for e in part.entries if e.is_absent}
    lost = {absent[k] for *_, k, job in plan.all_jobs() if k in absent and job.key in failed}
    for use in sorted(lost):
        note(f"{use} is not installed, so it is left out.")
    labels = [label for label, use in absent.items() if use in lost]
    return Plan(plan.spec, [part.without(labels) for part in plan.parts]) if lost else plan


def _tables_by_file(results: Results) -> dict[str, pd.DataFrame | None]:
    """Return the tables of a run by the name of their file, with None for those that it lacks."""
    return {
        run_folder.SUMMARY: tables.summary_table(results),
        run_folder.RESULTS: tables.replicates_table(results),
        run_folder.SCORECARD: scorecard_table(results),
        run_folder.PIPELINES: pipelines_table(results),
    }


def outcome_of(results: Results, out: Path) -> Outcome:
    """Return what `run` gives its caller, for results that were written to `out`."""
    outcome = Outcome(
        out / run_folder.REPORT,
        tables.summary_table(results),
        _ranking_table(results),
        wording.failure_notes(results),
        scorecard_table(results),
        pipelines_table(results),
    )
    vars(outcome)[_RESULTS] = results
    return outcome


def _ranking_table(results: Results) -> pd.DataFrame:
    """Return `Outcome.ranking`: the overall ranking, and after it any pipelines that it lacks."""
    conditions = headline_conditions(results.plan)
    standings = rank(results, conditions)
    ranked = {standing.label for standing in standings}
    pipelines = dict.fromkeys(label for part in results.plan.parts for label in part.pipelines)
    standings += [
        RankedTracker(k, UNDEFINED, None, [], False) for k in pipelines if k not in ranked
    ]
    ranking = pd.DataFrame(
        [(s.rank, s.label, s.error.value, *s.error.interval, s.tied_with) for s in standings],
        columns=["rank", "tracker", "link_error", "ci_low", "ci_high", "tied_with"],
    ).astype({"rank": "Int64"})
    if results.plan.spec.ranks_detectors:
        return ranking.rename(columns={"tracker": "detector", "link_error": "error"})
    if any(condition.rank_by != "link_error" for condition in conditions):
        link_error = [
            results.mean(conditions, s.label, "link_error").value if s.label in ranked else np.nan
            for s in standings
        ]
        ranking = ranking.rename(columns={"link_error": "error"}).assign(link_error=link_error)
    return ranking
