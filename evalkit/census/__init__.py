"""The analyses for which the papers track eddies, each as a table."""

from evalkit.census.agreement import link_agreement
from evalkit.census.tables import Census

__all__ = ["Census", "link_agreement"]
