"""A function or a `Tracker` that has no file, as in a notebook."""

import uuid
from typing import Any

import cloudpickle
from pydantic import ConfigDict

from evalkit import Detections, Tracks
from evalkit.maps import Maps
from trackers.base import MayReadMaps, Tracker, reads_maps
from trackers.external.base import UsersOwn
from trackers.external.function import LocalFunction, as_tracker
from trackers.external.inputs import dataset_of, seeded_by


class Handle:
    """Holds one within a spec, which is otherwise plain data."""

    def __init__(self, found: Any) -> None:
        self.found = found
        self.token = uuid.uuid4().hex
        """Nothing shows whether its code or what it uses has changed, so no two runs share one."""

    def __str__(self) -> str:
        named = getattr(self.found, "func", self.found)  # a partial has no name
        return str(getattr(named, "__name__", type(named).__name__)).strip("<>")

    def can_travel(self) -> bool:
        """Whether another process can be given it."""
        try:
            cloudpickle.dumps(self.found)
        except Exception:
            return False
        return True


class InMemory(MayReadMaps, UsersOwn):
    model_config = ConfigDict(arbitrary_types_allowed=True)

    handle: Handle
    arguments: dict[str, Any]

    def model_post_init(self, _: Any) -> None:
        self.inner()

    def inner(self) -> Tracker:
        return as_tracker(self.handle.found, self.arguments)

    def settings(self) -> dict[str, Any]:
        inner = self.inner()
        given = self.arguments if isinstance(inner, LocalFunction) else dict(inner)
        return {
            k: v if isinstance(v, bool | int | float | str) else repr(v) for k, v in given.items()
        }

    def identity(self) -> Any:
        plain = {key: v for key, v in self.settings().items() if " at 0x" not in str(v)}
        return [str(self.handle), plain]

    def code_digest(self) -> str:
        return self.handle.token

    def reads_maps(self) -> bool:
        return reads_maps(self.inner())

    def link(self, detections: Detections) -> Tracks:
        with seeded_by(detections):
            return self.inner().link(detections)

    def track_maps(self, maps: Maps) -> Tracks:
        inner = self.inner()
        if not isinstance(inner, LocalFunction):
            assert reads_maps(inner)
            return inner.track_maps(maps)
        with seeded_by(dataset := dataset_of(maps)):
            return inner.track_dataset(dataset)
