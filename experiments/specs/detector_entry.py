"""Choosing the detector that a spec or a command asks for."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from evalkit import detectors
from evalkit.errors import InputError
from generators import Scenario
from trackers.registry import resolve_detector


class DetectorEntry(NamedTuple):
    """A detector, and its name in tables and reports."""

    label: str
    detector: detectors.Detector

    def levels(self) -> dict[str, Any]:
        """Return the value of each key by which it can be swept: `detector` and `detector.*`."""
        settings = self.detector.settings()
        return {"detector": self.label} | {
            f"detector.{key}": value for key, value in settings.items()
        }


def is_detector_key(key: str) -> bool:
    """Return whether a key is `detector`, or a parameter such as `detector.high_pass_km`."""
    return key.partition(".")[0] == "detector"


def without_detector(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the settings without the keys that choose or set up the detector."""
    return {key: value for key, value in settings.items() if not is_detector_key(key)}


def on_named_detector(entry: object, earlier: Sequence[object]) -> object:
    """Return a table that only sets parameters, added to the last `earlier` detector with a name.

    TOML reads `detector.high_pass_km = 300` as such a table, which must not replace the detector.
    """
    if isinstance(entry, dict) and entry and "use" not in entry:
        for other in reversed(earlier):
            table = {"use": other} if isinstance(other, str) else other
            if isinstance(table, dict) and table.get("use"):
                return {key: value for key, value in table.items() if key != "label"} | entry
    return entry


def detector_entry(
    settings: dict[str, Any],
    scenario: Scenario,
    spec_detector: object = None,
    folder: Path = Path(),
) -> DetectorEntry:
    """Return the detector that `settings` name, or else the spec's, the scenario's or the default.

    Keys of the form `detector.parameter` in `settings` change its parameters. A user's file is
    looked for in `folder` first.
    """
    entry = settings.get("detector", spec_detector) or {}
    if not isinstance(entry, str | dict):
        raise InputError(
            f'detector is {entry!r}. Give a name, or a table like {{ use = "hybrid" }}.'
        )
    parameters = {"use": entry} if isinstance(entry, str) else dict(entry)
    use = str(parameters.pop("use", scenario.detector or detectors.DEFAULT))
    label = parameters.pop("label", None)
    label = label or ", ".join([use, *(f"{key} = {value}" for key, value in parameters.items())])
    for key, value in settings.items():
        if key.startswith("detector."):
            parameters[key.removeprefix("detector.")] = value
    return DetectorEntry(str(label), resolve_detector(use, parameters, folder))
