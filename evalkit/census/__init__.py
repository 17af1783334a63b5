"""The census: statistics of tracked eddies, such as lifetimes and events, each as a table."""

from evalkit.census.agreement import link_agreement
from evalkit.census.tables import Census

__all__ = ["Census", "link_agreement"]
