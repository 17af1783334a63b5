"""Turning the `maps` key of a `transfer` or `realism` spec into parts of that spec.

A part is one sweep of a spec. `transfer` asks whether trackers rank alike on a user's maps and on
synthetic scenes, and `realism` whether the eddies of both behave alike.
"""

from typing import Any

from pydantic import Field

from evalkit import InputError
from evalkit.errors import concerning, note
from evalkit.parameters import Parameters
from experiments.specs.detector_entry import is_detector_key, without_detector
from experiments.specs.loading import LoadedSpec
from experiments.specs.schema import Part, Spec
from generators import Scenario, truth_sources
from generators.calibration import calibrate
from generators.controls.observation import DegradationControls
from generators.scenario import KEYS_THAT_DEGRADE_STATES
from generators.streams import Streams

_REAL_PART_NAME = "Real maps"
_CALIBRATED_STATES = 8000
"""The calibrated scenario is lengthened, if need be, to about this many states."""


class RealMaps(Parameters):
    """The keys of a spec's scenario that name a user's maps."""

    maps: str = Field(description="A file of daily maps, or a pattern of files.")
    variable: str | None = Field(default=None, description="Their variable; by default sea level.")
    agreement: float | None = Field(default=None, gt=0.5, le=1, description="It has no effect.")

    @property
    def as_truth(self) -> dict[str, Any]:
        """The scenario keys that make these maps the truth."""
        return {"truth": self.maps} | ({"truth_variable": self.variable} if self.variable else {})


def with_real_maps(source: LoadedSpec) -> LoadedSpec:
    """Return the spec with `maps` spelt out as parts, so that the report's copy runs as it is.

    Any other spec is returned unchanged, but a `transfer` with no maps and no parts is refused.
    """
    spec = source.spec
    if spec.report == "transfer" and not spec.parts and "maps" not in spec.scenario:
        raise InputError(f"{source.origin} needs real maps. Add --set maps=FILE.")
    if spec.report not in ("transfer", "realism") or "maps" not in spec.scenario:
        return source
    real = RealMaps(**{k: v for k, v in spec.scenario.items() if k in RealMaps.model_fields})
    if real.agreement is not None:
        note("agreement has no effect: the truth follows the maps' extrema, and no tracker.")
    parts = [
        part.model_copy(update={"scenario": _without_map_keys(part.scenario)})
        for part in spec.parts
    ]
    if spec.report == "transfer" and not parts:
        parts = _transfer_parts(source, real)
    else:
        parts.insert(0, Part(name=_REAL_PART_NAME, replicates=1, scenario=real.as_truth))
    base = spec.model_dump(exclude_unset=True, exclude={"scenario", "parts"})
    earlier = source.earlier and with_real_maps(source.earlier)
    return source._replace(spec=Spec(**base, parts=parts), earlier=earlier)


def _without_map_keys(scenario: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in scenario.items() if key not in RealMaps.model_fields}


def _transfer_parts(source: LoadedSpec, real: RealMaps) -> list[Part]:
    """Return the parts of `transfer`: the real maps, two presets, and points fitted to the maps.

    The points are left out if the spec sweeps a detector's key, since they have no detector.
    """
    shared = _without_map_keys(source.spec.scenario)
    if state_keys := sorted(KEYS_THAT_DEGRADE_STATES & {*shared, *source.spec.sweep}):
        note(f"{state_keys[0]} acts on the true eddies, so they take the place of a detector's.")
        shared = without_detector(shared) | {"observe": "points"}
    scenario = Scenario(truth=str(source.locate(real.maps)), truth_variable=real.variable)
    with concerning(real.maps):
        fitted = calibrate(truth_sources.followed_sea(scenario, Streams(0, 0))[0].eddies)
    fitted["steps"] = max(fitted["steps"], _CALIBRATED_STATES // fitted["eddies"])
    altimeter_settings = {"observe": "altimeter"} | shared
    parts = [Part(name=_REAL_PART_NAME, scenario=real.as_truth | shared)]
    for preset in ("atlas", "fluid"):
        description = f"The preset {preset}, which knows nothing of these maps."
        settings = {"preset": preset} | altimeter_settings
        parts.append(Part(name=preset, description=description, scenario=settings))
    if any(map(is_detector_key, source.spec.sweep)):
        return parts
    description = "Points, from a scenario fitted to the real maps' truth by evalkit calibrate."
    degrading_keys = set(DegradationControls.model_fields) - {"observe"}
    point_settings = {key: value for key, value in shared.items() if key in degrading_keys}
    return [
        *parts,
        Part(name="Calibrated points", description=description, scenario=fitted | point_settings),
    ]
