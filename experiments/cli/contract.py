"""The command `evalkit contract`, which tests a tracker against the rules that all should keep."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options


def contract(
    tracker: Annotated[
        str, typer.Argument(help="A name, file.py:function, or a table as in a spec.")
    ],
    skip: Annotated[
        list[str] | None,
        typer.Option(metavar="RULE", help="One that it need not keep. May be repeated."),
    ] = None,
) -> None:
    """Exit 1 if a tracker breaks a rule that any tracker should keep."""
    from evalkit import TrackerError
    from evalkit.errors import each_note_once, unknown
    from evalkit.terminal import print_table
    from experiments.contract import RULES, check_rule, without_seeding
    from experiments.specs.additions import parse_added_tracker
    from experiments.specs.tracker_entries import tracker_entries
    from trackers.registry import declarations_of

    for rule in set(skip or ()) - set(RULES):
        raise unknown("rule", rule, RULES)
    (entry,) = tracker_entries([parse_added_tracker(tracker, Path())], Path())
    instance = without_seeding(entry.build())
    declarations_of(instance)  # code that cannot be loaded fails once, and not under every rule
    rows = []
    with each_note_once():
        for rule in RULES:
            try:
                kept = rule not in (skip or ()) and check_rule(rule, instance)
                rows.append((rule, "kept" if kept else "skipped", ""))
            except (AssertionError, TrackerError) as error:
                rows.append((rule, "BROKEN", str(error)))
    print_table(("Rule", "Verdict", "Cause"), rows)
    if any(verdict == "BROKEN" for _, verdict, _ in rows):
        raise options.RegressionFound
