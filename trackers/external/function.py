"""A user's function as a tracker, in this process."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import xarray as xr
from pydantic import Field

from evalkit import Detections, TrackerError, Tracks
from evalkit.errors import note
from evalkit.maps import Maps
from trackers.base import MayReadMaps, Tracker, needs_maps_error, reads_maps
from trackers.external.eddy_tables import tracks_in
from trackers.external.inputs import dataset_of, on_a_plane, polygons_of
from trackers.external.output import tracks_from
from trackers.ranges import range_as_written

MAPS, _OUTLINES = "maps", "outlines"
_told_of_the_plane: set[str] = set()


class LocalFunction(MayReadMaps):
    function: Callable[..., Any]
    arguments: dict[str, Any] = Field(default={})

    def reads_maps(self) -> bool:
        return next(iter(self._parameters()), None) == MAPS

    def track_maps(self, maps: Maps) -> Tracks:
        return self.track_dataset(dataset_of(maps))

    def track_dataset(self, maps: xr.Dataset) -> Tracks:
        return tracks_in(self.function(maps.copy(), **self.arguments), maps)

    def link(self, detections: Detections) -> Tracks:
        return tracks_from(self._called(detections)[0], detections)

    def changes_its_input(self, detections: Detections) -> bool:
        _, table, given = self._called(detections)
        return not table.equals(given.to_dataframe())

    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        try:
            return inspect.signature(self.function).parameters
        except (TypeError, ValueError):  # compiled code may not say
            return {}

    def _called(self, detections: Detections) -> tuple[Any, pd.DataFrame, Detections]:
        """Its result, its table afterwards, and the detections in that table."""
        if self.reads_maps():
            raise needs_maps_error()
        table, more = detections.to_dataframe(), {}
        wanted = self._parameters().get(_OUTLINES)
        if wanted and _OUTLINES not in self.arguments and wanted.default in (None, wanted.empty):
            more[_OUTLINES] = polygons_of(detections)
        try:
            return self.function(table, **self.arguments, **more), table, detections
        except (KeyError, AttributeError) as error:
            if not (detections.sphere and any(name in str(error) for name in ("x_km", "y_km"))):
                raise
        return self._called(self._flattened(detections))

    def _flattened(self, detections: Detections) -> Detections:
        if (projected := on_a_plane(detections)) is None:
            raise TrackerError(
                "it asks for x_km and y_km, but these eddies spread too far round the globe to "
                "lie on a plane. Use the columns lon and lat."
            )
        flat, percent = projected
        name = getattr(self.function, "__name__", "the tracker")
        message = (
            f"{name} asks for x_km and y_km, so lon and lat are projected on a plane, which "
            f"stretches distances by up to {percent} %."
        )
        if message not in _told_of_the_plane:
            _told_of_the_plane.add(message)
            note(message)
        return flat


def as_tracker(found: Any, arguments: dict[str, Any]) -> Tracker:
    """What a user names: a function, or a `Tracker` or its class."""
    if isinstance(found, type) and issubclass(found, Tracker):
        return found(**arguments)
    if isinstance(found, Tracker):
        return type(found)(**dict(found) | arguments) if arguments else found
    return LocalFunction(function=found, arguments=arguments)


def declared_by(tracker: Tracker) -> dict[str, Any]:
    """What it says of itself, as plain data. A function says it in attributes."""
    declaring = tracker.function if isinstance(tracker, LocalFunction) else tracker
    ranges = getattr(declaring, "ranges", {})
    if isinstance(ranges, Mapping):
        ranges = {name: range_as_written(values) for name, values in ranges.items()}
    return {
        "reads_maps": reads_maps(tracker),
        "ranges": ranges,
        "depends_on_row_order": bool(getattr(declaring, "depends_on_row_order", False)),
    }
