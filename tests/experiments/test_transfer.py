import html
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import evalkit
from evalkit.metrics.statistics import Estimate
from experiments.report.kinds.transfer import rank_correlation
from generators import generate


def test_the_rank_correlation_is_spearmans():
    one, other = np.random.default_rng(0).integers(6, size=(2, 9)).astype(float)
    found = rank_correlation(*([Estimate(v, np.full(3, v)) for v in vs] for vs in (one, other)))
    assert [found.value, *found.resampled] == pytest.approx([stats.spearmanr(one, other)[0]] * 4)


@pytest.mark.slow
def test_transfer_runs_from_maps_and_its_spec_repeats_it(cli):
    assert "--set maps=FILE" in cli("run", "transfer").err
    generate("atlas", region_deg=(60, 68, -42, -37), steps=20).field.to_netcdf("maps.nc")
    Path("spec.toml").write_text(
        'report = "transfer"\nreplicates = 1\ntrackers = ["lnn", "meta", "gem"]\n'
        '[scenario]\nobserve = "field"\n[sweep]\nkeep_every_steps = [5]'
    )
    changes = ("--set", "maps=maps.nc", "--set", "agreement=0.9")
    first = cli("run", "spec.toml", *changes, "--out", "out", "--workers", 1)
    assert first.code == 0 and "agreement has no effect" in first.err
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "The rank correlation with “Real maps”" in page
    Path("again.toml").write_text(
        html.unescape(page.split('id="spec">')[1].split("</pre>")[0]), "utf-8"
    )
    assert "Reusing 12 of 12" in cli("run", "again.toml", "--out", "out", "--workers", 1).err


def test_calibrate_writes_a_spec_that_runs_and_a_picture(cli, no_report):
    evalkit.write_tracks(generate("faghmous2013", steps=20).true_tracks(), "tracks.csv")
    assert cli("calibrate", "tracks.csv", "--out", "sea.toml").code == 0
    assert Path("sea.png").read_bytes().startswith(b"\x89PNG")
    assert cli("run", "sea.toml", "--replicates", 1, "--workers", 1).code == 0
