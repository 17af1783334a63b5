from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments.realism.behaviour import measure_behaviour, pooled
from experiments.realism.statistics import STATISTICS
from generators import generate


def far_from_real(scenes):
    samples = pooled(measure_behaviour(scene.detections, scene.maps) for scene in scenes)
    values = {statistic: statistic.value(samples) for statistic in STATISTICS}
    return {s.title: v for s, v in values.items() if not (np.isnan(v) or s.is_near(v))}


@pytest.mark.slow
@pytest.mark.parametrize("observe", ["field", "altimeter"])
@pytest.mark.parametrize("preset", ["atlas", "fluid"])
def test_the_presets_behave_like_the_sea(preset, observe):
    assert far_from_real(generate(preset, replicate=k, observe=observe) for k in range(2)) == {}


def test_ocean_does_not():
    assert len(far_from_real([generate("ocean", steps=30, walls=True)])) >= 5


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
    assert table.groupby("part").size().to_dict() == {"Real maps": 15, "<b>": 15}
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "carry their water" in page and "<b>" not in page
