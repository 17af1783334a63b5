import numpy as np
import pytest
from scipy import ndimage

import evalkit
import trackers
from evalkit import InputError
from generators import generate
from tests.seas import height

EMPTY = {"observe": "field", "eddies": 0, "steps": 20}


@pytest.mark.parametrize("region", [[170, 200, 20, 45], [0, 360, 60, 88]])
def test_a_map_is_the_sum_of_the_true_gaussians(region):
    scene = generate(observe="field", region_deg=region, polarity="both", steps=3, eddies=8)
    states = scene.truth.detections
    last = states.take(states.time == states.time[-1])
    eddies = zip(last.x, last.y, last.polarity * last.amplitude_m, last.radius_km, strict=True)
    field = scene.field
    expected = height(field.lon.values, field.lat.values[:, None], eddies)
    np.testing.assert_allclose(field.sla[-1], expected, atol=1e-6)


def test_ellipses_keep_their_area():
    one = {"observe": "field", "eddies": 1, "steps": 1, "seed": 3}
    round_, oval = (generate(**one, max_aspect_ratio=a).maps.frame(0) for a in (1, 4))
    assert oval.sum() == pytest.approx(round_.sum(), rel=1e-3)
    spreads = np.linalg.eigvalsh(np.cov(np.nonzero(oval > 0.05)))
    assert 1.2 < np.sqrt(spreads[1] / spreads[0]) <= 4


@pytest.mark.parametrize(("scale_km", "correlation"), [(0, 0), (50, np.exp(-1))])
def test_noise_has_its_deviation_and_scale(scale_km, correlation):
    noise = generate(**EMPTY, field_noise_m=0.02, field_noise_scale_km=scale_km).field.sla.values
    assert noise.std() == pytest.approx(0.02, rel=0.02)
    for lagged in (noise[:, 2:] * noise[:, :-2], noise[..., 2:] * noise[..., :-2]):
        assert lagged.mean() / noise.var() == pytest.approx(correlation, abs=0.02)
    assert (noise[1:] * noise[:-1]).mean() / noise.var() == pytest.approx(0, abs=0.02)


def test_land_hides_eddies():
    scene = generate(observe="field", land_share=0.3, seed=2)
    sla, states = scene.field.sla[0], scene.truth.detections
    assert float(sla.isnull().mean()) == pytest.approx(0.3, abs=0.01)
    under = [
        sla.sel(x_km=x, y_km=y, method="nearest").isnull()
        for x, y in zip(states.x, states.y, strict=True)
    ]
    assert any(under)
    np.testing.assert_array_equal(under, ~scene.truth.detected)


def test_the_flow_is_geostrophic():
    scene = generate(observe="field", eddies=1, steps=1, pixel_km=5, seed=1)
    eddy, field = scene.truth.detections, scene.field.isel(time=0)
    g_over_f, radius_m = 9.81 / (2 * 7.2921e-5 * np.sin(np.pi / 4)), 1e3 * eddy.radius_km[0]
    north = field.sel(x_km=eddy.x[0], y_km=eddy.y[0] + eddy.radius_km[0] / 2**0.5, method="nearest")
    assert north.ugos == pytest.approx(g_over_f * 0.15 / radius_m * np.sqrt(2 / np.e), rel=0.02)
    assert field.vorticity.min() == pytest.approx(-4 * g_over_f * 0.15 / radius_m**2, rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_maps_have_as_many_peaks_as_the_truth_has_eddies(seed):
    """In every frame, so through every merge and split. Two alone are not tilted by a third."""
    scene = generate(
        "genealogy",
        seed=seed,
        observe="field",
        eddies=2,
        polarity="anticyclonic",
        width_km=600,
        height_km=600,
        pixel_km=3,
        merge_rate=0.02,
        split_rate=0.02,
    )
    assert (scene.truth.graph.parent_count > 1).any()
    peaks = [((m == ndimage.maximum_filter(m, 3)) & (m > 0.02)).sum() for m in scene.maps]
    assert np.mean(peaks == np.diff(scene.truth.detections.frames.start)) >= 0.97


def test_frames_are_drawn_on_demand():
    scene = generate(observe="field", region_deg=[0, 360, -80, 80], steps=20_000, eddies=2)
    assert scene.field.sla.nbytes > 1e11
    assert scene.field.sla[12_345].max() == pytest.approx(0.15, abs=0.05)


def test_a_scene_has_the_default_detectors_detections():
    scene = generate("genealogy", observe="field", steps=10)
    scores = evalkit.score(scene.truth, trackers.get("obs").link(scene.detections))
    assert scores.match == "position"
    assert scores["detection_recall"] > 0.9


def test_settings_that_cannot_work_are_refused():
    with pytest.raises(InputError, match="field_noise_m has no effect when observe is 'points'"):
        generate(field_noise_m=0.01)
    with pytest.raises(InputError, match=r"pass the limit .* Raise pixel_km"):
        generate(observe="field", pixel_km=0.002)
