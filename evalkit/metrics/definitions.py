"""Every metric, as a formula of counts. Replicates are pooled by adding their counts."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from evalkit.errors import unknown
from evalkit.metrics.comparison import Comparison, Counts
from evalkit.metrics.detection import count_detections
from evalkit.metrics.events import count_events
from evalkit.metrics.identity import count_identities
from evalkit.metrics.lifetimes import count_lifetimes
from evalkit.metrics.links import (
    count_associations,
    count_bridges,
    count_gapless,
    count_links,
    count_segments,
)
from evalkit.metrics.statistics import ratio
from evalkit.numerics.arrays import Floats

Counter: TypeAlias = Callable[[Comparison], Counts]
Formula: TypeAlias = Callable[[Mapping[str, Any]], Floats]


class SwapEffect(NamedTuple):
    """What one swap of two tracks adds to a metric's numerator, and its denominator's name."""

    numerator_change: float
    denominator: str


@dataclass(frozen=True)
class Metric:
    """The definition of one metric: what to count in a scene, and the formula of those counts.

    Attributes:
        title, description: the words that reports and the manual show.
        counter: returns the counts of one scene. Several metrics may share it.
        formula: returns the value from counts by name, which may be numbers or arrays.
        ideal: the value of a perfect result.
        unit: what the value measures. A "share" is a fraction.
        on_request: whether it is left out unless it is asked for by name.
        limits: the least and greatest possible value, if they are not the default `bounds`.
        swap: the effect of one rare mistake, for which intervals are widened.
    """

    title: str
    description: str
    counter: Counter
    formula: Formula
    ideal: float
    unit: Literal["share", "ratio", "km", "m", "count"] = "share"
    on_request: bool = False
    limits: tuple[float, float] | None = None
    swap: SwapEffect | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of the value: its `limits`, or else 0 to 1 for a share and from 0 up."""
        return self.limits or (0, 1 if self.unit == "share" else math.inf)


def _quotient(numerator: str, denominator: str) -> Formula:
    """Return the formula that divides one named count by another."""
    return lambda n: ratio(n[numerator], n[denominator])


def _event_metrics(kind: str) -> dict[str, Metric]:
    """Return the precision, recall, F1 and count ratio for a `kind` of event: merge or split."""
    matched, reported, true = f"{kind}s_matched", f"{kind}s_reported", f"{kind}s_true"
    return {
        f"{kind}_precision": Metric(
            f"{kind.title()} precision",
            f"Reported {kind}s that match a true one ÷ reported {kind}s.",
            count_events,
            _quotient(matched, reported),
            ideal=1,
        ),
        f"{kind}_recall": Metric(
            f"{kind.title()} recall",
            f"True {kind}s that were reported ÷ true {kind}s.",
            count_events,
            _quotient(matched, true),
            ideal=1,
        ),
        f"{kind}_f1": Metric(
            f"{kind.title()} F1",
            f"2 × matched {kind}s ÷ (reported + true {kind}s).",
            count_events,
            lambda n: ratio(2 * n[matched], n[reported] + n[true]),
            ideal=1,
        ),
        f"{kind}_count_ratio": Metric(
            f"{kind.title()}s reported ÷ true",
            f"Reported {kind}s ÷ true {kind}s. On request.",
            count_events,
            _quotient(reported, true),
            ideal=1,
            unit="ratio",
            on_request=True,
        ),
    }


def _lifetime_bias(counts: Mapping[str, Any]) -> Floats:
    """Return the mean reported lifetime over the mean true one, less 1."""
    reported = ratio(counts["chain_days_reported"], counts["chains_reported"])
    return ratio(reported, ratio(counts["chain_days_true"], counts["chains_true"])) - 1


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
    "ghost_link_rate": Metric(
        "Ghost link rate",
        "Links with a false detection at either end ÷ links made.",
        count_associations,
        _quotient("links_at_ghosts", "links_reported"),
        ideal=0,
    ),
    "false_transition_rate": Metric(
        "False transition rate",
        "Wrong links ÷ links made. It rewards linking nothing, so read it with link recall.",
        count_links,
        _quotient("links_wrong", "links_made"),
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
        _quotient("segments_recovered", "segments"),
        ideal=1,
        swap=SwapEffect(-2, "segments"),
    ),
    "gapless_recovery": Metric(
        "Closed form without bridging",
        "The track recovery expected, under independent deletion, of a tracker that makes no "
        "mistake but bridges no gap. On request.",
        count_gapless,
        _quotient("segments_gapless_expected", "segments_expected"),
        ideal=1,
        on_request=True,
    ),
    "gap_error_rate": Metric(
        "Wrong bridges",
        "Wrong links across a gap ÷ links made across a gap. On request.",
        count_bridges,
        _quotient("bridges_wrong", "bridges_made"),
        ideal=0,
        on_request=True,
    ),
    **_event_metrics("merge"),
    **_event_metrics("split"),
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
        _quotient("switches", "scenes"),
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
        _quotient("long_lived_reported", "long_lived_true"),
        ideal=1,
        unit="ratio",
    ),
    "detection_precision": Metric(
        "Detection precision",
        "Detections that match a true eddy ÷ detections.",
        count_detections,
        _quotient("detections_right", "detections"),
        ideal=1,
    ),
    "detection_recall": Metric(
        "Detection recall",
        "True states that were detected ÷ true states.",
        count_detections,
        _quotient("detections_right", "states"),
        ideal=1,
    ),
    "position_error_km": Metric(
        "Position error",
        "Mean distance from a detection to the true centre that it matches.",
        count_detections,
        _quotient("position_error_sum_km", "detections_right"),
        ideal=0,
        unit="km",
    ),
    "detector_loss": Metric(
        "Lost by the detector",
        "True links with an end that was not detected ÷ true links.",
        count_detections,
        _quotient("links_lost_by_detector", "links_true"),
        ideal=0,
    ),
    "tracker_loss": Metric(
        "Lost by the tracker",
        "True links that were not made though both ends were detected ÷ true links.",
        count_detections,
        _quotient("links_lost_by_tracker", "links_true"),
        ideal=0,
    ),
    **SKILL_METRICS,
}


def select_metrics(names: Iterable[str] | None, *, with_detector: bool) -> list[str]:
    """Return the `names`, checked and without repeats, or for None all the default metrics.

    The defaults include the metrics of detection only `with_detector`.
    """
    if names is None:
        return [
            name
            for name, metric in METRICS.items()
            if not metric.on_request and (with_detector or metric.counter is not count_detections)
        ]
    chosen = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    for name in chosen:
        if name not in METRICS:
            raise unknown("metric", name, METRICS)
    return chosen


def tally(comparison: Comparison, names: Iterable[str]) -> Counts:
    """Return the counts that the named metrics need, running each counter once."""
    counts: Counts = {}
    for counter in dict.fromkeys(METRICS[name].counter for name in names):
        counts |= counter(comparison)
    return counts
