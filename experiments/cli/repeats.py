"""Telling the user when an option that takes one value is given several."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand, TyperOption


class CommandNotingRepeats(TyperCommand):
    """A subcommand that notes a repeated option, of which the parser keeps only the last value."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse the arguments as usual, after a note on each option that loses a value."""
        values, _, in_order = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(in_order).items():
            takes_one = isinstance(option, TyperOption) and not (option.multiple or option.is_flag)
            if takes_one and count > 1:
                from evalkit.errors import note

                last = values[str(option.name)]
                note(f"{option.opts[0]} is given {count} times. Only the last counts: {last}.")
        return super().parse_args(ctx, args)
