"""The command `evalkit calibrate`, which fits a scenario to a user's tracks."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options


def calibrate(
    tracks: Annotated[Path, typer.Argument(metavar="TRACKS", help="A file of your own tracks.")],
    out: Annotated[
        Path, typer.Option(metavar="SPEC", help="A .toml file; a .png is written beside it.")
    ],
    date_order: options.DateOrder = None,
) -> None:
    """Fit a scenario to tracks, to ask which tracker suits their region."""
    import shlex

    import evalkit
    from evalkit.errors import concerning, note
    from evalkit.files import check_writable
    from experiments.report.calibration import write_comparison, write_spec
    from generators import calibration

    if out.suffix.lower() != ".toml":
        raise evalkit.InputError(f"{out} should end in .toml.")
    picture = out.with_suffix(".png")
    for path in (out, picture):
        check_writable(path)
        options.refuse_to_replace_input(path, [tracks])
    real_tracks = evalkit.read_tracks(tracks, date_order=options.choice_value(date_order))
    with concerning(tracks):
        settings = calibration.calibrate(real_tracks)
    write_spec(settings, tracks.name, out)
    write_comparison(real_tracks, settings, picture)
    note(f"{picture} sets real beside synthetic. Next: evalkit run {shlex.quote(str(out))}")
