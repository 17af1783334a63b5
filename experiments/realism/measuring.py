"""Measuring one scene, which any worker can do."""

from experiments.realism.behaviour import Samples, measure_behaviour
from experiments.specs.scene_series import SceneSeries
from generators import truth_sources
from generators.fluid.particles import water_kept
from generators.observing.thinning import thinned
from generators.streams import Streams

WATER_LAGS_DAYS = (1, 7)


def measure_scene(scenes: SceneSeries, replicate: int) -> Samples:
    """Make one replicate's scene, and return the samples that a realism report needs of it.

    For a fluid that is not seen by satellites, they include `water_kept_N`: for each true link
    between frames N days apart, the share of the eddy's core water that goes with it.
    """
    scene = scenes.scene(replicate)
    samples = measure_behaviour(scenes.detections(scene), scene.maps)
    if scenes.scenario.dynamics == "fluid" and not scenes.scenario.is_two_sided:
        streams = Streams(scenes.seed, replicate)
        sea, _ = truth_sources.followed_sea(scenes.scenario, streams)
        for days in WATER_LAGS_DAYS:
            samples[f"water_kept_{days}"] = water_kept(thinned(sea.eddies, days, streams), sea.maps)
    return samples
