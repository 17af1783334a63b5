"""Forecast, then analysis, frame after frame. The truth enters only as observations."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from evalkit import InputError
from evalkit.numerics.arrays import Floats
from generators.altimetry import sampling
from generators.altimetry.analysis import SHALLOWEST_M, Analysis, Method
from generators.altimetry.forecast import DriftAndDecay, Model
from generators.altimetry.orbits import ORBITS
from generators.altimetry.sampling import Observations, Satellite
from generators.altimetry.state import full_state, labelled
from generators.gaussian.drawing import draw
from generators.gaussian.shapes import ellipses, gaussians_of
from generators.gaussian.simulation import simulate
from generators.observing.fields import Ocean
from generators.streams import Stream

_DAYS_BETWEEN_MEMBERS = 7
_MOST_ENSEMBLE_VALUES = 300_000_000
_MOST_VALUES_KEPT = 3_000_000
_LEAST_WHITE_ERROR_M = 0.003


class Step(NamedTuple):
    forecast: Floats
    analysis: Floats
    innovations: Observations | None
    """None between analyses."""


class Cycle:
    """The assimilation behind a scene that is observed by altimeters: `scene.assimilation`.

    Args:
        ocean: the truth, drawn as maps.
        model: the forecast, in place of the default. It is given the whole state.
        whole_state: carry velocity, temperature and salinity too, which slows it.
    """

    def __init__(self, ocean: Ocean, model: Model | None = None, whole_state: bool = False) -> None:
        s = self.scenario = ocean.scenario
        self.ocean, self.grid, self._whole = ocean, ocean.grid, whole_state or model is not None
        self.model = model or DriftAndDecay(s.forecast_drift_km_day, s.forecast_decay_days)
        self.method = Method(
            alpha=s.enoi_alpha,
            error_m=s.altimeter_correlated_noise_m,
            correlation_km=s.altimeter_noise_scale_km,
            white_error_m=max(s.altimeter_noise_m, _LEAST_WHITE_ERROR_M),
            radius_km=s.enoi_radius_km,
        )
        if (
            ocean.depth_m.size * s.ensemble_size * (11 if self._whole else 1)
            > _MOST_ENSEMBLE_VALUES
        ):
            raise InputError(
                f"the ensemble would pass the limit of {_MOST_ENSEMBLE_VALUES:,} values. "
                "Use larger pixels, a smaller domain or a lower ensemble_size."
            )
        self._running: Iterator[tuple[int, Step]] | None = None
        self._kept: dict[int, Step] = {}

    def with_whole_state(self) -> "Cycle":
        """Returns the same cycle, carrying every variable."""
        return self if self._whole else Cycle(self.ocean, whole_state=True)

    @cached_property
    def members(self) -> Floats:
        """Weekly states of a run with the same statistics, and random draws of its own."""
        s, streams = self.scenario, self.ocean.streams.independent()
        weekly = {"steps": s.ensemble_size, "step_days": _DAYS_BETWEEN_MEMBERS}
        run, records = simulate(s.model_copy(update=weekly), streams)
        shapes = ellipses(run, records, s.max_aspect_ratio, streams.open(Stream.SHAPES))
        eddies = gaussians_of(run.detections, np.arange(len(run)), shapes, records)
        maps = [
            draw(eddies.at(k * _DAYS_BETWEEN_MEMBERS), self.grid) for k in range(s.ensemble_size)
        ]
        random = streams.open(Stream.FIELD_NOISE)
        return np.array(
            [full_state(m, self.grid, random) if self._whole else m[None] for m in maps]
        )

    @property
    def ensemble(self) -> xr.Dataset:
        """The members as a dataset, with every variable."""
        return labelled(self.with_whole_state().members, self.grid)

    @cached_property
    def _anomalies(self) -> Floats:
        """By variable, pixel and member."""
        centred = self.members - self.members.mean(axis=0)
        return np.ascontiguousarray(np.moveaxis(centred.reshape(*centred.shape[:2], -1), 0, -1))

    def analysis_by(self, method: Method) -> Analysis:
        """Returns the analysis with this ensemble and `method`'s settings."""
        return Analysis(self.grid, self._anomalies[0], self.ocean.depth_m, method)

    def increment(self, analysis: Analysis, innovations: Observations) -> Floats:
        """Returns the change to the state that an `analysis` makes for these `innovations`."""
        change = np.einsum("vpm,pm->vp", self._anomalies, analysis.weights(innovations))
        return change.reshape(-1, *self.grid.shape)

    def satellite(self, name: str, number: int) -> Satellite:
        """Returns a satellite on the orbit of this `name`, at a phase that `number` fixes."""
        return Satellite(ORBITS[name], self.grid, self.ocean.streams.open(Stream.ORBITS, number))

    def measured(self, satellites: dict[int, Satellite], frame: int) -> Observations:
        """Returns the observations of one step.

        Args:
            satellites: by their numbers. With none, the observations are a gridded map.
            frame: the one at which the step ends.
        """
        s, streams = self.scenario, self.ocean.streams
        sea = np.where(self.ocean.depth_m >= SHALLOWEST_M, self.ocean.eddies_m(frame), np.nan)
        if not satellites:
            return sampling.gridded(sea, self.grid, s, streams.open(Stream.ALTIMETER_NOISE, frame))
        days = (frame - 1) * s.step_days, frame * s.step_days
        return sampling.joined(
            [
                one.measure(sea, days, s, streams.open(Stream.ALTIMETER_NOISE, frame, number))
                for number, one in satellites.items()
            ]
        )

    def misfit(self, observed: Observations, state: Floats) -> Observations:
        """Returns the `observed` values less those of a `state`: the innovations."""
        guess = sampling.interpolation(self.grid, observed.x, observed.y) @ state[0].ravel()
        return observed._replace(value_m=observed.value_m - guess)

    def forecast(self, state: Floats) -> Floats:
        """Returns the `state` one step later."""
        later = np.asarray(self.model(state, self.grid, self.scenario.step_days))
        if later.shape != state.shape or not np.isfinite(later).all():
            raise InputError(
                f"the forecast model should return finite values of shape {state.shape}."
            )
        return later

    def _run(self) -> Iterator[Step]:
        """From rest. Each observation is compared with the forecast of its own frame."""
        s, analysis = self.scenario, self.analysis_by(self.method)
        names = s.satellite_names if s.assimilate == "tracks" else ()
        satellites = {k: self.satellite(name, k) for k, name in enumerate(names, 1)}
        state: Floats = np.zeros(self.members.shape[1:])
        waiting = []
        for frame in range(len(self.ocean.time)):
            state, due = self.forecast(state), (frame + 1) % s.steps_between_analyses == 0
            if satellites or due:
                waiting.append(self.misfit(self.measured(satellites, frame), state))
            step = Step(state, state, None)
            if due:
                innovations, waiting = sampling.joined(waiting), []
                step = Step(state, state + self.increment(analysis, innovations), innovations)
            state = step.analysis
            yield step

    def step(self, frame: int) -> Step:
        """Returns the forecast, analysis and innovations of a `frame`, counted from the spin-up.

        A long series keeps only its latest step, so going back starts the cycle again.
        """
        if frame not in self._kept:
            steps, self._running = self._running, None  # an error would leave it spent
            if steps is None or frame < max(self._kept):
                steps, self._kept = enumerate(self._run()), {}
            short = len(self.ocean.time) * self.members[0].size < _MOST_VALUES_KEPT
            while frame not in self._kept:
                self._kept = (self._kept if short else {}) | dict([next(steps)])
            self._running = steps
        return self._kept[frame]

    def steps(self) -> Iterator[Step]:
        """Returns every step in turn, those of the spin-up too."""
        return map(self.step, range(len(self.ocean.time)))

    def sea_level_m(self, frame: int) -> Floats:
        """Returns the analysed sea level of a `frame`."""
        return self.step(frame).analysis[0]
