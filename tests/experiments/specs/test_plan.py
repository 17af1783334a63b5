import tomllib

import pytest

from evalkit import InputError
from experiments.ranking.claims import check_claims
from experiments.specs import loading
from experiments.specs.plan import make_plan


def plan(**spec):
    made = make_plan(loading.load({"trackers": ["lnn", "gnnf"]} | spec))
    check_claims(made)
    return made


SWEEP = {"eddies": [6, 12], "position_noise_km": [0, 5, 9]}


def test_a_grid_has_every_combination():
    levels = [tuple(c.levels.values()) for c in plan(sweep=SWEEP).parts[0].conditions]
    assert levels == [(6, 0), (6, 5), (6, 9), (12, 0), (12, 5), (12, 9)]


def test_one_at_a_time_the_curves_share_the_scenario_itself():
    part = plan(sweep=SWEEP, sweep_mode="one_at_a_time").parts[0]
    assert [tuple(c.levels.values()) for c in part.conditions] == [
        (6, 0),
        (12, 0),
        (12, 5),
        (12, 9),
    ]
    assert [len(points) for points in part.curves.values()] == [2, 3]
    assert part.centre is part.conditions[1]


def test_sweeping_one_tracker_runs_the_others_once():
    made = plan(sweep={"gnnf": {"max_gap_days": [0, 1, 2]}})
    assert [c.jobs["gnnf"].tracker.max_gap_days for c in made.parts[0].conditions] == [0, 1, 2]
    assert len(made.jobs) == 4


def test_parts_inherit_what_they_leave_out():
    parts = [
        {"name": "a", "scenario": {"steps": 5}},
        {"name": "b", "trackers": ["obs"], "replicates": 3},
    ]
    a, b = plan(scenario={"eddies": 4}, replicates=7, parts=parts).parts
    scenario = a.conditions[0].scenes.scenario
    assert (scenario.eddies, scenario.steps, a.labels, a.spec.replicates) == (
        4,
        5,
        ["lnn", "gnnf"],
        7,
    )
    assert (b.labels, b.spec.replicates) == (["obs"], 3)


def test_variants_without_labels_are_named_by_their_parameters():
    labels = plan(trackers=["obs", {"use": "obs", "pick": "first"}]).parts[0].labels
    assert labels == ["obs", 'obs, pick = "first"']


@pytest.mark.parametrize("name", loading.bundled_names())
def test_the_spec_in_a_report_repeats_its_experiment(name):
    source = loading.load(name, seed=3, replicates=2)
    again = loading.load(tomllib.loads(loading.as_toml(source.spec)))
    check_claims(make_plan(source))
    assert [job.key for job in make_plan(again).jobs] == [job.key for job in make_plan(source).jobs]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_saved_on_windows(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes('name = "Ägäis"\r\nseed = 4\r\n'.encode(encoding))
    spec = loading.load(tmp_path / "s.toml").spec
    assert (spec.name, spec.seed) == ("Ägäis", 4)


CLAIM = {"says": "x", "metric": "link_error", "tracker": "lnn", "at_most": 1}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"replicate": 3}, "Did you mean 'replicates'"),
        ({"replicates": 0}, "replicates is 0"),
        ({"trackers": []}, "trackers is"),
        ({"trackers": ["lnn", "lnn"]}, "two trackers are called 'lnn'"),
        ({"trackers": [{"label": "x"}]}, "Each should be a name"),
        ({"trackers": [{"use": "lnn", "label": "a\x1b[2J"}]}, "one line of text"),
        ({"metrics": ["recal"]}, "unknown metric"),
        ({"scenario": {"preset": "yi"}}, "unknown preset"),
        ({"sweep": {"eddies": 4}}, "list of levels"),
        ({"sweep": {"eddies": [4, 4]}}, "level twice"),
        ({"sweep": {"eddys": [4]}}, "Did you mean 'eddies'"),
        ({"sweep": {"gate_chi2": [4]}}, "Write it as 'gnnf.gate_chi2'"),
        ({"sweep": {"deletion_probability": [0, 1.5]}}, "deletion_probability is 1.5"),
        (
            {"sweep": {key: list(range(1, 1001)) for key in ("eddies", "steps", "step_days")}},
            "the limit is",
        ),
        ({"parts": [{"name": "a", "swep": {}}]}, "parts no. 1: unknown key 'swep'"),
        ({"claims": [CLAIM | {"tracker": "obs"}]}, "unknown tracker label"),
        (
            {"claims": [CLAIM | {"where": {"eddies": 5}}], "sweep": {"eddies": [4]}},
            "no condition has",
        ),
    ],
)
def test_a_bad_spec_is_refused_with_its_cause(spec, message):
    with pytest.raises(InputError, match=message):
        plan(**spec)


def plan_of_text(text, tmp_path):
    (path := tmp_path / "spec.toml").write_text(f'trackers = ["lnn"]\n{text}')
    return make_plan(loading.load(path))


@pytest.mark.parametrize(
    "text",
    [
        'detector = "contour"\n[scenario]\nobserve = "field"\ndetector.high_pass_km = 300',
        'detector = "contour"\nscenario.observe = "field"\n[cases.a]\ndetector.high_pass_km = 300',
        '[scenario]\nobserve = "field"\ndetector = "contour"\n[cases.a]\ndetector.high_pass_km=300',
        'detector = "contour"\nscenario.observe = "field"\nsweep.detector = [{high_pass_km = 300}]',
    ],
)
def test_a_detectors_parameter_does_not_replace_the_detector(text, tmp_path):
    (job,) = plan_of_text(text, tmp_path).jobs
    assert (job.scenes.detector.name, job.scenes.detector.high_pass_km) == ("contour", 300)


@pytest.mark.parametrize("level", ["", 'use = "watershed", '])
def test_swept_detectors_keep_their_own_values_and_labels(level, tmp_path):
    made = plan_of_text(
        'detector = { use = "watershed", label = "mine" }\n'
        'scenario = { observe = "field", detector.threshold_m = 0.02 }\n'
        f"sweep.detector = [{{ {level}threshold_m = 0.04 }}, {{ {level}threshold_m = 0.05 }}]",
        tmp_path,
    )
    assert [job.scenes.detector.threshold_m for job in made.jobs] == [0.04, 0.05]
    assert len({condition.levels["detector"] for condition in made.parts[0].conditions}) == 2


def test_a_trackers_label_may_be_a_key_of_the_spec():
    made = plan(trackers=[{"use": "lnn", "label": "tuned"}], sweep={"tuned": {"gate_km": [50, 90]}})
    assert [job.tracker.gate_km for job in made.jobs] == [50, 90]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("[scenario]\nreplicates = 3", r"replicates does not belong under \[scenario\]. Move it"),
        ('[sweep]\nmetrics = ["hota"]', r"metrics does not belong under \[sweep\]"),
        ('preset = "ocean"', r"preset belongs under \[scenario\]"),
        ("long_lived_days = 3", r"belongs under \[scoring\]"),
        ('[[parts]]\nname = "a"\nseed = 1', "seed belongs at the top"),
    ],
)
def test_a_misplaced_key_is_told_where_to_go(text, advice, tmp_path):
    with pytest.raises(InputError, match=advice):
        plan_of_text(text, tmp_path)
