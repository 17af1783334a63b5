"""The command `evalkit check`, which compares trackers with their recorded baseline."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options

_DEFAULT_OUT = Path("results/check")


def check(
    spec: Annotated[str, typer.Argument(help="A TOML file, or a name from `evalkit list`.")],
    baseline: Annotated[Path, typer.Option(metavar="FILE", help="The results to compare with.")],
    update: Annotated[bool, typer.Option("--update", help="Record the baseline.")] = False,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For check.md, junit.xml and the worst scene.")
    ] = _DEFAULT_OUT,
    tolerance: Annotated[
        float | None, typer.Option(metavar="X", min=0, help="In place of the spec's.")
    ] = None,
    trackers: options.Trackers = None,
    parts: options.Parts = None,
    tuned: options.Tuned = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Exit 1 if a tracker has got worse since its baseline."""
    from evalkit import terminal
    from evalkit.cluster import workers_for
    from evalkit.errors import note
    from experiments import gate
    from experiments.gate.changes import HEADINGS
    from experiments.gate.outputs import VIEW, WORST
    from experiments.specs import loading

    source = loading.load(
        spec,
        replicates=replicates,
        seed=seed,
        trackers=trackers or (),
        parts=parts or (),
        tuned=tuned or (),
    )
    if tolerance is not None:
        source = source.with_keys(tolerance=tolerance)
    if update:
        if tolerance is not None:
            note(
                "--tolerance has no effect with --update, and is not recorded. Give it to a check."
            )
        if out != _DEFAULT_OUT:
            note("--out has no effect with --update, which writes only the baseline.")
        failures = gate.update(source, baseline, workers_for(workers, scheduler))
        note("\n".join([*failures, f"{'Did not write' if failures else 'Wrote'} {baseline}."]))
        raise typer.Exit(options.TRACKER_FAILED if failures else 0)
    verdict = gate.check(source, baseline, out, workers_for(workers, scheduler))
    if verdict.moved:
        terminal.print_table(HEADINGS, [change.cells() for change in verdict.moved], text_columns=3)
    print("\n".join(verdict.lines))
    if (page := out / WORST / VIEW).exists():
        print(f"See the mistake: {page.absolute().as_uri()}")
    if verdict.failed:
        raise typer.Exit(options.TRACKER_FAILED)
    if verdict.regressed:
        raise options.RegressionFound
