"""The score of the tracker alone, and links that are neither due nor wrong."""

import pytest

import evalkit
from evalkit import Tracks
from tests.sketches import sketch, state_id

ONE, TWO = "a0 a1 a2 a3 a4", "a0 a1 a2 a3, b0 b1 b2 b3"


@pytest.mark.parametrize(
    ("truth", "result", "others", "link", "association", "ghost"),
    [
        (ONE, f"{ONE}, x0 x1 x2", {"clutter": "x0 x1 x2"}, 2 / 4, 0, 2 / 6),
        (ONE, "a0 a1 x2 a3 a4", {"clutter": "x2", "undetected": "a2"}, 3 / 3, 0, 2 / 4),
        (TWO, "a0 a1 x2 b3, b0 b1", {"clutter": "x2", "undetected": "a2 b2"}, 1, 3 / 4, 2 / 4),
        (ONE, f"{ONE}, a1 a3", {}, 0, 1 / 4, 0),
        (ONE, "a0 a1 a3 a4", {}, 2 / 4, 2 / 4, 0),
        (ONE, "a0 a2 a4, a1 a3", {}, 4 / 4, 7 / 4, 0),
    ],
    ids=["ghost track", "through a ghost", "astray", "needless", "skips unlinked", "interleaved"],
)
def test_association_error_leaves_the_ghosts_out(truth, result, others, link, association, ghost):
    names = ["link_error", "association_error", "ghost_link_rate"]
    for match in ("id", "position"):
        scores = evalkit.score(*sketch(truth, result, **others), names, match=match)
        assert list(scores.values()) == pytest.approx([link, association, ghost])


def doubting(truth, earlier, later):
    doubtful = [(state_id(earlier), state_id(later))]
    return Tracks(truth.detections, truth.graph, detected=truth.detected, unscored=doubtful)


@pytest.mark.parametrize(("more", "error"), [("", 0), ("b1 a2", 0), ("b1 a3", 0), ("b0 a1", 1 / 5)])
def test_an_unscored_link_is_neither_due_nor_wrong(more, error):
    truth, tracks = sketch(f"{ONE}, b0 b1", f"{ONE}, b0 b1, {more}")
    scores = evalkit.score(doubting(truth, "b1", "a2"), tracks)
    assert scores["link_error"] == scores["association_error"] == error
    assert (scores["merge_precision"] == 0) == (error > 0)


@pytest.mark.parametrize("result", ["a0 a1, a7 a8", "a0 a1 a7 a8"])
def test_a_link_across_a_long_absence_is_unscored(result):
    truth, tracks = sketch("a0 a1 a2 a3 a4 a5 a6 a7 a8", result, undetected="a2 a3 a4 a5 a6")
    strict = 1 / 3 if "," in result else 0
    assert evalkit.score(truth, tracks)["link_error"] == strict
    assert evalkit.score(truth, tracks, max_absence_days=5)["link_error"] == strict
    assert evalkit.score(truth, tracks, max_absence_days=4)["link_error"] == 0
    assert evalkit.score(doubting(truth, "a0", "a1"), tracks)["link_error"] == 0


@pytest.mark.parametrize("name", ["truth.csv", "truth.nc"])
def test_unscored_links_are_stored(name, tmp_path):
    truth = doubting(sketch(f"{ONE}, b0 b1", "")[0], "b1", "a2")
    evalkit.write_tracks(truth, tmp_path / name)
    again = evalkit.read_tracks(tmp_path / name)
    assert again.ids_of(again.unscored).tolist() == [[state_id("b1"), state_id("a2")]]
    assert not evalkit.read_detections(tmp_path / name).extra
