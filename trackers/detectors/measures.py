"""`Highs`, the eddies of one polarity in one map, which a user's `Detector.highs` returns."""

from evalkit.detectors.measures import Highs

__all__ = ["Highs"]
