"""The detector that a spec or a command asks for."""

from typing import Any, NamedTuple

from evalkit import detectors
from evalkit.errors import InputError


class DetectorEntry(NamedTuple):
    label: str
    detector: detectors.Detector

    def levels(self) -> dict[str, Any]:
        """The value of each key by which it can be swept."""
        own = self.detector.settings()
        return {"detector": self.label} | {f"detector.{key}": v for key, v in own.items()}


def is_detector_key(key: str) -> bool:
    return key.partition(".")[0] == "detector"


def split_off_detector(
    settings: dict[str, Any], default: object = None
) -> tuple[dict[str, Any], DetectorEntry]:
    """The other settings, and what `detector` and `detector.parameter` ask for."""
    entry = settings.get("detector", default) or {}
    if not isinstance(entry, str | dict):
        raise InputError(
            f'detector is {entry!r}. Give a name, or a table like {{ use = "hybrid" }}.'
        )
    parameters = {"use": entry} if isinstance(entry, str) else dict(entry)
    use, label = str(parameters.pop("use", detectors.DEFAULT)), parameters.pop("label", None)
    label = label or ", ".join([use, *(f"{key} = {value}" for key, value in parameters.items())])
    for key, value in settings.items():
        if key.startswith("detector."):
            parameters[key.removeprefix("detector.")] = value
    others = {key: value for key, value in settings.items() if not is_detector_key(key)}
    return others, DetectorEntry(str(label), detectors.get(use, **parameters))
