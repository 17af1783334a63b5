"""A fluid's merges and splits, as judged by particles that drift with its water.

Each death of an eddy is tried as a merge into each like-signed neighbour, its *host*. Particles are
seeded in both some days before. The merge is confirmed if the two waters end up turning in one
eddy, refuted if they end apart and never did, and otherwise undecided. A split is a merge with time
reversed, so births are tried in the same way in the flow played backwards.

A *chain* is one extremum of sea level through time, whether it is an eddy or too faint for that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from evalkit import Tracks
from evalkit.numerics.arrays import Array, Bools, Floats, Ints
from evalkit.numerics.graph import Graph
from evalkit.numerics.kernels import kernel
from generators.fluid.particles import Flow, disc
from generators.fluid.solver import PIXELS_IN_A_RADIUS

# Particles are seeded at least this long before a merge that they are to confirm.
DAYS_BEFORE = 5
DAYS_AFTER = 14
"""Water that an eddy takes in needs about this long to go half way round it."""
_INDISTINCT_DAYS = 2
"""How long a top may outlast its own contour, and how early a tracker may report its merge."""
# Each eddy gets so many particles. A merge is confirmed if at least the first share of each set
# ends in one eddy, and refuted if under the second share of either does. A particle of the dying
# eddy counts as turning once it has gone `_LEAST_TURN` radians round the host.
_PARTICLES = 64
_CONFIRMING_SHARE = 0.5
_REFUTING_SHARE = 0.1
_LEAST_TURN = np.pi
_SWIRL_AT_THE_RIM = 0.75
"""An eddy ends where the mean speed round its centre has fallen to this share of the greatest.

That is just beyond where a Gaussian eddy's vorticity changes sign.
"""
_POINTS_ON_A_RING = 16
# These lengths are in deformation radii, which set the size of the fluid's eddies. They are the
# radius of a disc of particles, the reach of the searches for a peak of vorticity and for a host,
# and the radii at which the speed round a centre is measured.
_DISC_RADIUS = 0.5
_PEAK_WITHIN = 1.0
_NEIGHBOUR_WITHIN = 7.0
_RINGS = np.arange(0.25, 5.01, 0.25)


class Verdict(IntEnum):
    """What particles say of a merge or a split."""

    REFUTED = 0
    UNDECIDED = 1
    CONFIRMED = 2


class Trial(NamedTuple):
    """A death that may be a merge into a host. Each field but the last is a row of the truth."""

    death: int
    """The dying eddy's last state as an eddy."""
    leaving: int
    """The state of its chain from which the merge's link would start."""
    merged: int
    """The host's next state, at which that link would end."""
    seed: int
    """The state of the dying chain in which particles are seeded."""
    host_seed: int
    """The same for the host, on the same day."""
    can_confirm: bool
    """Whether both were followed for long enough before, and the host is an eddy on both sides."""


def by_particles(truth: Tracks, chains: Graph, flow: Flow, first_day: int) -> Tracks:
    """Return a fluid's `truth` by continuity, with the merges and splits that particles confirm.

    Args:
        truth: every extremum that is ever an eddy, with the events that contours find.
        chains: those of its links that are no merge or split.
        flow: the fluid, from `DAYS_AFTER` days before the truth's first frame to as many after its
            last.
        first_day: the day of the `flow` on which the truth's first frame lies.
    """
    forwards = Deaths.among(truth, chains, flow, first_day)
    merges, splits = (_links_of(deaths) for deaths in (forwards, forwards.backwards()))
    confirmed, undecided, refuted, remnants = (
        merge.joined(split.backwards) for merge, split in zip(merges, splits, strict=True)
    )
    return Tracks(
        truth.detections,
        chains.without(remnants).joined(confirmed),
        detected=truth.detected,
        unscored=truth.possible.without(refuted).joined(undecided),
    )


@dataclass(frozen=True, eq=False)
class Deaths:
    """The chains of a truth in their flow, from which the deaths of eddies are tried.

    Attributes:
        flow: the fluid.
        row: by chain and by day of the flow, the truth's row, or −1.
        day, place, polarity, is_eddy: for each row of the truth. Places are x + iy.
        contacts: the links that contours find or doubt. Their hosts are tried however far away.
    """

    flow: Flow
    row: Ints
    day: Ints
    place: Array
    polarity: Ints
    is_eddy: Bools
    contacts: Graph

    @classmethod
    def among(cls, truth: Tracks, chains: Graph, flow: Flow, first_day: int) -> "Deaths":
        """Return the deaths in a truth. The arguments are those of `by_particles`."""
        states = truth.detections
        assert states.polarity is not None
        day = first_day + np.rint(states.time - states.time[:1]).astype(np.int64)
        row = np.full((chains.segment.max(initial=-1) + 1, len(flow.sea_level_m)), -1)
        row[chains.segment, day] = np.arange(len(states))
        place, polarity = states.x + 1j * states.y, states.polarity.astype(np.int64)
        return cls(flow, row, day, place, polarity, truth.detected, truth.possible.without(chains))

    def backwards(self) -> "Deaths":
        """Return the births, as the deaths of the flow played in reverse."""
        return Deaths(
            self.flow.backwards(),
            self.row[:, ::-1],
            self.row.shape[1] - 1 - self.day,
            self.place,
            -self.polarity,
            self.is_eddy,
            self.contacts.backwards,
        )

    def chain_of(self, row: int) -> Ints:
        """Return the rows of the chain that holds `row`, in the order of the flow's days."""
        (rows,) = self.row[self.row[:, self.day[row]] == row]
        return rows[rows >= 0]

    def trials(self) -> Iterator[Trial]:
        """Yield each death with each like-signed neighbour that outlives it."""
        last_day = self.day.max(initial=0)
        for chain in self.row:
            rows = chain[chain >= 0]
            death = rows[self.is_eddy[rows]].tolist()[-1]
            if self.day[death] == last_day:
                continue
            latest = min(self.day[death] + _INDISTINCT_DAYS, last_day - 1)
            leaving = int(rows[self.day[rows] <= latest][-1])
            for host in self._hosts(rows, death, leaving):
                yield self._trial(chain, host, death, leaving)

    def _hosts(self, rows: Ints, death: int, leaving: int) -> Ints:
        """Return the chains that could take in the dying one, whose `rows` are given."""
        after = self.day[leaving] + 1
        reach_km = _NEIGHBOUR_WITHIN * PIXELS_IN_A_RADIUS * self.flow.pixel_km
        then = (self.day >= self.day[death]) & (self.day <= after)
        near = then & (np.abs(self.place - self.place[death]) < reach_km)
        near[self.contacts.children_of(rows[self.day[rows] >= self.day[death]])[1]] = True
        near &= self.polarity == self.polarity[death]
        near[rows] = False
        lives = self.row >= 0
        lived_beside = lives[:, self.day[rows[self.day[rows] < after]]].any(axis=1)
        is_near = (near[self.row] & lives).any(axis=1)
        return self.row[is_near & lived_beside & lives[:, after:].any(axis=1)]

    def _trial(self, chain: Ints, host: Ints, death: int, leaving: int) -> Trial:
        """Return the trial of the dying `chain` with one `host`. Both give rows by day."""
        after = self.day[leaving] + 1
        together = np.flatnonzero(((chain >= 0) & (host >= 0))[:after])
        early = together[together <= self.day[death] + 1 - DAYS_BEFORE]
        seed_day = early[-1] if len(early) else together[0]
        past, future = (rows[rows >= 0] for rows in (host[:after], host[after:]))
        can_confirm = bool(len(early) and self.is_eddy[past].any() and self.is_eddy[future].any())
        return Trial(death, leaving, future[0], chain[seed_day], host[seed_day], can_confirm)

    def verdicts(self, trials: list[Trial]) -> Ints:
        """Return the `Verdict` of each trial. Of several hosts, only the nearest is confirmed."""
        if not trials:
            return np.empty(0, np.int64)
        death, _, _, seed, host_seed, can_confirm = map(np.array, zip(*trials, strict=True))
        centres = self.place[np.column_stack((seed, host_seed))]
        verdict = judge(self.flow, centres, self.polarity[death], self.day[seed], self.day[death])
        is_too_soon = self.day[death] + 1 - DAYS_BEFORE < self.day.min()
        verdict[is_too_soon | ((verdict == Verdict.CONFIRMED) & ~can_confirm)] = Verdict.UNDECIDED
        merged = np.array([trial.merged for trial in trials])
        nearest_first = np.argsort(np.abs(self.place[merged] - self.place[death]), kind="stable")
        confirmed = nearest_first[verdict[nearest_first] == Verdict.CONFIRMED]
        verdict[confirmed] = Verdict.UNDECIDED
        verdict[confirmed[np.unique(death[confirmed], return_index=True)[1]]] = Verdict.CONFIRMED
        return verdict


class _Links(NamedTuple):
    """What the verdicts on the deaths make of a truth's links."""

    confirmed: Graph
    undecided: Graph
    refuted: Graph
    remnants: Graph
    """The links of chains to what is left of them after a merge, which is no eddy's."""


def _links_of(deaths: Deaths) -> _Links:
    """Try every death, and return the links that follow from the verdicts."""
    confirmed, undecided, refuted, remnants = kinds = [list[tuple[int, int]]() for _ in range(4)]
    trials, day, contacts = list(deaths.trials()), deaths.day, deaths.contacts
    for trial, verdict in zip(trials, deaths.verdicts(trials), strict=True):
        rows, host = deaths.chain_of(trial.death), deaths.chain_of(trial.merged)
        is_left = day[rows] > day[trial.leaving]
        if verdict == Verdict.CONFIRMED:
            confirmed.append((trial.leaving, trial.merged))
            remnants += [(trial.leaving, row) for row in rows[is_left][:1]]
        elif verdict == Verdict.UNDECIDED:
            # A late report is covered by the host's own links, but an early one needs a link each.
            last = rows[~is_left & (day[rows] >= day[trial.death] - _INDISTINCT_DAYS)]
            undecided += [(row, host[day[host] > day[row]][0]) for row in last]
        else:
            for row in rows[day[rows] >= day[trial.seed]]:
                refuted += [(row, other) for other in contacts.children(row) if other in host]
    return _Links(*(Graph(len(day), *np.array(k, np.int64).reshape(-1, 2).T) for k in kinds))


def judge(flow: Flow, centres: Array, polarity: Ints, seed_day: Ints, death_day: Ints) -> Ints:
    """Return a `Verdict` on whether each pair of eddies merges.

    Args:
        flow: the fluid, which must last `DAYS_AFTER` days beyond each `death_day`.
        centres: by pair, the places of the dying eddy and of its host on the `seed_day`.
        polarity: each pair's.
        seed_day: the day of the flow on which particles are seeded in both.
        death_day: the last day on which the first is an eddy.
    """
    disc_km = _DISC_RADIUS * PIXELS_IN_A_RADIUS * flow.pixel_km
    peaks = vorticity_peaks(flow, centres, polarity, seed_day)
    water = peaks[..., None] + disc_km * disc(_PARTICLES)
    turn = np.zeros((len(water), _PARTICLES))
    # Each is the lesser of the two waters' shares: on the latest day, or the most on any day.
    inside, circling, ever_circling = np.zeros((3, len(water)))
    for day in range(seed_day.min(), death_day.max() + DAYS_AFTER):
        afloat = (seed_day <= day) & (day < death_day + DAYS_AFTER)
        before = _from_the_host(water[afloat])
        water[afloat] = flow.a_day_later(water[afloat], day)
        turn[afloat] += np.angle(_from_the_host(water[afloat]) * before.conj())
        judged = afloat & (day >= death_day)
        centre, radius_km = eddy_about(flow, _middle(water[judged, 1]), polarity[judged], day + 1)
        is_held = np.abs(water[judged] - centre[:, None, None]) < radius_km[:, None, None]
        inside[judged] = is_held.mean(axis=2).min(axis=1)
        # Water that only passes by can lie inside too, but does not go round. Highs turn clockwise.
        is_held[:, 0] &= -polarity[judged, None] * turn[judged] >= _LEAST_TURN
        circling[judged] = is_held.mean(axis=2).min(axis=1)
        ever_circling = np.maximum(ever_circling, circling)
    are_distinct = np.abs(peaks[:, 0] - peaks[:, 1]) > 2 * disc_km
    is_confirmed = are_distinct & (circling >= _CONFIRMING_SHARE)
    is_refuted = np.maximum(inside, ever_circling) < _REFUTING_SHARE
    return np.select(
        [is_confirmed, is_refuted], [Verdict.CONFIRMED, Verdict.REFUTED], Verdict.UNDECIDED
    )


def vorticity_peaks(flow: Flow, centres: Array, polarity: Ints, day: Ints) -> Array:
    """Return the pixel near each of the `centres` that spins fastest in its `polarity`'s sense.

    `centres` has a row for each `polarity` and `day`.
    """
    reach = _PEAK_WITHIN * PIXELS_IN_A_RADIUS
    steps = np.arange(-int(reach), int(reach) + 1)
    offsets = (steps + 1j * steps[:, None]).ravel()
    pixels = centres[..., None] / flow.pixel_km + offsets[np.abs(offsets) <= reach]
    row, column = (np.floor(axis).astype(np.int64) for axis in (pixels.imag, pixels.real))
    side = flow.spin.shape[1]
    spin = polarity[:, None, None] * flow.spin[day[:, None, None], row % side, column % side]
    middles = (column + 0.5 + 1j * (row + 0.5)) * flow.pixel_km
    return np.take_along_axis(middles, spin.argmax(axis=2)[..., None], axis=2)[..., 0]


def eddy_about(flow: Flow, places: Array, polarity: Ints, day: int) -> tuple[Array, Floats]:
    """Return the centre and the radius in km of the eddy that lies uphill of each place.

    The radius comes from the mean speed along circles, so that no contour has a say in it.
    """
    centre = flow.pixel_km * _tops_above(flow.sea_level_m[day], places / flow.pixel_km, polarity)
    rings_km = _RINGS * PIXELS_IN_A_RADIUS * flow.pixel_km
    outward = np.exp(2j * np.pi * np.arange(_POINTS_ON_A_RING) / _POINTS_ON_A_RING)
    velocity = flow.velocity_at(centre[:, None, None] + rings_km[:, None] * outward, day)
    swirl = -polarity[:, None] * (velocity * outward.conj()).imag.mean(axis=2)
    is_beyond = swirl < _SWIRL_AT_THE_RIM * np.maximum.accumulate(swirl, axis=1)
    is_beyond[:, -1] = True
    return centre, rings_km[is_beyond.argmax(axis=1)]


def _middle(water: Array) -> Array:
    """Return the median place of each row of particles, which a stray filament does not move."""
    return np.median(water.real, axis=1) + 1j * np.median(water.imag, axis=1)


def _from_the_host(water: Array) -> Array:
    """Return where each pair's dying water lies, as seen from the middle of its host's."""
    return water[:, 0] - _middle(water[:, 1])[:, None]


@kernel
def _tops_above(sea_level_m: Floats, places: Array, polarity: Ints) -> Array:
    """Return the top that each place reaches by going uphill in a periodic map, all in pixels."""
    side, tops = len(sea_level_m), np.empty_like(places)
    for k in range(len(places)):
        row, column = int(np.floor(places[k].imag)), int(np.floor(places[k].real))
        height, is_rising = -np.inf, True
        while is_rising:
            is_rising, from_row, from_column = False, row, column
            for i in range(from_row - 1, from_row + 2):
                for j in range(from_column - 1, from_column + 2):
                    there = polarity[k] * sea_level_m[i % side, j % side]
                    if there > height:
                        row, column, height, is_rising = i, j, there, True
        tops[k] = complex(column + 0.5, row + 0.5)
    return tops
