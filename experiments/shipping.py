"""Remakes the trackers' results that come with the package. It needs a clone.

It is an alias of `python -m tools.refresh --force counts`.
"""

import importlib

if __name__ == "__main__":
    importlib.import_module("tools.refresh").main(["--force", "counts"])
