"""The baseline file: each tracker's counts in each replicate, and a checksum of the scenes.

A *part* is one sweep of an experiment: a scenario, the keys to vary, and the trackers. A
*condition* is one value of each setting that the experiment varies. A *replicate* is one random
scene of a scenario. *Counts*, such as of missed links, are the sums from which metrics are
computed. A *plan* is an experiment expanded into all that must be run.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from evalkit.errors import InputError, concerning
from evalkit.files import read_text, write_text
from evalkit.numerics.arrays import Floats
from experiments.ranking import wording
from experiments.ranking.pooling import Results
from experiments.running.track_and_count import BOOKKEEPING, CHECKSUM, CHECKSUMS_AGREE_WITHIN
from experiments.specs.planned import Condition, Plan, PlannedPart

FORMAT_VERSION = 1
_VERSION_KEY = "eddy_evalkit_baseline"
_SCENES_DIFFER = "the scenes differ from the baseline's"
_REMEDY = "If that is meant, record a new baseline with --update."


class RecordedTracker(NamedTuple):
    """One tracker's results under one condition of a baseline."""

    metrics: list[str]
    counts: dict[str, Floats]
    """By the count's name, with one value for each replicate."""


class RecordedCondition(NamedTuple):
    """One condition of a baseline: what its scenes were, and how each tracker did on them."""

    scenes: dict[str, Any]
    """The settings that decide the scenes and their scoring."""
    checksum: float
    """The sum of the scenes' checksums, which shows a change in the generator."""
    trackers: dict[str, RecordedTracker]
    """By label."""


Baseline = dict[str, RecordedCondition]
"""By the name of the condition."""


def condition_name(plan: Plan, part: PlannedPart, condition: Condition) -> str:
    """Return a condition's name in baselines and messages: its part and its swept levels."""
    words = [part.spec.name if plan.spec.parts else "", wording.levels_text(condition)]
    return ": ".join(filter(None, words)) or "the scenario"


def _scene_settings(condition: Condition) -> dict[str, Any]:
    """Return the settings of a condition's scenes and scoring, as they read back from JSON."""
    job = next(iter(condition.jobs.values()))
    scoring = job.scoring.model_dump(mode="json", exclude_defaults=True)
    plain = {"seed": job.scenes.seed, "replicates": job.replicates} | job.scenes.settings | scoring
    return json.loads(json.dumps(plain))


def _checksum(results: Results, condition: Condition) -> float | None:
    """Return the sum of a condition's scene checksums, or None if every tracker failed."""
    finished = [job for job in condition.jobs.values() if not results.failure(job)]
    return float(results.counts(finished[0])[CHECKSUM].sum()) if finished else None


def write(results: Results, path: Path) -> None:
    """Write results as a baseline. The metrics' values are for readers: a check uses the counts."""
    conditions: dict[str, Any] = {}
    for part, condition, label, job in results.plan.all_jobs():
        head = {
            "scenes": _scene_settings(condition),
            "checksum": round(_checksum(results, condition) or 0, 5),
        }
        entry = conditions.setdefault(
            condition_name(results.plan, part, condition), head | {"trackers": {}}
        )
        values = {metric: results.estimate(job, metric).value for metric in job.metrics}
        entry["trackers"][label] = {
            "metrics": {m: None if np.isnan(v) else float(f"{v:.5g}") for m, v in values.items()},
            "counts": {
                name: " ".join(f"{count:.10g}" for count in counts)
                for name, counts in results.counts(job).items()
                if name not in BOOKKEEPING
            },
        }
    content = {_VERSION_KEY: FORMAT_VERSION, "conditions": conditions}
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def is_baseline(path: Path) -> bool:
    """Return whether a file looks like a baseline, even a damaged one or one saved as UTF-16."""
    return _VERSION_KEY.encode() in path.read_bytes().replace(b"\0", b"")


def read(path: Path) -> Baseline:
    """Read a baseline. Raise `InputError` if it is missing, damaged or from a later version."""
    with concerning(path):
        if not path.exists():
            raise InputError("no such baseline. Record one with --update.")
        text = read_text(path)
        try:
            content = json.loads(text)
            if (version := content[_VERSION_KEY]) <= FORMAT_VERSION:
                return {
                    name: _parse_condition(entry) for name, entry in content["conditions"].items()
                }
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise InputError(
                "is not a baseline, or is damaged. Restore it, or use --update."
            ) from None
        raise InputError(f"has format version {version}. Upgrade eddy-evalkit to read it.")


def _parse_condition(entry: dict[str, Any]) -> RecordedCondition:
    """Return a condition from its JSON entry, in which each count is a string of numbers."""
    replicates = entry["scenes"]["replicates"]
    trackers = {
        label: RecordedTracker(
            list(recorded["metrics"]),
            {
                name: np.array(text.split(), dtype=float).reshape(replicates)
                for name, text in recorded["counts"].items()
            },
        )
        for label, recorded in entry["trackers"].items()
    }
    return RecordedCondition(entry["scenes"], float(entry["checksum"]), trackers)


def require_same_spec(baseline: Baseline, plan: Plan) -> None:
    """Raise `InputError` unless the plan has the baseline's conditions, and all its trackers."""
    planned = {
        condition_name(plan, part, condition): condition
        for part in plan.parts
        for condition in part.conditions
    }
    for name in sorted(set(baseline) ^ set(planned)):
        side = "baseline" if name in baseline else "spec"
        raise InputError(f"{_SCENES_DIFFER}: only the {side} has {name!r}. {_REMEDY}")
    for name, condition in planned.items():
        old, new = baseline[name].scenes, _scene_settings(condition)
        for key in (key for key in old | new if old.get(key) != new.get(key)):
            before, after = (side.get(key, "its default") for side in (old, new))
            raise InputError(f"{_SCENES_DIFFER}: {key} was {before}, and is {after}. {_REMEDY}")
        for label in sorted(set(baseline[name].trackers) - set(condition.jobs)):
            raise InputError(
                f"the baseline has the tracker {label!r}, but the spec has no such label. {_REMEDY}"
            )


def require_same_scenes(baseline: Baseline, results: Results) -> None:
    """Raise `InputError` if the checksums show that the same settings now give other scenes."""
    for part in results.plan.parts:
        for condition in part.conditions:
            name, now = condition_name(results.plan, part, condition), _checksum(results, condition)
            if now is not None and abs(now - baseline[name].checksum) > CHECKSUMS_AGREE_WITHIN:
                raise InputError(
                    f"{_SCENES_DIFFER} under {name}, though the spec is the same: "
                    f"the generator, the detector or NumPy has changed. {_REMEDY}"
                )
