"""Every metric, as a formula of counts. Replicates are pooled by adding their counts.

A *state* is one true eddy at one time. A *due* link is one that a perfect tracker would make from
the detections it was given. A *ghost* is a detection that stands for no true eddy. A *segment* is a
true chain of states between births, deaths, merges and splits.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from evalkit.errors import unknown
from evalkit.metrics.associations import CAUSES, SIZE_CLASSES_KM, count_associations
from evalkit.metrics.comparison import Comparison, Counts
from evalkit.metrics.detection import count_detections
from evalkit.metrics.eddy_finding import FINDING_METRICS
from evalkit.metrics.events import count_events
from evalkit.metrics.identity import count_identities
from evalkit.metrics.lifetimes import count_lifetimes
from evalkit.metrics.links import (
    count_bridges,
    count_gapless,
    count_links,
    count_segments,
)
from evalkit.metrics.metric import Counter, EventTrials, Formula, Metric, SwapEffect, quotient
from evalkit.metrics.statistics import ratio
from evalkit.numerics.arrays import Floats

PIPELINE_ERROR = "pipeline_error"
EVENT_ERROR = "event_error"


def _total(*names: str) -> Formula:
    """Return the formula that adds up the named counts."""
    return lambda n: sum((n[name] for name in names), np.zeros((), int))


def _f1(title: str, description: str, *kinds: str) -> Metric:
    """Return the F1 of some `kinds` of event, taken together."""
    matched, reported, true = (
        _total(*(f"{kind}s_{which}" for kind in kinds)) for which in ("matched", "reported", "true")
    )
    return Metric(
        title,
        description,
        count_events,
        lambda n: ratio(2 * matched(n), reported(n) + true(n)),
        ideal=1,
        # Each event that was reported, true or both is a trial, and a success if it was both.
        events=EventTrials(
            matched, lambda n: reported(n) + true(n) - matched(n), true, lambda p: 2 * p / (1 + p)
        ),
    )


def _event_error() -> Metric:
    """Return 1 − the F1 of all events, for rankings and searches that want an error."""
    f1 = _f1("", "", "merge", "split")
    assert f1.events is not None
    return Metric(
        "Event error",
        "(False + missed merges and splits) ÷ (reported + true ones), or 1 − `event_f1`. "
        "On request.",
        count_events,
        lambda n: 1 - f1.formula(n),
        ideal=0,
        on_request=True,
        events=f1.events._replace(value_at=lambda p: (1 - p) / (1 + p)),
    )


def _event_metrics(kind: str) -> dict[str, Metric]:
    """Return the precision, recall, F1 and count ratio for a `kind` of event: merge or split."""
    matched, reported, true = f"{kind}s_matched", f"{kind}s_reported", f"{kind}s_true"
    return {
        f"{kind}_precision": Metric(
            f"{kind.title()} precision",
            f"Reported {kind}s that match a true one ÷ reported {kind}s.",
            count_events,
            quotient(matched, reported),
            ideal=1,
            events=EventTrials(_total(matched), _total(reported), _total(true), lambda p: p),
        ),
        f"{kind}_recall": Metric(
            f"{kind.title()} recall",
            f"True {kind}s that were reported ÷ true {kind}s.",
            count_events,
            quotient(matched, true),
            ideal=1,
            events=EventTrials(_total(matched), _total(true), _total(true), lambda p: p),
        ),
        f"{kind}_f1": _f1(
            f"{kind.title()} F1", f"2 × matched {kind}s ÷ (reported + true {kind}s).", kind
        ),
        f"{kind}_count_ratio": Metric(
            f"{kind.title()}s reported ÷ true",
            f"Reported {kind}s ÷ true {kind}s. On request.",
            count_events,
            quotient(reported, true),
            ideal=1,
            unit="ratio",
            on_request=True,
            events=EventTrials(
                _total(reported), _total(reported, true), _total(true), lambda p: ratio(p, 1 - p)
            ),
        ),
    }


def _part_of_association_error(title: str, description: str, mistakes: str, due: str) -> Metric:
    """Return a metric that divides some of the association's `mistakes` by some `due` links."""
    return Metric(
        title,
        description,
        count_associations,
        quotient(mistakes, due),
        ideal=0,
        limits=(0, math.inf),
        swap=SwapEffect(2, due),
        is_detail=True,
    )


def _radii_text(least_km: float, limit_km: float) -> str:
    """Return a range of radii in words, such as "40 to 80 km"."""
    if limit_km == math.inf:
        return f"{least_km} km or more"
    return f"{least_km} to {limit_km} km" if least_km else f"under {limit_km} km"


CAUSE_METRICS = {
    f"error_from_{cause}": _part_of_association_error(
        f"Error from {cause}",
        f"The part of the association error that is {meaning}.",
        f"mistakes_from_{cause}",
        "associations_due",
    )
    for cause, meaning in CAUSES.items()
}
"""These add up to `association_error`."""
SIZE_METRICS = {
    f"error_of_{size}_eddies": _part_of_association_error(
        f"Error of eddies {_radii_text(*radii_km)}",
        f"The association error of eddies with a true radius of {_radii_text(*radii_km)}.",
        f"mistakes_of_{size}_eddies",
        f"due_of_{size}_eddies",
    )
    for size, radii_km in SIZE_CLASSES_KM.items()
}


def _lifetime_bias(n: Mapping[str, Any], side: str = "reported") -> Floats:
    """Return the mean lifetime of the chains on one `side` over the true one, less 1."""
    mean_days = ratio(n[f"chain_days_{side}"], n[f"chains_{side}"])
    return ratio(mean_days, ratio(n["chain_days_true"], n["chains_true"])) - 1


def _no_assimilation(_: Comparison) -> Counts:
    """Return zeros for the forecast counts. An experiment replaces them with its scene's own."""
    return {"withheld": 0} | dict.fromkeys((f"{name}_squared" for name in SKILL_METRICS), 0)


def _skill_metric(name: str, title: str, what: str) -> dict[str, Metric]:
    """Return, under its name, a metric of how well `what` predicts withheld altimeter data."""
    return {
        name: Metric(
            title,
            f"The root-mean-square error of {what} against withheld altimeter tracks, 1 to 14 days "
            "after an analysis. On request.",
            _no_assimilation,
            lambda n: ratio(n[f"{name}_squared"], n["withheld"]) ** 0.5,
            ideal=0,
            unit="m",
            on_request=True,
        )
    }


SKILL_METRICS = (
    _skill_metric("forecast_error_m", "Forecast error", "the forecast")
    | _skill_metric("persistence_error_m", "Persistence error", "the unchanged analysis")
    | _skill_metric("free_run_error_m", "Free-run error", "a run without data")
)
# One swap of two tracks makes 2 wrong links, misses 2 due links and spoils 2 segments. These give
# the numbers in each `SwapEffect`.
METRICS: dict[str, Metric] = {
    "link_error": Metric(
        "Link error",
        "(Wrong links + due links not made) ÷ due links. It can pass 100 %.",
        count_links,
        lambda n: ratio(n["links_wrong"] + n["links_missed"], n["links_due"]),
        ideal=0,
        limits=(0, math.inf),
        swap=SwapEffect(4, "links_due"),
    ),
    "association_error": Metric(
        "Association error",
        "The link error once false detections are taken out of the result, with chains bridged "
        "through them. A link that skips a linked state of its own track is wrong.",
        count_associations,
        lambda n: ratio(n["associations_wrong"] + n["associations_missed"], n["associations_due"]),
        ideal=0,
        limits=(0, math.inf),
        swap=SwapEffect(4, "associations_due"),
    ),
    **CAUSE_METRICS,
    **SIZE_METRICS,
    PIPELINE_ERROR: Metric(
        "Pipeline error",
        "(Wrong links + true links not made) ÷ all true links, detected or not. It judges a "
        "detector and a tracker together.",
        count_links,
        lambda n: ratio(n["links_wrong"] + n["true_links_not_made"], n["all_true_links"]),
        ideal=0,
        limits=(0, math.inf),
        swap=SwapEffect(4, "all_true_links"),
    ),
    "ghost_link_rate": Metric(
        "Ghost link rate",
        "Links with a false detection at either end ÷ links made.",
        count_associations,
        quotient("links_at_ghosts", "links_reported"),
        ideal=0,
    ),
    "false_transition_rate": Metric(
        "False transition rate",
        "Wrong links ÷ links made. It rewards linking nothing, so read it with link recall.",
        count_links,
        quotient("links_wrong", "links_made"),
        ideal=0,
        swap=SwapEffect(2, "links_made"),
    ),
    "link_recall": Metric(
        "Link recall",
        "Due links made ÷ due links.",
        count_links,
        lambda n: ratio(n["links_due"] - n["links_missed"], n["links_due"]),
        ideal=1,
        swap=SwapEffect(-2, "links_due"),
    ),
    "track_recovery": Metric(
        "Track recovery",
        "Share of true segments with all their due links made and no wrong link touching them.",
        count_segments,
        quotient("segments_recovered", "segments"),
        ideal=1,
        swap=SwapEffect(-2, "segments"),
    ),
    "gapless_recovery": Metric(
        "Closed form without bridging",
        "The track recovery expected, under independent deletion, of a tracker that makes no "
        "mistake but bridges no gap. On request.",
        count_gapless,
        quotient("segments_gapless_expected", "segments_expected"),
        ideal=1,
        on_request=True,
    ),
    "gap_error_rate": Metric(
        "Wrong bridges",
        "Wrong links across a gap ÷ links made across a gap. On request.",
        count_bridges,
        quotient("bridges_wrong", "bridges_made"),
        ideal=0,
        on_request=True,
    ),
    **_event_metrics("merge"),
    **_event_metrics("split"),
    "event_f1": _f1("Event F1", "The F1 of merges and splits, counted together.", "merge", "split"),
    EVENT_ERROR: _event_error(),
    "idf1": Metric(
        "IDF1",
        "Twice the detections on their true track's one best match ÷ (true + reported ones).",
        count_identities,
        lambda n: ratio(2 * n["identity_matches"], n["identity_true"] + n["identity_reported"]),
        ideal=1,
    ),
    "hota": Metric(
        "HOTA",
        "The geometric mean of the accuracies of detection and of association.",
        count_identities,
        lambda n: (
            ratio(
                n["association"], n["identity_true"] + n["identity_reported"] - n["identity_found"]
            )
            ** 0.5
        ),
        ideal=1,
    ),
    "mota": Metric(
        "MOTA",
        "1 − (misses + false detections + identity switches) ÷ true states.",
        count_identities,
        lambda n: ratio(
            2 * n["identity_found"] - n["identity_reported"] - n["switches"], n["identity_true"]
        ),
        ideal=1,
        limits=(-math.inf, 1),
    ),
    "id_switches": Metric(
        "Identity switches",
        "Times that a true track changes its reported `track_id`, in one scene.",
        count_identities,
        quotient("switches", "scenes"),
        ideal=0,
        unit="count",
    ),
    "lifetime_bias": Metric(
        "Lifetime bias",
        "Mean lifetime ÷ the true one, less 1.",
        count_lifetimes,
        _lifetime_bias,
        ideal=0,
        limits=(-1, math.inf),
    ),
    "long_lived_ratio": Metric(
        "Long-lived ratio",
        "Tracks that last `long_lived_days` or more ÷ true ones.",
        count_lifetimes,
        quotient("long_lived_reported", "long_lived_true"),
        ideal=1,
        unit="ratio",
    ),
    "tracker_lifetime_bias": Metric(
        "Lifetime bias from the tracker",
        "The lifetime bias once false detections are taken out of the result.",
        count_lifetimes,
        lambda n: _lifetime_bias(n, "without_ghosts"),
        ideal=0,
        is_detail=True,
        limits=(-1, math.inf),
    ),
    "ghost_lifetime_bias": Metric(
        "Lifetime bias from ghosts",
        "What false detections add to the lifetime bias: `lifetime_bias` less the tracker's.",
        count_lifetimes,
        lambda n: _lifetime_bias(n) - _lifetime_bias(n, "without_ghosts"),
        ideal=0,
        is_detail=True,
        limits=(-math.inf, math.inf),
    ),
    "tracker_long_lived_ratio": Metric(
        "Long-lived ratio without ghosts",
        "The long-lived ratio once false detections are taken out of the result.",
        count_lifetimes,
        quotient("long_lived_without_ghosts", "long_lived_true"),
        ideal=1,
        unit="ratio",
        is_detail=True,
    ),
    "ghost_long_lived_ratio": Metric(
        "Long-lived ratio from ghosts",
        "What false detections add to the long-lived ratio: `long_lived_ratio` less the tracker's.",
        count_lifetimes,
        lambda n: ratio(
            n["long_lived_reported"] - n["long_lived_without_ghosts"], n["long_lived_true"]
        ),
        ideal=0,
        unit="ratio",
        is_detail=True,
        limits=(-math.inf, math.inf),
    ),
    "detection_precision": Metric(
        "Detection precision",
        "Detections that match a true eddy ÷ detections.",
        count_detections,
        quotient("detections_right", "detections"),
        ideal=1,
    ),
    "detection_recall": Metric(
        "Detection recall",
        "True states that were detected ÷ true states.",
        count_detections,
        quotient("detections_right", "states"),
        ideal=1,
    ),
    "position_error_km": Metric(
        "Position error",
        "Mean distance from a detection to the true centre that it matches.",
        count_detections,
        quotient("position_error_sum_km", "detections_right"),
        ideal=0,
        unit="km",
    ),
    "detector_loss": Metric(
        "Lost by the detector",
        "True links with an end that was not detected ÷ true links.",
        count_detections,
        quotient("links_lost_by_detector", "links_true"),
        ideal=0,
    ),
    "tracker_loss": Metric(
        "Lost by the tracker",
        "True links that were not made though both ends were detected ÷ true links.",
        count_detections,
        quotient("links_lost_by_tracker", "links_true"),
        ideal=0,
    ),
    **FINDING_METRICS,
    **SKILL_METRICS,
}


def _judges_a_detector(name: str) -> bool:
    """Return whether a metric measures the detector, alone or with the tracker."""
    return name == PIPELINE_ERROR or METRICS[name].counter is count_detections


def select_metrics(names: Iterable[str] | None, *, with_detector: bool) -> list[str]:
    """Return the `names`, checked and without repeats, or for None all the default metrics.

    The defaults include the metrics of detection only `with_detector`.
    """
    if names is None:
        return [
            name
            for name, metric in METRICS.items()
            if not metric.on_request and (with_detector or not _judges_a_detector(name))
        ]
    chosen = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    for name in chosen:
        if name not in METRICS:
            raise unknown("metric", name, METRICS)
    return chosen


def counters_of(names: Iterable[str]) -> list[Counter]:
    """Return the functions that count what the named metrics need, each once."""
    return list(dict.fromkeys(METRICS[name].counter for name in names))


def tally(comparison: Comparison, names: Iterable[str]) -> Counts:
    """Return the counts that the named metrics need, running each counter once."""
    counts: Counts = {}
    for counter in counters_of(names):
        counts |= counter(comparison)
    return counts
