"""Descriptions of all that a user can name, taken from the code, for `evalkit list` and docs.

A *spec* is the description of an experiment. A *peer* is a third party's tracker, which is
installed separately.
"""

import json
from collections.abc import Mapping
from typing import Any

from evalkit.detectors import DETECTORS
from evalkit.formats.tracks import FORMATS
from evalkit.metrics.definitions import METRICS
from evalkit.metrics.options import Scoring
from evalkit.parameters import Parameters, summary_of
from experiments.specs import loading
from experiments.specs.schema import Claim, Spec
from generators import Scenario
from generators.altimetry.analysis import EnoiSettings
from generators.presets import PRESETS
from trackers.registry import PEERS, TRACKERS

SettingRow = tuple[str, str, str]
"""A setting's key, its default as JSON, and its meaning."""


def _title_of(experiment: str) -> str:
    """Return a bundled spec's title, and what supersedes it, if anything does."""
    spec = loading.load(experiment).spec
    return f"{spec.name}. Superseded by {spec.superseded_by}" if spec.superseded_by else spec.name


def kinds() -> dict[str, dict[str, str]]:
    """Return, for each kind of thing such as "trackers", its names and a line about each."""
    return {
        "experiments": {name: _title_of(name) for name in loading.bundled_names()},
        "presets": {name: preset.summary for name, preset in PRESETS.items()},
        "trackers": {name: summary_of(kind) for name, kind in TRACKERS.items()},
        "peers": {name: summary_of(kind) for name, kind in PEERS.items()},
        "detectors": {name: summary_of(kind) for name, kind in DETECTORS.items()},
        "formats": {name: kind.summary for name, kind in FORMATS.items()},
        "metrics": {name: metric.description for name, metric in METRICS.items()},
    }


def detector_table(name: str) -> str:
    """Return the name of a detector's table of settings, which differs if a tracker shares it."""
    return f"{name}-detector" if name in TRACKERS else name


def parameter_tables() -> dict[str, list[SettingRow]]:
    """Return the rows of key, default and meaning for each thing that has settings, by its name."""
    models: dict[str, type[Parameters]] = {"spec": Spec, "claim": Claim, "scoring": Scoring}
    models |= {"scenario": Scenario, "enoi": EnoiSettings, **TRACKERS, **PEERS}
    models |= {detector_table(name): kind for name, kind in DETECTORS.items()}
    presets = {name: _setting_rows(Scenario, preset.settings) for name, preset in PRESETS.items()}
    return {name: _setting_rows(model, {}) for name, model in models.items()} | presets


def _setting_rows(model: type[Parameters], changes: Mapping[str, Any]) -> list[SettingRow]:
    """Return a row for each field of a model, with `changes` in place of its defaults."""
    rows = []
    for key, field in model.model_fields.items():
        value = changes.get(key, field.default)
        unset = (
            field.is_required() or value in (None, "", (), [], {}) or isinstance(value, Parameters)
        )
        rows.append((key, "" if unset else json.dumps(value), field.description or ""))
    return rows
