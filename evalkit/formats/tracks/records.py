"""What every reader returns: a file's rows, in its order, not yet checked."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from evalkit.detections import Detections
from evalkit.errors import InputError, RowError, note
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.tracks import FAMILY_COLUMNS, Tracks


@contextmanager
def naming_rows(place: Callable[[int], str]) -> Iterator[None]:
    try:
        yield
    except RowError as error:
        raise InputError(f"{place(error.row)}: {error.cause}") from None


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

    def to_detections(self) -> Detections:
        detections, order = self._sorted()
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
        linked = self.links is not None or self.track_id is not None
        return self.to_tracks() if linked else self.to_detections()

    def to_tracks(self) -> Tracks:
        detections, order = self._sorted()
        detected = None if self.detected is None else self.detected[order]
        track_id = None if self.track_id is None else self.track_id[order]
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
                raise InputError(
                    "holds detections but no tracks: it has neither track_id nor parents. "
                    "`evalkit track` links them."
                )
        signs = detections.signs
        if mixed := np.count_nonzero(signs[tracks.graph.parent] != signs[tracks.graph.child]):
            note(f"{self.path}: {mixed} links join a cyclone and an anticyclone.")
        return tracks

    def _sorted(self) -> tuple[Detections, Ints]:
        with naming_rows(self.place):
            return Detections(**self.columns), np.argsort(self.columns["time"], kind="stable")
