import numpy as np
import pytest
from scipy import stats

from evalkit import Detections, InputError, Tracks
from evalkit.census import Census, link_agreement
from generators import generate

# A large eddy (0 to 4, then 8) skips day 4, takes in a small one (5, 6), and sheds another (7).
ROWS = [
    (1, 0, 0, 80),
    (2, 30, 40, 80),
    (3, 60, 0, 90),
    (5, 90, 0, 90),
    (6, 120, 0, 85),
    (1, 300, 0, 40),
    (2, 200, 0, 40),
    (6, 90, 150, 30),
    (7, 150, 0, 85),
    (0, 900, 900, 50),
    (8, 900, 900, 50),
]
LINKS = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 8), (5, 6), (6, 2), (3, 7)]


@pytest.fixture
def tracks():
    time, x, y, radius = np.transpose(ROWS)
    return Tracks(Detections(time, x, y, radius_km=radius, polarity=[-1] * len(x)), LINKS)


def test_a_track_goes_on_along_the_larger_eddy(tracks):
    table = Census(tracks).lifetimes.set_index("track")
    assert list(table.index) == [0, 5] and set(table.polarity) == {"cyclonic"}
    columns = ["detections", "lifetime_days", "path_km", "displacement_km", "merges", "splits"]
    assert table[columns].to_numpy().tolist() == [[6, 6, 190, 150, 1, 1], [2, 1, 100, 100, 0, 0]]


def test_events_and_where_they_are_counted(tracks):
    census = Census(tracks)
    found = census.events.groupby("event").id.apply(sorted).to_dict()
    assert found == {"birth": [0, 5], "death": [7, 8], "gap": [2], "merge": [2], "split": [3]}
    cells = census.cells().query("count > 0 and event == 'birth'")
    assert cells[["x_km", "y_km", "count"]].to_numpy().tolist() == [[50, 50, 1], [350, 50, 1]]


def test_sizes_across_events(tracks):
    merge, split = Census(tracks).event_changes.itertuples()
    assert (merge.median_before, merge.median_after) == (60, 90)
    assert (split.median_before, split.median_after) == (90, 57.5)
    assert merge.p_value == stats.mannwhitneyu([80, 40], [90]).pvalue


def test_a_family_is_all_that_links_join(tracks):
    census = Census(tracks)
    family = census.family().set_index("id")
    assert sorted(family.index) == list(range(9)) and family.parents[2] in ("1|6", "6|1")
    assert list(census.family(9).id) == [9]
    with pytest.raises(InputError, match="id 99"):
        census.family(99)


def test_growth_is_the_parabola_that_made_the_tracks():
    truth = generate("faghmous2013", step_days=1, steps=400, growth_share=0.4).truth
    growth = Census(truth).growth.query("quantity == 'radius_km'")
    expected = (1 - 0.4 * (2 * growth.age - 1) ** 2) / (1 - 0.4 / 3)
    assert growth["mean"].to_numpy() == pytest.approx(expected.to_numpy(), abs=0.015)


def test_merges_keep_area_and_come_at_their_rate():
    census = Census(generate("genealogy", steps=400).truth)
    merge = census.event_changes.query("event == 'merge' and quantity == 'radius_km'").iloc[0]
    assert merge.median_after > 1.25 * merge.median_before and merge.p_value < 1e-6
    classes = census.events_by_lifetime
    assert (classes.tracks * classes.merges_per_track).sum() == pytest.approx(merge.events, abs=3)


@pytest.mark.parametrize("latitude", [0, 65])
def test_a_kernel_density_holds_one_event_across_the_date_line(latitude):
    lon, lat = [160, 179.9, -179.9, -160], latitude + np.array([-9, 0, 0, 9])
    cells = Census(Tracks(Detections(range(4), lon, lat, sphere=True), [(1, 2)])).cells()
    births = cells.query("event == 'birth'")
    assert births.lon.max() - births.lon.min() == 40
    area = 111.195**2 * np.cos(np.radians(births.lat)) / 1e6
    assert (births.density_per_million_km2 * area).sum() == pytest.approx(1, abs=0.01)
    assert births.query("count == 1").lon.tolist() == [179.5]


def test_agreement_goes_by_place_not_by_id(tracks):
    d = tracks.detections
    other = Tracks(d.replace(id=d.id + 100), np.array([*LINKS[:6], (9, 10)]) + 100)
    assert link_agreement(tracks, other) == {"detections_shared": 1, "links_shared": 6 / 9}


def test_undetected_states_are_gaps():
    scene = generate(deletion_probability=0.2)
    assert Census(scene.truth).events.equals(Census(scene.true_tracks()).events)
