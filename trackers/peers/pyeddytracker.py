"""py-eddy-tracker's `AreaTracker`, through its own command in an environment of its own."""

import json
import os
import shutil
from pathlib import Path
from typing import ClassVar

import numpy as np
import xarray as xr
from pydantic import Field

from evalkit import Detections, InputError, Pixels, Tracks, times
from evalkit.footprints.contours import Contours
from evalkit.formats.tracks.atlas_rows import arrange_as_detections
from evalkit.formats.tracks.pyeddytracker_writer import to_dataset
from evalkit.geometry.positions import KM_PER_DEGREE
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Ints
from evalkit.out_of_core.pieces import InMemorySeries
from evalkit.scratch import temporary_folder
from trackers.base import require_footprints
from trackers.external.processes import TIMEOUT_FIELD
from trackers.external.program import run_program
from trackers.external.sources import digest_of_files
from trackers.lifetime import LifetimeFiltered

_VARIABLE = "EVALKIT_PY_EDDY_TRACKER"
"""The environment variable that names the folder of its Python environment."""
PEER_FIRST_DAY = 20_000
"""The made-up date of the first frame, in days. Each later frame is one day on."""
PLANE_CENTRE_LON = 180
"""The longitude at which a plane's centre is laid on the equator."""


class PyEddyTracker(LifetimeFiltered):
    """py-eddy-tracker's overlap tracker, run as a program. Needs an environment of its own."""

    needs_footprints: ClassVar[bool] = True

    environment: str | None = Field(
        default=None,
        description=f"The folder of that environment; by default ${_VARIABLE}.",
    )
    min_overlap: float = Field(default=0.2, gt=0, lt=1, description="Its `cmin`.")
    max_gap_frames: int = Field(default=4, ge=0, description="Its `VIRTUAL_LENGTH_MAX`.")
    timeout_seconds: float = TIMEOUT_FIELD

    def model_post_init(self, _: object) -> None:
        """Fail at once if the program is missing."""
        self._find_program()

    def _find_program(self) -> str:
        """Return the path of `EddyTracking`, in the environment or else on the PATH."""
        folder = self.environment or os.environ.get(_VARIABLE)
        search_path = folder and os.pathsep.join(
            str(Path(folder, part).absolute()) for part in ("bin", "Scripts")
        )
        if (program := shutil.which("EddyTracking", path=search_path)) is None:
            raise InputError(
                "its program EddyTracking was not found. In a Python 3.10 environment, pip install "
                f"pyEddyTracker==3.6.1 'matplotlib<3.8' 'setuptools<81', and set {_VARIABLE} or "
                "`environment` to that environment's folder."
            )
        return program

    def code_digest(self) -> str:
        """Return a digest of the file of the program `EddyTracking`."""
        return digest_of_files([Path(self._find_program())])

    def all_tracks(self, detections: Detections) -> Tracks:
        """Run the program on each polarity, with one frame to a day, and return its links."""
        require_footprints(detections, "py-eddy-tracker")
        placed = _as_daily_on_the_sphere(detections)
        labels = np.full(len(detections), NO_TRACK)
        for sign in np.unique(placed.signs):
            eddies = placed.take(placed.signs == sign)
            if len(eddies.frames) > 1:
                track = self._track_one_polarity(eddies.replace(polarity=np.ones(len(eddies))))
                labels[eddies.id] = np.where(track == NO_TRACK, NO_TRACK, labels.max() + 1 + track)
        graph = Tracks.from_labels(detections, labels).graph
        return Tracks(detections, graph)

    def _track_one_polarity(self, eddies: Detections) -> Ints:
        """Write the `eddies` as daily files of anticyclones, and return each one's track."""
        dataset = to_dataset(arrange_as_detections(eddies), InMemorySeries(eddies).summary)
        with temporary_folder() as scratch:
            folder, days = scratch, np.arange(eddies.time[0], eddies.time[-1] + 1)
            for day, date in zip(days, times.to_iso(days, times.GREGORIAN), strict=True):
                name = f"Anticyclonic_{date.replace('-', '')}.nc"
                dataset.isel(obs=eddies.time == day).to_netcdf(folder / name, engine="netcdf4")
            return self._track_daily_files(folder, np.searchsorted(eddies.time, days), len(eddies))

    def _track_daily_files(self, folder: Path, first: Ints, count: int) -> Ints:
        """Run the program on a folder of daily files, and return each eddy's track or `NO_TRACK`.

        There are `count` eddies in all, and day `d` starts at row `first[d]`.
        """
        settings = {
            "PATHS": {"FILES_PATTERN": str(folder / "*.nc"), "SAVE_DIR": str(folder / "out")},
            "VIRTUAL_LENGTH_MAX": self.max_gap_frames,
            "TRACK_DURATION_MIN": 1,  # or it refuses a scene of under ten frames
            "CLASS": {
                "MODULE": "py_eddy_tracker.featured_tracking.area_tracker",
                "CLASS": "AreaTracker",
                "OPTIONS": {"cmin": self.min_overlap},
            },
        }
        (folder / "settings.yaml").write_text(json.dumps(settings), encoding="utf-8")
        # Its later steps fail on a scene with no short track, so it stops at the links.
        flags = ["--save_correspondance_and_stop", "--correspondance_out", "links.nc"]
        run_program([self._find_program(), "settings.yaml", *flags], folder, self.timeout_seconds)
        track = np.full(count, NO_TRACK)
        with xr.open_dataset(folder / "links.nc", mask_and_scale=False) as stored:
            for step, link_count in enumerate(stored["nb_link"].values):
                links = stored.isel(Nstep=step, Nlink=slice(link_count))
                direct = links["virtual"].values == 0 if "virtual" in links else slice(None)
                track[first[step + 1] + links["out"].values] = links["id"].values
                track[first[step] + links["in"].values[direct]] = links["id"].values[direct]
        return track


def _as_daily_on_the_sphere(d: Detections) -> Detections:
    """Return the detections as py-eddy-tracker takes them: one frame a day, in degrees.

    A plane is laid about the equator. Ids become row numbers.
    """
    time = PEER_FIRST_DAY + d.frames.number_by_row
    plain = d.replace(id=np.arange(len(d)), time=time, extra=None, speed_contours=None, step_days=1)
    if d.sphere or len(d) == 0:
        return plain
    x0, y0 = (d.x.min() + d.x.max()) / 2, (d.y.min() + d.y.max()) / 2
    shapes = d.footprints.outlines() if isinstance(d.footprints, Pixels) else d.footprints
    if shapes is not None:
        shapes = Contours(
            shapes.start,
            PLANE_CENTRE_LON + (shapes.x - x0) / KM_PER_DEGREE,
            (shapes.y - y0) / KM_PER_DEGREE,
        )
    x, y = PLANE_CENTRE_LON + (d.x - x0) / KM_PER_DEGREE, (d.y - y0) / KM_PER_DEGREE
    return plain.replace(x=x, y=y, sphere=True, footprints=shapes)
