"""What a host does: it keeps one user's function loaded, and answers calls through a pipe."""

import logging
import os
import pickle
import sys
import threading
import traceback
from contextlib import nullcontext, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, Literal, TypeAlias

from evalkit import TrackerError
from evalkit.errors import log
from trackers.external.code import Code
from trackers.external.eddy_tables import detections_in
from trackers.external.function import LocalFunction, as_tracker, declared_by
from trackers.external.inputs import seeded_by
from trackers.external.loading import give_way_to, load
from trackers.external.watching import Watcher

Request: TypeAlias = Literal[
    "load", "describe", "link", "changes_its_input", "track_maps", "detect"
]


def listen(pipe: IO[bytes] | None, *, end_with_it: bool = False) -> SimpleQueue[Any]:
    """What arrives on a pipe, and then None."""
    messages: SimpleQueue[Any] = SimpleQueue()

    def keep_listening() -> None:
        assert pipe is not None
        with suppress(Exception), pipe:
            while True:
                messages.put(pickle.load(pipe))
        if end_with_it:
            os._exit(0)
        messages.put(None)

    threading.Thread(target=keep_listening, daemon=True).start()
    return messages


class _Notes(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.waiting: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.waiting.append(record.getMessage())


def serve() -> None:
    """Messages hold nothing of `trackers`, since the user's own package may take that name."""
    # The pipes move aside: what the tracker prints goes to standard error, and it reads nothing.
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdout = sys.stderr
    log.addHandler(notes := _Notes())
    asked, watcher, found = listen(questions, end_with_it=True), Watcher(), None
    value, fault = pickle.dumps(None), None
    while True:
        answers.write(pickle.dumps((value, fault, watcher.files_read(), notes.waiting)))
        answers.flush()
        notes.waiting, (fields, request, arguments, given, seeded) = [], asked.get()
        code, value, fault = Code(*fields), pickle.dumps(None), None
        try:
            if found is None:
                give_way_to(code)
                found = load(code)
            with seeded_by(given) if seeded and given is not None else nullcontext():
                value = pickle.dumps(_answer(found, request, arguments, given))
        except TrackerError as error:
            fault = str(error)
        except BaseException as error:
            fault = _described(error, code)


def _answer(found: Any, request: Request, arguments: dict[str, Any], given: Any) -> Any:
    if request == "load":
        return None
    if request == "detect":
        return detections_in(found(given.copy(), **arguments), given)
    tracker = as_tracker(found, arguments)
    if request == "describe":
        return declared_by(tracker)
    if request == "track_maps":
        assert isinstance(tracker, LocalFunction)
        return tracker.track_dataset(given)
    return getattr(tracker, request)(given)


def _described(error: BaseException, code: Code) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.filename == code.place] or frames
    where = f"{Path(own[-1].filename).name}, line {own[-1].lineno}"
    return f"{type(error).__name__}: {error}" + (
        "" if isinstance(error, SyntaxError) else f" ({where})"
    )
