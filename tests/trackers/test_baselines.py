import pytest

import trackers
from evalkit import InputError
from tests.sketches import eddies, links_by


@pytest.mark.parametrize("name", ["lnn", "dbs"])
class TestNearestNeighbour:
    def test_first_come_first_served(self, name):
        later = (1, 90, 0), (1, 200, 0)
        assert links_by(name, eddies((0, 0, 0), (0, 100, 0), *later)) == {(0, 2), (1, 3)}
        assert links_by(name, eddies((0, 100, 0), (0, 0, 0), *later)) == {(0, 2)}

    @pytest.mark.parametrize(("days", "gate_km"), [(0.25, 150), (1, 150), (7, 150), (14, 300)])
    def test_the_gate_grows_only_beyond_a_week(self, name, days, gate_km):
        assert links_by(name, eddies((0, 0, 0), (days, gate_km - 1, 0))) == {(0, 1)}
        assert links_by(name, eddies((0, 0, 0), (days, gate_km + 1, 0))) == set()

    def test_no_gap_is_bridged_even_if_the_whole_frame_is_missing(self, name):
        assert links_by(name, eddies((0, 0, 0), (1, 0, 0), (3, 0, 0))) == {(0, 1)}


def test_the_gate_of_lnn_may_vary_with_latitude():
    d = eddies((0, 0, 0), (0, 0, -60), (1, 0, 1), (1, 0, -61), sphere=True)
    assert links_by("lnn", d, gate_km_by_latitude=[(0, 200), (60, 100)]) == {(0, 2)}


def test_obs_takes_the_largest_overlap_or_the_first():
    d = eddies((0, 0, 0, 50), (1, 5, 0, 10), (1, 20, 0, 50), (2, 200, 0, 50))
    assert links_by("obs", d) == {(0, 2)}
    assert links_by("obs", d, pick="first") == {(0, 1)}


@pytest.mark.parametrize("name", ["obs", "gnnf"])
def test_without_radii_the_message_names_the_column_and_other_trackers(name):
    with pytest.raises(InputError, match=r"radius_km.*needs none: lnn, dbs"):
        links_by(name, eddies((0, 0, 0)))


def test_unknown_names_suggest_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'gnnf'"):
        trackers.get("gnf")
    with pytest.raises(InputError, match=r"tracker gnnf: .*Did you mean 'max_gap_days'"):
        trackers.get("gnnf", max_gap=3)
