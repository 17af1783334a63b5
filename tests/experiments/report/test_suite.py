from experiments.ranking.ranks import rank
from experiments.report.kinds.suite import SuiteReport

SPEC = {
    "replicates": 8,
    "report": "suite",
    "metrics": ["link_recall"],
    "trackers": [
        {"use": "lnn", "label": "near", "gate_km": 20},
        {"use": "lnn", "label": "near, tuned", "gate_km": 900},
        "meta",
    ],
    "scenario": {"eddies": 4, "steps": 12, "width_km": 90_000, "min_radius_km": 200},
    "parts": [
        {"name": "Gaps", "scenario": {"deletion_probability": 0.3}},
        {"name": "Leaps", "scenario": {"velocity_spread_km_day": 170}},
    ],
}


def test_advice_names_each_familys_winner_and_the_leaders_losses(compute):
    results = compute(**SPEC)
    overall = rank(results, [c for s in results.plan.parts for c in s.conditions])
    overview = SuiteReport(results).family_overview(overall)
    gaps, leaps = (row[1].text for row in overview.advice.rows)
    assert gaps.startswith("Use meta (") and "Next is tuned near" in gaps
    assert leaps.startswith("Use tuned near (0\xa0%; ") and "untuned" in leaps
    lost = "Leaps" if overall[0].label == "meta" else "Gaps"
    assert overview.remark.endswith(f"1 of 2 families. It loses in “{lost}”.")
    assert overview.picture.draw().axes[0].images[0].get_array().shape == (3, 3)
