"""Results as the tables `summary.csv` and `results.csv`.

A *part* is one sweep of an experiment: a scenario, the keys to vary, and the trackers. A
*condition* is one value of each setting that the experiment varies. A *case* is a named set of
scenario keys that are swept together. A *replicate* is one random scene of a scenario.
"""

import json
from typing import Any

import numpy as np
import pandas as pd

from evalkit.metrics.definitions import METRICS
from experiments.ranking.pooling import Results
from experiments.running.track_and_count import BOOKKEEPING
from experiments.specs.planned import Condition, Plan, PlannedPart
from experiments.specs.schema import CASE


def level_text(level: Any) -> str:
    """Return the level of a swept key as text, which is empty for None."""
    if level is None or isinstance(level, str):
        return level or ""
    return f"{level:.12g}" if isinstance(level, float) else json.dumps(level)


def _condition_columns(plan: Plan, part: PlannedPart, condition: Condition) -> dict[str, Any]:
    """Return a condition's level of every swept key, and its part's name if there are parts.

    The level is None for a key that only other parts sweep. A named case also gives its keys.
    """
    keys = dict.fromkeys(key for other in plan.parts for key in other.curves)
    case_keys = part.spec.cases.get(condition.levels.get(CASE, ""), {})
    levels = {
        key: level_text(level) if isinstance(level, list | dict | bool) else level
        for key, level in (case_keys | condition.levels).items()
    }
    return keys | levels | ({"part": part.spec.name} if plan.spec.parts else {})


def _keep_integer_levels(table: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Make columns of whole levels integers, in place. Beside blanks, pandas writes 12 as 12.0."""
    for key in {key for part in plan.parts for key in part.spec.sweep}:
        levels = [c.levels.get(key) for part in plan.parts for c in part.conditions]
        levels += [case.get(key) for part in plan.parts for case in part.spec.cases.values()]
        if table[key].isna().any() and all(v is None or type(v) is int for v in levels):
            table[key] = table[key].astype("Int64")
    return table


def summary_table(results: Results) -> pd.DataFrame:
    """Return a row for each condition, tracker and metric, with the pooled value and interval."""
    rows = []
    for part, condition, label, job in results.plan.all_jobs():
        condition_columns, failure = (
            _condition_columns(results.plan, part, condition),
            results.failure(job),
        )
        for metric in job.metrics:
            estimate = results.estimate(job, metric)
            low, high = estimate.interval
            row = {results.plan.spec.entrant: label, "metric": metric, "value": estimate.value}
            replicates = failure.replicate if failure else job.replicates
            rows.append(
                row | {"ci_low": low, "ci_high": high, "replicates": replicates} | condition_columns
            )
    return _keep_integer_levels(pd.DataFrame(rows), results.plan)


def replicates_table(results: Results) -> pd.DataFrame:
    """Return each replicate's metrics, and the counts from which any pooling can be done again."""
    pieces: list[tuple[int, dict[str, Any]]] = []
    for part, condition, label, job in results.plan.all_jobs():
        condition_columns, counts = (
            _condition_columns(results.plan, part, condition),
            results.counts(job),
        )
        if counts := {name: c for name, c in counts.items() if name not in BOOKKEEPING}:
            replicates = np.arange(len(next(iter(counts.values()))))
            metrics = {name: METRICS[name].formula(counts) for name in job.metrics}
            head: dict[str, Any] = {results.plan.spec.entrant: label, "replicate": replicates}
            pieces.append((len(replicates), head | condition_columns | metrics | counts))
        if failure := results.failure(job):
            head = {results.plan.spec.entrant: label, "replicate": failure.replicate}
            pieces.append((1, head | condition_columns | {"failure": failure.reason}))
    return _keep_integer_levels(_stacked(pieces), results.plan)


def _stacked(pieces: list[tuple[int, dict[str, Any]]]) -> pd.DataFrame:
    """Join pieces of a table, as `pd.concat` would but far sooner. A missing column is blank.

    A piece is its number of rows and its columns. Each is an array, or one value for all its rows.
    """
    columns: dict[str, list[Any]] = {name: [] for _, piece in pieces for name in piece}
    for rows, piece in pieces:
        for name, cells in columns.items():
            given = piece.get(name)
            cells += given.tolist() if isinstance(given, np.ndarray) else [given] * rows
    return pd.DataFrame(columns)
