import numpy as np
import pytest

from generators import generate


def events(truth, kind):
    """For each event, the row of the one eddy and the rows of the two."""
    graph = truth.graph.backwards if kind == "merge" else truth.graph
    return [(row, graph.children(row)) for row in np.flatnonzero(graph.child_count > 1)]


@pytest.mark.parametrize("preset", ["yi2017", "genealogy", "faghmous2013"])
@pytest.mark.parametrize(
    ("merge_rate", "split_rate"), [(0.01, 0), (0, 0.01), (0.004, 0.02), (0.05, 0.05)]
)
def test_rates_are_per_eddy_and_step(preset, merge_rate, split_rate):
    rates = {"merge_rate": merge_rate, "split_rate": split_rate}
    truths = [generate(preset, eddies=30, steps=101, replicate=k, **rates).truth for k in range(12)]
    for kind in ("merge", "split"):
        expected = rates[f"{kind}_rate"] * 30 * 100 * len(truths)
        count = sum(len(events(truth, kind)) for truth in truths)
        assert abs(count - expected) <= 3.3 * np.sqrt(expected)


@pytest.mark.parametrize("kind", ["merge", "split"])
def test_an_event_keeps_area_and_volume_and_is_local(kind):
    truth = generate("genealogy", radius_spread_km=0, amplitude_spread_share=0).truth
    d, found = truth.detections, events(truth, kind)
    assert len(found) > 10
    for one, two in found:
        area, volume = d.radius_km**2, d.amplitude_m * d.radius_km**2
        assert area[two].sum() == pytest.approx(area[one], rel=1e-6)
        assert volume[two].sum() == pytest.approx(volume[one], rel=1e-6)
        assert np.hypot(d.x[two] - d.x[one], d.y[two] - d.y[one]).max() < 2.2 * d.radius_km[one]


@pytest.mark.parametrize("kind", ["merge", "split"])
@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_coordinated_share(kind, share):
    coordinated = []
    for replicate in range(8):
        truth = generate("genealogy", replicate=replicate, coordinated_share=share).truth
        radius = truth.detections.radius_km
        for one, two in events(truth, kind):
            minor, major = sorted(two, key=radius.item)
            coordinated.append(truth.track_id[major] != truth.track_id[one])
            area_ratio = (radius[major] / radius[minor]) ** 2
            assert truth.track_id[minor] != truth.track_id[one]
            assert area_ratio < 2.6 if coordinated[-1] else area_ratio > 1.6
    assert np.mean(coordinated) == pytest.approx(share, abs=0.12)
