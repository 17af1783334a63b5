"""The ocean as satellites see it: ground tracks, and ensemble optimal interpolation."""

from generators.altimetry.cycle import Cycle
from generators.altimetry.on_xarray import correlations, enoi

__all__ = ["Cycle", "correlations", "enoi"]
