"""The baseline file: each tracker's counts in each replicate, and a checksum of the scenes."""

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
_MARK = "eddy_evalkit_baseline"
_DIFFER = "the scenes differ from the baseline's"
_MEND = "If that is meant, record a new baseline with --update."


class RecordedTracker(NamedTuple):
    metrics: list[str]
    counts: dict[str, Floats]


class RecordedCondition(NamedTuple):
    scenes: dict[str, Any]
    checksum: float
    trackers: dict[str, RecordedTracker]


Baseline = dict[str, RecordedCondition]
"""By the name of the condition."""


def name_of(plan: Plan, part: PlannedPart, condition: Condition) -> str:
    words = [part.spec.name if plan.spec.parts else "", wording.levels_text(condition)]
    return ": ".join(filter(None, words)) or "the scenario"


def _scenes(condition: Condition) -> dict[str, Any]:
    job = next(iter(condition.jobs.values()))
    scoring = job.scoring.model_dump(mode="json", exclude_defaults=True)
    plain = {"seed": job.scenes.seed, "replicates": job.replicates} | job.scenes.settings | scoring
    return json.loads(json.dumps(plain))


def _checksum(results: Results, condition: Condition) -> float | None:
    whole = [job for job in condition.jobs.values() if not results.failure(job)]
    return float(results.counts(whole[0])[CHECKSUM].sum()) if whole else None


def write(results: Results, path: Path) -> None:
    conditions: dict[str, Any] = {}
    for part, condition, label, job in results.plan.all_jobs():
        head = {
            "scenes": _scenes(condition),
            "checksum": round(_checksum(results, condition) or 0, 5),
        }
        entry = conditions.setdefault(
            name_of(results.plan, part, condition), head | {"trackers": {}}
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
    content = {_MARK: FORMAT_VERSION, "conditions": conditions}
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def is_baseline(path: Path) -> bool:
    return _MARK.encode() in path.read_bytes().replace(b"\0", b"")


def read(path: Path) -> Baseline:
    with concerning(path):
        if not path.exists():
            raise InputError("no such baseline. Record one with --update.")
        text = read_text(path)
        try:
            content = json.loads(text)
            if (version := content[_MARK]) <= FORMAT_VERSION:
                return {name: _recorded(entry) for name, entry in content["conditions"].items()}
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise InputError(
                "is not a baseline, or is damaged. Restore it, or use --update."
            ) from None
        raise InputError(f"has format version {version}. Upgrade eddy-evalkit to read it.")


def _recorded(entry: dict[str, Any]) -> RecordedCondition:
    shape = entry["scenes"]["replicates"]
    trackers = {
        label: RecordedTracker(
            list(own["metrics"]),
            {k: np.array(v.split(), dtype=float).reshape(shape) for k, v in own["counts"].items()},
        )
        for label, own in entry["trackers"].items()
    }
    return RecordedCondition(entry["scenes"], float(entry["checksum"]), trackers)


def require_same_spec(baseline: Baseline, plan: Plan) -> None:
    planned = {name_of(plan, s, c): c for s in plan.parts for c in s.conditions}
    for name in sorted(set(baseline) ^ set(planned)):
        side = "baseline" if name in baseline else "spec"
        raise InputError(f"{_DIFFER}: only the {side} has {name!r}. {_MEND}")
    for name, condition in planned.items():
        old, new = baseline[name].scenes, _scenes(condition)
        for key in (key for key in old | new if old.get(key) != new.get(key)):
            before, after = (side.get(key, "its default") for side in (old, new))
            raise InputError(f"{_DIFFER}: {key} was {before}, and is {after}. {_MEND}")
        for label in sorted(set(baseline[name].trackers) - set(condition.jobs)):
            raise InputError(
                f"the baseline has the tracker {label!r}, but the spec has no such label. {_MEND}"
            )


def require_same_scenes(baseline: Baseline, results: Results) -> None:
    for part in results.plan.parts:
        for condition in part.conditions:
            name, now = name_of(results.plan, part, condition), _checksum(results, condition)
            if now is not None and abs(now - baseline[name].checksum) > CHECKSUMS_AGREE_WITHIN:
                raise InputError(
                    f"{_DIFFER} under {name}, though the spec is the same: "
                    f"the generator, the detector or NumPy has changed. {_MEND}"
                )
