from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from evalkit import Detections
from experiments.real_maps import with_real_maps
from experiments.realism.behaviour import measure_behaviour, pooled
from experiments.realism.statistics import STATISTICS
from experiments.specs.loading import load
from generators import generate


def far_from_real(scenes):
    samples = pooled(measure_behaviour(scene.detections, scene.maps) for scene in scenes)
    values = {statistic: statistic.value(samples) for statistic in STATISTICS}
    return {s.title: v for s, v in values.items() if not (np.isnan(v) or s.is_near(v))}


@pytest.mark.slow
@pytest.mark.parametrize("observe", ["field", "altimeter"])
@pytest.mark.parametrize("preset", ["atlas", "fluid"])
def test_the_presets_behave_like_the_sea(preset, observe):
    far = far_from_real(generate(preset, replicate=k, observe=observe) for k in range(2))
    # The eddies of atlas move too little for their size.
    known = {"Displacement over radius in 7 days: median"} if preset == "atlas" else set()
    assert far.keys() <= known, far


def test_motion_is_measured_in_a_known_shear():
    # Two pairs of neighbours, far apart, go east and west by a radius a week.
    day, eddy = (index.ravel() for index in np.indices((9, 4)))
    x, y = np.array([10, 10, -10, -10])[eddy] * day, np.array([0, 150, 900, 1050])[eddy]
    sizes = {"radius_km": np.full(36, 70), "amplitude_m": np.full(36, 0.1)}
    samples = measure_behaviour(Detections(day, x, y, polarity=np.ones(36), **sizes), None)
    assert samples["speed_km_day"] == pytest.approx([10] * 8)
    assert samples["travel_radii_1"] == pytest.approx([1 / 7] * 32)
    assert samples["travel_radii_7"] == pytest.approx([1] * 8)
    assert samples["weekly_overlap"] == pytest.approx([0.243] * 8, abs=0.005)
    assert samples["own_move_km"].any()
    assert samples["own_move_km"] == pytest.approx(samples["neighbour_move_km"])


@pytest.mark.slow
@pytest.mark.parametrize("observe", ["field", "altimeter"])
def test_jet_is_like_the_agulhas(real_data, observe):
    real = generate(truth=str(real_data / "agulhas_2002_jan_apr.nc"))
    agulhas = measure_behaviour(real.detections, real.maps)
    scenes = (generate("jet", replicate=k, observe=observe) for k in range(2))
    jet = pooled(measure_behaviour(scene.detections, scene.maps) for scene in scenes)
    fitted = ("radius_km", "amplitude_m", "speed_km_day", "travel_radii_1", "travel_radii_7")
    for name in (*fitted, "weekly_overlap", "map_correlation_14"):
        assert np.median(jet[name]) == pytest.approx(np.median(agulhas[name]), rel=0.25), name


def test_the_earlier_form_of_realism_has_a_users_maps_and_no_jet():
    source = with_real_maps(load("realism", scenario={"maps": "maps.nc"}))
    now, earlier = ([part.name for part in one.spec.parts] for one in (source, source.earlier))
    assert earlier[0] == "Real maps" and "jet" in now
    assert earlier == [name for name in now if not name.startswith("jet")]


def test_ocean_does_not():
    assert len(far_from_real([generate("ocean", steps=30, walls=True)])) >= 5


@pytest.mark.slow
def test_a_real_sea_is_within_the_real_range(real_data):
    assert far_from_real([generate(truth=str(real_data / "dt_med_allsat_phy_l4_2005T2.nc"))]) == {}


@pytest.mark.slow
def test_the_report_sets_a_users_maps_beside_the_parts(cli):
    generate("atlas", region_deg=(60, 66, -42, -38), steps=9).field.to_netcdf("maps.nc")
    Path("spec.toml").write_text(
        'report = "realism"\nreplicates = 1\ntrackers = ["meta"]\n[[parts]]\nname = "<b>"\n'
        'scenario = { preset = "fluid", fluid_pixels = 48, steps = 9 }'
    )
    assert (
        cli("run", "spec.toml", "--set", "maps=maps.nc", "--out", "out", "--workers", 1).code == 0
    )
    table = pd.read_csv("out/realism.csv")
    assert table.groupby("part").size().to_dict() == {"Real maps": 24, "<b>": 24}
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "carry their water" in page and "<b>" not in page
