"""What any tracker should do, as tests: `test_contract = contract_tests("mine.py:link")`."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

import trackers
from evalkit import Detections, Tracks
from evalkit.errors import InputError, unknown
from generators import generate
from trackers import Tracker
from trackers.base import reads_maps
from trackers.external.hosted import HostedFunction
from trackers.external.loading import shares_a_name
from trackers.registry import declarations_of

__all__ = ["RULES", "check_rule", "contract_tests"]

_BUSY: dict[str, Any] = {
    "steps": 12,
    "polarity": "both",
    "deletion_probability": 0.1,
    "clutter_rate": 0.1,
}
_SEEDS = range(3)


def _scenes(**settings: Any) -> Iterator[Detections]:
    """Crowded enough that eddies compete. Sizes have noise, so that no two choices tie."""
    place: dict[str, Any] = settings or {"width_km": 700, "height_km": 700}
    for seed in _SEEDS:
        yield generate(seed=seed, radius_noise_km=1, **_BUSY | place).detections


def _links(tracks: Tracks) -> set[tuple[int, int]]:
    return set(map(tuple, tracks.links.tolist()))


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)


def _same(tracker: Tracker, one: Detections, other: Detections, after: str) -> None:
    changed = _links(tracker.link(one)) ^ _links(tracker.link(other))
    _require(
        not changed, f"{len(changed)} links changed {after}, such as {min(changed, default='')}"
    )


def _valid_links(tracker: Tracker) -> None:
    for given in _scenes():
        tracks = tracker.link(given)
        _require(set(tracks.detections.id) == set(given.id), "the result has other detections")
        signs, graph = tracks.detections.signs, tracks.graph
        _require(np.all(signs[graph.parent] == signs[graph.child]), "a link joins the polarities")


def _repeatable(tracker: Tracker) -> None:
    for given in _scenes():
        _same(tracker, given, given, "on a second run")


def _input_unchanged(tracker: Tracker) -> None:
    _require(not tracker.changes_its_input(next(_scenes())), "the detections were changed")


def _empty(tracker: Tracker) -> None:
    _require(len(tracker.link(next(_scenes()).take([]))) == 0, "rows came from nothing")


def _one_frame(tracker: Tracker) -> None:
    given = next(_scenes())
    _require(not _links(tracker.link(given.take(given.time == 0))), "one frame has links")


def _easy_scene(tracker: Tracker) -> None:
    apart: dict[str, Any] = {
        "eddies": 6,
        "width_km": 50_000,
        "height_km": 50_000,
        "polarity": "both",
    }
    steady: dict[str, Any] = {
        "base_speed_km_day": 5,
        "velocity_spread_km_day": 1,
        "radius_spread_km": 1,
    }
    scene = generate(steps=12, min_radius_km=80, max_radius_km=120, **apart | steady)
    mistakes = _links(tracker.link(scene.detections)) ^ _links(scene.truth)
    _require(not mistakes, f"{len(mistakes)} wrong or missed links among six slow, distant eddies")


def _relabelled_ids(tracker: Tracker) -> None:
    for given in _scenes():
        new = 1000 + 7 * np.random.default_rng(0).permutation(len(given))
        old = dict(zip(new.tolist(), given.id.tolist(), strict=True))
        renamed = {(old[a], old[b]) for a, b in _links(tracker.link(given.replace(id=new)))}
        _require(renamed == _links(tracker.link(given)), "links changed with other ids")


def _translation(tracker: Tracker) -> None:
    for given in _scenes():
        _same(
            tracker, given, given.replace(x=given.x - 4096, y=given.y + 2048), "after a translation"
        )


def _date_line(tracker: Tracker) -> None:
    for given in _scenes(region_deg=(86, 94, 32, 38)):
        for seam, west in ((180, -180), (360, 0)):
            moved = given.replace(x=(given.x - 90 + seam - west) % 360 + west)
            _same(tracker, given, moved, f"after a shift across longitude {seam}")


def _row_order(tracker: Tracker) -> None:
    for given in _scenes():
        shuffled = given.take(np.random.default_rng(0).permutation(len(given)))
        _same(tracker, given, shuffled, "with the rows in another order")


RULES: dict[str, Callable[[Tracker], None]] = {
    rule.__name__.lstrip("_"): rule
    for rule in (
        _valid_links,
        _repeatable,
        _input_unchanged,
        _empty,
        _one_frame,
        _easy_scene,
        _relabelled_ids,
        _translation,
        _date_line,
        _row_order,
    )
}


def as_it_is(tracker: Tracker) -> Tracker:
    """With its random numbers left alone, since a seed would hide that it draws any."""
    if reads_maps(tracker):
        raise InputError("the contract is for trackers of detections, but this starts from maps.")
    is_hosted = isinstance(tracker, HostedFunction)
    return tracker.model_copy(update={"seeded": False}) if is_hosted else tracker


def check_rule(rule: str, tracker: Tracker | str | Callable[..., Any]) -> bool:
    """Raise `AssertionError` if a tracker breaks one rule.

    Args:
        rule: a key of `RULES`.
        tracker: a function, a `Tracker`, or any name that `trackers.get` takes.

    Returns:
        True, or False if the tracker declares that the rule is not for it.
    """
    if rule not in RULES:
        raise unknown("rule", rule, RULES)
    ready = tracker if isinstance(tracker, Tracker) else trackers.get(tracker)
    if isinstance(ready, HostedFunction) and ready.seeded:
        # In this process a traceback and a debugger reach it, unless its imports clash with ours.
        ready = as_it_is(ready) if shares_a_name(ready.code) else ready.in_this_process()
    if rule == "row_order" and declarations_of(ready)["depends_on_row_order"]:
        return False
    RULES[rule](ready)
    return True


def contract_tests(
    tracker: Tracker | str | Callable[..., Any], *, skip: Iterable[str] = ()
) -> Callable[[str], None]:
    """Make a pytest test of every rule.

    Args:
        tracker: as for `check_rule`.
        skip: rules that it is not meant to keep, such as "date_line".

    Returns:
        The test. Assign it to a name that starts with `test_`.
    """
    import pytest

    skipped = {skip} if isinstance(skip, str) else set(skip)
    for rule in skipped - set(RULES):
        raise unknown("rule", rule, RULES)

    @pytest.mark.parametrize("rule", RULES)
    def test(rule: str) -> None:
        if rule in skipped or not check_rule(rule, tracker):
            pytest.skip("the tracker is declared not to keep this rule")

    return test
