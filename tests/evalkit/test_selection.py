import numpy as np
import pytest

from evalkit import Detections, InputError, Tracks

LON = [-170, -5, 5, 100, 175, 185, 355]
DAYS_TO_2005 = 20089


@pytest.mark.parametrize(
    ("region", "inside"),
    [
        ((-10, 10, -1, 1), [-5, 5, 355]),
        ((350, 10, -1, 1), [-5, 5, 355]),
        ((170, -170, 0, 0), [-170, 175, 185]),
        ((170, 190, -1, 1), [-170, 175, 185]),
        ((-180, 180, -90, 90), LON),
        ((0, 360, 1, 2), []),
    ],
)
def test_regions_cross_either_seam(region, inside):
    eddies = Detections(np.zeros(7), LON, np.zeros(7), sphere=True)
    assert eddies.select(region=region).x.tolist() == inside


@pytest.mark.parametrize(
    ("start", "end", "days"),
    [
        ("2005-01-02", "2005-01-02", [1, 1.5]),
        (None, "2005-01", [0, 1, 1.5, 30.9]),
        ("2005-01-02T12:00", "2005", [1.5, 30.9, 31]),
        (np.datetime64("2005-02-01"), None, [31, 365]),
    ],
)
def test_a_period_holds_the_whole_of_its_last_day(start, end, days):
    time = DAYS_TO_2005 + np.array([0, 1, 1.5, 30.9, 31, 365])
    eddies = Detections(time, time, time, calendar="proleptic_gregorian")
    assert eddies.select(start=start, end=end).time - DAYS_TO_2005 == pytest.approx(days)


def test_a_track_that_leaves_is_not_linked_over_its_absence_and_keeps_its_lifetime():
    eddies = Detections([0, 0, 1, 1, 2, 3], [0, 5, 0, 5, 50, 0], np.zeros(6))
    tracks = Tracks.from_labels(eddies, [7, 8, 7, 8, 7, 7])
    kept = tracks.select(region=(-9, 9, -9, 9), end=3, min_lifetime_days=3)
    assert (kept.links.tolist(), kept.track_id.tolist()) == ([[0, 2]], [7, 7, 7])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"region": (1, 2, 3)}, "four numbers"),
        ({"region": (0, 9, 30, 20)}, "south lies above"),
        ({"region": (0, 9, 30, 120)}, "latitudes pass 90"),
        ({"start": "2005-02-30"}, "is no date"),
        ({"start": "2006", "end": "2005"}, "ends .* before it starts"),
        ({"polarity": "warm"}, "cyclonic or anticyclonic"),
        ({"polarity": 1}, "no polarity"),
    ],
)
def test_slips(keys, cause):
    with pytest.raises(InputError, match=cause):
        Detections([0], [0], [0], sphere=True, calendar="noleap").select(**keys)
