"""The rules that any tracker should keep, and tests of them.

In a pytest file, write `test_contract = contract_tests("mine.py:link")`. Each rule is a function
here that raises `AssertionError` if it is broken. Its name, less the underscore, is public.
"""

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
from trackers.external.loading import clashes_with_our_packages
from trackers.registry import declarations_of

__all__ = ["RULES", "check_rule", "contract_tests"]

_BUSY_SCENARIO: dict[str, Any] = {
    "steps": 12,
    "polarity": "both",
    "deletion_probability": 0.1,
    "clutter_rate": 0.1,
}
_SEEDS = range(3)


def _crowded_scenes(**settings: Any) -> Iterator[Detections]:
    """Yield the detections of a few scenes in which eddies compete for links.

    `settings` are scenario keys for the region, by default a small plane. Sizes have noise, so that
    no two choices tie.
    """
    region: dict[str, Any] = settings or {"width_km": 700, "height_km": 700}
    for seed in _SEEDS:
        yield generate(seed=seed, radius_noise_km=1, **_BUSY_SCENARIO | region).detections


def _link_set(tracks: Tracks) -> set[tuple[int, int]]:
    """Return the links as a set of pairs of parent and child ids."""
    return set(map(tuple, tracks.links.tolist()))


def _require(condition: object, message: str) -> None:
    """Raise `AssertionError` unless `condition` holds, even under `python -O`."""
    if not condition:
        raise AssertionError(message)


def _require_same_links(
    tracker: Tracker, one: Detections, other: Detections, difference: str
) -> None:
    """Require the same links in two sets of detections. `difference` says how they differ."""
    changed = _link_set(tracker.link(one)) ^ _link_set(tracker.link(other))
    _require(
        not changed,
        f"{len(changed)} links changed {difference}, such as {min(changed, default='')}",
    )


def _valid_links(tracker: Tracker) -> None:
    """Require that the result has the same detections, and never links the two polarities."""
    for detections in _crowded_scenes():
        tracks = tracker.link(detections)
        _require(set(tracks.detections.id) == set(detections.id), "the result has other detections")
        signs, graph = tracks.detections.signs, tracks.graph
        _require(np.all(signs[graph.parent] == signs[graph.child]), "a link joins the polarities")


def _repeatable(tracker: Tracker) -> None:
    """Require the same links on a second run."""
    for detections in _crowded_scenes():
        _require_same_links(tracker, detections, detections, "on a second run")


def _input_unchanged(tracker: Tracker) -> None:
    """Require that the tracker leaves its input as it was."""
    _require(not tracker.changes_its_input(next(_crowded_scenes())), "the detections were changed")


def _empty(tracker: Tracker) -> None:
    """Require an empty result from no detections."""
    _require(len(tracker.link(next(_crowded_scenes()).take([]))) == 0, "rows came from nothing")


def _one_frame(tracker: Tracker) -> None:
    """Require no links among the detections of a single time."""
    detections = next(_crowded_scenes())
    _require(
        not _link_set(tracker.link(detections.take(detections.time == 0))), "one frame has links"
    )


def _easy_scene(tracker: Tracker) -> None:
    """Require no mistake on six slow eddies that lie far apart."""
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
    mistakes = _link_set(tracker.link(scene.detections)) ^ _link_set(scene.truth)
    _require(not mistakes, f"{len(mistakes)} wrong or missed links among six slow, distant eddies")


def _relabelled_ids(tracker: Tracker) -> None:
    """Require the same links when the detections have other ids, in another order."""
    for detections in _crowded_scenes():
        new_ids = 1000 + 7 * np.random.default_rng(0).permutation(len(detections))
        old_id_of = dict(zip(new_ids.tolist(), detections.id.tolist(), strict=True))
        renamed = {
            (old_id_of[a], old_id_of[b])
            for a, b in _link_set(tracker.link(detections.replace(id=new_ids)))
        }
        _require(renamed == _link_set(tracker.link(detections)), "links changed with other ids")


def _translation(tracker: Tracker) -> None:
    """Require the same links when the whole scene is moved on the plane."""
    for detections in _crowded_scenes():
        _require_same_links(
            tracker,
            detections,
            detections.replace(x=detections.x - 4096, y=detections.y + 2048),
            "after a translation",
        )


def _date_line(tracker: Tracker) -> None:
    """Require the same links when a scene centred on 90° E is moved onto 180°, or onto 0°."""
    for detections in _crowded_scenes(region_deg=(86, 94, 32, 38)):
        for seam, west in ((180, -180), (360, 0)):
            moved = detections.replace(x=(detections.x - 90 + seam - west) % 360 + west)
            _require_same_links(
                tracker, detections, moved, f"after a shift across longitude {seam}"
            )


def _row_order(tracker: Tracker) -> None:
    """Require the same links when the rows are shuffled."""
    for detections in _crowded_scenes():
        shuffled = detections.take(np.random.default_rng(0).permutation(len(detections)))
        _require_same_links(tracker, detections, shuffled, "with the rows in another order")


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


def without_seeding(tracker: Tracker) -> Tracker:
    """Return the tracker with seeding turned off, since a seed would hide that it is random.

    Raises `InputError` for a tracker that starts from maps, to which the rules do not apply.
    """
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
    instance = tracker if isinstance(tracker, Tracker) else trackers.get(tracker)
    if isinstance(instance, HostedFunction) and instance.seeded:
        # In this process a traceback and a debugger reach it, unless its imports clash with ours.
        instance = (
            without_seeding(instance)
            if clashes_with_our_packages(instance.code)
            else instance.in_this_process()
        )
    if rule == "row_order" and declarations_of(instance)["depends_on_row_order"]:
        return False
    RULES[rule](instance)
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
