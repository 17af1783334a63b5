"""Tracks that were made elsewhere from the scenes of `evalkit export`, and have come back."""

from pathlib import Path
from typing import Any

import numpy as np

from evalkit import Detections, InputError, TrackerError, Tracks, read_detections, read_tracks
from evalkit.errors import without_notes
from evalkit.formats.maps.writer import to_dataset
from evalkit.maps import Maps
from trackers.base import Tracker
from trackers.external.base import UsersOwn
from trackers.external.code import under
from trackers.external.eddy_tables import tracks_in
from trackers.external.output import links_in_file

DETECTIONS, RESULTS = "detections.csv", ("tracks.csv", "tracks.nc")
_SAME_PLACE = 0.01
"""In km or degrees: other programs write fewer digits."""


class Returned(Tracker, UsersOwn):
    results: str
    folder: str
    from_maps: bool = False

    def settings(self) -> dict[str, Any]:
        return {"results": Path(self.results).name, "from_maps": self.from_maps}

    def identity(self) -> Any:
        return self.results

    def code_digest(self) -> str:
        return self.folder  # its files are read again in every run

    def own_files(self) -> list[Path]:
        return [path for name in RESULTS for path in Path(self.folder).glob(f"*/{name}")]

    def moved_under(self, root: Path) -> Tracker:
        return self.model_copy(update={"folder": str(under(root, self.folder))})

    def link(self, detections: Detections) -> Tracks:
        raise TrackerError("its results were made elsewhere, for whole scenes of an experiment")

    def file_of(self, scene: str) -> Path | None:
        return next(
            (p for name in RESULTS if (p := Path(self.folder, scene, name)).is_file()), None
        )

    def tracks_of(self, scene: str, detections: Detections, maps: Maps | None) -> Tracks:
        if (path := self.file_of(scene)) is None:
            raise TrackerError(f"{self.results} has no {scene}/{RESULTS[0]}")
        try:
            with without_notes():
                return self._read(path, detections, maps)
        except (TrackerError, InputError) as error:
            raise TrackerError(f"{scene}/{path.name}: {error}") from None

    def _read(self, path: Path, detections: Detections, maps: Maps | None) -> Tracks:
        exported = path.with_name(DETECTIONS)
        if exported.is_file() and not _are_the_same(read_detections(exported), detections):
            raise TrackerError(f"the {DETECTIONS} beside it is not this scene's. Export it again")
        try:
            whole = read_tracks(path)
        except InputError:
            if self.from_maps or path.suffix != ".csv":
                raise
            return links_in_file(path, detections)  # which needs no positions
        if _are_the_same(whole.detections, detections):
            return Tracks(detections, whole.links)
        if maps is None:
            raise TrackerError(f"its rows are not those of {DETECTIONS}. List every one, by its id")
        return tracks_in(whole, to_dataset(maps))


def _are_the_same(one: Detections, other: Detections) -> bool:
    rows = other.rows_of(one.id)
    if len(one) != len(other) or np.any(rows < 0):
        return False
    return np.allclose((one.x, one.y), (other.x[rows], other.y[rows]), 1e-4, _SAME_PLACE)
