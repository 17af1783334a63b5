"""What a user's own `Detector.highs` returns."""

from evalkit.detectors.measures import Highs

__all__ = ["Highs"]
