"""Tracks that a user made elsewhere from the scenes of `evalkit export`, as a tracker.

A *spec* is the file that describes an experiment, and a *scene* is one set of detections or maps in
it. A *run folder* stores its results, each under a key.
"""

from pathlib import Path
from typing import Any

import numpy as np

from evalkit import Detections, InputError, TrackerError, Tracks, read_detections, read_tracks
from evalkit.errors import without_notes
from evalkit.formats.maps.writer import to_dataset
from evalkit.maps import Maps
from trackers.base import Tracker
from trackers.external.base import ExternalCode
from trackers.external.code import path_under
from trackers.external.eddy_tables import tracks_from_eddy_table
from trackers.external.output import read_links

_DETECTIONS_FILE = "detections.csv"
_RESULT_FILES = ("tracks.csv", "tracks.nc")
_RELATIVE_POSITION_TOLERANCE = 1e-4
_POSITION_TOLERANCE = 0.01
"""In km or degrees: other programs write fewer digits."""


class Returned(Tracker, ExternalCode):
    """A stand-in for a tracker, which reads each scene's tracks from a folder of that scene's name.

    `results` is the folder of all scenes as the spec writes it, and `folder` is its absolute path.
    `from_maps` says that the user found their own eddies in the maps, instead of linking ours.

    The class name goes into the keys that run folders store.
    """

    results: str
    folder: str
    from_maps: bool = False

    def settings(self) -> dict[str, Any]:
        """Return the name of the folder of results, and `from_maps`."""
        return {"results": Path(self.results).name, "from_maps": self.from_maps}

    def identity(self) -> Any:
        """Return the folder of results as the spec writes it."""
        return self.results

    def code_digest(self) -> str:
        """Return the folder's path, since there is no code to take a digest of."""
        return self.folder  # its files are read again in every run

    def own_files(self) -> list[Path]:
        """Return every scene's file of tracks."""
        return [path for name in _RESULT_FILES for path in Path(self.folder).glob(f"*/{name}")]

    def moved_under(self, root: Path) -> Tracker:
        """Return the same tracker, reading the copy of its folder under `root`."""
        return self.model_copy(update={"folder": str(path_under(root, self.folder))})

    def link(self, detections: Detections) -> Tracks:
        """Raise `TrackerError`: tracks are found by their scene's name, with `tracks_of`."""
        raise TrackerError("its results were made elsewhere, for whole scenes of an experiment")

    def file_of(self, scene: str) -> Path | None:
        """Return the file of tracks for the scene of this name, or None if there is none."""
        return next(
            (p for name in _RESULT_FILES if (p := Path(self.folder, scene, name)).is_file()), None
        )

    def tracks_of(self, scene: str, detections: Detections, maps: Maps | None) -> Tracks:
        """Return a named scene's tracks. Raise `TrackerError` if they are missing or invalid."""
        if (path := self.file_of(scene)) is None:
            raise TrackerError(f"{self.results} has no {scene}/{_RESULT_FILES[0]}")
        try:
            with without_notes():
                return self._read(path, detections, maps)
        except (TrackerError, InputError) as error:
            raise TrackerError(f"{scene}/{path.name}: {error}") from None

    def _read(self, path: Path, detections: Detections, maps: Maps | None) -> Tracks:
        """Read a file as links between the detections, or else as the user's own eddies."""
        exported = path.with_name(_DETECTIONS_FILE)
        if exported.is_file() and not _same_ids_and_positions(
            read_detections(exported), detections
        ):
            raise TrackerError(
                f"the {_DETECTIONS_FILE} beside it is not this scene's. Export it again"
            )
        try:
            tracks = read_tracks(path)
        except InputError:
            if self.from_maps or path.suffix != ".csv":
                raise
            return read_links(path, detections)  # which needs no positions
        if _same_ids_and_positions(tracks.detections, detections):
            return Tracks(detections, tracks.links)
        if maps is None:
            raise TrackerError(
                f"its rows are not those of {_DETECTIONS_FILE}. List every one, by its id"
            )
        return tracks_from_eddy_table(tracks, to_dataset(maps))


def _same_ids_and_positions(one: Detections, other: Detections) -> bool:
    """Return whether two sets of detections have the same ids at the same places, in any order."""
    rows = other.rows_of(one.id)
    if len(one) != len(other) or np.any(rows < 0):
        return False
    return np.allclose(
        (one.x, one.y),
        (other.x[rows], other.y[rows]),
        rtol=_RELATIVE_POSITION_TOLERANCE,
        atol=_POSITION_TOLERANCE,
    )
