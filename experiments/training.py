"""Refits the weights of the tracker `bayes`. It needs a clone.

It is an alias of `python -m tools.refresh --force prior`.
"""

import importlib

if __name__ == "__main__":
    importlib.import_module("tools.refresh").main(["--force", "prior"])
