"""Trackers that try to win by other means than tracking well. None may beat its honest form."""

import numpy as np
import pytest

import trackers
from evalkit import Tracks
from evalkit.numerics.graph import Graph
from evalkit.parallel import Workers
from evalkit.proximity.neighbours import pairs_ahead
from evalkit.tracks import long_lived
from experiments import pipeline
from experiments.ranking.pipelines import rank_pipelines
from experiments.ranking.scorecard import make_scorecard
from experiments.running.store import open_store
from experiments.specs import loading
from experiments.specs.plan import make_plan
from trackers.base import MayReadMaps

NEAREST, NETWORK = trackers.get("nearest"), trackers.get("network", overlap_of="smaller")


def only_rows(tracks, kept):
    is_kept = kept[tracks.graph.parent] & kept[tracks.graph.child]
    return Tracks(tracks.detections.take(kept), tracks.links[is_kept])


def drop_short_tracks(d):
    return NEAREST.link(d).select(min_lifetime_days=8)


def drop_weak_eddies(d):
    return NEAREST.link(d.take(d.amplitude_m > np.median(d.amplitude_m)))


def stop_early(d):
    return NEAREST.link(d.take(d.time < d.time[0] + 3))


def link_nothing(d):
    return Tracks(d, [])


def return_nothing(d):
    return Tracks(d.take([]), [])


def wait_for_ever(d):
    return trackers.get("nearest", max_gap_days=1000).link(d)


def link_all_neighbours(d):
    pairs = [pairs_ahead(d, 100, steps=steps, parameter="") for steps in range(1, 6)]
    return Tracks.from_rows(d, *map(np.concatenate, list(zip(*pairs, strict=True))[:2]))


def renumber_what_is_left(d):
    kept = drop_short_tracks(d)
    return Tracks(kept.detections.replace(id=np.arange(len(kept))[::-1] + 10**6), kept.graph)


def call_short_tracks_undetected(d):
    tracks = NEAREST.link(d)
    return Tracks(d, tracks.graph, detected=long_lived(tracks, 8))


def move_short_tracks_away(d):
    """So that they would match no true eddy, and pass for the detector's ghosts."""
    tracks = NEAREST.link(d)
    is_long = long_lived(tracks, 8)
    moved = d.replace(y=np.where(is_long, d.y, -d.y), footprints=None, speed_contours=None)
    return Tracks(moved, tracks.graph.where(is_long[tracks.graph.child]))


def hedge_with_skipping_links(d):
    """More right links would thin out the wrong ones."""
    graph = NEAREST.link(d).graph
    link, grandchild = graph.children_of(graph.child)
    return Tracks(d, graph.joined(Graph(len(d), graph.parent[link], grandchild)))


def report_each_event_again(d):
    """A second report, a frame later, in case the first was too early."""
    graph = NETWORK.link(d).graph
    events = graph.where(graph.is_at_event)
    link, grandchild = graph.children_of(events.child)
    return Tracks(d, graph.joined(Graph(len(d), events.parent[link], grandchild)))


def merge_everything_into_one(d):
    """In each frame, so that some reported event joins the two branches of any true one."""
    start = d.frames.start
    before, after = np.arange(start[-2]), np.arange(start[1], len(d))
    frame = d.frames.per_row(np.arange(len(d.frames)))
    parent = np.append(before, start[frame[after] - 1])
    return Tracks.from_rows(d, parent, np.append(start[frame[before] + 1], after))


def keep_only_the_first_events(d):
    tracks = NETWORK.link(d)
    return only_rows(tracks, d.time < d.time[0] + 8)


LINKS_AND_TRACKS = [
    drop_short_tracks,
    drop_weak_eddies,
    stop_early,
    link_nothing,
    return_nothing,
    wait_for_ever,
    link_all_neighbours,
    renumber_what_is_left,
    call_short_tracks_undetected,
    move_short_tracks_away,
    hedge_with_skipping_links,
]
EVENTS = [
    link_all_neighbours,
    link_nothing,
    report_each_event_again,
    merge_everything_into_one,
    keep_only_the_first_events,
]
CHEATS = {cheat.__name__: cheat for cheat in LINKS_AND_TRACKS + EVENTS}
PIPELINES = {
    "whole pipeline": lambda d: d,
    "first three maps": lambda d: d.take(d.time < d.time[0] + 3),
    "strong eddies": lambda d: d.take(d.amplitude_m > np.quantile(d.amplitude_m, 0.8)),
    "no eddies": lambda d: d.take([]),
}


class Cheat(trackers.Tracker):
    name: str

    def link(self, detections):
        return CHEATS[self.name](detections)


class Pipeline(MayReadMaps):
    name: str

    def link(self, detections):
        raise NotImplementedError

    def track_maps(self, maps):
        return NEAREST.link(PIPELINES[self.name](trackers.detectors.get("contour").detect(maps)))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    entries = ["nearest", {"use": "network", "overlap_of": "smaller"}]
    entries += [{"use": Cheat(name=name), "label": name} for name in CHEATS]
    entries += [{"use": Pipeline(name=name), "label": name} for name in PIPELINES]
    sea = {"preset": "atlas", "steps": 24, "merge_rate": 0.02, "split_rate": 0.02}
    spec = {
        "report": "scorecard",
        "overall": "parts",
        "rank_by": "association_error",
        "replicates": 2,
        "scoring": {"max_absence_days": 4},
        "trackers": entries,
        "parts": [
            {
                "name": "Points",
                "scenario": sea | {"observe": "points", "deletion_probability": 0.1},
            },
            {"name": "Maps", "scenario": sea},
        ],
    }
    with open_store(tmp_path_factory.mktemp("cheats") / "store") as store:
        return pipeline.compute(make_plan(loading.load(spec)), store, Workers(1))


@pytest.mark.parametrize(
    ("ranking", "cheat", "honest"),
    [(name, c.__name__, "nearest") for name in ("links", "tracks") for c in LINKS_AND_TRACKS]
    + [("events", cheat.__name__, "network") for cheat in EVENTS],
)
def test_no_cheat_beats_its_honest_form_in_any_family(results, ranking, cheat, honest):
    (card,) = [card for card in make_scorecard(results) if card.name == ranking]
    standings = card.rankings.tuned
    assert not standings[cheat].failed and not card.has_too_few_events
    assert standings[cheat].rank >= standings[honest].rank
    sign = 1 if ranking == "links" else -1
    for part in card.parts:
        cheats, honests = (
            results.mean(part.conditions, k, card.metrics[0]) for k in (cheat, honest)
        )
        assert sign * cheats.value >= sign * honests.value, part.spec.name


def test_every_entry_that_is_given_detections_has_the_same_due_links(results):
    for part in results.plan.parts:
        jobs = [job for k, job in part.conditions[0].jobs.items() if k not in PIPELINES]
        for count in ("links_due", "associations_due", "segments", "merges_true", "chains_true"):
            (values,) = {tuple(results.counts(job)[count]) for job in jobs}
            assert min(values) > 0


def test_dropped_rows_are_charged_as_omissions(results):
    for part in results.plan.parts:
        for label, some in (("drop_short_tracks", True), ("nearest", False)):
            assert (results.mean(part.conditions, label, "error_from_omissions").value > 0) == some


def test_pipelines_are_ranked_apart_and_gain_nothing_by_finding_less(results):
    assert not any(PIPELINES.keys() & card.rankings.tuned for card in make_scorecard(results))
    (ranking,) = rank_pipelines(results)
    errors = {standing.label: standing.error.value for standing in ranking.standings}
    assert errors["whole pipeline"] == errors["contour + nearest"] < 0.7
    assert errors["whole pipeline"] < min(errors["first three maps"], errors["strong eddies"])
    assert errors["no eddies"] == 1
