"""The classifier's inputs for each candidate pair. Lengths are in radii, so they suit any sea.

Each feature is named beside its formula. The shipped weights are fitted to these features in this
order, so after any change to one, fit them again: see CONTRIBUTING.md.

Some features are of the pair, and the rest are computed for each of its two *ends*, in the same way
but for the direction of time. Seen from the earlier end, a:

    a″ ─ a′ ─ a ─┬─ b ─ b′ ─ b″     a′, a″: the track *behind* a;  b′, b″: the track *beyond* b
                 └─ c               c: a *rival*, which a may lead to in place of b
         h′ ─ h ─── b               h: the *host*, which may lead to b as well, so that a merges
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evalkit.numerics.arrays import Floats, Ints
from evalkit.proximity.discs import lens_areas_km2
from trackers.bayes.classifier.current import current_at
from trackers.bayes.classifier.likely_tracks import LikelyTracks, follow_links
from trackers.bayes.classifier.measures import distance_km, dot, length, log_radii, log_within
from trackers.bayes.classifier.pairs import Evidence
from trackers.bayes.classifier.rivals import Rivals
from trackers.bayes.classifier.table import Features, FeatureTable
from trackers.bayes.classifier.traits import SeriesTraits, amplitudes_m
from trackers.bayes.links import concatenate_links

# Limits that keep each feature within the range that the classifier has seen.
_MAX_RADII = 4
_MAX_STEPS = 6
_MAX_AGE_DAYS = 30
_MAX_LOG_RATIO = 3
_MOTION_ODDS_LIMITS = 1e-5, 1e5

_LOGIT_MARGIN = 1e-3
"""It keeps the log odds of a probability of 0 or 1 finite."""
_PAIRS_PER_BATCH = 8000
_LINKS_WALKED = 5
_LINKS_FOR_VELOCITY = 3
_TINY_KM = 1e-6


class _Side(NamedTuple):
    """All the pairs, as seen from their earlier ends or from their later ones."""

    row: Ints
    behind: LikelyTracks
    ahead: LikelyTracks
    """Every row's track, in the direction that leads away from a pair and in that towards it."""
    end_of_series: int
    """The step number of the last frame in the direction `behind`."""
    covered: Floats
    """The share of this end's footprint that the other's covers."""
    covered_by_rivals: Floats
    probability_of_rivals: Floats
    """Results of `Rivals.sums`."""
    rival: Ints
    rival_chance: Floats
    """The results of `Rivals.likeliest`."""


class _End(NamedTuple):
    """One end of a batch of pairs."""

    side: _Side
    row: Ints
    path: list[Ints]
    """The rows that are 0, 1, … links behind it."""
    velocity: Floats
    """[pair, axis]: the km for each step along that path, with time running forwards."""
    rival: Ints
    rival_chance: Floats


class PairFeatures:
    """Computes the classifier's inputs for candidate pairs, given their current probabilities."""

    def __init__(self, evidence: Evidence, traits: SeriesTraits) -> None:
        self._evidence, self._traits, self._pairs = evidence, traits, evidence.pairs
        self._footprints, self._step_number = evidence.footprints, evidence.step_number
        self._points = evidence.prepared.positions.points
        self._radius_km = evidence.footprints.radius_km
        self._log_radius = traits.log_radius(self._radius_km)
        self._log_amplitude = traits.log_amplitude(amplitudes_m(evidence.prepared))

        # A row's *slot* is its place among those that have pairs, which may be few.
        pairs = self._pairs
        rows, slots = np.unique(np.append(pairs.earlier, pairs.later), return_inverse=True)
        self._slots = slots.reshape(2, -1)
        current = current_at(evidence, *self._follow(pairs.motion_probability), rows)
        self._carried_km = current[self._slots].mean(axis=0) * pairs.steps[:, None]

    def in_batches(self, probability: Floats, judged: Ints) -> Iterator[tuple[Ints, FeatureTable]]:
        """Yield the places `judged` a few at a time, each time with those pairs' features.

        `probability` has a value for every pair: the chance that it is a link.
        """
        if len(judged) == 0:
            return
        past, future = self._follow(probability)
        sides = self._side(0, past, future, probability), self._side(1, future, past, probability)
        for first in range(0, len(judged), _PAIRS_PER_BATCH):
            batch = judged[first : first + _PAIRS_PER_BATCH]
            earlier, later = (self._end(side, batch) for side in sides)
            of_series = {name: np.full(len(batch), v) for name, v in self._traits.features.items()}
            of_pair = self._pair_features(earlier, later, probability[batch], batch)
            of_ends = [
                self._footprint_features(end, other, batch)
                | self._track_features(end, other)
                | self._rival_features(end, batch)
                | self._merge_features(end, other)
                for end, other in ((earlier, later), (later, earlier))
            ]
            yield batch, FeatureTable(of_series | of_pair, *of_ends)

    def _follow(self, probability: Floats) -> tuple[LikelyTracks, LikelyTracks]:
        """Return each row's likely past and future, given the pairs' probabilities."""
        links = concatenate_links([self._evidence.settled, self._pairs.as_links(probability)])
        return follow_links(links, len(self._points))

    def _side(
        self, place: int, behind: LikelyTracks, ahead: LikelyTracks, probability: Floats
    ) -> _Side:
        """Return all the pairs as seen from one end: the earlier at `place` 0, the later at 1."""
        ends = self._pairs.earlier, self._pairs.later
        row, other = ends[place], ends[1 - place]
        covered = (self._pairs.shared_km2 / (np.pi * self._radius_km[row] ** 2)).clip(0, 1)
        rivals = Rivals(row, other, self._slots[place], self._pairs.steps)
        return _Side(
            row,
            behind,
            ahead,
            self._step_number[-place],
            covered,
            rivals.sums(covered),
            rivals.sums(probability),
            *rivals.likeliest(probability, ahead),
        )

    def _end(self, side: _Side, batch: Ints) -> _End:
        """Return one end of the pairs at the places `batch`."""
        row = side.row[batch]
        path = side.behind.walk(row, _LINKS_WALKED)
        far = path[_LINKS_FOR_VELOCITY]
        steps = np.where(far == row, 1, self._step_number[row] - self._step_number[far])
        velocity = self._move_km(far, row) / steps[:, None]
        return _End(side, row, path, velocity, side.rival[batch], side.rival_chance[batch])

    def _pair_features(
        self, earlier: _End, later: _End, probability: Floats, batch: Ints
    ) -> Features:
        """Return the features that are the same from either end."""
        pairs, carried_km = self._pairs.take(batch), self._carried_km[batch]
        a, b, steps = pairs.earlier, pairs.later, pairs.steps
        radii_km, move_km = self._radius_km[a] + self._radius_km[b], self._move_km(a, b)
        areas_km2 = np.pi * (self._radius_km[a] ** 2 + self._radius_km[b] ** 2)
        shared_km2 = np.minimum(pairs.shared_km2, areas_km2 / 2)
        overlap = shared_km2 / (areas_km2 - shared_km2)
        off_current_km = length(move_km - carried_km)
        carried_km2 = lens_areas_km2(self._radius_km, a, b, off_current_km)
        deviation_km = self._evidence.step_deviation_km
        velocity_count = np.maximum((earlier.path[1] != a) * 1 + (later.path[1] != b), 1)
        coasted_km = (earlier.velocity + later.velocity) * (steps / velocity_count)[:, None]
        mean_move_km = np.mean(list(map(self._move_km, earlier.path[:3], later.path[:3])), axis=0)
        return {
            "probability": probability,
            "log_odds": np.log((probability + _LOGIT_MARGIN) / (1 + _LOGIT_MARGIN - probability)),
            "motion_probability": pairs.motion_probability,
            "motion_log_odds": np.log(pairs.motion_odds.clip(*_MOTION_ODDS_LIMITS)),
            "is_one_step": steps == 1,
            "log_steps": np.log(steps),
            "overlap": overlap,
            "root_overlap": np.sqrt(overlap),
            "root_overlap_if_carried": np.sqrt(carried_km2.clip(0) / (areas_km2 - carried_km2)),
            "separation": np.minimum(pairs.distance_km / radii_km, _MAX_RADII),
            "log_separation": log_radii(pairs.distance_km, radii_km),
            "log_separation_of_tracks": log_radii(length(mean_move_km), radii_km),
            "log_separation_if_carried": log_radii(off_current_km, radii_km),
            "log_separation_if_coasting": log_radii(length(move_km - coasted_km), radii_km),
            "log_deviations_moved": log_radii(
                pairs.distance_km, np.sqrt(steps * deviation_km[a] * deviation_km[b])
            ),
            "log_radius_ratio": np.abs(self._log_radius[a] - self._log_radius[b]),
            "log_amplitude_ratio": np.abs(self._log_amplitude[a] - self._log_amplitude[b]),
            "joined_by_other_links": np.maximum(
                _rival_leads_to(earlier, b), _rival_leads_to(later, a)
            ),
        }

    def _footprint_features(self, end: _End, other_end: _End, batch: Ints) -> Features:
        """Return the features of one end's own footprint, and of how its pairs cover that."""
        side, row, other = end.side, end.row, other_end.row
        apart_km = self._pairs.distance_km[batch]
        sooner, as_soon, later = side.covered_by_rivals[:, batch]
        radius_km, extent_km = self._radius_km[row], self._footprints.extent_km[row]
        steps_behind = abs(self._step_number[row] - side.end_of_series)
        return {
            "log_radius": self._log_radius[row],
            "log_amplitude": self._log_amplitude[row],
            "elongation": np.minimum(extent_km / radius_km, _MAX_RADII),
            "steps_behind": np.minimum(steps_behind, _MAX_STEPS),
            "log_distance": log_radii(apart_km, radius_km),
            # How far the other's centre lies beyond this footprint, in the other's radii.
            "clearance": ((apart_km - extent_km) / self._radius_km[other]).clip(-2, _MAX_RADII),
            "holds_other_centre": self._footprints.hold_centres(row, other),
            "covered": side.covered[batch],
            "covered_by_sooner_rivals": sooner,
            "covered_by_as_soon_rivals": as_soon,
            "covered_by_later_rivals": later,
        }

    def _track_features(self, end: _End, other: _End) -> Features:
        """Return the features of the track behind one end."""
        row, path, radius_km = end.row, end.path, self._radius_km[end.row]
        steps = self._step_number[other.row] - self._step_number[row]  # negative from the later end
        move_km, coasted_km = self._move_km(row, other.row), end.velocity * steps[:, None]
        along_km = dot(coasted_km, move_km) / np.maximum(length(move_km), _TINY_KM)
        features = {
            "chance_of_link_behind": end.side.behind.chance[row],
            "links_behind": np.minimum(end.side.behind.length[row], _MAX_STEPS),
            "log_age": self._log_days(end.side.behind.length[row]),
            "log_coasted": log_radii(length(coasted_km), radius_km),
            "coasted_towards_other": (along_km / radius_km).clip(-2, 2),
        }
        for links in (1, 2, _LINKS_WALKED):
            features |= self._size_ratios(f"{links}_behind", path[links], row)
        return features

    def _rival_features(self, end: _End, batch: Ints) -> Features:
        """Return the features of one end's other pairs, and of the likeliest among them."""
        row, rival = end.row, end.rival
        sooner, as_soon, later = end.side.probability_of_rivals[:, batch]
        steps = abs(self._step_number[rival] - self._step_number[row])
        apart_km = distance_km(self._points, row, rival)
        return {
            "probability_of_sooner_rivals": sooner,
            "probability_of_as_soon_rivals": as_soon,
            "probability_of_later_rivals": later,
            "rival_chance": end.rival_chance,
            "rival_steps": np.minimum(steps, _MAX_STEPS),
            "rival_distance": np.minimum(apart_km / self._radius_km[row], _MAX_RADII),
            "rival_log_age": self._log_days(end.side.ahead.length[rival]) * (rival != row),
        } | self._size_ratios("rival", rival, row)

    def _merge_features(self, end: _End, other: _End) -> Features:
        """Return the signs that this end merges with a host, to become the other end.

        Before a merge the two contours meet at their saddle and draw together. After it the merged
        eddy has their joint area, lies between them, and comes to cover this end's place.
        """
        row, merged, beyond = end.row, other.row, other.path
        has_host = other.rival != merged
        host = np.where(has_host, other.rival, row)  # which makes most of its features 0
        host_path = end.side.behind.walk(host, _LINKS_FOR_VELOCITY)
        radius_km, hold_centres = self._radius_km, self._footprints.hold_centres
        to_row_km = self._move_km(host, row)
        apart_km = length(to_row_km) + _TINY_KM
        apart_before_km = distance_km(self._points, host_path[-1], end.path[_LINKS_FOR_VELOCITY])
        area_ratio = radius_km[merged] ** 2 / (radius_km[row] ** 2 + radius_km[host] ** 2)

        def pull(start: Ints, finish: Ints) -> Floats:
            """Return a move as a share of the way from the host to this end."""
            return (dot(self._move_km(start, finish), to_row_km) / apart_km**2).clip(-1, 2)

        features = {
            "host_separation": np.minimum(
                apart_km / (radius_km[row] + radius_km[host]), _MAX_RADII
            ),
            "host_gap": np.minimum(self._footprints.gap_km(row, host) / radius_km[row], _MAX_RADII),
            "host_holds_centre": has_host & hold_centres(host, row),
            "host_log_approach": log_within((apart_before_km + _TINY_KM) / apart_km, 1),
            "host_pulled": pull(host, merged),
            "host_track_pulled": pull(host_path[2], beyond[3]),
            "log_area_over_parents": has_host * log_within(area_ratio, _MAX_LOG_RATIO),
        } | self._size_ratios("host", host, row)
        for links in (1, 2):
            features[f"centre_held_{links}_beyond"] = hold_centres(beyond[links], row)
        for links in (1, 2, 4):
            away_km = distance_km(self._points, beyond[links], row)
            features[f"log_distance_{links}_beyond"] = log_radii(away_km, radius_km[beyond[links]])
        return features

    def _size_ratios(self, name: str, rows: Ints, others: Ints) -> Features:
        """Return the logarithms of the radius and amplitude of `rows`, over those of `others`."""
        return {
            f"log_radius_{name}": self._log_radius[rows] - self._log_radius[others],
            f"log_amplitude_{name}": self._log_amplitude[rows] - self._log_amplitude[others],
        }

    def _move_km(self, start: Ints, finish: Ints) -> Floats:
        """Return the vectors from the rows `start` to the rows `finish`."""
        return self._points.take(finish, axis=0) - self._points.take(start, axis=0)

    def _log_days(self, links: Floats) -> Floats:
        """Return log(1 + days) for tracks with so many links."""
        step_days = self._evidence.prepared.step_days
        return np.log1p(np.minimum(links * step_days, _MAX_AGE_DAYS))


def _rival_leads_to(end: _End, other_row: Ints) -> Floats:
    """Return the chance of an end's rival, if its track leads on to the pair's other end."""
    path = np.array(end.side.ahead.walk(end.rival, _LINKS_FOR_VELOCITY))
    return end.rival_chance * (path == other_row).any(axis=0)
