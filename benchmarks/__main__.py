"""`python -m benchmarks [PART...]` prints the tables of speed in docs/reference/results.md."""

import argparse
import logging
import os
import platform
import warnings

from evalkit import blas

blas.use_one_thread()


def main() -> None:
    """Run the benchmarks that the command line names, or all of them."""
    from benchmarks import (  # once threads are set
        atlas_detection,
        commands,
        flow_detection,
        long_series,
        peers,
        scaling,
    )

    parts = (
        peers.linking,
        peers.scoring,
        peers.detection,
        atlas_detection.contours,
        flow_detection.flows,
        scaling.scaling,
        commands.commands,
        commands.suite,
        commands.workers,
        long_series.year,
        long_series.years,
        long_series.decades,
        long_series.atlas,
    )
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(by_name)}; by default all")
    names = parser.parse_args().parts or [
        name for name in by_name if name not in ("year", "decades")
    ]
    if unknown := set(names) - set(by_name):
        parser.error(f"there is no part called {', '.join(sorted(unknown))}")
    logging.getLogger("evalkit").disabled = True
    warnings.filterwarnings("ignore", module="traccuracy")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in names:
        by_name[name]()


main()
