"""The scene that a report plays: replicate 0 of the central condition, so that no one picks it.

A *part* is one sweep of an experiment: a scenario, the keys to vary, and the trackers. A
*condition* is one value of each setting that the experiment varies. The *central* condition is the
most typical one, at the middle of the sweep. A *player* is the viewer in an HTML page that steps
through maps and tracks.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from evalkit import TrackerError, Tracks
from experiments.ranking.pooling import Results
from experiments.report.figures.quantities import describe_condition
from experiments.report.player import REPORT_LIMITS, PackedPlayer, PlayerContent, pack_player
from experiments.report.player.findings import mistakes_in
from experiments.specs.planned import PlannedPart


class PlayedScene(NamedTuple):
    """A player for a report, with a caption that says which scene it shows."""

    player: PackedPlayer
    caption: str


def play_central_scene(
    results: Results,
    part: PlannedPart,
    labels: Sequence[str],
    panels: int,
    offer_true_events: bool = False,
) -> PlayedScene | None:
    """Run some trackers again on a part's central scene, and return a player of their tracks.

    The first `panels` of the `labels` are shown, and a menu offers the others. With
    `offer_true_events`, a scene that has maps gets buttons that go to a true merge and a true
    split. Returns None if the scene is empty, every tracker fails, or the run made no scene.
    """
    if results.plan.is_all_shipped:
        return None
    condition = part.centre
    scene = condition.scenes.scene(0)
    jobs = {k: condition.jobs[k] for k in labels if not results.failure(condition.jobs[k])}
    if len(scene.truth) == 0 or not jobs:
        return None
    detections = condition.scenes.detections(scene)
    mistakes = []
    tracks: dict[str, Tracks] = {}
    for label, job in jobs.items():
        with suppress(TrackerError):  # one that fails only now and then
            comparison = job.compare(scene.truth, detections, job.track(scene, detections))
            mistakes += mistakes_in(comparison, len(tracks))
            tracks[label] = comparison.tracks
    if not tracks:
        return None
    content = PlayerContent(
        tracks,
        scene.truth,
        scene.maps,
        mistakes,
        panels=panels,
        offers_true_events=offer_true_events and scene.maps is not None,
    )
    where = f": {describe_condition(condition)}" if condition.levels else ""
    name = f" of “{part.spec.name}”" if results.plan.spec.parts else ""
    return PlayedScene(pack_player(content, REPORT_LIMITS), f"Replicate 0{name}{where}.")
