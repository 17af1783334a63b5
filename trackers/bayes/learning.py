"""Expectation maximisation: link under a model, fit the model to the links, and again."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from evalkit.numerics.arrays import Floats
from evalkit.numerics.graph import Graph
from trackers.bayes.evidence import Evidence
from trackers.bayes.inference import Inference
from trackers.bayes.model import OVERLAP_BINS, PRIOR_CHANCES, Model, first_model, prior_gaps, terms
from trackers.bayes.noise import Chains, least_variances, refitted
from trackers.bayes.rounding import rounding_by_row, rounding_in

_ROUNDS = 8
_DETECTIONS_TO_LEARN_FROM, _FEWEST_FRAMES = 12_000, 10
_LINKS_FOR_NOISE = 2500
_FIT_TO_LINKS_ABOVE = 0.3
_PRIOR_COUNT = 3
_STIFFNESS = 2.0


def learn(evidence: Evidence, longest_steps: int) -> Model:
    sample = _middle_of(evidence)
    model, least = first_model(evidence, longest_steps), least_variances(evidence)
    for _ in range(_ROUNDS):
        found = Inference(sample, model, rounds=1)
        model = replace(
            _with_motion(model, found, least),
            chances=_chances(found),
            gaps=_gaps(found),
            overlap_ratio=_overlap_ratio(found),
        )
    return model


def _middle_of(evidence: Evidence) -> Evidence:
    start = evidence.places.frames.start
    frames = len(start) - 1
    wanted = max(_FEWEST_FRAMES, frames * _DETECTIONS_TO_LEARN_FROM // start[-1])
    if wanted >= frames:
        return evidence
    first = (frames - wanted) // 2
    return evidence.take(np.arange(start[first], start[first + wanted]))


def _with_motion(model: Model, found: Inference, least: Floats) -> Model:
    chosen = found.chosen(_FIT_TO_LINKS_ABOVE)
    if len(chosen) == 0:
        return model
    links, weight = found.links.take(chosen), found.probability[chosen]
    rounding = rounding_in(found.evidence, links.earlier, links.later)
    drift = weight @ links.change[:, :2] / (weight @ links.steps + _PRIOR_COUNT)
    links.change[:, :2] -= links.steps[:, None] * drift
    track = Graph(found.size, links.earlier, links.later).segment[links.earlier]
    order = np.lexsort((links.earlier, track))
    # Pieces of every track, in place of a few whole ones.
    every = -(-len(order) // _LINKS_FOR_NOISE)
    order = order[(np.arange(len(order)) // 40) % every == 0]
    order = order[found.evidence.unknown[links.later[order]].sum(axis=1) == 0]
    order = order[found.evidence.unknown[links.earlier[order]].sum(axis=1) == 0]
    if len(order) == 0:
        return model
    links = links.take(order)
    ends = np.column_stack((links.earlier, links.later))
    chains = Chains(
        np.append(True, links.earlier[1:] != links.later[:-1]),
        links.steps,
        weight[order],
        found.evidence.traits[ends],
        rounding_by_row(rounding, found.evidence.sizes)[ends],
        links.change,
    )
    noise = refitted(model.noise, chains, least)
    return replace(model, noise=noise, rounding=rounding, drift_km=model.drift_km + drift)


def _chances(found: Inference) -> Floats:
    links, p, past = found.links, found.probability, found.past
    child, parent, skips = (
        np.bincount(rows, weights, found.size).clip(max=1)
        for rows, weights in (
            (links.earlier, p),
            (links.later, p),
            (links.earlier, p * (links.gap > 0)),
        )
    )
    alone = (1 - child) / (1 + past.fates[:, 1, 0] * past.arriving / past.fates[:, 0, 0])
    alone = np.minimum(alone, 1 - parent)
    born = 1 - parent - alone
    before, after = 1 - found.outside
    inside = before * after * (np.minimum(before, after) > 0.9)
    outcomes = (
        (parent, np.ones(found.size)),
        (born, 1 - parent),
        ((child - born).clip(0, parent), parent),
        (skips, child),
    )
    x = terms(found.evidence)
    return np.array(
        [
            _logistic(x, inside * hits, inside * trials, start, prior)
            for (hits, trials), start, prior in zip(
                outcomes, found.model.chances, PRIOR_CHANCES, strict=True
            )
        ]
    )


def _logistic(x: Floats, hits: Floats, trials: Floats, start: Floats, prior: float) -> Floats:
    """Newton's steps, with a few imagined trials at the prior and a ridge on the slopes."""
    ridge, found = np.where(np.arange(len(start)) == 0, 0, _STIFFNESS), start.copy()
    if trials.sum() < 1e-6:
        return np.where(ridge == 0, logit(prior), 0)
    x = np.vstack((x, ridge == 0))
    hits, trials = np.append(hits, _PRIOR_COUNT * prior), np.append(trials, _PRIOR_COUNT)
    for _ in range(4):
        chance = expit(x @ found)
        curvature = (x.T * (trials * chance * (1 - chance))) @ x + np.diag(ridge + 1e-6)
        move = np.linalg.solve(curvature, x.T @ (hits - trials * chance) - ridge * found)
        found += move / max(1, np.abs(move).max())
    return found


def _gaps(found: Inference) -> Floats:
    longest = len(found.model.gaps)
    seen = np.bincount(found.links.gap, found.probability, longest + 1)[1:]
    counts = seen + _PRIOR_COUNT * prior_gaps(longest)
    return counts / max(counts.sum(), 1)


def _overlap_ratio(found: Inference) -> Floats:
    if found.evidence.outlines is None:
        return found.model.overlap_ratio
    bins, size = found.links.overlap_bin, len(found.model.overlap_ratio)
    linked, others = (
        np.bincount(bins, weights, size).reshape(-1, len(OVERLAP_BINS) + 1)
        for weights in (found.probability, 1 - found.probability)
    )
    both = (linked + others + 1) / (linked + others + 1).sum(axis=1, keepdims=True)
    linked, others = linked + 10 * _PRIOR_COUNT * both, others + 10 * _PRIOR_COUNT * both
    ratio = linked / others * (others.sum(axis=1) / linked.sum(axis=1))[:, None]
    return ratio.ravel()
