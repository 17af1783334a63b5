"""The parts that `transfer` and `realism` make of a user's maps."""

from typing import Any

from pydantic import Field

from evalkit import InputError
from evalkit.errors import concerning, note
from evalkit.parameters import Parameters
from experiments.specs.detector_entry import is_detector_key, without_detector
from experiments.specs.loading import LoadedSpec
from experiments.specs.schema import Part, Spec
from generators import Scenario, seas
from generators.calibration import calibrate
from generators.controls.observation import Degradation
from generators.scenario import KEYS_THAT_DEGRADE_STATES
from generators.streams import Streams

_REAL = "Real maps"
_CALIBRATED_STATES = 8000


class RealMaps(Parameters):
    maps: str = Field(description="A file of daily maps, or a pattern of files.")
    variable: str | None = Field(default=None, description="Their variable; by default sea level.")
    agreement: float | None = Field(default=None, gt=0.5, le=1, description="It has no effect.")

    @property
    def as_truth(self) -> dict[str, Any]:
        return {"truth": self.maps} | ({"truth_variable": self.variable} if self.variable else {})


def with_real_maps(source: LoadedSpec) -> LoadedSpec:
    """The spec with `maps` spelt out as parts, so that the report's copy of it runs as it is."""
    spec = source.spec
    if spec.report == "transfer" and not spec.parts and "maps" not in spec.scenario:
        raise InputError(f"{source.origin} needs real maps. Add --set maps=FILE.")
    if spec.report not in ("transfer", "realism") or "maps" not in spec.scenario:
        return source
    real = RealMaps(**{k: v for k, v in spec.scenario.items() if k in RealMaps.model_fields})
    if real.agreement is not None:
        note("agreement has no effect: the truth follows the maps' extrema, and no tracker.")
    parts = [part.model_copy(update={"scenario": _rest(part.scenario)}) for part in spec.parts]
    if spec.report == "transfer" and not parts:
        parts = _transfer_parts(source, real)
    else:
        parts.insert(0, Part(name=_REAL, replicates=1, scenario=real.as_truth))
    base = spec.model_dump(exclude_unset=True, exclude={"scenario", "parts"})
    return source._replace(spec=Spec(**base, parts=parts))


def _rest(scenario: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in scenario.items() if key not in RealMaps.model_fields}


def _transfer_parts(source: LoadedSpec, real: RealMaps) -> list[Part]:
    shared = _rest(source.spec.scenario)
    if of_states := sorted(KEYS_THAT_DEGRADE_STATES & {*shared, *source.spec.sweep}):
        note(f"{of_states[0]} acts on the true eddies, so they take the place of a detector's.")
        shared = without_detector(shared) | {"observe": "points"}
    scenario = Scenario(truth=str(source.locate(real.maps)), truth_variable=real.variable)
    with concerning(real.maps):
        fitted = calibrate(seas.followed_sea(scenario, Streams(0, 0))[0].eddies)
    fitted["steps"] = max(fitted["steps"], _CALIBRATED_STATES // fitted["eddies"])
    downloaded = {"observe": "altimeter"} | shared
    parts = [
        Part(name=_REAL, scenario=real.as_truth | shared),
        Part(name="atlas", description=_about("atlas"), scenario={"preset": "atlas"} | downloaded),
        Part(name="fluid", description=_about("fluid"), scenario={"preset": "fluid"} | downloaded),
    ]
    if any(map(is_detector_key, source.spec.sweep)):
        return parts
    description = "Points, from a scenario fitted to the real maps' truth by evalkit calibrate."
    of_points = {
        k: v for k, v in shared.items() if k in set(Degradation.model_fields) - {"observe"}
    }
    return [
        *parts,
        Part(name="Calibrated points", description=description, scenario=fitted | of_points),
    ]


def _about(preset: str) -> str:
    return f"The preset {preset}, which knows nothing of these maps."
