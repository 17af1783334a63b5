"""The detector that a spec or a command asks for."""

from pathlib import Path
from typing import Any, NamedTuple

from evalkit import detectors
from evalkit.errors import InputError
from generators import Scenario
from trackers.registry import resolve_detector


class DetectorEntry(NamedTuple):
    label: str
    detector: detectors.Detector

    def levels(self) -> dict[str, Any]:
        """The value of each key by which it can be swept."""
        own = self.detector.settings()
        return {"detector": self.label} | {f"detector.{key}": v for key, v in own.items()}


def is_detector_key(key: str) -> bool:
    return key.partition(".")[0] == "detector"


def without_detector(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if not is_detector_key(key)}


def detector_entry(
    settings: dict[str, Any], scenario: Scenario, of_the_spec: object = None, folder: Path = Path()
) -> DetectorEntry:
    """What `detector` and `detector.parameter` ask for; or else the spec, or the scenario."""
    entry = settings.get("detector", of_the_spec) or {}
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
