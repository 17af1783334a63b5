"""Benchmark experiments: `experiments.run("yi2017", out="results")`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.pipeline import Outcome, run

__all__ = ["Outcome", "run"]


def __getattr__(name: str) -> Any:
    # On first use, so that `evalkit --help` need not wait for NumPy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from experiments import pipeline

    return getattr(pipeline, name)
