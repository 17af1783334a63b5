"""A fluid's eddies, or those of a user's maps, as bare points."""

import numpy as np
import pytest

from evalkit import InputError
from generators import generate

POINTS = {"fluid_pixels": 64, "steps": 20, "observe": "points"}
SPOILT = {"deletion_probability": 0.2, "position_noise_km": 5, "clutter_rate": 0.3}


def is_bare(eddies):
    return eddies.footprints is None and eddies.speed_contours is None and not eddies.extra


@pytest.mark.parametrize("keys", [{}, SPOILT, SPOILT | {"clutter_days": 3, "keep_every_steps": 2}])
def test_only_the_outlines_go(keys):
    whole, bare = (generate("fluid", outlines=kept, **POINTS, **keys) for kept in (True, False))
    assert is_bare(bare.detections) and not is_bare(whole.detections)
    for column in ("id", "time", "x", "y", "radius_km", "amplitude_m", "polarity"):
        assert np.array_equal(getattr(bare.detections, column), getattr(whole.detections, column))
    assert np.array_equal(bare.truth.links, whole.truth.links)
    assert len(bare.truth.unscored) == len(whole.truth.unscored) > 0


def test_bare_points_are_deleted_moved_and_cluttered():
    clean, spoilt = (generate("fluid", outlines=False, **POINTS, **keys) for keys in ({}, SPOILT))
    count, seen, truth = len(clean.detections), spoilt.detections, spoilt.truth
    assert (~truth.detected).sum() / count == pytest.approx(0.2, abs=0.07)
    assert len(truth) / count == pytest.approx(1.3, abs=0.1)
    assert np.std(seen.x - truth.detections.x[truth.detected]) == pytest.approx(4.3, abs=0.8)


def test_ids_and_row_order_say_nothing_of_the_links():
    scene = generate("fluid", outlines=False, **POINTS)
    eddies, links = scene.detections, scene.truth.graph
    assert np.array_equal(eddies.id, np.arange(len(eddies)))
    place_in_frame = eddies.id - np.searchsorted(eddies.time, eddies.time)
    assert abs(np.corrcoef(place_in_frame[links.parent], place_in_frame[links.child])[0, 1]) < 0.2


def test_a_users_maps_give_bare_points(tmp_path):
    generate("fluid", fluid_pixels=64, steps=6).field.to_netcdf(tmp_path / "maps.nc")
    scene = generate(truth=str(tmp_path / "maps.nc"), observe="points", outlines=False, **SPOILT)
    assert len(scene.detections) and is_bare(scene.detections)


@pytest.mark.parametrize(("preset", "cause"), [("fluid", "when observe"), ("ocean", "unless")])
def test_it_is_refused_where_it_has_no_effect(preset, cause):
    with pytest.raises(InputError, match=f"outlines has no effect {cause}"):
        generate(preset, outlines=False)
