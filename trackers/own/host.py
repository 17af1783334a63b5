"""A process that keeps one user's function loaded, and answers calls through a pipe."""

import atexit
import os
import pickle
import random
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any

import numpy as np

from evalkit import Detections, TrackerError, Tracks
from trackers.own.code import Code, load
from trackers.own.function import as_tracker
from trackers.own.processes import ending, stop, timed_out

_MOST_HOSTS = 6
_SECONDS_TO_START = 120
# -P, as the working folder may hold a trackers.py; -B, as a stale cache could hide an edit.
_START = "import sys; sys.path[:0] = sys.argv[1:]; from trackers.own.host import serve; serve()"
_hosts: dict[tuple[Code, str, int], "_Host"] = {}


class _Host:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-B", "-c", _START, str(Path(__file__).parents[2]), *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self._answers = _listen(self.process.stdout)
        self._next(_SECONDS_TO_START)

    def ask(self, question: object, seconds: float) -> Any:
        assert self.process.stdin is not None
        with suppress(BrokenPipeError):
            pickle.dump(question, self.process.stdin)
            self.process.stdin.flush()
        return self._next(seconds)

    def _next(self, seconds: float) -> Any:
        try:
            answer = self._answers.get(timeout=seconds)
        except Empty:
            raise TrackerError(timed_out(seconds)) from None
        if answer is None:
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(5)
            self.close()
            raise TrackerError(ending(self.process.returncode))
        return answer

    def close(self) -> None:
        stop(self.process)
        with suppress(OSError):
            assert self.process.stdin is not None
            self.process.stdin.close()


def _listen(pipe: IO[bytes] | None, *, end_with_it: bool = False) -> SimpleQueue[Any]:
    """What arrives on a pipe, and then None."""
    messages: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        assert pipe is not None
        with suppress(Exception), pipe:
            while True:
                messages.put(pickle.load(pipe))
        if end_with_it:
            os._exit(0)
        messages.put(None)

    threading.Thread(target=listen, daemon=True).start()
    return messages


def call_in_host(
    code: Code, version: str, arguments: dict[str, Any], detections: Detections, seconds: float
) -> Tracks:
    key = code, version, threading.get_ident()
    host = _hosts.pop(key, None) or _Host()
    try:
        # Loading has a time limit of its own, so a slow import is not held against a scene.
        answer = host.ask((code, None, None), max(seconds, _SECONDS_TO_START / 4))
        if not isinstance(answer, str):
            answer = host.ask((code, arguments, detections), seconds)
    except BaseException:
        host.close()
        raise
    _hosts[key] = host
    if len(_hosts) > _MOST_HOSTS:
        _hosts.pop(next(iter(_hosts))).close()
    if isinstance(answer, str):
        raise TrackerError(answer)
    return answer


@atexit.register
def _close_all() -> None:
    while _hosts:
        _hosts.popitem()[1].close()


def serve() -> None:
    # The pipes move aside: what the tracker prints goes to standard error, and it reads nothing.
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdout = sys.stderr
    asked, found = _listen(questions, end_with_it=True), None
    answer: Any = True
    while True:
        answers.write(pickle.dumps(answer))
        answers.flush()
        code, arguments, detections = asked.get()
        try:
            found, answer = found or load(code), True
            if detections is not None:
                # So that a result does not depend on which scenes this process saw before.
                random.seed(0)
                np.random.seed(0)  # noqa: NPY002
                answer = as_tracker(found, arguments).link(detections)
        except TrackerError as error:
            answer = str(error)
        except BaseException as error:
            answer = _described(error, code)


def _described(error: BaseException, code: Code) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.filename == code.place] or frames
    where = f"{Path(own[-1].filename).name}, line {own[-1].lineno}"
    return f"{type(error).__name__}: {error}" + (
        "" if isinstance(error, SyntaxError) else f" ({where})"
    )
