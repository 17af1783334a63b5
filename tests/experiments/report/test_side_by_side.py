from pathlib import Path

from evalkit.provenance import digest
from experiments.specs import loading
from experiments.specs.plan import make_plan

SPEC = """
report = "side_by_side"
overall = "parts"
rank_by = "association_error"
replicates = 2
tuned = "tuned.toml"
trackers = [{ use = "lnn", label = "<near>" }, "meta"]
scenario = { preset = "atlas", observe = "points", steps = 8 }
parts = [
    { name = "a", sweep = { deletion_probability = [0, 0.2] } },
    { name = "b", rank_by = "link_error" },
    { name = "apart", in_overall = false },
]
"""
TUNED = "format_version = 1\n" + "".join(
    f'[parts.{part}."<near>"]\ngate_km = 30\n' for part in ("a", "b", "apart")
)


def test_each_tracker_has_one_row_and_too_few_replicates_are_named_once(cli):
    Path("spec.toml").write_text(SPEC)
    Path("tuned.toml").write_text(TUNED)
    finished = cli("run", "spec.toml", "--out", "out", "--workers", 1)
    rows = [line.split() for line in finished.out.splitlines() if line.startswith("<near>")]
    assert len(rows) == 1 and float(rows[0][7]) < float(rows[0][2])
    assert "geometric mean over 2 parts" in finished.out
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.count("a lead may be chance") == finished.out.count("With only 2") == 1
    assert "<near>" not in page and "Left out of the overall rank: “apart”" in page


def test_the_cases_of_version_2_never_change():
    """People cite it. Other cases need another name."""
    plan = make_plan(loading.load("standard-2"))
    assert (
        digest([c.scenes.key for part in plan.parts for c in part.conditions])
        == "76d71c8dfe88b7ff8759"
    )
    for part in plan.parts:
        assert len(part.labels) == 2 * sum(not label.endswith("tuned") for label in part.labels)
