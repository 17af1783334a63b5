"""Sharing work among this machine's processes or threads."""

import gc
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

import loky

from evalkit import blas
from evalkit.errors import InputError, log

Item = TypeVar("Item")
Result = TypeVar("Result")

WORKERS_KEEP_DYING = (
    "worker processes keep dying, perhaps for lack of memory. "
    "Use fewer workers; finished work is kept"
)
# loky would take loaded kernels and large scenes for a leak, and restart the worker.
_WORKER_ENVIRONMENT = blas.ONE_THREAD | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
_MAX_WORKERS = 1024
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
"""At Python's default, collecting garbage takes a tenth of the time of importing and drawing."""
_cleanups: list[Callable[[], None]] = []


class Workers:
    """A pool of processes that starts on first use. With a count of 1, this process does the work.

    Use it in a `with` block, which stops the processes at its end. A count of None means one
    process for each core.
    """

    is_remote = False
    """Whether the workers are on other machines, which may not see this one's disk."""

    def __init__(self, count: int | None) -> None:
        if count is not None and not (isinstance(count, int) and 1 <= count <= _MAX_WORKERS):
            raise InputError(f"workers is {count!r}, but it should be 1 to {_MAX_WORKERS}.")
        self._count: int = count or loky.cpu_count()
        self._pool: loky.ProcessPoolExecutor | None = None

    @property
    def count(self) -> int:
        return self._count

    @property
    def local(self) -> "Workers":
        """The workers that can write to this machine's disk."""
        return self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Start `function(*arguments)` on a worker."""
        if self.count == 1:
            done: Future[Result] = Future()
            done.set_result(function(*arguments))
            return done
        if self._pool is None:
            # Unlike multiprocessing, loky does not run the user's script again in each worker.
            self._pool = loky.ProcessPoolExecutor(
                self.count,
                initializer=_set_up_worker,
                initargs=(os.getpid(),),
                env=_WORKER_ENVIRONMENT,
            )
        return self._pool.submit(function, *arguments)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield `function(item)` in order, reading `items` only as fast as the workers need."""
        return _map_in_order(self.submit, function, items, 2 * self.count)

    def stop(self) -> None:
        """End the processes. The next `submit` starts new ones."""
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None
        for cleanup in _cleanups:
            cleanup()


def when_workers_stop(cleanup: Callable[[], None]) -> Callable[[], None]:
    """Register a function that frees what this process kept while it served as a worker."""
    _cleanups.append(cleanup)
    return cleanup


def map_on_threads(
    count: int, function: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[Result]:
    """Yield `function(item)` in order, from `count` threads.

    Kernels release the GIL, so threads serve as well as processes and need 250 MB less each.
    """
    with ThreadPoolExecutor(count) as pool:
        yield from _map_in_order(pool.submit, function, items, count + 1)


def _map_in_order(
    submit: Callable[..., Future[Result]],
    function: Callable[[Item], Result],
    items: Iterable[Item],
    max_running: int,
) -> Iterator[Result]:
    """Yield `function(item)` in order, with at most `max_running` calls submitted and unread."""
    running: deque[Future[Result]] = deque()
    remaining = iter(items)
    while True:
        try:
            item = next(remaining)
        except StopIteration:
            break
        except Exception:  # the items before an unreadable one are still worth their results
            yield from (future.result() for future in running)
            raise
        running.append(submit(function, item))
        if len(running) >= max_running:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


def _set_up_worker(parent: int) -> None:
    """Leave Ctrl-C and notes to the `parent` process, and exit if it dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    log.disabled = True
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=end_with_parent, daemon=True).start()
