"""Tiny graphs, whose answers can be worked out on paper. A state's number is its frame."""

from math import nan

import pytest

import evalkit
from tests.sketches import sketch

TWO = "a0 a1 a2 a3, b0 b1 b2 b3"
MERGE = "a0 a1 a2 a3 m4 m5 m6 m7 m8, b0 b1 b2 b3 m4"
TRUNK = "a0 a1 a2 a3 m4 m5 m6 m7 m8"


def case(name, truth, result, undetected="", clutter="", **expected):
    return pytest.param(
        truth, result, {"undetected": undetected, "clutter": clutter}, expected, id=name
    )


def links(wrong, made, missed, due):
    return {
        "false_transition_rate": wrong / made if made else nan,
        "link_recall": 1 - missed / due if due else nan,
        "link_error": (wrong + missed) / due if due else nan,
    }


def merges(precision, recall, f1):
    return {"merge_precision": precision, "merge_recall": recall, "merge_f1": f1}


CATALOGUE = [
    case("perfect", TWO, TWO, **links(0, 6, 0, 6), track_recovery=1, lifetime_bias=0, merge_f1=nan),
    case("nothing linked", TWO, "", **links(0, 0, 6, 6), track_recovery=0, lifetime_bias=nan),
    case(
        "swap",
        TWO,
        "a0 a1 b2 b3, b0 b1 a2 a3",
        **links(2, 6, 2, 6),
        track_recovery=0,
        lifetime_bias=0,
    ),
    # Lives of 1, 1 and 3 days, against 3 and 3.
    case(
        "cut",
        TWO,
        "a0 a1, a2 a3, b0 b1 b2 b3",
        **links(0, 5, 1, 6),
        track_recovery=0.5,
        lifetime_bias=-4 / 9,
    ),
    case("skipping a detected state is not wrong", "a0 a1 a2", "a0 a2", **links(0, 1, 2, 2)),
    case("gap bridged", "a0 a1 a2 a3", "a0 a3", "a1 a2", **links(0, 1, 0, 1), track_recovery=1),
    case("gap left", "a0 a1 a2 a3", "a2 a3", "a1", **links(0, 1, 1, 2), track_recovery=0),
    case("undetected ends", "a0 a1 a2 a3", "a1 a2", "a0 a3", **links(0, 1, 0, 1), lifetime_bias=0),
    case("one detected state", "a0 a1", "", "a1", **links(0, 0, 0, 0), track_recovery=nan),
    case("through clutter", "a0 a1 a2", "a0 x1 a2", clutter="x1", **links(2, 2, 2, 2)),
    case(
        "among clutter",
        "a0 a1",
        "a0 a1, x0 x1",
        clutter="x0 x1",
        **links(1, 2, 0, 1),
        track_recovery=1,
    ),
    case(
        "a death joined to a birth",
        "a0 a1, b2 b3",
        "a0 a1 b2 b3",
        **links(1, 3, 0, 2),
        track_recovery=0,
        lifetime_bias=2,
    ),
    case("merge", MERGE, MERGE, **merges(1, 1, 1), link_error=0, track_recovery=1),
    case(
        "merge ignored",
        MERGE,
        f"{TRUNK}, b0 b1 b2 b3",
        **merges(nan, 0, 0),
        **links(0, 11, 1, 12),
        track_recovery=1,
    ),
    case(
        "merge from an earlier state",
        MERGE,
        f"{TRUNK}, b0 b1 m4",
        **merges(1, 1, 1),
        **links(0, 10, 3, 12),
    ),
    case(
        "merge two frames early",
        MERGE,
        f"{TRUNK}, b0 b1 a2",
        **merges(1, 1, 1),
        **links(1, 10, 3, 12),
    ),
    case("merge three frames early", MERGE, f"{TRUNK}, b0 a1", **merges(0, 0, 0)),
    case("merge two frames late", MERGE, f"{TRUNK}, b0 b1 b2 b3 m6", **merges(1, 1, 1)),
    case("merge three frames late", MERGE, f"{TRUNK}, b0 b1 b2 b3 m7", **merges(0, 0, 0)),
    case("one branch joined to itself", MERGE, f"{TRUNK}, a2 m4", **merges(0, 0, 0)),
    case("merge with a stranger", f"{MERGE}, c2 c3", f"{TRUNK}, c2 c3 m4", **merges(0, 0, 0)),
    case("merge into a stranger", f"{MERGE}, c4 c5", "a3 c4, b3 c4", **merges(0, 0, 0)),
    case(
        "merge of all", f"{MERGE}, c2 c3, d2 d3", f"{MERGE}, c3 m4, d3 m4", **merges(1 / 3, 1, 0.5)
    ),
    case("merge reported twice", MERGE, f"{MERGE}, b2 a3", **merges(0.5, 1, 2 / 3)),
    case("merge where none is", TWO, f"{TWO}, a1 b2", **merges(0, nan, 0), split_f1=0),
    case(
        "two of three branches",
        "a0 m1, b0 m1, c0 m1",
        "a0 m1, c0 m1",
        **merges(1, 1, 1),
        link_recall=2 / 3,
    ),
    case(
        "merge at an undetected state",
        "a0 m1 m2, b0 m1",
        "a0 m2, b0 m2",
        "m1",
        **merges(1, 1, 1),
        link_error=0,
    ),
    case(
        "merge with an unseen branch",
        "a0 m1, b0 m1",
        "a0 m1",
        "b0",
        **merges(nan, nan, nan),
        link_error=0,
    ),
]


def reversed_in_time(text):
    turned = [
        [f"{name[0]}{9 - int(name[1:])}" for name in chain.split()] for chain in text.split(",")
    ]
    return ", ".join(" ".join(chain[::-1]) for chain in turned)


@pytest.mark.parametrize(("truth", "result", "marks", "expected"), CATALOGUE)
@pytest.mark.parametrize("match", ["id", "position"])
def test_scores(truth, result, marks, expected, match):
    scores = evalkit.score(*sketch(truth, result, **marks), list(expected), match=match)
    assert scores == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(("truth", "result", "marks", "expected"), CATALOGUE)
def test_backwards_in_time_merges_are_splits(truth, result, marks, expected):
    marks = {key: reversed_in_time(names) for key, names in marks.items()}
    other = {"merge": "split", "split": "merge"}
    expected = {other.get(name[:5], name[:5]) + name[5:]: value for name, value in expected.items()}
    pair = sketch(reversed_in_time(truth), reversed_in_time(result), **marks)
    assert evalkit.score(*pair, list(expected)) == pytest.approx(expected, nan_ok=True)


def test_the_settings_of_scoring_take_effect():
    early = sketch(MERGE, f"{TRUNK}, b0 b1 a2")
    assert evalkit.score(*early, event_tolerance_frames=1)["merge_f1"] == 0
    cut = sketch(TWO, "a0 a1, a2 a3, b0 b1 b2 b3")
    assert evalkit.score(*cut, long_lived_days=3)["long_lived_ratio"] == 0.5
    assert evalkit.score(*cut, long_lived_days=1)["long_lived_ratio"] == 1.5


def test_an_unknown_metric_suggests_the_nearest():
    with pytest.raises(evalkit.InputError, match="Did you mean 'link_error'"):
        evalkit.score(*sketch(TWO, TWO), ["link_eror"])


@pytest.mark.parametrize(
    ("result", "wrong", "wrong_if_whole"),
    [
        ("a0 a1 c2 c3, b0 b1 b2", 0, 1),  # from an end to a start, of which it says nothing
        ("a0 a1 b2, b0 b1 b2, c2 c3", 0, 1),  # a merge that it may lack
        ("a0 a1 b2, b0 b1, c2 c3", 1, 1),  # in the place of b1 → b2
        ("a0 a1, a0 b1, b0 b1 b2, c2 c3", 1, 1),  # both ends have their links
    ],
)
def test_a_partial_truth_faults_only_what_contradicts_it(result, wrong, wrong_if_whole):
    pair = sketch("a0 a1, b0 b1 b2, c2 c3", result)
    for partial, expected in ((True, wrong), (False, wrong_if_whole)):
        rate = evalkit.score(*pair, partial_truth=partial)["false_transition_rate"]
        assert rate == pytest.approx(expected / len(pair[1].graph))
