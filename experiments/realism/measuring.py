"""Measuring one scene, which any worker can do."""

from experiments.realism.behaviour import Samples, samples_of
from experiments.specs.jobs import SceneSeries
from generators import seas
from generators.fluid.particles import water_kept
from generators.observing.thinning import thinned
from generators.streams import Streams

WATER_LAGS_DAYS = (1, 7)


def measured(scenes: SceneSeries, replicate: int) -> Samples:
    scene = scenes.scene(replicate)
    samples = samples_of(scenes.detections(scene), scene.maps)
    if scenes.scenario.dynamics == "fluid" and not scenes.scenario.is_two_sided:
        streams = Streams(scenes.seed, replicate)
        sea, _ = seas.followed_sea(scenes.scenario, streams)
        for days in WATER_LAGS_DAYS:
            samples[f"water_kept_{days}"] = water_kept(thinned(sea.eddies, days, streams), sea.maps)
    return samples
