"""Expectation maximisation: link under a model, fit the model to the links, and again."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from evalkit.numerics.arrays import Floats
from evalkit.numerics.graph import Graph
from trackers.bayes.evidence import Evidence
from trackers.bayes.inference import Inference
from trackers.bayes.model import PRIOR_CHANCES, Model, first_model, prior_gaps, terms
from trackers.bayes.noise import Chains, least_variances, refitted
from trackers.bayes.rounding import rounding_by_row, rounding_in

_ROUNDS = 8
_DETECTIONS_TO_LEARN_FROM, _FEWEST_FRAMES = 12_000, 10
_IN_PATCHES, _EDDIES_IN_A_PATCH = 4000, 60
_IRRATIONAL = np.sqrt([2, 3, 5])
_LINKS_FOR_NOISE = 2500
_FIT_TO_LINKS_ABOVE = 0.3
_PRIOR_COUNT = 3
_STIFFNESS = 2.0
_JUMP_LIMITS = 1e-5, 0.3


def learn(evidence: Evidence, longest_steps: int) -> Model:
    sample = _middle_of(evidence)
    model, least = first_model(evidence, longest_steps), least_variances(evidence)
    # Tracks end at the edges of patches, so the last round has whole frames.
    for seen in [_patches_of(sample, model.crowding_per_km2)] * (_ROUNDS - 1) + [sample]:
        found = Inference(seen, model, rounds=1)
        model = replace(
            _with_motion(model, found, least),
            chances=_chances(found),
            gaps=_gaps(found),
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


def _patches_of(sample: Evidence, crowding_per_km2: float) -> Evidence:
    """Spread over a crowded map, and enough for the first rounds."""
    if len(sample.row) < 2 * _DETECTIONS_TO_LEARN_FROM:
        return sample
    cube = np.floor(sample.places.points * np.sqrt(crowding_per_km2 / _EDDIES_IN_A_PATCH))
    turn = cube @ _IRRATIONAL % 1
    return sample.take(np.flatnonzero(turn <= np.quantile(turn, _IN_PATCHES / len(turn))))


def _with_motion(model: Model, found: Inference, least: Floats) -> Model:
    chosen = found.chosen(_FIT_TO_LINKS_ABOVE)
    if len(chosen) == 0:
        return model
    links, weight = found.links.take(chosen), found.probability[chosen]
    jumped = found.chance_of_jump(chosen)
    model = replace(model, jump=float(np.clip(np.average(jumped, weights=weight), *_JUMP_LIMITS)))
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
