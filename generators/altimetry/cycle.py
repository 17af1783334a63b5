"""The assimilation cycle: a forecast, then an analysis, frame after frame.

The truth enters only as observations. A state is an array by variable, row and column, whose first
variable is sea level. An innovation is an observation less the forecast at its place.

The *spin-up* is the frames for which the cycle runs before the first map that trackers get.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from evalkit import InputError
from evalkit.numerics.arrays import Floats
from generators.altimetry import sampling
from generators.altimetry.analysis import MIN_DEPTH_M, EnoiAnalysis, EnoiSettings
from generators.altimetry.forecast import DriftAndDecay, ForecastModel
from generators.altimetry.sampling import Observations, Satellite
from generators.altimetry.state import VARIABLES_IN_A_STATE, full_state, states_as_dataset
from generators.gaussian.drawing import draw
from generators.gaussian.shapes import draw_ellipses, gaussians_of
from generators.gaussian.simulation import simulate
from generators.observing.fields import GaussianOcean
from generators.streams import Stream

_DAYS_BETWEEN_MEMBERS = 7
_MAX_ENSEMBLE_VALUES = 300_000_000
# Every step is kept in memory if the states of all the frames have fewer values than this.
_MAX_CACHED_VALUES = 3_000_000
# The least independent error that the analysis assumes, which keeps its solve stable.
_MIN_WHITE_ERROR_M = 0.003


class CycleStep(NamedTuple):
    """One frame of the cycle: the state before and after the analysis, and what it was given."""

    forecast: Floats
    analysis: Floats
    innovations: Observations | None
    """None between analyses, when `analysis` is the forecast."""


class Cycle:
    """The assimilation behind a scene that is observed by altimeters: `scene.assimilation`.

    Args:
        ocean: the truth, drawn as maps.
        model: the forecast, in place of the default. It is given the whole state.
        whole_state: carry velocity, temperature and salinity too, which slows it.
    """

    def __init__(
        self, ocean: GaussianOcean, model: ForecastModel | None = None, whole_state: bool = False
    ) -> None:
        self.scenario = scenario = ocean.scenario
        self.ocean = ocean
        self.grid = ocean.grid
        self._has_whole_state = whole_state or model is not None
        self.model = model or DriftAndDecay(
            scenario.forecast_drift_km_day, scenario.forecast_decay_days
        )
        self.method = EnoiSettings(
            alpha=scenario.enoi_alpha,
            error_m=scenario.altimeter_correlated_noise_m,
            correlation_km=scenario.altimeter_noise_scale_km,
            white_error_m=max(scenario.altimeter_noise_m, _MIN_WHITE_ERROR_M),
            radius_km=scenario.enoi_radius_km,
        )
        variables = VARIABLES_IN_A_STATE if self._has_whole_state else 1
        if ocean.depth_m.size * scenario.ensemble_size * variables > _MAX_ENSEMBLE_VALUES:
            raise InputError(
                f"the ensemble would pass the limit of {_MAX_ENSEMBLE_VALUES:,} values. "
                "Use larger pixels, a smaller domain or a lower ensemble_size."
            )
        self._remaining_steps: Iterator[tuple[int, CycleStep]] | None = None
        self._cached_steps: dict[int, CycleStep] = {}

    def with_whole_state(self) -> "Cycle":
        """Returns the same cycle, carrying every variable."""
        return self if self._has_whole_state else Cycle(self.ocean, whole_state=True)

    @cached_property
    def members(self) -> Floats:
        """The static ensemble, by member, variable, row and column.

        Its members are weekly states of a run with the same statistics, and random draws of its
        own.
        """
        scenario, streams = self.scenario, self.ocean.streams.independent()
        weekly = {"steps": scenario.ensemble_size, "step_days": _DAYS_BETWEEN_MEMBERS}
        run, records = simulate(scenario.model_copy(update=weekly), streams)
        shapes = draw_ellipses(run, records, scenario.max_aspect_ratio, streams.open(Stream.SHAPES))
        eddies = gaussians_of(run.detections, np.arange(len(run)), shapes, records)
        maps = [
            draw(eddies.at(k * _DAYS_BETWEEN_MEMBERS), self.grid)
            for k in range(scenario.ensemble_size)
        ]
        random = streams.open(Stream.FIELD_NOISE)
        return np.array(
            [full_state(m, self.grid, random) if self._has_whole_state else m[None] for m in maps]
        )

    @property
    def ensemble(self) -> xr.Dataset:
        """The members as a dataset, with every variable."""
        return states_as_dataset(self.with_whole_state().members, self.grid)

    @cached_property
    def _anomalies(self) -> Floats:
        """The members less their mean, by variable, pixel and member."""
        centred = self.members - self.members.mean(axis=0)
        return np.ascontiguousarray(np.moveaxis(centred.reshape(*centred.shape[:2], -1), 0, -1))

    def analysis_by(self, method: EnoiSettings) -> EnoiAnalysis:
        """Returns the analysis with this ensemble and `method`'s settings."""
        return EnoiAnalysis(self.grid, self._anomalies[0], self.ocean.depth_m, method)

    def increment(self, analysis: EnoiAnalysis, innovations: Observations) -> Floats:
        """Returns the change to the state that an `analysis` makes for these `innovations`."""
        change = np.einsum("vpm,pm->vp", self._anomalies, analysis.weights(innovations))
        return change.reshape(-1, *self.grid.shape)

    def satellite(self, name: str, number: int) -> Satellite:
        """Returns a satellite on the orbit of this `name`, at a phase that `number` fixes."""
        return sampling.numbered_satellite(name, number, self.grid, self.ocean.streams)

    def measured(self, satellites: dict[int, Satellite], frame: int) -> Observations:
        """Returns the observations of one step.

        Args:
            satellites: by their numbers. With none, the observations are a gridded map.
            frame: the one at which the step ends.
        """
        scenario, streams = self.scenario, self.ocean.streams
        sea = np.where(self.ocean.depth_m >= MIN_DEPTH_M, self.ocean.eddies_m(frame), np.nan)
        if not satellites:
            return sampling.measure_gridded(
                sea, self.grid, scenario, streams.open(Stream.ALTIMETER_NOISE, frame)
            )
        days = (frame - 1) * scenario.step_days, frame * scenario.step_days
        return sampling.measure_with_all(satellites, sea, days, frame, scenario, streams)

    def misfit(self, observed: Observations, state: Floats) -> Observations:
        """Returns the `observed` values less those of a `state`: the innovations."""
        predicted_m = (
            sampling.interpolation_matrix(self.grid, observed.x, observed.y) @ state[0].ravel()
        )
        return observed._replace(value_m=observed.value_m - predicted_m)

    def forecast(self, state: Floats) -> Floats:
        """Returns the `state` one step later."""
        later = np.asarray(self.model(state, self.grid, self.scenario.step_days))
        if later.shape != state.shape or not np.isfinite(later).all():
            raise InputError(
                f"the forecast model should return finite values of shape {state.shape}."
            )
        return later

    def _run(self) -> Iterator[CycleStep]:
        """Yield each step in turn, starting from a sea at rest.

        Each observation is compared with the forecast of its own frame, and then waits for the next
        analysis.
        """
        scenario, analysis = self.scenario, self.analysis_by(self.method)
        names = scenario.satellite_names if scenario.assimilate == "tracks" else ()
        satellites = {k: self.satellite(name, k) for k, name in enumerate(names, 1)}
        state: Floats = np.zeros(self.members.shape[1:])
        pending_innovations = []
        for frame in range(len(self.ocean.time)):
            state = self.forecast(state)
            is_analysis_due = (frame + 1) % scenario.steps_between_analyses == 0
            if satellites or is_analysis_due:
                pending_innovations.append(self.misfit(self.measured(satellites, frame), state))
            step = CycleStep(state, state, None)
            if is_analysis_due:
                innovations = sampling.joined(pending_innovations)
                pending_innovations = []
                step = CycleStep(state, state + self.increment(analysis, innovations), innovations)
            state = step.analysis
            yield step

    def step(self, frame: int) -> CycleStep:
        """Returns the forecast, analysis and innovations of a `frame`, counted from the spin-up.

        A long series keeps only its latest step, so going back starts the cycle again.
        """
        if frame not in self._cached_steps:
            steps = self._remaining_steps
            self._remaining_steps = None  # an error would leave it spent
            if steps is None or frame < max(self._cached_steps):
                steps = enumerate(self._run())
                self._cached_steps = {}
            keeps_every_step = len(self.ocean.time) * self.members[0].size < _MAX_CACHED_VALUES
            while frame not in self._cached_steps:
                number, step = next(steps)
                if not keeps_every_step:
                    self._cached_steps.clear()
                self._cached_steps[number] = step
            self._remaining_steps = steps
        return self._cached_steps[frame]

    def steps(self) -> Iterator[CycleStep]:
        """Returns every step in turn, those of the spin-up too."""
        return map(self.step, range(len(self.ocean.time)))

    def sea_level_m(self, frame: int) -> Floats:
        """Returns the analysed sea level of a `frame`."""
        return self.step(frame).analysis[0]
