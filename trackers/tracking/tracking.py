"""From files of maps or of detections to a file of tracks."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from evalkit.detectors import Detector
from evalkit.formats.text.dates import DateOrder
from evalkit.formats.tracks import write
from evalkit.formats.tracks.pieces import Piece, Whole
from evalkit.parallel import Workers
from evalkit.selection import Selection
from evalkit.shelf import Shelf
from evalkit.tracks import Tracks
from trackers import Tracker
from trackers.base import needs_maps_error, reads_maps
from trackers.external.base import UsersOwn
from trackers.tracking.detecting import detect_in
from trackers.tracking.linking import Tally, link_stored
from trackers.tracking.progress import progress_of, stage
from trackers.tracking.reading import read_stored
from trackers.tracking.stored import StoredDetections


class Tracking(NamedTuple):
    inputs: Sequence[Path]
    out: Path
    name: str
    tracker: Tracker
    selection: Selection
    workers: Workers

    def of_maps(self, detector: Detector, variable: str | None, depth_m: float | None) -> Tally:
        maps = detector.read(self.inputs, variable, depth_m, self.selection)
        if reads_maps(self.tracker):
            return self._written(self.tracker.track_maps(maps))
        settings = detector, variable, depth_m, self.selection._replace(min_lifetime_days=0)
        with progress_of(self.out) as progress:
            if isinstance(detector, UsersOwn):  # whose code may have changed
                progress.part("links").clear()
            shelf = stage(progress, "detections", self.inputs, settings)
            stored = detect_in(maps, detector, self.selection, shelf, self.workers)
            return self._linked(stored, progress, settings)

    def of_detections(self, date_order: DateOrder | None) -> Tally:
        if reads_maps(self.tracker):
            raise needs_maps_error()
        with progress_of(self.out) as progress:
            stored = read_stored(
                self.inputs, self.selection, date_order, progress.part("detections")
            )
            return self._linked(stored, progress, date_order)

    def _linked(self, stored: StoredDetections, progress: Shelf, made_with: object) -> Tally:
        stored.blocks.describe(provenance=self._made_by(stored.facts.columns.provenance))
        shelf = stage(progress, "links", self.inputs, (made_with, self.tracker, self.selection))
        days, threads = self.selection.min_lifetime_days, self.workers.local.count
        series, tally = link_stored(stored, self.tracker, days, shelf, threads)
        write(series, self.out, None)
        return tally

    def _written(self, found: Tracks) -> Tally:
        piece = Piece.of(found.select(**self.selection._asdict()))
        tracks = piece._replace(
            detections=piece.detections.replace(provenance=self._made_by({}))
        ).content()
        assert isinstance(tracks, Tracks)
        write(Whole(tracks), self.out, None)
        return Tally.of(tracks)

    def _made_by(self, so_far: Mapping[str, str]) -> dict[str, str]:
        return {
            "input_files": json.dumps([path.name for path in self.inputs], ensure_ascii=False),
            **so_far,
            "tracker": Path(self.name).name,
            "tracker_settings": json.dumps(
                self.tracker.settings(), ensure_ascii=False, default=str
            ),
        }
