import numpy as np
import pytest

import evalkit
import generators
from evalkit import InputError, Tracks
from tests.sketches import eddies


def test_ids_are_used_even_under_heavy_noise():
    scene = generators.generate("yi2017", position_noise_km=100, clutter_rate=0.5)
    assert evalkit.score(scene.truth, Tracks(scene.detections, [])).match == "id"


def test_ids_that_only_happen_to_coincide_are_not_trusted():
    truth = generators.generate("yi2017").truth
    true = truth.detections
    order = np.lexsort((true.x, true.time))
    renumbered = Tracks.from_labels(true.take(order, id=true.id), truth.track_id[order])
    scores = evalkit.score(truth, renumbered)
    assert (scores.match, scores["link_error"]) == ("position", 0)


def test_a_match_by_position_is_one_to_one_and_within_the_true_radius():
    truth = Tracks(eddies((0, 0, 0, 50), (1, 0, 0, 50), (2, 0, 0, 50)), [(0, 1), (1, 2)])
    found = eddies((0, 30, 0), (1, 40, 0), (1, 10, 0), (2, 51, 0), id=[10, 11, 12, 13])
    scores = evalkit.score(truth, Tracks(found, [(10, 11)]))
    expected = {"detection_precision": 2 / 4, "detection_recall": 2 / 3, "position_error_km": 20}
    expected |= {"link_error": 2, "detector_loss": 1 / 2, "tracker_loss": 1 / 2}
    assert {name: scores[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("found", "match", "message"),
    [
        (eddies((0, 0, 0), id=[9]), "id", "id 9 is not in the truth"),
        (eddies((5, 0, 0)), None, "no time in common"),
        (eddies((0, 0, 0), sphere=True), None, "lon and lat"),
    ],
)
def test_results_that_do_not_fit_the_truth_are_refused(found, match, message):
    with pytest.raises(InputError, match=message):
        evalkit.score(Tracks(eddies((0, 0, 0, 50)), []), Tracks(found, []), match=match)
