"""A truth drawn as maps of sea level, one frame at a time."""

from collections.abc import Callable

import numpy as np

from evalkit import InputError, Tracks, times
from evalkit.maps import Maps
from evalkit.numerics.arrays import Array, Bools, Floats
from generators.gaussian.drawing import draw
from generators.gaussian.shapes import ellipses, gaussians_of
from generators.observing.basin import background_m, grid_for, sea_floor_m
from generators.observing.degradation import Degraded
from generators.observing.noise import Mesoscale, with_field_noise
from generators.scenario import Scenario
from generators.streams import Stream, Streams

FIRST_DAY = float(times.from_datetimes(np.array(["2000-01-01"], "datetime64[D]"))[0])


class Ocean:
    """Deleted states are left out of it, and clutter is drawn in.

    Args:
        records: the simulation's, for each row of `truth`; None for a truth from a file.
    """

    def __init__(
        self,
        scenario: Scenario,
        streams: Streams,
        truth: Tracks,
        records: Array | None,
        degraded: Degraded,
    ) -> None:
        states, drawn = truth.detections, degraded.detections
        for column in ("radius_km", "amplitude_m"):
            values = getattr(states, column)
            if values is None or np.isnan(values).any() or (records is None and not len(states)):
                raise InputError(f"drawing a truth as maps needs a {column} in every row.")
        self.scenario, self.streams = scenario, streams
        self.grid = grid_for(scenario, states if records is None else None)
        days = np.arange(scenario.steps_simulated) * float(scenario.step_days)
        self.time = states.frames.time if records is None else days
        # CF tools expect dates, so a plain count of days is given a start.
        self.calendar = states.calendar or times.GREGORIAN
        self.start = 0.0 if states.calendar else FIRST_DAY
        self.start -= scenario.spin_up_steps * scenario.step_days
        self.depth_m = sea_floor_m(self.grid, scenario.land_share, streams.open(Stream.LAND))
        background = background_m(self.grid, scenario.background_m, streams.open(Stream.BACKGROUND))
        self.steady_m = np.where(np.isnan(self.depth_m), np.nan, background)
        shapes = ellipses(truth, records, scenario.max_aspect_ratio, streams.open(Stream.SHAPES))
        self._gaussians = gaussians_of(drawn, degraded.source[drawn.id], shapes, records)
        self._mesoscale = Mesoscale(self.grid, scenario, streams)

    def hides(self, x: Floats, y: Floats) -> Bools:
        """Whether each place is on land, or beyond open edges."""
        pixel = self.grid.pixel_at(x, y)
        return np.where(pixel < 0, self.scenario.open_edges, np.isnan(self.depth_m.ravel()[pixel]))

    def eddies_m(self, frame: int) -> Floats:
        """With the mesoscale swell between them."""
        values = draw(self._gaussians.at(self.time[frame]), self.grid)
        if self.scenario.mesoscale_m:
            values += self._mesoscale.sea_level_m(self.time[frame] - self.time[0])
        return values

    def at_sea_m(self, frame: int) -> Floats:
        """The same, but NaN on land."""
        return np.where(np.isnan(self.depth_m), np.nan, self.eddies_m(frame))

    def finished(self, anomaly_m: Floats, frame: int) -> Floats:
        """With the background, the land and this frame's noise."""
        values = anomaly_m + self.steady_m
        return with_field_noise(values, frame, self.grid, self.scenario, self.streams)

    def maps(self, anomaly_m: Callable[[int], Floats] | None = None) -> Maps:
        """Of the eddies themselves, or of an estimate of them."""
        make, absolute = anomaly_m or self.eddies_m, self.scenario.background_m > 0
        first, end = self.scenario.spin_up_steps, len(self.time) - self.scenario.run_out_steps
        return Maps(
            self.grid,
            times.whole_seconds(self.time[first:end] + self.start),
            self.calendar,
            "adt" if absolute else "sla",
            "topography" if absolute else "anomaly",
            lambda frame: self.finished(make(first + frame), frame),
        )
