"""The released name of `python -m tools.refresh --force prior`, which needs a clone."""

import importlib

if __name__ == "__main__":
    importlib.import_module("tools.refresh").main(["--force", "prior"])
