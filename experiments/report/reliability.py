"""Whether a tracker's probabilities can be trusted: of its links given 0.9, are 9 in 10 right?"""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binomtest

from evalkit import TrackerError
from evalkit.numerics.arrays import Bools, Floats
from experiments.ranking import wording
from experiments.ranking.pooling import Results
from experiments.report.pictures import Gallery, file_name
from experiments.report.style import FAINT, LEVELS, Picture, shortened
from experiments.specs.jobs import Job
from experiments.specs.planned import PlannedPart

BANDS = np.array([0.5, 0.7, 0.85, 0.95, 0.99, 1.0001])
_REPLICATES = 3


class Stated(NamedTuple):
    probability: Floats
    is_right: Bools


def stated_by(job: Job, replicate: int) -> Stated | None:
    """Of its scored links between true eddies. None if the tracker gives no probabilities."""
    scene = job.scenes.scene(replicate)
    detections = job.scenes.detections(scene)
    tracks = job.track(scene, detections)
    if tracks.probability is None:
        return None
    comparison, links = job.compare(scene.truth, detections, tracks), tracks.graph
    counts = comparison.scored(links).contains(links.parent, links.child)
    counts &= comparison.is_real[links.parent] & comparison.is_real[links.child]
    return Stated(tracks.probability[counts], ~comparison.wrong_among(links)[counts])


def reliability_gallery(results: Results, part: PlannedPart) -> Gallery:
    pictures = []
    for label in part.labels:
        by_condition = {}
        for condition in part.conditions[: len(LEVELS)]:
            if not results.failure(job := condition.jobs[label]):
                with suppress(TrackerError):  # one that fails only now and then
                    if (stated := _pooled(job)) is None:
                        break
                    by_condition[wording.levels_text(condition) or label] = stated
        if by_condition:
            caption = f"The share of {label}'s links that are right, against their probability"
            draw = partial(_chart, label, by_condition)
            pictures.append(Picture(file_name("reliability", label), caption, draw))
    text = (
        f"For trackers that give them, over up to {_REPLICATES} replicates. On the grey line a "
        "probability means what it says; above it, it is cautious. Bars are 95 % intervals."
    )
    return Gallery("Can the probabilities be trusted?", text, pictures, wide=True)


def _pooled(job: Job) -> Stated | None:
    found: list[Stated] = []
    for replicate in range(min(job.replicates, _REPLICATES)):
        if (stated := stated_by(job, replicate)) is None:
            return None
        # Maps that nothing degrades are the same in every replicate.
        if not any(np.array_equal(stated.probability, other.probability) for other in found):
            found.append(stated)
    return Stated(*map(np.concatenate, zip(*found, strict=True)))


def _chart(label: str, by_condition: dict[str, Stated]) -> Figure:
    figure = Figure(figsize=(5.2, 4.2 + 0.2 * len(by_condition)), layout="constrained")
    axes = figure.add_subplot()
    axes.plot([50, 100], [50, 100], color=FAINT, linewidth=1)
    for (name, stated), style in zip(by_condition.items(), LEVELS, strict=False):
        band, points = np.digitize(stated.probability, BANDS), []
        for number in np.unique(band):
            right, given = (values[band == number] for values in stated[::-1])
            interval = binomtest(int(right.sum()), len(right)).proportion_ci(method="wilson")
            points.append((given.mean(), right.mean(), *interval))
        given, right, low, high = 100 * np.reshape(points, (-1, 4)).T
        axes.vlines(given, low, high, color=style.colour, alpha=0.4, linewidth=2)
        axes.plot(given, right, label=shortened(name, 60), **style.line())
    axes.set(xlabel="Probability given (%)", ylabel="Links that are right (%)")
    axes.set_title(shortened(label), loc="left")
    axes.grid(True)
    figure.legend(loc="outside lower center")
    return figure
