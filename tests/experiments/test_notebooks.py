"""What a notebook or a test calls: `Outcome`'s pictures, `view` and `check`."""

import pickle
import re
import tempfile
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import experiments
import trackers
from evalkit import InputError, Tracks
from generators import generate
from tests.browser import opened

NOTEBOOKS = sorted(Path(__file__).parents[2].glob("docs/*.ipynb"))
ODD = '"><b>$\\x$'
SPEC = {"metrics": [], "scenario": {"steps": 5}, "replicates": 8}


def breaks_links(eddies, every=0):
    links = trackers.get("lnn").link(eddies).links
    return [link for k, link in enumerate(links) if not every or k % every]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    spec = SPEC | {"sweep": {"deletion_probability": [0.2, 0]}}
    entries = ["mha", {"use": breaks_links, "label": ODD}]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("experiments.pipeline.write_report", lambda *_: None)
        return experiments.run(
            spec | {"trackers": entries}, tmp_path_factory.mktemp("o"), workers=1
        )


def test_the_pictures_show_the_numbers_of_the_tables(outcome):
    before = dict(mpl.rcParams.copy())
    ranking, curves = Figure().subplots(2)
    assert outcome.plot(ranking) is ranking
    assert [t.get_text() for t in ranking.get_yticklabels()] == outcome.ranking.tracker.tolist()
    intervals = [line.get_xdata() for line in ranking.lines[:4:2]]
    np.testing.assert_allclose(intervals, 100 * outcome.ranking[["ci_low", "ci_high"]])
    outcome.plot(curves, against="deletion_probability")
    rows = outcome.summary.query("tracker == 'mha' and metric == 'link_error'")
    np.testing.assert_allclose(curves.lines[0].get_ydata(), 100 * rows["value"][::-1])
    curves.figure.draw_without_rendering()
    assert dict(mpl.rcParams.copy()) == before


def test_what_an_outcome_lacks_is_refused(outcome):
    for options, cause in (
        ({"against": "deletion"}, "deletion_probability"),
        ({"against": "deletion_probability", "metric": "hota"}, "Choose from: link_error"),
        ({"metric": "link_error"}, "against="),
        ({"part": "none"}, "unknown part"),
    ):
        with pytest.raises(InputError, match=cause):
            outcome.plot(**options)
    copy = pickle.loads(pickle.dumps(outcome))
    assert copy.ranking.equals(outcome.ranking)
    with pytest.raises(InputError, match="only its tables"):
        copy.view_worst()


def test_labels_stay_text(outcome):
    for html in (outcome._repr_html_(), outcome.view_worst()._repr_html_()):
        assert "&lt;b&gt;" in html and ODD not in html


def test_what_cannot_be_played_is_refused():
    for given, cause in (([], "no eddy"), (np.zeros(3), "cannot play a ndarray")):
        with pytest.raises(InputError, match=cause):
            experiments.view(given)


def test_a_perfect_tracker_has_no_worst_mistake(tmp_path, monkeypatch):
    monkeypatch.setattr("experiments.pipeline.write_report", lambda *_: None)
    spec = SPEC | {"trackers": ["lnn"], "scenario": {"steps": 3, "eddies": 1}}
    player = experiments.run(spec, tmp_path, workers=1).view_worst()
    assert "No wrong or missed link of lnn" in player._repr_html_()


@pytest.mark.slow
def test_players_work_inline_side_by_side(outcome, tmp_path):
    scene = generate("genealogy", observe="field", eddies=3, steps=5)
    unlinked = Tracks(scene.detections, []).to_dataframe(dates=True)
    players = experiments.view({ODD: unlinked}, scene.field, scene.truth), outcome.view_worst()
    path = tmp_path / "notebook.html"
    path.write_text("<meta charset=utf-8>" + "".join(p._repr_html_() for p in players), "utf-8")
    with opened(path, 900) as page:
        viewed, worst = (page.frame_locator("iframe").nth(k) for k in (0, 1))
        for frame in (viewed, worst):
            frame.locator(".player[data-ready]").wait_for()
            assert frame.locator(".panels b").inner_text() == ODD
            assert frame.locator("html").evaluate("e => e.scrollHeight <= innerHeight")
        assert page.evaluate("scrollY") == 0
        assert "missed link" in viewed.locator(".findings").inner_text()
        assert viewed.locator(".player").evaluate("e => e.player.content.sea.images.length") == 5
        viewed.locator(".player").press("Home")
        viewed.locator(".player").press("ArrowRight")
        assert viewed.locator(".date").inner_text() == "2000-01-02"
        assert "deletion_probability = 0.2" in worst.locator("body > p").inner_text()
        assert worst.locator("[aria-current]").count() == 1


def test_a_check_says_what_got_worse(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    baseline = tmp_path / "baseline.json"

    def check(every, **options):
        entry = {"use": breaks_links, "label": "mine", "every": every}
        return experiments.check(SPEC | {"trackers": [entry]}, baseline, workers=1, **options)

    with pytest.raises(InputError, match="update=True"):
        check(0)
    check(0, update=True)
    assert check(0).startswith("Passed") and check(5, tolerance=0.9).startswith("Passed")
    assert list(tmp_path.iterdir()) == [baseline]
    with pytest.raises(AssertionError, match=r"mine: link_error went from .* to 2\d") as failure:
        check(5)
    (page,) = tmp_path.glob("*/worst/view.html")
    assert page.as_uri() in str(failure.value)
    with pytest.raises(AssertionError, match=r"(?s)A tracker failed.*TypeError"):
        check("five")
    with pytest.raises(InputError, match="tolerance"):
        check(0, tolerance=-1)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_short_and_clean(path):
    cells = pytest.importorskip("nbformat").read(path, 4).cells
    code = [cell for cell in cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    lines = [line for cell in code for line in cell.source.splitlines() if line]
    assert len(lines) <= 18
    assert not [line for line in lines if re.search(r"^[!%]|\b_\w|[\"']/", line)]
