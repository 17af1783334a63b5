import html
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import evalkit
import trackers
from evalkit.metrics.statistics import Estimate
from experiments.report.transfer import rank_correlation
from experiments.transfer import agreed_links
from generators import generate
from tests.sketches import eddies, link_set


@pytest.mark.parametrize(("share", "links"), [(1, {(0, 1)}), (0.6, {(0, 1), (1, 2)})])
def test_a_link_is_agreed_when_enough_trackers_make_it(share, links):
    panel = [trackers.get("lnn", gate_km=gate) for gate in (15, 25, 35)]
    detections = eddies((0, 0, 0), (1, 10, 0), (2, 30, 0), (3, 60, 0))
    assert link_set(agreed_links(detections, panel, share)) == links


def test_the_rank_correlation_is_spearmans():
    one, other = np.random.default_rng(0).integers(6, size=(2, 9)).astype(float)
    found = rank_correlation(*([Estimate(v, np.full(3, v)) for v in vs] for vs in (one, other)))
    assert [found.value, *found.resampled] == pytest.approx([stats.spearmanr(one, other)[0]] * 4)


def test_transfer_runs_from_maps_and_its_spec_repeats_it(cli):
    assert "--set maps=FILE" in cli("run", "transfer").err
    generate("genealogy", observe="field", steps=24).field.to_netcdf("maps.nc")
    Path("spec.toml").write_text(
        'report = "transfer"\nreplicates = 2\ntrackers = ["lnn", "meta", "gem"]\n'
        "[sweep]\nkeep_every_steps = [3, 5]"
    )
    run = ("run", "spec.toml", "--set", "maps=maps.nc", "--out", "out", "--workers", 1)
    assert cli(*run).code == 0
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "The rank correlation between the real maps" in page
    Path("out/again.toml").write_text(html.unescape(page.split('id="spec">')[1].split("</pre>")[0]))
    assert "Reusing 36 of 36" in cli("run", "out/again.toml", "--out", "out", "--workers", 1).err


def test_calibrate_writes_a_spec_that_runs_and_a_picture(cli, no_report):
    evalkit.write_tracks(generate("faghmous2013", steps=20).true_tracks(), "tracks.csv")
    assert cli("calibrate", "tracks.csv", "--out", "sea.toml").code == 0
    assert Path("sea.png").read_bytes().startswith(b"\x89PNG")
    assert cli("run", "sea.toml", "--replicates", 1, "--workers", 1).code == 0
