"""Choosing the detector that a spec or a command asks for."""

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


def _as_table(entry: object) -> dict[str, Any]:
    """Return a detector as a spec gives it, by its name or as a table, as a new table."""
    if entry and not isinstance(entry, str | dict):
        raise InputError(
            f'detector is {entry!r}. Give a name, or a table like {{ use = "hybrid" }}.'
        )
    return dict(entry) if isinstance(entry, dict) else {"use": entry} if entry else {}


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
    parameters = _as_table(settings.get("detector"))
    if "use" not in parameters and (parameters or "detector" not in settings):
        parameters = _as_table(spec_detector) | parameters
    use = str(parameters.pop("use", scenario.detector or detectors.DEFAULT))
    label = parameters.pop("label", None)
    label = label or ", ".join([use, *(f"{key} = {value}" for key, value in parameters.items())])
    for key, value in settings.items():
        if key.startswith("detector."):
            parameters[key.removeprefix("detector.")] = value
    return DetectorEntry(str(label), resolve_detector(use, parameters, folder))
