"""The command `evalkit tune`, which searches for trackers' best settings."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options


def tune(
    spec: Annotated[
        str, typer.Argument(metavar="[SPEC]", help="A TOML file, or a name from `evalkit list`.")
    ] = "standard",
    out: Annotated[Path, typer.Option(metavar="FILE", help="The settings, as TOML.")] = Path(
        "tuned.toml"
    ),
    budget: Annotated[
        int, typer.Option(metavar="N", min=2, max=10_000, help="Trials for each tracker and part.")
    ] = 60,
    replicates: Annotated[
        int, typer.Option(metavar="N", min=1, max=1000, help="Scenes for each condition and trial.")
    ] = 2,
    trackers: Annotated[
        list[str] | None,
        typer.Option(
            "--tracker",
            metavar="TRACKER",
            help="Tune only this one, adding it if need be. May be repeated.",
        ),
    ] = None,
    parts: options.Parts = None,
    seed: options.Seed = None,
    workers: options.WorkerCount = None,
) -> None:
    """Search for each tracker's best settings, on scenes that are never scored."""
    import shlex

    from evalkit import terminal
    from evalkit.files import check_writable
    from evalkit.parallel import Workers
    from experiments.ranking import wording
    from experiments.specs import loading
    from experiments.specs.tuned_settings import FORMAT_VERSION, TunedSettings
    from experiments.tuning import tuner

    check_writable(out)
    options.refuse_to_replace_input(out, [Path(spec)])
    source = loading.load(spec, seed=seed, trackers=trackers or (), parts=parts or ())
    by_part = tuner.plan_tunings(source, budget, replicates)
    tunings = [tuning for of_part in by_part.values() for tuning in of_part]
    progress = out.with_name(f"{out.name}.progress")
    results = list(zip(tunings, tuner.tune(tunings, progress, Workers(workers)), strict=True))
    command = f"--budget {budget} --replicates {replicates} --seed {source.spec.seed}"
    for flag, values in (("--tracker", trackers), ("--part", parts)):
        command += "".join(f" {flag} {shlex.quote(value)}" for value in values or ())
    TunedSettings(
        format_version=FORMAT_VERSION,
        made_by=f"evalkit tune {shlex.quote(Path(spec).name)} {command}",
        parts={
            part: {
                tuning.entry.label: best.settings for tuning, best in results if tuning.part == part
            }
            for part in by_part
        },
    ).write(out)
    progress.unlink(missing_ok=True)
    rows = [
        (
            tuning.part,
            tuning.entry.label,
            *(wording.format_number(error, "share") for error in (errors[0], min(errors))),
        )
        for tuning, (_, errors) in results
    ]
    terminal.print_table(["Part", "Tracker", "Error", "Tuned"], rows, text_columns=2)
    print("These errors flatter the tuned settings, which were chosen on the same scenes.")
    print(f"To score them, run the spec with --tuned {shlex.quote(str(out))}.")
