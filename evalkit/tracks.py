"""Tracks: detections and the links between them. A truth is the same type.

A *truth* is the known tracks against which a tracker is scored. *Clutter* is the detections that
belong to no track.

The methods that convert and draw find their code by name, as those of `Detections` do.
"""

import json
from collections.abc import Sequence
from functools import cached_property
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from evalkit.detections import DATAFRAME_ATTRIBUTE, Detections, is_dataframe, is_dataset_of_rows
from evalkit.errors import InputError, RowError, concerning, note, refuse_rows
from evalkit.links import NO_TRACK, Links, tracks_table
from evalkit.numerics.arrays import Array, Bools, Floats, Ints, frozen, make_read_only
from evalkit.numerics.graph import Graph
from evalkit.numerics.kernels import kernel
from evalkit.selection import Selection

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

# Extra columns in which a tracker may describe the family tree of its tracks.
FAMILY_COLUMNS = ("event", "family", "generation", "parent_tracks", "child_tracks")
_ROUNDING_DAYS = 1e-6
_MISPLACED_LENGTH_RATIO = 2
"""Labels seem to be in the wrong order if they make the tracks longer by this factor."""


class Tracks:
    """Detections and the links between them: a tracker's result, or a truth.

    Two parents make a merge, two children a split, and a link across frames a gap.

    Args:
        detections: every state (one eddy at one time), whether it was detected or not.
        links: pairs of ids, the earlier first.
        track_id: a number for each row of `detections`, −1 for clutter. By default each chain
            between births, deaths, merges and splits gets one.
        detected: for each row, false if the state was not seen. By default all were.
        probability: the tracker's confidence in each link.
        unscored: in a truth, further links that are doubtful. It is no mistake to make them, or
            to miss them.

    Each argument is also an attribute. `graph` and `unscored` hold links as row numbers.
    `has_own_ids` is false if they were read from a file with no ids, whose rows were numbered.

    Example:
        >>> eddies = Detections(time=[0, 0, 1], x=[0, 60, 30], y=[0, 0, 0], id=[7, 8, 9])
        >>> Tracks(eddies, links=[(7, 9), (8, 9)]).to_dataframe().parents.tolist()
        ['', '', '7|8']
    """

    def __init__(
        self,
        detections: Detections,
        links: ArrayLike | Graph,
        *,
        track_id: ArrayLike | None = None,
        detected: ArrayLike | None = None,
        probability: ArrayLike | None = None,
        unscored: ArrayLike | Graph | None = None,
    ) -> None:
        self.detections = detections
        self.has_own_ids = True
        self.graph = _checked_graph(detections, links)
        self.unscored = None
        if unscored is not None:
            self.unscored = _checked_graph(detections, unscored).without(self.graph)
        self.detected: Bools = (
            make_read_only(np.ones(len(detections), dtype=bool))
            if detected is None
            else _row_column(detections, "detected", detected, bool)
        )
        self.marks_detected = detected is not None
        self.probability = (
            None if probability is None else _link_probabilities(detections, links, probability)
        )
        self._given_track_id = None
        if track_id is not None:
            self._given_track_id = _row_column(detections, "track_id", track_id, np.int64)
            _check_one_per_frame(detections, self._given_track_id)

    @classmethod
    def from_rows(cls, detections: Detections, parent: Ints, child: Ints) -> "Tracks":
        """Returns tracks with links from the rows `parent` to the rows `child` of `detections`."""
        return cls(detections, Graph(len(detections), parent, child))

    @classmethod
    def from_labels(
        cls, detections: Detections, track_id: ArrayLike, *, detected: ArrayLike | None = None
    ) -> "Tracks":
        """Returns tracks that link the rows with one track number, in time order.

        Args:
            detections, detected: as for the constructor.
            track_id: a number for each row; −1 leaves it unlinked. The rows of `detections` are
                sorted by time, so a table's labels should go through `extra` to be sorted too.

        Example:
            >>> eddies = Detections([5, 0, 1], [600, 0, 5], [0, 0, 0], extra={"track": [1, 2, 2]})
            >>> Tracks.from_labels(eddies, eddies.extra["track"]).links.tolist()
            [[1, 2]]
        """
        labels = _row_column(detections, "track_id", track_id, np.int64)
        if _fit_the_unsorted_rows(detections, labels):
            warning = (
                "track_id seems to follow the rows as they were given, but Detections sorts them "
                'by time. Give it extra={"track": labels}, and pass detections.extra["track"].'
            )
            if hasattr(track_id, "iloc"):  # a table's column; trackers give plain arrays
                raise InputError(warning)
            note(warning)
        graph = graph_of_labels(detections, labels)
        return cls(detections, graph, track_id=labels, detected=detected)

    @classmethod
    def from_dataframe(cls, table: "pd.DataFrame", *, date_order: str | None = None) -> "Tracks":
        """Returns the tracks in a `table`, whose columns and dates are read as a file's are.

        It needs `track_id` or `parents`, and its index counts as columns. `date_order` is as for
        `read_detections`.
        """
        return resolve_name("evalkit.formats.tracks.dataframes:to_tracks")(table, date_order)

    @classmethod
    def from_xarray(cls, dataset: "xr.Dataset") -> "Tracks":
        """Returns the tracks in a `dataset` from `to_xarray`, or from a NetCDF file of tracks."""
        return resolve_name("evalkit.formats.tracks.xarray_datasets:to_tracks")(dataset)

    @classmethod
    def from_networkx(cls, graph: "nx.DiGraph") -> "Tracks":
        """Returns the tracks in a `graph` that is laid out as `to_networkx` lays one out."""
        return resolve_name("evalkit.formats.tracks.networkx_graphs:to_tracks")(graph)

    def __len__(self) -> int:
        return len(self.detections)

    def __repr__(self) -> str:
        return f"<{len(self.graph)} links among {repr(self.detections)[1:]}"

    def _repr_html_(self) -> str:
        return resolve_name("evalkit.html_tables:of_tracks")(self)

    @property
    def links(self) -> Ints:
        """One row of (earlier id, later id) for each link."""
        return self.ids_of(self.graph)

    def ids_of(self, graph: Graph) -> Ints:
        """Returns the links of a `graph` of these rows as pairs of ids."""
        return self.detections.id[np.column_stack((graph.parent, graph.child))]

    @cached_property
    def possible(self) -> Graph:
        """The graph of all the links, the unscored ones included."""
        return self.graph if self.unscored is None else self.graph.joined(self.unscored)

    def unscored_among(self, kept: Bools) -> Graph | None:
        """Returns the unscored links between the `kept` rows, which are numbered anew."""
        if self.unscored is None:
            return None
        return self.possible.among(kept).without(self.graph.among(kept))

    @property
    def track_id(self) -> Ints:
        """Each row's track number, or −1 for clutter."""
        return frozen(self.graph.segment) if self._given_track_id is None else self._given_track_id

    @cached_property
    def clutter(self) -> Bools:
        """A mask of the rows that belong to no track and have no link."""
        if self._given_track_id is None:
            return frozen(np.zeros(len(self), dtype=bool))
        unlinked = self.graph.parent_count + self.graph.child_count == 0
        return frozen(unlinked & (self._given_track_id == NO_TRACK))

    @cached_property
    def observed(self) -> Graph:
        """The graph of links between detected states. A link skips any undetected ones."""
        return self.graph.bridged(self.detected)

    def without_undetected(self) -> "Tracks":
        """Returns the detected states, and the links that join them.

        If any state is left out, the tracks are numbered anew and lose their link probabilities.
        """
        if self.detected.all():
            return self
        states = self.detections.take(self.detected, step_days=self.detections.frames.step_days)
        unscored = self.unscored_among(self.detected)
        return Tracks(states, self.graph.among(self.detected), unscored=unscored)

    def select(
        self,
        *,
        region: Sequence[float] | None = None,
        start: object = None,
        end: object = None,
        polarity: int | str | None = None,
        min_lifetime_days: float | None = None,
    ) -> "Tracks":
        """Keep the rows in a region and a period, of one polarity, or of long-lived tracks.

        Args:
            region: west, east, south and north, in degrees or km. It runs east from its west, so
                it may cross either seam.
            start, end: the first and last dates, such as "2005-04-30", or counts of days.
            polarity: +1 or "anticyclonic", −1 or "cyclonic".
            min_lifetime_days: the least lifetime of a track's family: the track and all that
                merges and splits join to it. It is measured before the other cuts.

        Returns:
            The rows inside, with their ids and track numbers, and the links between them.

        Example:
            >>> eddies = Detections(time=[0, 1, 2], x=[0, 60, 120], y=[0, 0, 0])
            >>> Tracks(eddies, [(0, 1), (1, 2)]).select(region=(50, 200, -5, 5)).links.tolist()
            [[1, 2]]
        """
        selection = Selection.parse(region, start, end, polarity, min_lifetime_days)
        detections = self.detections
        kept = selection.contains(detections) & long_lived(self, selection.min_lifetime_days)
        if kept.all():
            return self
        is_link_kept = kept[self.graph.parent] & kept[self.graph.child]
        unscored = self.unscored
        if unscored is not None:
            unscored = unscored.where(kept[unscored.parent] & kept[unscored.child])
        return Tracks(
            detections.take(kept, step_days=detections.frames.step_days),
            self.links[is_link_kept],
            track_id=self.track_id[kept],
            detected=self.detected[kept] if self.marks_detected else None,
            probability=None if self.probability is None else self.probability[is_link_kept],
            unscored=None if unscored is None else self.ids_of(unscored),
        )

    def without_links_across_land(self) -> "Tracks":
        """Returns these tracks, cut wherever a link passes over the land of their detections."""
        detections, graph = self.detections, self.graph
        if detections.land is None:
            return self
        at_sea = ~detections.land.between(
            detections.points[graph.parent], detections.points[graph.child]
        )
        if at_sea.all():
            return self
        kept = Graph(len(detections), graph.parent[at_sea], graph.child[at_sea])
        track_id = None
        if (given_id := self._given_track_id) is not None:
            within_track = given_id[kept.parent] == given_id[kept.child]
            pieces = Graph(
                len(detections), kept.parent[within_track], kept.child[within_track]
            ).segment
            track_id = np.where(given_id == NO_TRACK, NO_TRACK, pieces)
        return Tracks(
            detections,
            kept,
            track_id=track_id,
            detected=self.detected if self.marks_detected else None,
            probability=None if self.probability is None else self.probability[at_sea],
            unscored=self.unscored,
        )

    def to_dataframe(self, dates: bool = False) -> "pd.DataFrame":
        """Returns the columns of `tracks.csv` or `truth.csv`, with time in days or as `dates`."""
        detected = self.detected if self.marks_detected else None
        table = tracks_table(self.detections, self.track_id, detected, links_of(self), dates)
        # A selection's labels differ from its links too. Only further differences are an edit.
        kept = json.loads(table.attrs[DATAFRAME_ATTRIBUTE]) | {"unlike_labels": unlike_labels(self)}
        table.attrs[DATAFRAME_ATTRIBUTE] = json.dumps(kept)
        return table

    def to_xarray(self) -> "xr.Dataset":
        """Returns all that a NetCDF file of them holds: rows along `obs`, links along `link`."""
        return resolve_name("evalkit.formats.tracks.xarray_datasets:to_dataset")(self)

    def to_networkx(self, dates: bool = False) -> "nx.DiGraph":
        """Returns a directed graph with a node for each id, and an edge for each link.

        Nodes have the columns of `to_dataframe(dates)`, and edges any `probability`. It needs
        networkx.
        """
        return resolve_name("evalkit.formats.tracks.networkx_graphs:to_graph")(self, dates)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        maps: Any = None,
        truth: "Tracks | pd.DataFrame | None" = None,
        time: object = None,
    ) -> "Axes":
        """Draw every track, merge and split, and the outlines of one frame.

        Args:
            ax, maps, time: as for `Detections.plot`.
            truth: with it, the tracks are grey, and the links that `score` counts as wrong or
                missed stand out.

        Returns:
            The axes.
        """
        plot = resolve_name("evalkit.plotting.eddies:plot_eddies")
        return plot(self, ax, maps=maps, truth=truth, time=time)


def require_tracks(given: Any, role: str) -> Tracks:
    """Return `Tracks` as they are, or those in a DataFrame or Dataset. Errors name the `role`."""
    if isinstance(given, Tracks):
        return given
    if not (is_dataframe(given) or is_dataset_of_rows(given)):
        raise InputError(
            f"{role} should be Tracks or a DataFrame, but got a {type(given).__name__}. "
            "A tracker's link() makes Tracks, and evalkit.read_tracks reads a file."
        )
    with concerning(role):
        return Tracks.from_dataframe(given) if is_dataframe(given) else Tracks.from_xarray(given)


def graph_of_labels(detections: Detections, labels: Ints) -> Graph:
    """Return the links that join the rows of each label in time order."""
    _check_one_per_frame(detections, labels)
    return Graph(len(detections), *_consecutive_rows(labels))


def unlike_labels(tracks: Tracks) -> int:
    """Return how many links `track_id` alone would add or lose, apart from merges and splits."""
    graph, labelled = tracks.graph, Graph(len(tracks), *_consecutive_rows(tracks.track_id))
    lost = graph.without(labelled)
    is_plain = (graph.child_count[lost.parent] == 1) & (graph.parent_count[lost.child] == 1)
    return int(np.count_nonzero(is_plain)) + len(labelled.without(graph))


def _consecutive_rows(labels: Ints) -> tuple[Ints, Ints]:
    """Return the earlier and the later row of each pair that follow each other in a track."""
    order = np.argsort(labels, kind="stable")
    earlier, later = order[:-1], order[1:]
    same = (labels[earlier] == labels[later]) & (labels[later] != NO_TRACK)
    return earlier[same], later[same]


def _fit_the_unsorted_rows(detections: Detections, labels: Ints) -> bool:
    """Return whether the labels make far shorter tracks of the rows as given than as sorted."""

    def length_km(labels: Ints) -> float:
        earlier, later = _consecutive_rows(labels)
        if np.any(detections.time[earlier] == detections.time[later]):
            return np.inf
        return np.linalg.norm(detections.points[later] - detections.points[earlier], axis=1).sum()

    given_row = detections._given_row
    if given_row is None:
        return False
    return _MISPLACED_LENGTH_RATIO * length_km(labels[given_row]) < length_km(labels)


def links_of(tracks: Tracks) -> Links:
    """Return the links of `tracks` by id, with their probabilities and the unscored links."""
    unscored = None if tracks.unscored is None else tracks.ids_of(tracks.unscored)
    return Links(tracks.links, tracks.probability, unscored)


def long_lived(tracks: Tracks, days: float) -> Bools:
    """Return a mask of the rows whose family lasts at least this many `days`.

    A family is all that links join, so that a merge or a split cuts no life short.
    """
    time = tracks.detections.time
    if not days or len(tracks) == 0:
        return np.ones(len(tracks), dtype=bool)
    return tracks.graph.lifetimes(time, time) >= days - _ROUNDING_DAYS


def _row_column(detections: Detections, name: str, values: ArrayLike, dtype: type) -> Array:
    """Return `values` as a read-only column, after checking that there is one for each row."""
    if np.shape(values) != (len(detections),):
        raise InputError(
            f"{name} has the shape {np.shape(values)}, but there are {len(detections)} rows."
        )
    return frozen(values, dtype)


def _link_probabilities(
    detections: Detections, links: ArrayLike | Graph, values: ArrayLike
) -> Floats:
    """Return the `values` given for `links`, reordered to match the links of their `Graph`."""
    if np.size(values) != (len(links) if isinstance(links, Graph) else np.size(links) // 2):
        raise InputError("probability should have one value for each link.")
    if isinstance(links, Graph) or np.size(links) == 0:
        return frozen(values, float)
    parent, child = detections.rows_of(np.reshape(links, (-1, 2))).T
    order = np.unique(parent * len(detections) + child, return_index=True)[1]
    return frozen(np.asarray(values)[order], float)


def _checked_graph(detections: Detections, links: ArrayLike | Graph) -> Graph:
    """Return links as a graph of row numbers, after checking that each runs forward in time."""
    graph = links if isinstance(links, Graph) else _graph_from_ids(detections, links)
    _check_direction(detections, graph)
    return graph


def _graph_from_ids(detections: Detections, links: ArrayLike) -> Graph:
    """Return pairs of (earlier id, later id) as a graph of row numbers. Refuse an unknown id."""
    if np.size(links) and np.shape(links)[1:] != (2,):
        raise InputError("links should be pairs of (earlier id, later id).")
    ids = np.reshape(links, (-1, 2))
    parent, child = detections.rows_of(ids).T
    for k in np.flatnonzero(child < 0):
        raise InputError(f"a link ends at id {ids[k, 1]}, which no detection has.")
    for k in np.flatnonzero(parent < 0):
        remedy = "If rows were removed, remove the column parents: links then follow track_id."
        raise RowError(int(child[k]), f"its parent {ids[k, 0]} is the id of no row. {remedy}")
    return Graph(len(detections), parent, child)


def _check_direction(detections: Detections, graph: Graph) -> None:
    """Refuse a link whose parent is not earlier than its child."""
    for k in np.flatnonzero(detections.time[graph.parent] >= detections.time[graph.child]):
        parent_id = detections.id[graph.parent[k]]
        raise RowError(int(graph.child[k]), f"its parent {parent_id} is not earlier than it.")


def _check_one_per_frame(detections: Detections, track_id: Ints) -> None:
    """Refuse a track that has two rows in one frame."""
    label = track_id - NO_TRACK
    if label.min(initial=0) < 0 or label.max(initial=0) > len(label):
        label = np.unique(track_id, return_inverse=True)[1]
    refuse_rows(
        _repeated_in_frame(detections.frames.start, label) & (track_id != NO_TRACK),
        lambda row: (
            f"track {track_id[row]} appears twice at this time. Give each eddy its own, "
            "or remove the row if it is a repeat."
        ),
    )


@kernel
def _repeated_in_frame(start: Ints, label: Ints) -> Bools:
    """Return a mask of the rows whose label, from 0 to `len(label)`, is a repeat in its frame."""
    last_frame, again = np.full(len(label) + 1, -1), np.empty(len(label), np.bool_)
    for frame in range(len(start) - 1):
        for row in range(start[frame], start[frame + 1]):
            again[row] = last_frame[label[row]] == frame
            last_frame[label[row]] = frame
    return again
