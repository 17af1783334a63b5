"""The processes that share the work."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import Any, Self

import loky

from evalkit.errors import InputError, log, note
from experiments.running.track_and_count import Task, TaskResult, run_task, warm_up
from experiments.specs.jobs import Job
from trackers.own.host import close_hosts
from trackers.own.in_memory import InMemory
from trackers.registry import TRACKERS

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# loky would take loaded kernels and large scenes for a leak, and restart the worker.
_ENVIRONMENT = _ONE_THREAD | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
_MOST_WORKERS = 1024
DYING = (
    "worker processes keep dying, perhaps for lack of memory. "
    "Use fewer workers; finished work is kept"
)


class Workers:
    """Processes that start on first use. One worker is this process itself."""

    worth_any_job = False
    """Whether to use them even for a job that is done sooner than they start."""

    def __init__(self, count: int | None) -> None:
        if count is not None and not (isinstance(count, int) and 1 <= count <= _MOST_WORKERS):
            raise InputError(f"workers is {count!r}, but it should be 1 to {_MOST_WORKERS}.")
        self._count: int = count or loky.cpu_count()
        self._pool: Any = None

    @property
    def count(self) -> int:
        return self._count

    @property
    def here(self) -> "Workers":
        """Those that can write to this machine's disk."""
        return self

    def expect(self, jobs: Sequence[Job]) -> None:
        """Get ready to run the tasks of these jobs, while this process makes a first scene."""
        if self.count > 1:
            by_kind = {type(job.tracker): job.tracker for job in jobs if not job.shipped}
            self.submit(warm_up, [by_kind[kind] for kind in TRACKERS.values() if kind in by_kind])

    def suited_to(self, jobs: Sequence[Job]) -> "Workers":
        """These, or this process alone if a tracker cannot leave it."""
        handles = {job.tracker.handle for job in jobs if isinstance(job.tracker, InMemory)}
        if stuck := [handle for handle in handles if not handle.can_travel()]:
            note(f"{stuck[0]} cannot be sent to other processes, so this one does all the work.")
            return Workers(1)
        return self

    def run_task(self, task: Task) -> Future[TaskResult]:
        return self.submit(run_task, task)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if self.count == 1:
            done: Future[Any] = Future()
            done.set_result(function(*arguments))
            return done
        return self._executor().submit(function, *arguments)

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """In order, and taking items only as they are needed: they may be large."""
        running: deque[Future[Any]] = deque()
        for item in items:
            running.append(self.submit(function, item))
            if len(running) >= 2 * self.count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def _executor(self) -> Executor:
        if self._pool is None:
            # Unlike multiprocessing, loky does not run the user's script again in each worker.
            self._pool = loky.ProcessPoolExecutor(
                self.count, initializer=_serve, initargs=(os.getpid(),), env=_ENVIRONMENT
            )
        return self._pool

    def stop(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None
        close_hosts()


def _serve(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    log.disabled = True  # and has given the notes

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=end_with_parent, daemon=True).start()
