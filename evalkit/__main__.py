"""The start of the command, in the one package whose name no repository is likely to share."""

import importlib

from evalkit.namesakes import put_ours_first


def main() -> None:
    put_ours_first()
    importlib.import_module("experiments.cli").main()


if __name__ == "__main__":
    main()
