"""The census of one set of tracks."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from evalkit import times
from evalkit.census.cells import Cells
from evalkit.census.family import family_of
from evalkit.census.lives import Lives
from evalkit.geometry.positions import distances_km
from evalkit.numerics.arrays import Array, Ints
from evalkit.tracks import Tracks

AGE_BINS, FEWEST_FRAMES_FOR_GROWTH = 10, 10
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
        self.lives = Lives(tracks)

    @cached_property
    def lifetimes(self) -> pd.DataFrame:
        """A row for each track."""
        lives, d = self.lives, self.lives.states
        a, b, count = lives.first, lives.last, len(lives.length)
        events = lives.event_rows
        table = pd.DataFrame(
            {
                "track": d.id[a],
                "polarity": _POLARITIES[d.signs[a]],
                "first_time": self._times(a),
                "detections": lives.length,
                "lifetime_days": d.time[b] - d.time[a],
                "path_km": np.bincount(lives.track[lives.main.parent], lives.step_km, count),
                "displacement_km": distances_km(d.x[a], d.y[a], d.x[b], d.y[b], d.sphere),
                "merges": np.bincount(lives.track[events["merge"]], minlength=count),
                "splits": np.bincount(lives.track[events["split"]], minlength=count),
                "cut_short": lives.cut_short,
            }
        )
        return table[lives.length > 1].reset_index(drop=True)

    @cached_property
    def events(self) -> pd.DataFrame:
        """A row for each birth, death, gap, merge and split."""
        found = self.lives.event_rows
        kinds = np.repeat(list(found), [len(rows) for rows in found.values()])
        return self._states(np.concatenate(list(found.values()))).assign(event=kinds)

    def cells(self, grid: Cells | None = None) -> pd.DataFrame:
        """Returns the count and the kernel density of each kind of event in each cell.

        Args:
            grid: the cells; by default those that cover these tracks.
        """
        d = self.lives.states
        grid = grid or Cells.covering([d])
        tables = [
            grid.table(d.x[rows], d.y[rows]).assign(event=kind)
            for kind, rows in self.lives.event_rows.items()
        ]
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def growth(self) -> pd.DataFrame:
        """Each size over its track's mean, against age as a share of the life."""
        lives, time = self.lives, self.lives.states.time
        whole = ~lives.cut_short & (lives.length >= FEWEST_FRAMES_FOR_GROWTH)
        rows = np.flatnonzero(whole[lives.track])
        track = lives.track[rows]
        born, dies = time[lives.first[track]], time[lives.last[track]]
        tenth = np.minimum(AGE_BINS * (time[rows] - born) // (dies - born), AGE_BINS - 1)
        found = []
        for name, size in lives.sizes().items():
            values = pd.Series(size[rows])
            relative = values / values.groupby(track).transform("mean")
            # Each track counts once in each tenth, however long it is.
            by_track = relative.groupby([(tenth + 0.5) / AGE_BINS, track]).mean().dropna()
            for age, some in by_track.groupby(level=0):
                found.append((name, age, len(some), some.mean(), some.sem()))
        return pd.DataFrame(found, columns=["quantity", "age", "tracks", "mean", "standard_error"])

    @cached_property
    def event_changes(self) -> pd.DataFrame:
        """The eddies just before events against those just after, by the Mann–Whitney test."""
        graph, events, found = self.lives.graph, self.lives.event_rows, []
        sides = {
            "merge": (graph.parent[graph.parent_count[graph.child] > 1], events["merge"]),
            "split": (events["split"], graph.child[graph.child_count[graph.parent] > 1]),
        }
        for kind, both in sides.items():
            for name, size in self.lives.sizes().items():
                before, after = (size[rows][np.isfinite(size[rows])] for rows in both)
                if len(before) and len(after):
                    medians = np.median(before), np.median(after)
                    p_value = mannwhitneyu(before, after).pvalue
                    found.append((kind, name, len(events[kind]), *medians, p_value))
        columns = ["event", "quantity", "events", "median_before", "median_after", "p_value"]
        return pd.DataFrame(found, columns=columns)

    @cached_property
    def events_by_lifetime(self) -> pd.DataFrame:
        """In classes of lifetime that double."""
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
        """Returns a row for every detection that links join to one of them.

        Args:
            eddy: its id; by default one in the family with the most merges and splits.
        """
        rows, d, graph = family_of(self.lives, eddy), self.lives.states, self.lives.graph
        parents = ["|".join(map(str, d.id[graph.backwards.children(row)])) for row in rows.tolist()]
        return self._states(rows).assign(parents=parents)

    def _times(self, rows: Ints) -> Array:
        d = self.lives.states
        return d.time[rows] if d.calendar is None else times.to_iso(d.time[rows], d.calendar)

    def _states(self, rows: Ints) -> pd.DataFrame:
        lives, d = self.lives, self.lives.states
        x, y = ("lon", "lat") if d.sphere else ("x_km", "y_km")
        columns = {"id": d.id[rows], "track": d.id[lives.first[lives.track[rows]]]}
        columns |= {"time": self._times(rows), x: d.x[rows], y: d.y[rows]}
        return pd.DataFrame(columns | {"polarity": _POLARITIES[d.signs[rows]]})
