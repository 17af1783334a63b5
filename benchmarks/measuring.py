"""Time, memory, and the table that they are printed in."""

import gc
import math
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

from evalkit import Detections, Tracks
from generators import Scene, generate

_SECONDS_OF_REPEATS, _MAX_REPEATS = 1.5, 300
_KM2_FOR_AN_EDDY = 2000**2 / 12


def scene_of(eddies: int, steps: int, **settings: Any) -> Scene:
    """Make the scene of Yi et al., at its own density however many eddies it has."""
    side = math.sqrt(eddies * _KM2_FOR_AN_EDDY)
    return generate(eddies=eddies, steps=steps, width_km=side, height_km=side, **settings)


def uncached_copy(tracks: Tracks) -> Tracks:
    """Return a copy of `tracks` with nothing cached from an earlier call."""
    d: Detections = tracks.detections.replace()
    return Tracks(d, tracks.links, track_id=tracks.track_id, detected=tracks.detected)


def timed(
    work: Callable[..., Any], prepare: Callable[[], tuple] = tuple, *, warm: bool = True
) -> tuple[float, Any]:
    """Return the least CPU time of `work` over some repeats, and its result.

    `prepare` makes the arguments anew for each repeat. With `warm`, a first call is not timed.
    """
    if warm:
        work(*prepare())
    gc.collect()
    times, began = list[float](), time.perf_counter()
    while not times or (
        time.perf_counter() - began < _SECONDS_OF_REPEATS and len(times) < _MAX_REPEATS
    ):
        arguments = prepare()
        before = time.process_time()
        result = work(*arguments)
        times.append(time.process_time() - before)
    return min(times), result


def peak_bytes(work: Callable[..., Any], *arguments: Any) -> int:
    """Return the most memory that `work` allocates, beyond what its arguments already hold."""
    tracemalloc.start()
    try:
        work(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def heading(*titles: str) -> None:
    """Print the heading of a Markdown table."""
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells: str) -> None:
    """Print one row of a Markdown table."""
    print(f"| {' | '.join(cells)} |", flush=True)


def ratio_text(ratio: float) -> str:
    """Write a ratio such as "3.5×", with more decimals the smaller it is."""
    return f"{ratio:,.0f}×" if ratio >= 20 else f"{ratio:.1f}×" if ratio >= 1 else f"{ratio:.2f}×"


def target_text(target: str, met: bool) -> str:
    """Return a target's text, marked if it was not met."""
    return target if met else f"{target}, **missed**"


def require(comparable: bool, what: str) -> None:
    """Stop with the reason `what` unless both sides of a timing did the same work."""
    if not comparable:
        raise SystemExit(f"The results are not comparable: {what}.")
