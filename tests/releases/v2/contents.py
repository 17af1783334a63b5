"""What the second release's files and scenes hold, as plain data."""

import numpy as np

import evalkit
import generators
import trackers
from tests.releases import contents


def as_text(values):
    return " ".join(map(repr, np.ravel(values).tolist()))


def contents_of(path):
    """Returns what the first release's files held, and what files have gained since."""
    found, eddies = contents.contents_of(path), evalkit.read_detections(path)
    if eddies.speed_contours is not None:
        for name in ("start", "x", "y"):
            found[f"speed_contours.{name}"] = as_text(getattr(eddies.speed_contours, name))
    for kind in ("provenance", "units"):
        found |= {f"{kind}.{key}": text for key, text in (getattr(eddies, kind) or {}).items()}
    if eddies.land is not None:
        # The stored land is a wall from south to north, so no pair of eddies is in doubt.
        first, last = (eddies.id[eddies.time == time] for time in eddies.time[[0, -1]])
        every_pair = evalkit.Tracks(eddies, [(one, other) for one in first for other in last])
        found["pairs that land allows"] = as_text(every_pair.without_links_across_land().links)
    if "detections" not in path.stem and (tracks := evalkit.read_tracks(path)).unscored:
        found["unscored"] = as_text(tracks.ids_of(tracks.unscored))
    return found


def sums_of(eddies):
    """Returns means, of which the weighted one changes if rows swap their places."""
    weights = np.arange(len(eddies)) % 7
    columns = {name: getattr(eddies, name) for name in ("x", "y", "radius_km", "amplitude_m")}
    means = {name: np.mean(values) for name, values in columns.items()}
    means["weighted x"] = np.average(eddies.x, weights=weights)
    return {name: float(f"{mean:.9g}") for name, mean in means.items()}


def fingerprint_of(case):
    """Returns counts and means of the first replicate of a case of the suite."""
    scene = generators.generate(generators.Scenario(**case["scenario"]), seed=case["seed"])
    if case["detector"]:
        found = scene.detected_by(trackers.detectors.get(case["detector"], **case["detector keys"]))
    else:
        found = scene.detections
    truth, states = scene.truth, scene.truth.detections
    parent, child = states.rows_of(truth.links[:, 0]), states.rows_of(truth.links[:, 1])
    counts = {
        "states": len(truth),
        "detected states": int(truth.detected.sum()),
        "links": len(truth.links),
        "rows that links span": int((child - parent).sum()),
        "unscored links": len(truth.unscored or ()),
        "detections": len(found),
        "anticyclones": int((found.polarity > 0).sum()),
        "frames": len(found.frames),
        "first time": float(found.time[0]),
    }
    return {"counts": counts, "truth": sums_of(states), "detections": sums_of(found)}
