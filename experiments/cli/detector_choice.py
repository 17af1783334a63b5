"""Which detector `evalkit detect` and `evalkit track` use, and which `--set` keys are its own."""

from pathlib import Path
from typing import Any, NamedTuple

from evalkit import detectors
from evalkit.errors import note
from trackers.registry import PROGRAM, get, resolve_detector

_DETECTOR_PREFIX = "detector."


class SplitSettings(NamedTuple):
    """The values of `--set`, divided between the tracker and the detector."""

    tracker: dict[str, Any]
    detector: dict[str, Any]


def split_settings(
    settings: dict[str, Any], tracker_name: str, detector_name: str | None
) -> SplitSettings:
    """Give the detector the keys that start with `detector.`, or that it alone has."""
    tracker_keys = {} if tracker_name == PROGRAM else type(get(tracker_name)).model_fields
    split = SplitSettings({}, {})
    for key, value in settings.items():
        is_for_detector = key.startswith(_DETECTOR_PREFIX) or (
            key in _detector_keys(detector_name) and key not in tracker_keys
        )
        (split.detector if is_for_detector else split.tracker)[key] = value
    return split


def choose_detector(name: str | None, settings: dict[str, Any]) -> detectors.Detector:
    """Return the named detector, or else the default, with the settings from `--set`."""
    parameters = {key.removeprefix(_DETECTOR_PREFIX): value for key, value in settings.items()}
    for key, value in parameters.items():
        if key in settings and _DETECTOR_PREFIX + key in settings:
            note(f"--set gives both {key} and {_DETECTOR_PREFIX}{key}. The last counts: {value}.")
    if name is None:
        name = detectors.FOR_USERS_MAPS
        # Released commands set the keys of `watershed` without naming it, and must keep working.
        watershed_keys = _detector_keys(detectors.DEFAULT) - _detector_keys(name)
        if given := sorted(parameters.keys() & watershed_keys):
            note(f"Using the detector {detectors.DEFAULT}, since {name} has no {given[0]}.")
            name = detectors.DEFAULT
    return resolve_detector(name, parameters, Path())


def _detector_keys(name: str | None) -> set[str]:
    """Return the keys that need no prefix: the named detector's, or those of both defaults.

    One default is for a user's maps, and the other for specs and scenes.
    """
    if name and ":" in name:
        return set()  # a function's are written as detector.key
    names = [name] if name else [detectors.FOR_USERS_MAPS, detectors.DEFAULT]
    return {key for one in names for key in type(detectors.get(one)).model_fields}
