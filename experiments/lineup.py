"""The trackers of an experiment, from the entries of its spec."""

import json
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import trackers
from evalkit.errors import InputError, concerning
from experiments.spec import one_line
from trackers.registry import PROGRAM, located


class Contestant(NamedTuple):
    label: str
    use: str
    parameters: dict[str, Any]
    folder: Path

    def build(self, **changes: Any) -> trackers.Tracker:
        return located(self.use, self.parameters | changes, self.folder)


def line_up(entries: list[Any] | None, folder: Path) -> list[Contestant]:
    contestants = [_contestant(entry, folder) for entry in entries or trackers.names()]
    times = Counter(contestant.label for contestant in contestants)
    contestants = [
        _named_by_parameters(c) if times[c.label] > 1 and c.label == c.use else c
        for c in contestants
    ]
    for label, count in Counter(contestant.label for contestant in contestants).items():
        if count > 1:
            raise InputError(f"two trackers are called {label!r}. Give each its own label.")
    return contestants


def _contestant(entry: object, folder: Path) -> Contestant:
    parameters = {"use": entry} if isinstance(entry, str) else entry
    if isinstance(parameters, dict) and PROGRAM in parameters:
        parameters = {"use": PROGRAM} | parameters
    if not isinstance(parameters, dict) or not isinstance(parameters.get("use"), str):
        raise InputError(
            f'trackers holds {entry!r}. Each should be a name, or a table like {{ use = "gnnf" }}.'
        )
    parameters = dict(parameters)
    use = parameters.pop("use")
    with concerning("label"):
        contestant = Contestant(
            one_line(str(parameters.pop("label", use))), use, parameters, folder
        )
    contestant.build()
    return contestant


def _named_by_parameters(contestant: Contestant) -> Contestant:
    changes = [f"{key} = {json.dumps(value)}" for key, value in contestant.parameters.items()]
    return contestant._replace(label=", ".join([contestant.use, *changes]))
