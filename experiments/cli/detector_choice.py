"""Which detector `evalkit detect` and `evalkit track` use."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from evalkit import detectors
from evalkit.errors import note
from trackers.registry import resolve_detector

_PREFIX = "detector."


def keys_of(name: str | None) -> set[str]:
    """Those that `--set` may give this detector, or the one chosen if none is named."""
    if name and ":" in name:
        return set()  # a function's are written as detector.key
    names = [name] if name else [detectors.FOR_USERS_MAPS, detectors.DEFAULT]
    return {key for one in names for key in type(detectors.get(one)).model_fields}


def is_for_detector(key: str, name: str | None, trackers_keys: Iterable[str]) -> bool:
    """A key that both have is the tracker's."""
    return key.startswith(_PREFIX) or (key in keys_of(name) and key not in trackers_keys)


def chosen_detector(name: str | None, settings: dict[str, Any]) -> detectors.Detector:
    parameters = {key.removeprefix(_PREFIX): value for key, value in settings.items()}
    if name is None:
        name = detectors.FOR_USERS_MAPS
        # Commands written when `watershed` was the default set its keys without naming it.
        if only_its := sorted(parameters.keys() & keys_of(detectors.DEFAULT) - keys_of(name)):
            note(f"Using the detector {detectors.DEFAULT}, since {name} has no {only_its[0]}.")
            name = detectors.DEFAULT
    return resolve_detector(name, parameters, Path())
