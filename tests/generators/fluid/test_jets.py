"""The fluid's jets, and the preset `jet`."""

import numpy as np
import pytest

from generators import generate, truth_sources
from generators.controls.source import FluidControls
from generators.fluid.jets import jets_sea_level_m
from generators.fluid.particles import water_kept
from generators.fluid.run import initial_sea_level_m, run_fluid
from generators.fluid.solver import PIXELS_IN_A_RADIUS, STREAM_PER_METRE
from generators.streams import Streams

KEYS = {"deformation_radius_km": 45, "fluid_rms_m": 0.15, "fluid_pixels": 56, "jet_km_day": 14}
FLUID = FluidControls(**KEYS)
PIXEL_KM = FLUID.deformation_radius_km / PIXELS_IN_A_RADIUS
STREAMS = Streams(0, 0)


def eastward_km_day(sea_level_m):
    """Return the zonal mean of the geostrophic flow, by row."""
    by_row = sea_level_m.mean(axis=-1)
    return STREAM_PER_METRE * (np.roll(by_row, 1) - np.roll(by_row, -1)) / (2 * PIXEL_KM)


def test_jets_keep_their_speed_and_eddies_their_energy():
    jets_m = jets_sea_level_m(FLUID)
    asked = eastward_km_day(jets_m)
    assert (asked.min(), asked.max()) == pytest.approx((-14, 14), rel=0.01)
    last = run_fluid(initial_sea_level_m(FLUID, STREAMS), FLUID, 60, STREAMS)[-1]
    assert eastward_km_day(last) @ asked / (asked @ asked) == pytest.approx(1, abs=0.1)
    assert np.std(last - jets_m) == pytest.approx(0.15, rel=0.1)


def test_jets_carry_eddies_with_their_water():
    scenario = generate("jet", fluid_pixels=56, steps=30).scenario
    sea, _ = truth_sources.followed_sea(scenario, STREAMS)
    eddies, links = sea.eddies.detections, sea.eddies.graph
    row = (eddies.y[links.parent] / PIXEL_KM).astype(int)
    current = eastward_km_day(jets_sea_level_m(FLUID))[row]
    moves_km = eddies.x[links.child] - eddies.x[links.parent]
    assert np.median(moves_km[current > 7]) > np.median(moves_km[current < -7]) + 4
    assert np.mean(water_kept(sea.eddies, sea.maps) > 0.5) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"jet_km_day": 30, "deformation_radius_km": 28}])
def test_a_nudge_of_rounding_stays_small_in_the_longest_run(changes):
    fluid = FluidControls(**KEYS | changes)
    start = initial_sea_level_m(fluid, STREAMS)
    nudged = start * (1 + 1e-15 * np.random.default_rng(0).standard_normal(start.shape))
    ends = [run_fluid(one, fluid, fluid.most_fluid_days, STREAMS)[-1] for one in (start, nudged)]
    assert 0 < np.abs(ends[0] - ends[1]).max() < 1e-8
