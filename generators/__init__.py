"""Scenes whose truth is known: `generators.generate("yi2017", seed=1)`."""

from typing import TYPE_CHECKING

from evalkit.namesakes import SharedPath, lazy_getattr

if TYPE_CHECKING:
    from generators.scenario import Scenario
    from generators.scene import Scene, generate

__all__ = ["Scenario", "Scene", "generate"]
__path__ = SharedPath(__name__)  # type: ignore[assignment]
__getattr__ = lazy_getattr(
    __name__,
    {
        "Scenario": "generators.scenario",
        "Scene": "generators.scene",
        "generate": "generators.scene",
    },
)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
