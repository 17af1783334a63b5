"""Remakes the suite's shipped counts: `python -m experiments.shipping`."""

from dataclasses import replace
from pathlib import Path

from evalkit.parallel import Workers
from experiments import pipeline
from experiments.ranking import wording
from experiments.running.store import open_store
from experiments.running.track_and_count import SECONDS
from experiments.specs import loading, shipped
from experiments.specs.plan import make_plan
from trackers.registry import PEERS, is_installed

if __name__ == "__main__":
    if not all(map(is_installed, PEERS)):
        raise SystemExit('The peers are needed too: pip install -e ".[peers]"')
    plan = make_plan(loading.load(shipped.SUITE))
    for jobs in (condition.jobs for part in plan.parts for condition in part.conditions):
        jobs.update({label: replace(job, shipped={}) for label, job in jobs.items()})
    with Workers(None) as workers, open_store(Path(":memory:")) as store:
        results = pipeline.compute(plan, store, workers)
    if failures := wording.failure_notes(results):
        raise SystemExit("\n".join(failures))
    shipped.write(
        (
            (job, {k: (v.round(4) if k == SECONDS else v).tolist() for k, v in counts.items()})
            for job in plan.jobs
            for counts in [results.counts(job)]
        ),
        shipped.FILE,
    )
    print(f"Wrote {shipped.FILE}")
