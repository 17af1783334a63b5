"""The census of one set of tracks."""

from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from evalkit import times
from evalkit.census.cells import CensusGrid
from evalkit.census.family import family_rows
from evalkit.census.lives import EddyLives
from evalkit.census.survival import (
    MedianLifetime,
    WatchedLives,
    median_lifetime,
    survival_curve,
    watched_lives,
)
from evalkit.errors import unknown
from evalkit.geometry.positions import distances_km
from evalkit.numerics.arrays import Array, Ints
from evalkit.tracks import Tracks

AGE_BINS = 10
MIN_DETECTIONS_FOR_GROWTH = 10
# Indexed by the sign, so −1 takes the last.
_POLARITIES = np.array(["unknown", "anticyclonic", "cyclonic"], dtype=object)


class Census:
    """The tables of `evalkit census`, each a DataFrame.

    A track here has two or more detections, and goes on through an event along the largest eddy.
    Its `track` is the id of its first detection.

    Args:
        tracks: a tracker's result, or a truth.

    Example:
        >>> from evalkit import Detections
        >>> eddies = Detections(time=[0, 1, 2], x=[0, 5, 10], y=[0, 0, 0])
        >>> Census(Tracks(eddies, [(0, 1), (1, 2)])).lifetimes.path_km.tolist()
        [10.0]
    """

    def __init__(self, tracks: Tracks) -> None:
        self.lives = EddyLives(tracks)

    @cached_property
    def lifetimes(self) -> pd.DataFrame:
        """A row for each track, with its lifetime, distance travelled, merges and splits."""
        lives, states = self.lives, self.lives.states
        first, last = lives.first, lives.last
        count = len(lives.length)
        events = lives.event_rows
        table = pd.DataFrame(
            {
                "track": states.id[first],
                "polarity": _POLARITIES[states.signs[first]],
                "first_time": self._times(first),
                "detections": lives.length,
                "lifetime_days": states.time[last] - states.time[first],
                "path_km": np.bincount(lives.track[lives.main.parent], lives.step_km, count),
                "displacement_km": distances_km(
                    states.x[first], states.y[first], states.x[last], states.y[last], states.sphere
                ),
                "merges": np.bincount(lives.track[events["merge"]], minlength=count),
                "splits": np.bincount(lives.track[events["split"]], minlength=count),
                "cut_short": lives.cut_short,
            }
        )
        return table[lives.length > 1].reset_index(drop=True)

    @cached_property
    def survival(self) -> pd.DataFrame:
        """The Kaplan–Meier estimate of the share of tracks that last longer than each age.

        It is given for the `polarity` "all", and then for each that is known.
        """
        polarities = ["all", *sorted(set(self.lifetimes.polarity) - {"unknown"})]
        curves = [survival_curve(self._watched(name)).assign(polarity=name) for name in polarities]
        return pd.concat(curves, ignore_index=True)

    def median_lifetime(self, polarity: str = "all") -> MedianLifetime:
        """Returns the Kaplan–Meier median, which allows for tracks that the series cuts short.

        Its `days`, `low_days` and `high_days` (95 %) are NaN if the series is too short to tell.

        Args:
            polarity: "all", "anticyclonic" or "cyclonic".
        """
        return median_lifetime(self._watched(polarity))

    @cached_property
    def events(self) -> pd.DataFrame:
        """A row for each birth, death, gap, merge and split."""
        rows_by_kind = self.lives.event_rows
        kinds = np.repeat(list(rows_by_kind), [len(rows) for rows in rows_by_kind.values()])
        return self._table_of_rows(np.concatenate(list(rows_by_kind.values()))).assign(event=kinds)

    def cells(self, grid: CensusGrid | None = None) -> pd.DataFrame:
        """Returns the count and the kernel density of each kind of event in each cell.

        Args:
            grid: the cells; by default those that cover these tracks.
        """
        states = self.lives.states
        grid = grid or CensusGrid.covering([states])
        tables = [
            grid.table(states.x[rows], states.y[rows]).assign(event=kind)
            for kind, rows in self.lives.event_rows.items()
        ]
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def growth(self) -> pd.DataFrame:
        """How eddies grow and decay: each size over its track's mean, in each tenth of the life.

        It uses the tracks of ten or more detections that are in neither the first frame nor the
        last.
        """
        lives, time = self.lives, self.lives.states.time
        is_eligible = ~lives.cut_short & (lives.length >= MIN_DETECTIONS_FOR_GROWTH)
        rows = np.flatnonzero(is_eligible[lives.track])
        track = lives.track[rows]
        born, dies = time[lives.first[track]], time[lives.last[track]]
        age_bin = np.minimum(AGE_BINS * (time[rows] - born) // (dies - born), AGE_BINS - 1)
        records = []
        for name, size in lives.sizes().items():
            values = pd.Series(size[rows])
            relative = values / values.groupby(track).transform("mean")
            # Each track counts once in each tenth, however long it is.
            by_track = relative.groupby([(age_bin + 0.5) / AGE_BINS, track]).mean().dropna()
            for age, track_means in by_track.groupby(level=0):
                records.append((name, age, len(track_means), track_means.mean(), track_means.sem()))
        return pd.DataFrame(
            records, columns=["quantity", "age", "tracks", "mean", "standard_error"]
        )

    @cached_property
    def event_changes(self) -> pd.DataFrame:
        """The eddies' sizes just before and after merges and splits, with a Mann–Whitney test."""
        graph, events = self.lives.graph, self.lives.event_rows
        records = []
        sides = {
            "merge": (graph.parent[graph.parent_count[graph.child] > 1], events["merge"]),
            "split": (events["split"], graph.child[graph.child_count[graph.parent] > 1]),
        }
        for kind, rows_before_and_after in sides.items():
            for name, size in self.lives.sizes().items():
                before, after = (
                    size[rows][np.isfinite(size[rows])] for rows in rows_before_and_after
                )
                if len(before) and len(after):
                    medians = np.median(before), np.median(after)
                    p_value = scipy.stats.mannwhitneyu(before, after).pvalue
                    records.append((kind, name, len(events[kind]), *medians, p_value))
        columns = ["event", "quantity", "events", "median_before", "median_after", "p_value"]
        return pd.DataFrame(records, columns=columns)

    @cached_property
    def events_by_lifetime(self) -> pd.DataFrame:
        """The merges and splits per track, in classes of lifetime that double in width."""
        tracks, step = self.lifetimes, self.lives.states.frames.step_days
        steps = np.maximum(np.rint(tracks.lifetime_days / step), 1)
        classes = tracks.groupby((step * 2 ** np.floor(np.log2(steps))).rename("from_days"))
        return classes.agg(
            tracks=("track", "size"),
            mean_lifetime_days=("lifetime_days", "mean"),
            merges_per_track=("merges", "mean"),
            splits_per_track=("splits", "mean"),
        ).reset_index()

    def family(self, eddy: int | None = None) -> pd.DataFrame:
        """Returns a row for every detection in one family: all that links join to each other.

        Args:
            eddy: the id of any member; by default the family with the most merges and splits.
        """
        rows = family_rows(self.lives, eddy)
        states, graph = self.lives.states, self.lives.graph
        parents = [
            "|".join(map(str, states.id[graph.backwards.children(row)])) for row in rows.tolist()
        ]
        return self._table_of_rows(rows).assign(parents=parents)

    def _watched(self, polarity: str) -> WatchedLives:
        """Return how long the tracks of one polarity, or of "all", were watched."""
        if polarity not in ("all", *_POLARITIES):
            raise unknown("polarity", polarity, ("all", *_POLARITIES))
        of_track = _POLARITIES[self.lives.states.signs[self.lives.first]]
        return watched_lives(self.lives, (of_track == polarity) | (polarity == "all"))

    def _times(self, rows: Ints) -> Array:
        """Return the times of these rows as ISO dates, or as days if there is no calendar."""
        days, calendar = self.lives.states.time[rows], self.lives.states.calendar
        return days if calendar is None else times.to_iso(days, calendar)

    def _table_of_rows(self, rows: Ints) -> pd.DataFrame:
        """Return the id, track, time, position and polarity of these rows."""
        lives, states = self.lives, self.lives.states
        x, y = ("lon", "lat") if states.sphere else ("x_km", "y_km")
        columns = {"id": states.id[rows], "track": states.id[lives.first[lives.track[rows]]]}
        columns |= {"time": self._times(rows), x: states.x[rows], y: states.y[rows]}
        return pd.DataFrame(columns | {"polarity": _POLARITIES[states.signs[rows]]})
