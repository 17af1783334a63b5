"""What every reader returns: a file's rows, in its order, not yet checked."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from evalkit.detections import Detections
from evalkit.errors import InputError, RowError, note, refuse_rows
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.tracks import FAMILY_COLUMNS, Tracks

_FILLS = (-999, -999.9, -999.99, -9999, -9999.9, -99_999, -999_999, -32_767, -32_768)
GREATEST_LONGITUDE = 990


@contextmanager
def naming_rows(place: Callable[[int], str]) -> Iterator[None]:
    try:
        yield
    except RowError as error:
        raise InputError(f"{place(error.row)}: {error.cause}") from None


def no_tracks() -> InputError:
    return InputError(
        "holds detections but no tracks: it has neither track_id nor parents. "
        "`evalkit track` links them."
    )


def refuse_fill_values(values: Floats, name: str, *, greatest: float = 1e19) -> None:
    """For a quantity that can never be −999."""
    refuse_rows(
        np.isin(values, _FILLS) | (np.abs(values) > greatest),
        lambda row: (
            f"{name} is {values[row]:g}, which looks like a mark for a missing value. "
            "Remove the row, or leave an unknown size empty."
        ),
    )


@dataclass
class Records:
    path: Path
    columns: dict[str, Any]
    """The arguments of `Detections`."""
    place: Callable[[int], str] = "row {}".format
    track_id: Ints | None = None
    links: Ints | None = None
    detected: Bools | None = None
    probability: Floats | None = None
    unscored: Ints | None = None
    track_columns: tuple[str, ...] = ()
    """Extra columns that give the links away, and so are no part of the detections."""
    ordered_by_track: bool = False
    tracks_are_keys: bool = False
    """Whether `track_id` only tells the tracks apart, and they are yet to be numbered."""

    @property
    def has_tracks(self) -> bool:
        return self.links is not None or self.track_id is not None

    def to_detections(self) -> Detections:
        detections, order = self.in_time_order()
        if set(FAMILY_COLUMNS) <= set(detections.extra):
            self.track_columns += FAMILY_COLUMNS
        if self.detected is None and not self.track_columns and not self.ordered_by_track:
            return detections
        rows = np.arange(len(order))
        if self.ordered_by_track:  # so would the order within a frame
            rows = np.lexsort((detections.y, detections.x, detections.time))
        if self.detected is not None:
            rows = rows[self.detected[order][rows]]
        extra = {k: v for k, v in detections.extra.items() if k not in self.track_columns}
        step_days = detections.frames.step_days
        return detections.replace(extra=extra, step_days=step_days).take(rows)

    def to_either(self) -> Detections | Tracks:
        return self.to_tracks() if self.has_tracks else self.to_detections()

    def to_tracks(self) -> Tracks:
        detections, order = self.in_time_order()
        detected = None if self.detected is None else self.detected[order]
        track_id = None if self.track_id is None else self.track_id[order]
        if self.tracks_are_keys and track_id is not None:
            number = np.unique(track_id[track_id != NO_TRACK]).searchsorted(track_id)
            track_id = np.where(track_id == NO_TRACK, NO_TRACK, number)
        with naming_rows(lambda row: self.place(int(order[row]))):
            if self.links is not None:
                tracks = Tracks(
                    detections,
                    self.links,
                    track_id=track_id,
                    detected=detected,
                    probability=self.probability,
                    unscored=self.unscored,
                )
            elif self.unscored is not None:
                raise InputError("has unscored_parents but no parents. Add that column.")
            elif track_id is not None:
                tracks = Tracks.from_labels(detections, track_id, detected=detected)
            else:
                raise no_tracks()
        signs = detections.signs
        if mixed := np.count_nonzero(signs[tracks.graph.parent] != signs[tracks.graph.child]):
            note(f"{self.path}: {mixed} links join a cyclone and an anticyclone.")
        return tracks

    def in_time_order(self) -> tuple[Detections, Ints]:
        with naming_rows(self.place):
            return Detections(**self.columns), np.argsort(self.columns["time"], kind="stable")
