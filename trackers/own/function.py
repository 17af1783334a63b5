"""A user's function as a tracker, in this process."""

from collections.abc import Callable
from typing import Any

from pydantic import Field

from evalkit import Detections, Tracks
from trackers.base import Tracker
from trackers.own.output import tracks_from


class LocalFunction(Tracker):
    function: Callable[..., Any]
    arguments: dict[str, Any] = Field(default={})

    def link(self, detections: Detections) -> Tracks:
        return tracks_from(self.function(detections.to_dataframe(), **self.arguments), detections)

    def changes_its_input(self, detections: Detections) -> bool:
        table = detections.to_dataframe()
        self.function(table, **self.arguments)
        return not table.equals(detections.to_dataframe())


def as_tracker(found: Any, arguments: dict[str, Any]) -> Tracker:
    """What a file or an entry point names: a function, or a `Tracker` or its class."""
    if isinstance(found, type) and issubclass(found, Tracker):
        return found(**arguments)
    if isinstance(found, Tracker):
        return type(found)(**found.model_dump() | arguments)
    return LocalFunction(function=found, arguments=arguments)
