"""Scenes whose truth is known: `generators.generate("yi2017", seed=1)`."""

from generators.scenario import Scenario
from generators.scene import Scene, generate

__all__ = ["Scenario", "Scene", "generate"]
