"""py-eddy-tracker as a whole pipeline: its own filter, detection and tracking."""

import json
from pathlib import Path
from typing import ClassVar

import numpy as np
import xarray as xr
from pydantic import Field

from evalkit import Detections, InputError, Tracks, read_detections
from evalkit.detections import join
from evalkit.formats.maps.writer import to_dataset
from evalkit.frames import step_of_maps
from evalkit.geometry.positions import KM_PER_DEGREE
from evalkit.links import NO_TRACK
from evalkit.maps import Maps
from evalkit.numerics.arrays import Ints, starts_of
from evalkit.scratch import temporary_folder
from trackers.base import MayReadMaps, needs_maps_error
from trackers.external.program import run_program
from trackers.peers.pyeddytracker import PEER_FIRST_DAY, PLANE_CENTRE_LON, PyEddyTracker

_SCRIPT = Path(__file__).with_name("pyeddytracker_identify.py")


class PyEddyTrackerOnMaps(PyEddyTracker, MayReadMaps):
    """py-eddy-tracker's own detection and then its overlap tracker, from maps."""

    needs_footprints: ClassVar[bool] = False

    high_pass_km: float = Field(default=800, gt=0, description="The cut of its Bessel filter.")
    step_m: float = Field(default=0.002, gt=0, description="The interval of its contours.")
    max_shape_error: float = Field(default=0.55, gt=0, description="Its `shape_error`, as a share.")

    def all_tracks(self, detections: Detections) -> Tracks:
        """Raise an `InputError`, since this tracker takes maps and not detections."""
        raise needs_maps_error()

    def track_maps(self, maps: Maps) -> Tracks:
        """Return the eddies that py-eddy-tracker finds in the maps, linked by its own tracker."""
        if maps.grid.curved:
            raise InputError("py-eddy-tracker-maps needs a grid with straight axes.")
        parts, labels = list[Detections](), list[Ints]()
        with temporary_folder() as scratch:
            for folder in self._detect_eddies(maps, scratch):
                days = [read_detections(path) for path in sorted(folder.glob("*.nc"))]
                start = starts_of([len(day) for day in days])
                track = self._track_daily_files(folder, start, int(start[-1]))
                # One polarity's tracks get the even numbers, and the other's the odd.
                labels.append(np.where(track == NO_TRACK, NO_TRACK, 2 * track + len(labels)))
                parts += [
                    _in_coordinates_of_maps(day, maps, frame) for frame, day in enumerate(days)
                ]
        found = join(parts, np.arange(sum(map(len, parts))))
        return self.filtered(
            Tracks(found, Tracks.from_labels(found, np.hstack(labels)[found.id]).graph)
        )

    def _detect_eddies(self, maps: Maps, folder: Path) -> list[Path]:
        """Run its detection in `folder`, and return each polarity's folder of daily files."""
        _as_dataset_on_the_sphere(maps).to_netcdf(folder / "maps.nc", engine="netcdf4")
        settings = self.settings() | {"first_day": PEER_FIRST_DAY}
        python = Path(self._find_program()).with_name("python")
        run_program(
            [str(python), "-I", str(_SCRIPT), json.dumps(settings)], folder, self.timeout_seconds
        )
        return [folder / "Anticyclonic", folder / "Cyclonic"]


def _as_dataset_on_the_sphere(maps: Maps) -> xr.Dataset:
    """Return the maps' height and flow on longitudes and latitudes, as the script reads them.

    A plane is laid about the equator. Its flow is given, so that needs no Coriolis force.
    """
    given, grid = to_dataset(maps), maps.grid
    lon, lat = grid.x, grid.y
    if not grid.sphere:
        lon = PLANE_CENTRE_LON + (lon - lon.mean()) / KM_PER_DEGREE
        lat = (lat - lat.mean()) / KM_PER_DEGREE
    names = {"height": (maps.name, "m"), "u": ("ugos", "m/s"), "v": ("vgos", "m/s")}
    variables = {
        name: (("time", "lat", "lon"), given[ours].values, {"units": unit})
        for name, (ours, unit) in names.items()
    }
    return xr.Dataset(variables, {"lon": lon, "lat": lat})


def _in_coordinates_of_maps(day: Detections, maps: Maps, frame: int) -> Detections:
    """Return one day's eddies at the time of the maps' `frame`, and in the maps' coordinates."""
    x, y, grid = day.x, day.y, maps.grid
    if not grid.sphere:
        x = grid.x.mean() + (x - PLANE_CENTRE_LON) * KM_PER_DEGREE
        y = grid.y.mean() + y * KM_PER_DEGREE
    return Detections(
        np.full(len(day), maps.time[frame]),
        x,
        y,
        sphere=grid.sphere,
        radius_km=day.radius_km,
        amplitude_m=day.amplitude_m,
        polarity=day.polarity,
        calendar=maps.calendar,
        step_days=step_of_maps(maps.time),
    )
