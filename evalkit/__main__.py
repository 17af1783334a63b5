"""The entry point of the `evalkit` command.

It is here because a user's repository may have an `experiments` package, but hardly an `evalkit`.
"""

import importlib

from evalkit.namesakes import put_ours_first


def main() -> None:
    """Run the command line, with this project's packages ahead of any of the same name."""
    put_ours_first()
    importlib.import_module("experiments.cli").main()


if __name__ == "__main__":
    main()
