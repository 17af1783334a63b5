"""A truth drawn as maps of sea level, one frame at a time.

A *truth* is the true tracks, with a row for each *state*: one eddy in one frame. *Clutter* is false
eddies, and the *scene* is the span of frames that trackers are given.
"""

from collections.abc import Callable

import numpy as np

from evalkit import InputError, Tracks, times
from evalkit.maps import Maps
from evalkit.numerics.arrays import Array, Bools, Floats
from generators.gaussian.drawing import draw
from generators.gaussian.shapes import draw_ellipses, gaussians_of
from generators.observing.basin import background_m, grid_for, sea_floor_m
from generators.observing.degradation import DegradedTruth
from generators.observing.noise import MesoscaleSwell, with_field_noise
from generators.scenario import Scenario
from generators.streams import Stream, Streams

FIRST_DAY = float(times.from_datetimes(np.array(["2000-01-01"], "datetime64[D]"))[0])


class GaussianOcean:
    """A truth drawn as Gaussians on a grid, with land and a background.

    Deleted states are left out of it, and clutter is drawn in. Its frames include those that
    satellites watch before and after the scene.

    Args:
        records: the simulation's, for each row of `truth`; None for a truth from a file.

    Attributes:
        time: each frame's time in days, to which `start` is added to give its date.
        depth_m, steady_m: maps of the depth and of the background topography; NaN on land.
    """

    def __init__(
        self,
        scenario: Scenario,
        streams: Streams,
        truth: Tracks,
        records: Array | None,
        degraded: DegradedTruth,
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
        shapes = draw_ellipses(
            truth, records, scenario.max_aspect_ratio, streams.open(Stream.SHAPES)
        )
        self._gaussians = gaussians_of(drawn, degraded.source[drawn.id], shapes, records)
        self._mesoscale = MesoscaleSwell(self.grid, scenario, streams)

    def hides(self, x: Floats, y: Floats) -> Bools:
        """Return whether each place is on land, or beyond open edges."""
        pixel = self.grid.pixel_at(x, y)
        return np.where(pixel < 0, self.scenario.open_edges, np.isnan(self.depth_m.ravel()[pixel]))

    def eddies_m(self, frame: int) -> Floats:
        """Return a frame's sea level anomaly: its eddies, and the mesoscale swell between them."""
        values = draw(self._gaussians.at(self.time[frame]), self.grid)
        if self.scenario.mesoscale_m:
            values += self._mesoscale.sea_level_m(self.time[frame] - self.time[0])
        return values

    def at_sea_m(self, frame: int) -> Floats:
        """Return a frame's sea level anomaly, with NaN on land."""
        return np.where(np.isnan(self.depth_m), np.nan, self.eddies_m(frame))

    def _as_observed(self, anomaly_m: Floats, frame: int) -> Floats:
        """Return an anomaly with the background, the land and the noise of the scene's `frame`."""
        values = anomaly_m + self.steady_m
        return with_field_noise(values, frame, self.grid, self.scenario, self.streams)

    def maps(self, anomaly_m: Callable[[int], Floats] | None = None) -> Maps:
        """Return the scene's maps, without the frames before and after it.

        They show the eddies themselves, unless `anomaly_m` gives an estimate of them for each
        frame.
        """
        anomaly_of_frame = anomaly_m or self.eddies_m
        absolute = self.scenario.background_m > 0
        first = self.scenario.spin_up_steps
        end = len(self.time) - self.scenario.run_out_steps
        return Maps(
            self.grid,
            times.whole_seconds(self.time[first:end] + self.start),
            self.calendar,
            "adt" if absolute else "sla",
            "topography" if absolute else "anomaly",
            lambda frame: self._as_observed(anomaly_of_frame(first + frame), frame),
        )
