"""The scene that a report plays: the first replicate of a central condition, so no one picks it."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from evalkit import TrackerError, Tracks
from experiments.ranking import wording
from experiments.ranking.pooling import Results
from experiments.report.player import IN_A_REPORT, Player, Show, player_of
from experiments.report.player.findings import mistakes_in
from experiments.specs.planned import PlannedPart


class PlayedScene(NamedTuple):
    player: Player
    text: str


def played_scene(
    results: Results, part: PlannedPart, labels: Sequence[str], panels: int
) -> PlayedScene | None:
    """The first of the `labels` are on show, and the others can be chosen."""
    condition = part.centre
    scene = condition.scenes.scene(0)
    jobs = {k: condition.jobs[k] for k in labels if not results.failure(condition.jobs[k])}
    if len(scene.truth) == 0 or not jobs:
        return None
    detections, found = condition.scenes.detections(scene), []
    tracks: dict[str, Tracks] = {}
    for label, job in jobs.items():
        with suppress(TrackerError):  # one that fails only now and then
            comparison = job.compare(scene.truth, detections, job.track(scene, detections))
            found += mistakes_in(comparison, len(tracks))
            tracks[label] = comparison.tracks
    if not tracks:
        return None
    show = Show(tracks, scene.truth, scene.maps, found, panels=panels)
    where = f", at {wording.levels_text(condition)}" if condition.levels else ""
    name = f" of “{part.spec.name}”" if results.plan.spec.parts else ""
    return PlayedScene(player_of(show, IN_A_REPORT), f"Replicate 0{name}{where}.")
