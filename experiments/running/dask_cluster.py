"""Workers on a Dask cluster, which need not share a disk with this machine."""

import tempfile
import threading
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from evalkit.errors import InputError, note, without_notes
from experiments.running.process_pool import DYING, Workers
from experiments.running.provenance import code_digest
from experiments.running.track_and_count import Task, TaskResult
from experiments.running.user_files import UserFiles, run_task_under, user_files_of
from experiments.specs.jobs import Job, digest

try:
    import distributed
except ImportError:
    raise InputError(
        '--scheduler needs Dask. In a clone of eddy-evalkit, type: pip install ".[cluster]"'
    ) from None

_SECONDS_TO_CONNECT = 10
_one_task_at_a_time = threading.Lock()  # hosts and caches belong to the process


class _FileCopier(distributed.WorkerPlugin):
    """Unpacks the user's files on every worker, also on those that join later."""

    def __init__(self, name: str, files: UserFiles) -> None:
        self.name, self.files = name, files

    def setup(self, worker: Any) -> None:
        self.folder = tempfile.TemporaryDirectory(dir=worker.local_directory)
        self.files.unpack(Path(self.folder.name))

    def teardown(self, worker: Any) -> None:
        self.folder.cleanup()


def _run_with_copies(copier: str, task: Task) -> TaskResult:
    return run_task_under(Path(distributed.get_worker().plugins[copier].folder.name), task)


def _with_same_code(expected: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if code_digest() != expected:
        raise InputError(
            "a worker has another version of eddy-evalkit, Python or a numerical library, so its "
            "results could differ. Give the workers the same environment as this machine."
        )
    with _one_task_at_a_time, without_notes():
        return function(*arguments)


class Cluster(Workers):
    """It connects on first use. `here` are this machine's own processes, which draw the report."""

    worth_any_job = True

    def __init__(self, address: str, local: int | None) -> None:
        self._here, self._address = Workers(local), address
        self._client: Any = None
        self._copier = ""

    @property
    def here(self) -> Workers:
        return self._here

    @property
    def count(self) -> int:
        client = self._connected()
        try:
            return max(len(client.nthreads()), 1)
        except (OSError, distributed.client.ClosedClientError, AttributeError):
            raise self._lost() from None

    def expect(self, jobs: Sequence[Job]) -> None:
        client = self._connected()
        self._copier = f"evalkit-{digest(client.id)}"
        client.register_plugin(_FileCopier(self._copier, user_files_of(jobs)))

    def run_task(self, task: Task) -> Future[TaskResult]:
        return self.submit(_run_with_copies, self._copier, task)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        # As one callable, or Dask would look for its own tasks among the arguments.
        call = partial(_with_same_code, code_digest(), function, *arguments)
        own: Future[Any] = Future()

        def finish(remote: Any) -> None:
            try:
                own.set_result(remote.result())
            except distributed.KilledWorker:
                own.set_exception(OSError(DYING))
            except (CancelledError, distributed.comm.CommClosedError):
                own.set_exception(self._lost())
            except BaseException as error:
                own.set_exception(error)

        self._connected().submit(call, key=f"evalkit-{uuid.uuid4().hex}").add_done_callback(finish)
        return own

    def stop(self) -> None:
        self._here.stop()
        if self._client is not None:
            client, self._client = self._client, None
            if self._copier and client.status == "running":
                with suppress(OSError, KeyError, ValueError):
                    client.unregister_worker_plugin(self._copier)
            client.close()

    def _lost(self) -> OSError:
        return OSError(f"lost the scheduler at {self._address}. The same command carries on")

    def _connected(self) -> Any:
        if self._client is None:
            try:
                self._client = distributed.Client(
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
