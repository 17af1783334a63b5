"""A user's function as a tracker or a detector that runs in a child process, its *host*.

A *spec* is the file that describes an experiment. The names and fields of these classes go into the
keys under which its results are stored, so renaming one stops their reuse.
"""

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
from trackers.external.base import ExternalCode, FilesRead
from trackers.external.code import CodeLocation, check_call, undecorated_definition
from trackers.external.function import MAPS_PARAMETER, as_tracker
from trackers.external.host import call_in_host, files_read_by_host
from trackers.external.inputs import dataset_of
from trackers.external.loading import load_user_object
from trackers.external.processes import TIMEOUT_FIELD
from trackers.external.serving import HostRequest
from trackers.external.sources import (
    digest_of_files,
    is_library_file,
    module_files,
    with_imported_files,
)


class Hosted(Parameters, ExternalCode):
    """The base of trackers and detectors whose `code` runs in a host, with keyword `arguments`.

    If `seeded`, the global random numbers are seeded from the input before each call.
    """

    code: CodeLocation
    arguments: dict[str, Any]
    timeout_seconds: float = TIMEOUT_FIELD
    written: str = Field(default="", description="The code's name in the spec.")
    seeded: bool = True

    @classmethod
    def from_spec(cls, written: str, code: CodeLocation, parameters: dict[str, Any]) -> Self:
        """Make one from its name and its parameters in a spec, checked against its source."""
        arguments = {key: value for key, value in parameters.items() if key != "timeout_seconds"}
        check_call(code, arguments)
        timeout = {key: value for key, value in parameters.items() if key not in arguments}
        return cls(code=code, arguments=arguments, written=written, **timeout)

    def settings(self) -> dict[str, Any]:
        """Return the function's keywords, and its time limit."""
        return self.arguments | {"timeout_seconds": self.timeout_seconds}

    def identity(self) -> object:
        """Return its name in the spec, without any absolute folder, and its keywords."""
        path = Path(self.written)
        name = path.name if path.is_absolute() else self.written
        return [name, self.model_dump(mode="json", include={"arguments"})]

    def source_files(self) -> list[Path]:
        """Return the code's file or package, and the Python files that its imports name."""
        if not self.code.is_file:
            return with_imported_files(module_files(self.code.file_or_module, [], whole=True))
        roots = [*map(Path, self.code.roots)]
        package = module_files(self.code.module, roots[:1]) if self.code.module else []
        return with_imported_files([Path(self.code.file_or_module), *package], roots)

    def code_digest(self) -> str:
        """Return a digest of the content of its `source_files`."""
        return digest_of_files(self.source_files())

    def files_read(self) -> FilesRead | None:
        """Return a digest of each file that the code has read in its host, or None if unknown."""
        return files_read_by_host(self.code, self._version)

    def is_unchanged(self, read: FilesRead) -> bool:
        """Return whether the files from an earlier `files_read` still have the same content."""
        return all(
            digest_of_files([self.code.folder / path]) == digest for path, digest in read.items()
        )

    def own_files(self) -> list[Path]:
        """Return the source files to send to a cluster: those that are not installed."""
        return [
            path for path in self.source_files() if self.code.is_file and not is_library_file(path)
        ]

    def moved_under(self, root: Path) -> Self:
        """Return the same, but using the copies of its `own_files` under the folder `root`."""
        return self.model_copy(update={"code": self.code.moved_under(root)})

    def ask(self, request: HostRequest, given: object = None) -> Any:
        """Return the host's answer to a request about the detections or maps that are `given`."""
        return call_in_host(
            self.code,
            self._version,
            request,
            arguments=self.arguments,
            given=given,
            seeded=self.seeded,
            seconds=self.timeout_seconds,
        )

    @cached_property
    def _version(self) -> str:
        """The `code_digest`, taken once. Each version of the code has a host of its own."""
        return self.code_digest()


class HostedFunction(Hosted, MayReadMaps):
    """A tracker that runs a user's function, or `Tracker` class, in a host."""

    def in_this_process(self) -> Tracker:
        """Load the code here, and return it as a tracker that has no host and no time limit."""
        return as_tracker(load_user_object(self.code), self.arguments)

    def reads_maps(self) -> bool:
        """Return whether it starts from maps."""
        return self._reads_maps

    @cached_property
    def _reads_maps(self) -> bool:
        """The answer of `reads_maps`. A host is asked only if the source is unclear."""
        if function := undecorated_definition(self.code):
            positional = [*function.args.posonlyargs, *function.args.args]
            return bool(positional) and positional[0].arg == MAPS_PARAMETER
        with suppress(TrackerError):  # it fails again on the first scene, where that is recorded
            return self.ask("describe")["reads_maps"]
        return False

    def link(self, detections: Detections) -> Tracks:
        """Return the tracks that the code makes of the detections, in its host."""
        if self._reads_maps:
            raise needs_maps_error()
        return self.ask("link", detections)

    def changes_its_input(self, detections: Detections) -> bool:
        """Run the code in its host, and return whether it altered the detections given to it."""
        return self.ask("changes_its_input", detections)

    def track_maps(self, maps: Maps) -> Tracks:
        """Return the tracks that the code makes from the maps, in its host."""
        if undecorated_definition(self.code) or self.ask("is_function"):
            return self.ask("track_maps", dataset_of(maps))
        return self.ask("track_maps", maps.in_memory(range(len(maps))))


class HostedDetector(Hosted, Detector):
    """A detector that runs a user's function in a host, on a whole series of maps at once."""

    @property
    def name(self) -> str:  # type: ignore[override]
        """The code's name in the spec, without its folders."""
        return Path(self.written).name

    def highs(self, values: Floats, grid: Grid) -> Highs:
        """Raise `TrackerError`, since the function cannot be run on a single map."""
        raise TrackerError("a function finds eddies in a whole series of maps. Use `detect`.")

    def detect(
        self,
        maps: MapSource,
        variable: str | None = None,
        *,
        mapper: Mapper = map,
        depth_m: float | None = None,
    ) -> Detections:
        """Return the eddies that the function finds in all the maps. `mapper` is not used."""
        try:
            found = self.ask("detect", dataset_of(self.read(maps, variable, depth_m)))
        except TrackerError as error:
            raise TrackerError(f"the detector {self.written}: {error}") from None
        # Its own ids could be mistaken for the truth's.
        return found.replace(id=None, provenance={"detector": self.name})
