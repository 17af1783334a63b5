"""Where a tracker's association error comes from: by cause, by eddy size, and in one sentence.

The *association error* is wrong and missed links between true eddies, over the links that a perfect
tracker would make. A *part* is one sweep of an experiment: a scenario, the keys to vary, and the
trackers. A *condition* is one value of each setting that the experiment varies.
"""

import re
from collections.abc import Sequence

import numpy as np

from evalkit.metrics.associations import CAUSES
from evalkit.metrics.definitions import SIZE_METRICS
from evalkit.parameters import summary_of
from experiments.ranking import wording
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import conditions_of
from experiments.specs.planned import Condition, PlannedPart

_ERROR = "association_error"
_CAUSE_IN_WORDS = {
    "gaps": "absences that it does not bridge",
    "breaks": "links that it misses between consecutive frames",
    "swaps": "links to another living eddy",
    "joins": "separate lives that it glues together",
    "events": "merges and splits",
    "omissions": "rows that it leaves out",
}


def error_by_cause(
    results: Results, conditions: Sequence[Condition], label: str
) -> dict[str, float]:
    """Return a tracker's association error over some conditions, divided among its causes.

    A geometric mean over a suite's parts is no sum over causes. It is shared out by each cause's
    mean share of a part's error, which is how much that cause moves it.
    """
    shares = []
    for group in results.equally_weighted(conditions):
        errors = [results.mean(group, label, f"error_from_{cause}").value for cause in CAUSES]
        if sum(errors) > 0:
            shares.append(np.divide(errors, sum(errors)))
    mean_shares = np.mean(shares, axis=0) if shares else np.zeros(len(CAUSES))
    total = results.mean(conditions, label, _ERROR).value
    return dict(zip(CAUSES, (total * mean_shares).tolist(), strict=True))


def error_by_size(
    results: Results, conditions: Sequence[Condition], label: str
) -> dict[str, float]:
    """Return the association error of each size of eddy, by the name of its metric.

    Counts are added over the conditions, since some have hardly any eddies of a size.
    """
    counts = [results.counts(condition.jobs[label]) for condition in conditions]
    shared = set.intersection(*map(set, counts))
    totals = {name: sum(one[name].sum() for one in counts) for name in shared}
    return {name: float(metric.formula(totals)) for name, metric in SIZE_METRICS.items()}


def describe_losses(
    results: Results, parts: Sequence[PlannedPart], label: str, rivals: Sequence[str]
) -> str:
    """Say in one sentence what a tracker is, its main cause of error, and its weakest part."""
    conditions = conditions_of(parts)
    is_users = label in results.plan.users_labels
    tracker = conditions[0].jobs[label].tracker
    first_sentence = re.split(r"\.(?: [A-Z]|$)", summary_of(type(tracker)))[0]
    what = "Your own tracker" if is_users else first_sentence
    causes = error_by_cause(results, conditions, label)
    main_cause = max(causes, key=lambda cause: causes[cause])
    if not causes[main_cause] > 0:
        return f"{what}; it makes no mistake here."
    percent = 100 * causes[main_cause] / sum(causes.values())
    text = (
        f"{what}; it loses most to {_CAUSE_IN_WORDS[main_cause]} ({percent:.0f}\xa0% of its error)"
    )
    return text + _describe_weakest_part(results, parts, label, rivals) + "."


def _describe_weakest_part(
    results: Results, parts: Sequence[PlannedPart], label: str, rivals: Sequence[str]
) -> str:
    """Name the part in which a tracker is most points behind the best, if it is behind in any."""
    deficits = []
    for part in parts if len(parts) > 1 else ():
        errors = {k: results.mean(part.conditions, k, _ERROR).value for k in (label, *rivals)}
        least = np.fmin.reduce(list(errors.values()))
        if errors[label] > least:
            deficits.append((errors[label] - least, part.spec.name, errors[label], least))
    if not deficits:
        return ""
    _, name, error, least = max(deficits)
    own, best = (wording.format_number(value, "share") for value in (error, least))
    return f", and is furthest behind in “{name}” ({own}, against the best {best})"
