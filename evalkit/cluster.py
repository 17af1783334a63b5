"""Workers on a Dask cluster, which need not share a disk with this machine."""

import tempfile
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from evalkit.errors import InputError, note, without_notes
from evalkit.parallel import WORKERS_KEEP_DYING, Result, Workers
from evalkit.provenance import code_digest, digest

if TYPE_CHECKING:
    import distributed

_SECONDS_TO_CONNECT = 10
_one_task_at_a_time = threading.Lock()  # a worker's threads share the process's caches


def workers_for(count: int | None, scheduler: str | None) -> Workers:
    """Return the workers of a Dask scheduler if there is an address, or else local processes."""
    if count is not None and scheduler is not None:
        note("The number of workers limits only this machine's share, not the scheduler's.")
    return Workers(count) if scheduler is None else Cluster(scheduler, count)


class Cluster(Workers):
    """The workers of the Dask scheduler at an address. It connects on first use."""

    is_remote = True

    def __init__(self, address: str, local_count: int | None) -> None:
        self._dask = _import_dask()
        self._local, self._address = Workers(local_count), address
        self._client: distributed.Client | None = None
        self._plugin_name = ""

    @property
    def local(self) -> Workers:
        """The pool of processes on this machine, for work that needs its disk."""
        return self._local

    @property
    def count(self) -> int:
        """The number of workers that the scheduler has now, or 1 if it has none."""
        client = self._connected()
        try:
            return max(len(client.nthreads()), 1)
        except (OSError, self._dask.client.ClosedClientError, AttributeError):
            raise self._lost_scheduler() from None

    def copy_files(self, unpack: Callable[[Path], None]) -> None:
        """Have every worker, even one that joins later, call `unpack` on a temporary folder."""

        class FileCopier(self._dask.WorkerPlugin):  # type: ignore[name-defined]
            """Fills a temporary folder on each worker, and deletes it at the end."""

            def setup(self, worker: "distributed.Worker") -> None:
                self.folder = tempfile.TemporaryDirectory(dir=worker.local_directory)
                unpack(Path(self.folder.name))

            def teardown(self, worker: "distributed.Worker") -> None:
                self.folder.cleanup()

        client = self._connected()
        self._plugin_name = f"evalkit-{digest(client.id)}"
        client.register_plugin(FileCopier(), name=self._plugin_name)

    def submit_with_files(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Start `function(folder, *arguments)`, with the worker's folder from `copy_files`."""
        return self.submit(_call_with_folder, self._plugin_name, function, *arguments)

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Start `function(*arguments)` on a Dask worker, which refuses if its code differs."""
        # As one callable, or Dask would look for its own tasks among the arguments.
        call = partial(_call_if_same_code, code_digest(), function, *arguments)
        future: Future[Result] = Future()

        def finish(remote: "distributed.Future") -> None:
            try:
                future.set_result(remote.result())
            except self._dask.KilledWorker:
                future.set_exception(OSError(WORKERS_KEEP_DYING))
            except (CancelledError, self._dask.comm.CommClosedError):
                future.set_exception(self._lost_scheduler())
            except BaseException as error:
                future.set_exception(error)

        self._connected().submit(call, key=f"evalkit-{uuid.uuid4().hex}").add_done_callback(finish)
        return future

    def stop(self) -> None:
        """End the local processes, delete the copied files, and leave the scheduler running."""
        self._local.stop()
        if self._client is not None:
            client, self._client = self._client, None
            if self._plugin_name and client.status == "running":
                with suppress(OSError, KeyError, ValueError):
                    client.unregister_worker_plugin(self._plugin_name)
            client.close()

    def _lost_scheduler(self) -> OSError:
        return OSError(f"lost the scheduler at {self._address}. The same command carries on")

    def _connected(self) -> "distributed.Client":
        """Return the Dask client, after connecting if this is its first use."""
        if self._client is None:
            try:
                self._client = self._dask.Client(
                    self._address, timeout=_SECONDS_TO_CONNECT, set_as_default=False
                )
            except (OSError, ValueError, RuntimeError):
                raise InputError(
                    f"no Dask scheduler answers at {self._address!r}. "
                    "Give the address that it printed, like tcp://host:8786."
                ) from None
            if not self._client.nthreads():
                note("The cluster has no workers yet; waiting for them.")
        return self._client


def _import_dask() -> ModuleType:
    """Import `distributed`, which is optional and slow to import."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In a clone of eddy-evalkit, type: pip install ".[cluster]"'
        ) from None
    return distributed


def _call_with_folder(plugin: str, function: Callable[..., Result], *arguments: Any) -> Result:
    """On a worker, call `function` with the folder that the named `plugin` filled there."""
    return function(Path(_import_dask().get_worker().plugins[plugin].folder.name), *arguments)


def _call_if_same_code(expected: str, function: Callable[..., Result], *arguments: Any) -> Result:
    """On a worker, call `function`, unless the digest of its code is not the `expected` one."""
    if code_digest() != expected:
        raise InputError(
            "a worker has another version of eddy-evalkit, Python or a numerical library, so its "
            "results could differ. Give the workers the same environment as this machine."
        )
    with _one_task_at_a_time, without_notes():
        return function(*arguments)
