"""The classifier's inputs for each candidate pair. Lengths are in radii, so they suit any sea.

Each feature is named here and nowhere else, beside its formula. The shipped weights are fitted to
these features in this order, so after any change to one, fit them again: see docs/bayes.md.

Some features are of the pair, and the rest are computed for each of its two *ends*. The track
*behind* an end leads away from the pair: it is the earlier end's past, or the later end's future.
An end's *rivals* are its other candidate pairs on the same side as this one.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from evalkit.numerics.arrays import Array, Floats, Ints
from evalkit.numerics.kernels import kernel
from trackers.bayes.outlines.pairs import MAX_SEARCH_STEPS, OutlinePairs, outline_radius_km
from trackers.bayes.prepared import PreparedDetections

# Limits that keep each feature within the range that the classifier has seen.
_MAX_LOG_SIZE = 3
_MAX_RADII = 3
_LOG_DISTANCE_LIMITS_RADII = 0.03, 8
_CLEARANCE_LIMITS_RADII = -2, 4
_STEP_LIMITS_DAYS = 1, 14
_MAX_AGE_DAYS = 30
_MAX_TOTAL = 2

_LOGIT_MARGIN = 1e-3
"""It keeps the log odds of a probability of 0 or 1 finite."""
_EXTRA_WEIGHT = 0.05
"""Added to the weights of a mean, so that a mean over unlikely links fades to 0."""
_MIN_PROBABILITY_TO_FOLLOW = 0.02
_AGE_GAIN = 1.5
"""A link passes on its probability times this of a track's age, and at most the whole."""


class FeatureBlock(NamedTuple):
    """Some named features of every pair."""

    names: tuple[str, ...]
    values: Array
    """[pair, feature], in single precision."""

    def column(self, name: str) -> Array:
        """Return one feature of every pair."""
        return self.values[:, self.names.index(name)]


class FeatureTable(NamedTuple):
    """All the features of every pair: its own, its earlier end's and its later end's.

    To spare memory they stay in blocks, which are joined for only some pairs at a time.
    """

    pair: list[FeatureBlock]
    earlier: list[FeatureBlock]
    later: list[FeatureBlock]

    @property
    def pair_count(self) -> int:
        """The number of candidate pairs."""
        return len(self.pair[0].values)

    @property
    def names(self) -> list[str]:
        """The name of each of the classifier's inputs, in order, such as `later.covered`."""
        parts = zip(self._fields, self, strict=True)
        return [f"{part}.{n}" for part, blocks in parts for block in blocks for n in block.names]

    def inputs(self, pairs: Array | slice) -> tuple[Array, Array]:
        """Return the classifier's inputs for some pairs, as [pair, feature], in two orders.

        The first is that of `names`. The second has time reversed, so the two ends change places.
        """
        pair, earlier, later = (
            np.hstack([block.values[pairs] for block in blocks]) for blocks in self
        )
        return np.hstack((pair, earlier, later)), np.hstack((pair, later, earlier))


class TypicalOutlines(NamedTuple):
    """The typical values of a series, by which the features of all its pieces are scaled."""

    radius_km: float
    amplitude_m: float
    overlap: float
    """The mean of each row's best overlap with the next frame: how steady the sea is."""


def measure_typical_outlines(prepared: PreparedDetections, pairs: OutlinePairs) -> TypicalOutlines:
    """Return the median radius, the median amplitude (or 1), and the mean best overlap."""
    amplitude_m = _amplitudes_m(prepared)
    is_known = amplitude_m > 0
    best_overlap = np.zeros(prepared.row_count)
    np.maximum.at(best_overlap, pairs.earlier, pairs.overlap * (pairs.steps == 1))
    last_frame_start = prepared.positions.frames.start[-2]
    return TypicalOutlines(
        radius_km=float(np.median(outline_radius_km(prepared))),
        amplitude_m=float(np.median(amplitude_m[is_known])) if is_known.any() else 1.0,
        overlap=float(best_overlap[:last_frame_start].mean()),
    )


class _PairEnd(NamedTuple):
    """The pairs as seen from their earlier ends, or from their later ones."""

    row: Ints
    other_row: Ints
    steps_behind: Ints
    """By row: the time steps that the series has behind it."""


class PairFeatures:
    """Computes the classifier's inputs for candidate pairs, given their current probabilities.

    Those that do not depend on the probabilities are computed once. Sizes are scaled by `typical`,
    or else by these detections' own typical values.
    """

    def __init__(
        self,
        prepared: PreparedDetections,
        pairs: OutlinePairs,
        typical: TypicalOutlines | None = None,
    ) -> None:
        typical = typical or measure_typical_outlines(prepared, pairs)
        frames = prepared.positions.frames
        self._prepared = prepared
        self._pairs = pairs
        self._row_count = prepared.row_count
        self._step_days = frames.step_days
        self._capped_steps = np.minimum(pairs.steps, MAX_SEARCH_STEPS + 1)

        self._radius_km = outline_radius_km(prepared)
        self._log_radius = _clipped_log(self._radius_km / typical.radius_km)
        amplitude_m = _amplitudes_m(prepared)
        self._has_amplitude = known = amplitude_m > 0
        self._log_amplitude = np.zeros(self._row_count)
        self._log_amplitude[known] = _clipped_log(amplitude_m[known] / typical.amplitude_m)

        number = frames.per_row(frames.number)
        self._earlier = _PairEnd(pairs.earlier, pairs.later, number)
        self._later = _PairEnd(pairs.later, pairs.earlier, number[-1] - number)
        self._fixed_pair = self._pair_features(typical)
        self._fixed_earlier = self._end_features(self._earlier)
        self._fixed_later = self._end_features(self._later)

    def compute(self, probability: Floats) -> FeatureTable:
        """Return all the features, given the `probability` that each pair is a link."""
        pairs, earlier, later = self._pairs, self._earlier, self._later
        log_age = self._log_ages(earlier, probability, forwards=True)
        log_life_left = self._log_ages(later, probability, forwards=False)

        # [from row, to row]: the summed probability of the paths of one link, and of two.
        likely = probability > _MIN_PROBABILITY_TO_FOLLOW
        one_link = self._matrix(probability[likely], pairs.earlier[likely], pairs.later[likely])
        two_links = one_link @ one_link
        longer_paths = two_links + two_links @ one_link
        fixed_earlier, fixed_later = self._fixed_earlier, self._fixed_later
        return FeatureTable(
            pair=[
                self._fixed_pair,
                _block(
                    probability=probability,
                    joined_by_other_links=_capped_entries(longer_paths, pairs.earlier, pairs.later),
                ),
            ],
            earlier=[
                fixed_earlier,
                self._track_features(earlier, probability, log_age, log_life_left),
                self._merge_features(earlier, fixed_earlier, fixed_later, one_link.T, two_links.T),
            ],
            later=[
                fixed_later,
                self._track_features(later, probability, log_life_left, log_age),
                self._merge_features(later, fixed_later, fixed_earlier, one_link, two_links),
            ],
        )

    def _pair_features(self, typical: TypicalOutlines) -> FeatureBlock:
        """Return the fixed features that are the same from either end."""
        pairs = self._pairs
        a, b = pairs.earlier, pairs.later
        both_known = self._has_amplitude[a] & self._has_amplitude[b]
        separation = pairs.distance_km / (self._radius_km[a] + self._radius_km[b])
        motion = pairs.motion_probability
        return _block(
            overlap=pairs.overlap,
            root_overlap=np.sqrt(pairs.overlap),
            separation=np.minimum(separation, _MAX_RADII),
            log_radius_ratio=np.abs(self._log_radius[a] - self._log_radius[b]),
            log_amplitude_ratio=np.abs(self._log_amplitude[a] - self._log_amplitude[b])
            * both_known,
            has_amplitudes=both_known,
            is_one_step=pairs.steps == 1,
            log_steps=np.log(pairs.steps),
            motion_probability=motion,
            motion_log_odds=np.log((motion + _LOGIT_MARGIN) / (1 + _LOGIT_MARGIN - motion)),
            log_step_days=np.full(len(a), np.log(np.clip(self._step_days, *_STEP_LIMITS_DAYS))),
            typical_overlap=np.full(len(a), typical.overlap),
        )

    def _end_features(self, end: _PairEnd) -> FeatureBlock:
        """Return the fixed features of one end."""
        pairs, outlines, positions = self._pairs, self._prepared.outlines, self._prepared.positions
        assert outlines is not None
        row, other = end.row, end.other_row
        given_row = self._prepared.given_row[row]
        radius_km, extent_km = self._radius_km[row], outlines.extent_km[given_row]
        covered = (pairs.shared_km2 / (np.pi * radius_km**2)).clip(0, 1)
        touching = pairs.shared_km2 > 0
        holds_other_centre = np.zeros(len(row), dtype=bool)
        holds_other_centre[touching] = outlines.shapes.covers(
            given_row[touching], positions.x[other[touching]], positions.y[other[touching]]
        )
        # How far the other's centre lies beyond this outline's farthest point, in its own radii.
        clearance = (pairs.distance_km - extent_km) / self._radius_km[other]
        sooner, as_soon, later = self._sum_over_rivals(row, covered)
        return _block(
            covered=covered,
            holds_other_centre=holds_other_centre,
            log_distance=np.log(
                np.clip(pairs.distance_km / radius_km, *_LOG_DISTANCE_LIMITS_RADII)
            ),
            log_radius=self._log_radius[row],
            log_amplitude=self._log_amplitude[row],
            elongation=np.minimum(extent_km / radius_km, _MAX_RADII),
            steps_behind=np.minimum(end.steps_behind[row], MAX_SEARCH_STEPS),
            clearance=np.clip(clearance, *_CLEARANCE_LIMITS_RADII),
            covered_by_sooner_rivals=sooner,
            covered_by_as_soon_rivals=as_soon,
            covered_by_later_rivals=later,
        )

    def _track_features(
        self, end: _PairEnd, probability: Floats, log_age: Floats, opposite_log_age: Floats
    ) -> FeatureBlock:
        """Return the features of the track behind one end, and of that end's rivals.

        The ages are by row: that of the track behind it, and of the track on its other side.
        """
        pairs, row, other = self._pairs, end.row, end.other_row

        def sum_behind(values: Floats | float) -> Array:
            """Sum `values`, weighted by probability, over the pairs behind each pair's end."""
            return np.bincount(other, probability * values, self._row_count)[row]

        def sum_of_rivals(values: Floats | float) -> Floats:
            """Sum `values`, weighted by probability, over each pair's rivals at this end."""
            weighted = probability * values
            return np.bincount(row, weighted, self._row_count)[row] - weighted

        behind_weight = sum_behind(1.0) + _EXTRA_WEIGHT
        rival_weight = sum_of_rivals(1.0) + _EXTRA_WEIGHT
        radius_growth = self._log_radius[other] - self._log_radius[row]
        amplitude_growth = self._log_amplitude[other] - self._log_amplitude[row]
        travel = np.minimum(pairs.distance_km / self._radius_km[other], _MAX_RADII)
        sooner, as_soon, later = self._sum_over_rivals(row, probability)
        return _block(
            probability_of_sooner_rivals=sooner,
            probability_of_as_soon_rivals=as_soon,
            probability_of_later_rivals=later,
            links_behind=np.minimum(behind_weight, _MAX_TOTAL),
            log_age=log_age[row],
            radius_growth_behind=sum_behind(radius_growth) / behind_weight,
            amplitude_growth_behind=sum_behind(amplitude_growth) / behind_weight,
            overlap_behind=sum_behind(pairs.overlap) / behind_weight,
            travel_behind=sum_behind(travel) / behind_weight,
            rival_log_age=sum_of_rivals(opposite_log_age[other]) / rival_weight,
            rival_radius_growth=sum_of_rivals(radius_growth) / rival_weight,
            rival_overlap=sum_of_rivals(pairs.overlap) / rival_weight,
        )

    def _merge_features(
        self,
        end: _PairEnd,
        fixed: FeatureBlock,
        others_fixed: FeatureBlock,
        one_link: sparse.sparray,
        two_links: sparse.sparray,
    ) -> FeatureBlock:
        """Return how the other end's track covers this end further on, as it does after a merge.

        `one_link` and `two_links` are [a row further along that track, the other end's row].
        """
        row, other = end.row, end.other_row

        def by_rows(values: Array) -> sparse.csr_array:
            """Return the pairs' positive `values` as a matrix [this end's row, the other's]."""
            nonzero = values > 0
            return self._matrix(values[nonzero], row[nonzero], other[nonzero])

        covered = by_rows(fixed.column("covered"))
        centre_inside = by_rows(others_fixed.column("holds_other_centre"))
        return _block(
            covered_one_link_on=_capped_entries(covered @ one_link, row, other),
            covered_two_links_on=_capped_entries(covered @ two_links, row, other),
            centre_inside_one_link_on=_capped_entries(centre_inside @ one_link, row, other),
            centre_inside_two_links_on=_capped_entries(centre_inside @ two_links, row, other),
        )

    def _sum_over_rivals(self, row: Ints, values: Floats) -> list[Floats]:
        """Sum `values` over the rivals that span fewer steps than each pair, as many, and more."""
        steps, width = self._capped_steps, MAX_SEARCH_STEPS + 2
        by_row_and_steps = np.bincount(row * width + steps, values, self._row_count * width)
        up_to: Array = by_row_and_steps.reshape(-1, width).cumsum(axis=1)
        sooner, no_later = up_to[row, steps - 1], up_to[row, steps]
        sums = sooner, no_later - sooner - values, up_to[row, -1] - no_later
        return [total.clip(0, _MAX_TOTAL) for total in sums]

    def _log_ages(self, end: _PairEnd, probability: Floats, forwards: bool) -> Floats:
        """Return, by row, log(1 + days) of the track before it; or after it, if not `forwards`."""
        steps = _track_ages(
            end.row, end.other_row, self._pairs.steps, probability, self._row_count, forwards
        )
        return np.log1p(np.minimum(steps * self._step_days, _MAX_AGE_DAYS))

    def _matrix(self, values: Array, rows: Ints, columns: Ints) -> sparse.csr_array:
        """Return a sparse matrix, a row and a column for each detection, with these entries."""
        return sparse.csr_array((values, (rows, columns)), (self._row_count, self._row_count))


def _block(**features: Array) -> FeatureBlock:
    """Return a block of the features given, which are named by their keywords."""
    return FeatureBlock(tuple(features), np.array(list(features.values()), dtype=np.float32).T)


def _clipped_log(ratio: Floats) -> Floats:
    """Return the log of a ratio of sizes, kept within ±`_MAX_LOG_SIZE`."""
    return np.log(ratio).clip(-_MAX_LOG_SIZE, _MAX_LOG_SIZE)


def _capped_entries(matrix: sparse.sparray, rows: Ints, columns: Ints) -> Floats:
    """Return the matrix's entries at these places, each at most 1."""
    return np.minimum(matrix[rows.copy(), columns.copy()], 1)  # SciPy refuses read-only indices


def _amplitudes_m(prepared: PreparedDetections) -> Floats:
    """Return each row's amplitude without its sign. An unknown one is 0 or NaN."""
    assert prepared.outlines is not None
    given = prepared.outlines.detections.amplitude_m
    return np.zeros(prepared.row_count) if given is None else np.abs(given[prepared.given_row])


@kernel
def _track_ages(
    source: Ints, target: Ints, steps: Ints, probability: Floats, row_count: int, forwards: bool
) -> Floats:
    """Return the steps for which each row's track has probably run. Pairs are in time order."""
    age = np.zeros(row_count)
    for done in range(len(source)):
        k = done if forwards else len(source) - 1 - done
        passed_on = min(_AGE_GAIN * probability[k], 1) * (age[source[k]] + steps[k])
        age[target[k]] = max(age[target[k]], passed_on)
    return age
