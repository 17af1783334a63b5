"""`python -m benchmarks.real_seas DATA OUT`: the suite, with real seas beside its families.

The real seas are tracked with the settings that were tuned for the family that is like them.
"""

import sys
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

import experiments
from experiments.specs.loading import BUNDLED
from experiments.specs.tuned_settings import TUNED_SUFFIX, TunedSettings

SUITE = "standard-2"
MEDITERRANEAN, IONIAN = "dt_med_allsat_phy_l4_2005T2.nc", "jan2024_ionian_sea_duacs.nc"
REAL_SEAS = {
    "Real Med.": (MEDITERRANEAN, 1, "Daily maps"),
    "Real Ionian": (IONIAN, 1, "Daily maps"),
    "Real Med., 7 d": (MEDITERRANEAN, 7, "Weekly maps"),
}
"""A file, how many of its maps one is kept in, and the family that should predict it."""


def suite_with_real_seas(data: Path, out: Path) -> dict[str, Any]:
    """Return the suite's spec with a part for each real sea, and write its tuned settings."""
    spec = tomllib.loads((BUNDLED / f"{SUITE}.toml").read_text(encoding="utf-8"))
    tuned = TunedSettings.read(BUNDLED / "tuned" / f"{SUITE}.toml")
    for name, (file, every, family) in REAL_SEAS.items():
        scenario = {"truth": str(data / file), "keep_every_steps": every}
        spec["parts"].append({"name": name, "in_overall": False, "scenario": scenario})
        tuned.parts[name] = tuned.parts[family]
    tuned.write(out / "tuned.toml")
    return spec | {"tuned": str(out / "tuned.toml")}


def rank_correlations(summary: pd.DataFrame) -> dict[str, float]:
    """Return Spearman's correlation of each real sea with its family, at the defaults."""
    rows = summary[
        (summary.metric == "association_error") & ~summary.tracker.str.endswith(TUNED_SUFFIX)
    ]
    errors = rows.pivot_table("value", "tracker", "part")
    return {
        f"{family} with {name}": errors[family].corr(errors[name], method="spearman")
        for name, (_, _, family) in REAL_SEAS.items()
    }


def main(data: Path, out: Path) -> None:
    """Run the suite and the real seas in `data`, with the results going to `out`."""
    outcome = experiments.run(suite_with_real_seas(data, out), out)
    for pair, correlation in rank_correlations(outcome.summary).items():
        print(f"{pair}: {correlation:.2f}")
    print(f"The README's picture is {out / 'figures' / 'families.png'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
