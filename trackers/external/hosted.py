"""A user's function as a tracker or a detector, hosted in a process of its own."""

from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic import Field

from evalkit import Detections, TrackerError, Tracks
from evalkit.detectors.base import Detector, Mapper
from evalkit.detectors.measures import Highs
from evalkit.formats.maps.reader import MapSource
from evalkit.maps import Maps
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats
from evalkit.parameters import Parameters
from trackers.base import MayReadMaps, Tracker, needs_maps_error
from trackers.external.base import FilesRead, UsersOwn
from trackers.external.code import Code, check_call, plain_function
from trackers.external.function import MAPS, as_tracker
from trackers.external.host import call_in_host, read_by_host
from trackers.external.inputs import dataset_of
from trackers.external.loading import load
from trackers.external.processes import TIMEOUT
from trackers.external.serving import Request
from trackers.external.sources import digest_of, files_behind, is_installed, module_files


class Hosted(Parameters, UsersOwn):
    code: Code
    arguments: dict[str, Any]
    timeout_seconds: float = TIMEOUT
    written: str = Field(default="", description="The code's name in the spec.")
    seeded: bool = True

    @classmethod
    def of(cls, written: str, code: Code, parameters: dict[str, Any]) -> Self:
        arguments = {key: value for key, value in parameters.items() if key != "timeout_seconds"}
        check_call(code, arguments)
        own = {key: value for key, value in parameters.items() if key not in arguments}
        return cls(code=code, arguments=arguments, written=written, **own)

    def settings(self) -> dict[str, Any]:
        return self.arguments | {"timeout_seconds": self.timeout_seconds}

    def identity(self) -> Any:
        own = self.model_dump(mode="json", include={"arguments"})
        return [Path(self.written).name if Path(self.written).is_absolute() else self.written, own]

    def files(self) -> list[Path]:
        if not self.code.is_file:
            return files_behind(module_files(self.code.place, [], whole=True))
        roots = [*map(Path, self.code.roots)]
        package = module_files(self.code.module, roots[:1]) if self.code.module else []
        return files_behind([Path(self.code.place), *package], roots)

    def code_digest(self) -> str:
        return digest_of(self.files())

    def files_read(self) -> FilesRead | None:
        return read_by_host(self.code, self._version)

    def is_unchanged(self, read: FilesRead) -> bool:
        return all(digest_of([self.code.home / path]) == digest for path, digest in read.items())

    def own_files(self) -> list[Path]:
        return [path for path in self.files() if self.code.is_file and not is_installed(path)]

    def moved_under(self, root: Path) -> Self:
        return self.model_copy(update={"code": self.code.moved_under(root)})

    def ask(self, request: Request, given: Any = None) -> Any:
        question = request, self.arguments, given, self.seeded
        return call_in_host(self.code, self._version, question, self.timeout_seconds)

    @cached_property
    def _version(self) -> str:
        return self.code_digest()


class HostedFunction(Hosted, MayReadMaps):
    def in_this_process(self) -> Tracker:
        return as_tracker(load(self.code), self.arguments)

    def reads_maps(self) -> bool:
        if function := plain_function(self.code):
            return [a.arg for a in (*function.args.posonlyargs, *function.args.args)][:1] == [MAPS]
        with suppress(TrackerError):  # it fails again on the first scene, where that is recorded
            return self.ask("describe")["reads_maps"]
        return False

    def link(self, detections: Detections) -> Tracks:
        if self._reads_maps:
            raise needs_maps_error()
        return self.ask("link", detections)

    def changes_its_input(self, detections: Detections) -> bool:
        return self.ask("changes_its_input", detections)

    def track_maps(self, maps: Maps) -> Tracks:
        return self.ask("track_maps", dataset_of(maps))

    @cached_property
    def _reads_maps(self) -> bool:
        return self.reads_maps()


class HostedDetector(Hosted, Detector):
    """It is given a whole series at once."""

    @property
    def name(self) -> str:  # type: ignore[override]
        return Path(self.written).name

    def highs(self, values: Floats, grid: Grid) -> Highs:
        raise TrackerError("a function finds eddies in a whole series of maps. Use `detect`.")

    def detect(
        self,
        maps: MapSource,
        variable: str | None = None,
        *,
        mapper: Mapper = map,
        depth_m: float | None = None,
    ) -> Detections:
        try:
            found = self.ask("detect", dataset_of(self.read(maps, variable, depth_m)))
        except TrackerError as error:
            raise TrackerError(f"the detector {self.written}: {error}") from None
        # Its own ids could be mistaken for the truth's.
        return found.replace(id=None, provenance={"detector": self.name})
