import numpy as np
import pytest

import evalkit
import generators
import trackers
from experiments.ranking import tables, wording
from experiments.ranking.claims import measure_claims
from experiments.ranking.ranks import headline_conditions, rank
from trackers.lnn import LocalNearestNeighbour

FIRST = {"use": "obs", "label": "first", "pick": "first"}


def ranking(results):
    return [
        (s.label, s.rank, s.tied_with) for s in rank(results, headline_conditions(results.plan))
    ]


def test_each_replicate_is_the_scene_that_generate_gives(compute):
    scenario = {"preset": "genealogy", "steps": 30, "deletion_probability": 0.1}
    table = tables.replicates_table(
        compute(seed=5, replicates=3, trackers=["gnnf"], scenario=scenario)
    )
    scene = generators.generate(**scenario, seed=5, replicate=2)
    scores = evalkit.score(scene.truth, trackers.get("gnnf").link(scene.detections))
    assert table.iloc[2][list(scores)].to_dict() == pytest.approx(scores, nan_ok=True)


def test_jobs_on_one_scene_are_each_matched_within_their_own_radius(compute):
    scenario = {"preset": "genealogy", "observe": "field", "eddies": 4, "steps": 4}
    parts = [{"name": str(km), "scoring": {"match_radius_km": km}} for km in (0.1, 100)]
    spec = {"replicates": 2, "trackers": ["lnn", "obs"], "metrics": ["pipeline_error"]}
    table = tables.replicates_table(compute(**spec, scenario=scenario, parts=parts))
    assert table.pipeline_error.nunique() > 1
    for row in table.itertuples():
        scene = generators.generate(**scenario, replicate=row.replicate)
        tracks = trackers.get(row.tracker).link(scene.detections)
        scores = evalkit.score(
            scene.truth, tracks, ["pipeline_error"], match_radius_km=float(row.part)
        )
        assert row.pipeline_error == scores["pipeline_error"]


def test_replicates_are_pooled_by_their_counts(compute):
    results = compute(replicates=20, trackers=["lnn"], scenario={"deletion_probability": 0.7})
    each, summary = (
        tables.replicates_table(results),
        tables.summary_table(results).set_index("metric"),
    )
    row = summary.loc["false_transition_rate"]
    assert row.value == each.links_wrong.sum() / each.links_made.sum()
    assert row.value != each.false_transition_rate.mean()
    assert row.ci_low < row.value < row.ci_high
    assert summary.loc["merge_recall", ["value", "ci_low", "ci_high"]].isna().all()


def test_equal_trackers_tie_and_a_worse_one_does_not(compute):
    results = compute(replicates=20, trackers=[FIRST, "lnn", "dbs"])
    assert ranking(results) == [("lnn", 1, ["dbs"]), ("dbs", 1, ["lnn"]), ("first", 3, [])]


def test_a_few_replicates_rank_by_the_estimate_and_say_so(compute):
    results = compute(replicates=3, trackers=[FIRST, "lnn", "dbs"])
    assert ranking(results) == [("lnn", 1, ["dbs"]), ("dbs", 1, ["lnn"]), ("first", 3, [])]
    assert "With only 3 distinct replicates" in wording.few_replicates_warning(
        results, results.plan.parts
    )


def test_one_scene_repeated_is_one_replicate(compute, tmp_path):
    scene = generators.generate("atlas", region_deg=(60, 66, -42, -38), steps=6)
    scene.field.to_netcdf(tmp_path / "maps.nc")
    scenario = {"truth": str(tmp_path / "maps.nc")}
    results = compute(replicates=6, trackers=["lnn", "meta"], scenario=scenario)
    assert "With only 1 distinct replicate," in wording.few_replicates_warning(
        results, results.plan.parts
    )


def test_parts_can_weigh_equally_and_stand_apart(compute):
    parts = [
        {"name": "apart", "scenario": {"eddies": 200}, "in_overall": False},
        {"name": "easy", "sweep": {"eddies": [20, 24]}},
        {
            "name": "hard",
            "scenario": {"eddies": 90, "clutter_rate": 0.5},
            "rank_by": "association_error",
        },
    ]
    results = compute(replicates=3, trackers=["lnn"], overall="parts", parts=parts)
    value = tables.summary_table(results).groupby(["part", "metric"]).value.mean()
    (standing,) = rank(results, headline_conditions(results.plan))
    expected = np.sqrt(value["easy", "link_error"] * value["hard", "association_error"])
    assert standing.error.value == pytest.approx(expected)


def test_a_failed_tracker_gains_nothing_from_the_scenes_it_skipped(compute, monkeypatch):
    link = LocalNearestNeighbour.link
    fatal = generators.generate(replicate=7).detections.x

    def fragile(self, detections):
        return 1 / 0 if np.array_equal(detections.x, fatal) else link(self, detections)

    monkeypatch.setattr(LocalNearestNeighbour, "link", fragile)
    results = compute(replicates=10, trackers=["lnn", FIRST], sweep={"eddies": [5, 12]})
    assert ranking(results) == [("first", 1, []), ("lnn", None, [])]
    errors = tables.summary_table(results).query("metric == 'link_error'")
    assert errors.value.isna().tolist() == [False, False, True, False]
    (note,) = wording.failure_notes(results)
    assert "seed 0, replicate 7, eddies = 12): ZeroDivisionError" in note
    assert tables.replicates_table(results).failure.count() == 1


def test_claims_agree_differ_or_are_unclear(compute):
    rate = {"says": "", "metric": "false_transition_rate", "tracker": "first"}
    claims = [
        rate | {"at_least": 0.05},
        rate | {"at_most": 0.05},
        rate | {"where": {"eddies": 12}, "at_most": 0.22},
        rate | {"against": "lnn", "at_least": 5},
        rate | {"where": {"eddies": 12}, "against_where": {"eddies": 24}, "at_most": 1},
    ]
    results = compute(
        replicates=20, trackers=["lnn", FIRST], sweep={"eddies": [12, 24]}, claims=claims
    )
    verdicts = [finding.verdict for finding in measure_claims(results, results.plan.parts[0])]
    assert verdicts == ["agrees", "differs", "unclear", "agrees", "agrees"]


def test_the_central_setting_of_yi2017(compute):
    lineup = [{"use": "gnnf", "post_tracking": False}, "dbs", "obs"]
    results = compute(replicates=400, trackers=lineup, metrics=["false_transition_rate"])
    gnnf, dbs, obs = tables.summary_table(results).query("metric == 'false_transition_rate'").value
    assert 0.0015 < gnnf < 0.0030
    assert max(gnnf, 0.0025) < dbs < min(obs, 0.0050)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.002216, "0.222 %"),
        (0.99982, "99.982 %"),
        (1, "100 %"),
        (0, "0 %"),
        (-0.4, "−40.0 %"),
        (np.nan, "–"),
    ],
)
def test_shares_are_shown_as_percentages(value, text):
    assert wording.format_number(value, "share").replace("\xa0", " ") == text
