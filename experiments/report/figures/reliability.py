"""Whether a tracker's probabilities can be trusted: of its links given 0.9, are 9 in 10 right?

A *job* is one tracker on the replicates (random scenes) of one scenario. A *part* is one sweep of
an experiment: a scenario, the keys to vary, and the trackers. A *condition* is one value of each
setting that the experiment varies.
"""

import textwrap
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy
from matplotlib.figure import Figure

from evalkit import TrackerError
from evalkit.numerics.arrays import Bools, Floats
from experiments.ranking.pooling import Results
from experiments.report.figures.pictures import Gallery, Picture, file_name
from experiments.report.figures.quantities import describe_condition
from experiments.report.figures.style import (
    GREY,
    LEVEL_STYLES,
    shortened,
)
from experiments.specs.jobs import Job
from experiments.specs.planned import PlannedPart

_PROBABILITY_BIN_EDGES = np.array([0.5, 0.7, 0.85, 0.95, 0.99, 1.0001])
_MAX_REPLICATES = 3


class LinkProbabilities(NamedTuple):
    """For each link that a tracker made: the probability that it gave, and whether it was right."""

    probability: Floats
    is_right: Bools


def link_probabilities(job: Job, replicate: int) -> LinkProbabilities | None:
    """Run a job's tracker on one replicate, and return its scored links between true eddies.

    Returns None if the tracker gives no probabilities.
    """
    scene = job.scenes.scene(replicate)
    detections = job.scenes.detections(scene)
    tracks = job.track(scene, detections)
    if tracks.probability is None:
        return None
    comparison = job.compare(scene.truth, detections, tracks)
    links = tracks.graph
    is_scored = comparison.scored(links).contains(links.parent, links.child)
    is_scored &= comparison.is_real[links.parent] & comparison.is_real[links.child]
    return LinkProbabilities(
        tracks.probability[is_scored], ~comparison.wrong_among(links)[is_scored]
    )


def reliability_gallery(results: Results, part: PlannedPart) -> Gallery:
    """Return a chart for each tracker that gives probabilities, over the first few conditions."""
    pictures = []
    for label in part.labels:
        by_condition = {}
        for condition in part.conditions[: len(LEVEL_STYLES)]:
            if not results.failure(job := condition.jobs[label]):
                with suppress(TrackerError):  # one that fails only now and then
                    if (links := _pool_replicates(job)) is None:
                        break
                    by_condition[describe_condition(condition) or label] = links
        if by_condition:
            caption = f"The share of {label}'s links that are right, against their probability"
            draw = partial(_reliability_chart, label, by_condition)
            pictures.append(Picture(file_name("reliability", label), caption, draw))
    text = (
        f"For trackers that give them, over up to {_MAX_REPLICATES} replicates. On the grey line a "
        "probability means what it says; above it, it is cautious. Bars are 95 % intervals."
    )
    return Gallery("Can the probabilities be trusted?", text, pictures, wide=True)


def _pool_replicates(job: Job) -> LinkProbabilities | None:
    """Return the links of a job's first few replicates, or None if it has no probabilities."""
    distinct: list[LinkProbabilities] = []
    for replicate in range(min(job.replicates, _MAX_REPLICATES)):
        if (links := link_probabilities(job, replicate)) is None:
            return None
        # Maps that nothing degrades are the same in every replicate.
        if not any(np.array_equal(links.probability, other.probability) for other in distinct):
            distinct.append(links)
    return LinkProbabilities(*map(np.concatenate, zip(*distinct, strict=True)))


def _reliability_chart(label: str, by_condition: dict[str, LinkProbabilities]) -> Figure:
    """Plot the share of links that are right in each bin of probability, with Wilson intervals."""
    figure = Figure(figsize=(5.2, 4.2 + 0.2 * len(by_condition)), layout="constrained")
    axes = figure.add_subplot()
    axes.plot([50, 100], [50, 100], color=GREY, linewidth=1)
    for (name, links), style in zip(by_condition.items(), LEVEL_STYLES, strict=False):
        bins = np.digitize(links.probability, _PROBABILITY_BIN_EDGES)
        points = []
        for number in np.unique(bins):
            given = links.probability[bins == number]
            right = links.is_right[bins == number]
            test = scipy.stats.binomtest(int(right.sum()), len(right))
            interval = test.proportion_ci(method="wilson")
            points.append((given.mean(), right.mean(), *interval))
        given, right, low, high = 100 * np.reshape(points, (-1, 4)).T
        axes.vlines(given, low, high, color=style.colour, alpha=0.4, linewidth=2)
        axes.plot(given, right, label=textwrap.fill(name, 60), **style.plot_options())
    axes.set(xlabel="Probability given (%)", ylabel="Links that are right (%)")
    axes.set_title(shortened(label), loc="left")
    axes.grid(True)
    figure.legend(loc="outside lower center")
    return figure
