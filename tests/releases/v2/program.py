"""A user's program, written against the second release. It must keep working, so it is not edited.

It uses what that release added to the first. Each step runs in an empty folder.
"""

import json
import shlex
import sys
import tomllib
from importlib.metadata import entry_points
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import evalkit
import experiments
import generators
import trackers

SMALL_ATLAS = {"region_deg": [60, 65, -44, -40], "steps": 4}
SMALL_POINTS = {"preset": "yi2017", "eddies": 4, "steps": 5, "velocity_spread_km_day": 2}

MINE = """
import numpy as np

def link(detections, gate_km=120):
    links = []
    for _, eddies in detections.groupby("polarity"):
        frames = [frame for _, frame in eddies.groupby("time")]
        for now, then in zip(frames, frames[1:]):
            apart = np.hypot(*(now[c].values[:, None] - then[c].values for c in ("x_km", "y_km")))
            mutual = (apart == apart.min(0)) & (apart == apart.min(1)[:, None]) & (apart < gate_km)
            links += [(now.id.iloc[i], then.id.iloc[j]) for i, j in np.argwhere(mutual)]
    return links

link.ranges = {"gate_km": {"min": 20.0, "max": 300.0}}
link.depends_on_row_order = True

def nothing(detections):
    return []
"""
PEAKS = """
import numpy as np
import shapely
from scipy import ndimage

def track(maps, reach=4):
    assert list(maps)[1:4] == ["ugos", "vgos", "vorticity"]
    height = next(iter(maps.values()))
    (_, y, x), rows, before = height.dims, [], {}
    for frame in height.fillna(height.mean()):
        level, now = frame.values - ndimage.gaussian_filter(frame.values, 12), {}
        for sign in (1, -1):
            signed = sign * level
            for j, i in np.argwhere((signed == ndimage.maximum_filter(signed, 7)) & (signed > .01)):
                near = [k for k in before if k[0] == sign and np.hypot(k[1] - j, k[2] - i) < reach]
                now[sign, j, i] = label = before.pop(near[0]) if near else len(rows)
                place = {"time": frame.time, x: frame[x][i], y: frame[y][j]}
                rows.append(place | {"polarity": sign, "track_id": label})
        before = now
    return rows

def detect(maps):
    rows = track(maps)
    for row in rows:
        del row["track_id"]
        disc = shapely.Point(float(row["lon"]), float(row["lat"])).buffer(0.4)
        row.update(radius_km=40, outline=disc)
    return rows
"""
# Links the first row to the first of the next frame.
LINKING_PROGRAM = """
import csv, sys

rows = list(csv.DictReader(open(sys.argv[1])))
later = next(row for row in rows if row["time"] != rows[0]["time"])
open(sys.argv[2], "w").write(f"parent,child\\n{rows[0]['id']},{later['id']}\\n")
"""
# Reports one still eddy in the middle of the maps.
MAPS_PROGRAM = """
import sys, netCDF4

maps = netCDF4.Dataset(sys.argv[1])
lon, lat = (maps[name][:].mean() for name in ("lon", "lat"))
rows = [f"{frame},{lon},{lat},0\\n" for frame in range(len(maps["time"]))]
open(sys.argv[2], "w").write("time,lon,lat,track_id\\n" + "".join(rows))
"""
SPEC = """
replicates = 2
trackers = ["lnn"]
metrics = ["link_recall"]

[[parts]]
name = "Few"
scenario = { preset = "yi2017", eddies = 4, steps = 5 }

[[parts]]
name = "Many"
scenario = { preset = "yi2017", eddies = 9, steps = 5 }
"""


def run_commands(commands, code=0):
    (script,) = entry_points(group="console_scripts", name="evalkit")
    for command in commands.replace("\n    ", " ").strip().splitlines():
        arguments = ["evalkit", *shlex.split(command)]
        with patch.object(sys, "argv", arguments), pytest.raises(SystemExit) as stop:
            script.load()()
        assert stop.value.code == code, command


def values_of(summary, metric):
    return summary[summary.metric == metric].set_index("tracker").value


def small_maps():
    return generators.generate("atlas", **SMALL_ATLAS).field[["adt"]].load()


def at_two_depths(maps):
    """The surface is flat, so only those who ask for 50 m find eddies."""
    depth = xr.DataArray([0.0, 50.0], dims="depth", attrs={"units": "m", "positive": "down"})
    layers = xr.concat([maps.copy(data={"adt": 0 * maps.adt.values}), maps], "depth")
    return layers.assign_coords(depth=depth).transpose("time", "depth", ...)


def selections_and_unscored_links():
    ring = np.array([(-9, -9), (9, -9), (9, 9), (-9, 9)])
    x = np.array([0, 300, 60, 300, 120])
    d = evalkit.Detections(
        time=[0, 0, 1, 1, 2],
        x=x,
        y=0 * x,
        id=[5, 6, 7, 8, 9],
        radius_km=[10] * 5,
        polarity=[1, -1, 1, -1, 1],
        footprints=evalkit.Contours.from_outlines([ring + np.array([at, 0]) for at in x]),
        speed_contours=evalkit.Contours.from_outlines([ring / 2 + (at, 0) for at in x]),
        extra={"heat": 1.0 * x},
        units={"heat": "J"},
        provenance={"detector": "by eye"},
        land=None,
    )
    evalkit.write_detections(d, "eddies.nc")
    again = evalkit.read_detections("eddies.nc")
    assert again.units["heat"] == "J" and again.provenance["detector"] == "by eye"
    assert again.speed_contours.x.max() == 304.5 and again.land is None
    assert d.select(region=(50, 400, -5, 5), start=1, end=1, polarity=-1).id.tolist() == [8]

    truth = evalkit.Tracks(d, [(5, 7), (7, 9)], unscored=[(6, 8)])
    assert truth.ids_of(graph=truth.unscored).tolist() == [[6, 8]] and len(truth.possible) == 3
    assert len(truth.unscored_among(kept=d.time < 2)) == 1
    assert len(truth.unscored_among(kept=d.time > 0)) == 0
    tracks = evalkit.Tracks(d, [(5, 7), (7, 9), (6, 8)])
    names = ["link_error", "association_error", "ghost_link_rate"]
    assert evalkit.score(truth, tracks, names, max_absence_days=4) == dict.fromkeys(names, 0)
    assert tracks.select(min_lifetime_days=2).detections.id.tolist() == [5, 7, 9]
    some = tracks.select(region=(50, 400, -5, 5), start=1, end=2, polarity="anticyclonic")
    assert some.links.tolist() == [[7, 9]]


def scenarios_and_scenes():
    gaussian = {"open_edges": True, "keep_apart": True, "spacing_radii": 1.2, "fade_days": 2}
    gaussian |= {"size_wander": 0.1, "size_memory_days": 5, "size_jumpiness": 0.5}
    gaussian |= {"clutter_rate": 0.2, "clutter_days": 2, "lifetime_days": 30}
    mapped = {"observe": "altimeter", "interpolation": "two_sided", "detector": "contour"}
    mapped |= {"mapping_km": 60, "mapping_days": 10}
    mapped |= {"mesoscale_m": 0.01, "mesoscale_km": 90, "mesoscale_days": 20}
    flowing = {"dynamics": "fluid", "fluid_rms_m": 0.05, "fluid_pixels": 32}
    flowing |= {"deformation_radius_km": 25}
    at_two_depths(small_maps()).to_netcdf("maps.nc")
    given = {"truth": "maps.nc", "truth_variable": "adt", "truth_depth_m": 50}
    made = [generators.Scenario(**keys) for keys in (gaussian, mapped, flowing, given)]
    for scenario, keys in zip(made, (gaussian, mapped, flowing, given), strict=True):
        assert {key: getattr(scenario, key) for key in keys} == keys
    points, two_sided, fluid, _ = made
    assert two_sided.is_two_sided and not (two_sided.is_assimilated or points.is_followed)
    margins = two_sided.spin_up_steps + two_sided.run_out_steps
    assert two_sided.steps_simulated - two_sided.steps == margins == 28
    assert fluid.is_followed and fluid.fluid_pace > 0 and fluid.most_fluid_days > 100

    scene = generators.generate("atlas", **SMALL_ATLAS)
    assert scene.detections.provenance["detector"] == "contour"
    other = scene.detected_by(detector=trackers.detectors.get("hybrid"))
    assert 0 < len(other) < len(scene.detections)

    followed = generators.generate(**given)
    assert followed.scenario.is_followed and len(followed.truth.links) > 10


def detectors_and_land():
    contour = trackers.detectors.get("contour", min_pixels=6, max_shape_error=0.7)
    assert contour.name == "contour" and contour.prefers_topography
    assert "min_amplitude_m" in contour.limit_keys
    maps = small_maps()
    maps.adt.loc[{"lon": slice(62.3, 62.7)}] = np.nan
    at_two_depths(maps).to_netcdf("maps.nc")
    found = contour.detect("maps.nc", depth_m=50)
    assert {"speed_radius_km", "shape_error", "max_speed_m_s"} <= set(found.extra)
    assert len(found.footprints) == len(found.speed_contours) == len(found) > 0
    read = contour.read(maps="maps.nc", variable="adt", depth_m=50, selection=None)
    assert contour.detect(read).x.tolist() == found.x.tolist()

    first, last = (found.select(start=day, end=day) for day in ("2000-01-01", "2000-01-04"))
    west, east = first.id[first.x.argmin()], last.id[last.x.argmax()]
    across = evalkit.Tracks(found, [(west, east)])
    assert found.land is not None and len(across.without_links_across_land().links) == 0
    for tracker in (
        trackers.get("network", min_overlap=0.1, overlap_of="smaller", max_gap_days=2),
        trackers.get("gnnf", noise_per="day"),
        trackers.get("hodges", scaled_to="eddies"),
        trackers.get("bayes", event_probability=0.2),
    ):
        assert len(tracker.link(found).links) > 0
    assert len(trackers.get("lnn", min_lifetime_days=9).link(found).links) == 0


def functions_as_trackers():
    found = generators.generate("atlas", **SMALL_ATLAS).detections
    expected = trackers.get("lnn").link(found)
    table = expected.to_dataframe()

    def by_outlines(detections, outlines):
        assert len(outlines) == len(detections) and all(one.area > 0 for one in outlines)
        return expected.links

    for function in (
        by_outlines,
        lambda detections: pd.Series(expected.track_id, detections.index),
        lambda detections: pd.DataFrame(expected.links, columns=["parent", "child"]),
        lambda detections: table[["id", "track_id"]],
        lambda detections: table[["id", "parents"]],
    ):
        links = trackers.get(function).link(found).links
        assert sorted(links.tolist()) == sorted(expected.links.tolist())

    # This one asks for x_km, so it gets the scene projected.
    exec(MINE, mine := {})
    assert len(trackers.get(mine["link"]).link(found).links) > 10


MAP_COMMANDS = """
detect maps.nc --out some.nc --depth 50 --region 61,65,-44,-40 --from 2000-01-02 --to 2000-01-03
    --polarity cyclonic --workers 1
track maps.nc --out all.nc --depth 50 --tracker meta --workers 1
track maps.nc --out some.csv --depth 50 --region 61,65,-44,-40 --from 2000-01-02 --to 2000-01-03
    --polarity cyclonic --min-lifetime-days 1 --tracker lnn --workers 1
convert all.nc converted.csv --region 61,65,-44,-40 --from 2000-01-02 --to 2000-01-03
    --polarity cyclonic --min-lifetime-days 1
convert all.nc outlines.geojson --format geojson-outlines
view all.nc some.csv --out view.html --maps maps.nc --variable adt --depth 50 --truth truth.csv
    --region 61,65,-44,-40 --from 2000-01-02 --to 2000-01-03 --polarity cyclonic
    --min-lifetime-days 1 --date-order dmy
"""


def commands_on_maps():
    at_two_depths(small_maps()).to_netcdf("maps.nc")
    evalkit.write_tracks(generators.generate("atlas", **SMALL_ATLAS).truth, "truth.csv")
    run_commands(MAP_COMMANDS)
    for name in ("some.nc", "some.csv", "converted.csv"):
        kept = evalkit.read_detections(name)
        assert set(kept.polarity) == {-1} and len(set(kept.time)) == 2 and kept.x.min() >= 61
    made_by = evalkit.read_tracks("all.nc").detections.provenance
    assert (made_by["detector"], made_by["tracker"]) == ("contour", "meta")
    features = json.loads(Path("outlines.geojson").read_bytes())["features"]
    assert "Polygon" in {feature["geometry"]["type"] for feature in features}
    assert b"<script" in Path("view.html").read_bytes()


CENSUS_COMMANDS = """
census tracks.csv --out census --region 0,1000,0,2400 --from 2 --to 8 --polarity cyclonic
    --min-lifetime-days 3 --workers 1
"""


def census_of_a_selection():
    truth = generators.generate("genealogy", steps=12).truth
    evalkit.write_tracks(truth, "tracks.csv")
    run_commands(CENSUS_COMMANDS)
    assert 0 < len(pd.read_csv("census/lifetimes.csv")) < 20


def own_trackers_in_python():
    def unlinked(detections):
        return []

    Path("linker.py").write_text(LINKING_PROGRAM)
    program = {"command": [sys.executable, "linker.py", "{detections}", "{tracks}"], "label": "one"}
    spec = {
        "trackers": [{"use": unlinked, "label": "none"}],
        "metrics": ["link_recall"],
        "rank_by": "association_error",
        "overall": "parts",
        "parts": [
            {"name": "Small", "scenario": SMALL_POINTS, "in_overall": True},
            {"name": "Left out", "scenario": {"steps": 3}, "in_overall": False},
        ],
    }
    outcome = experiments.run(
        spec,
        "out",
        replicates=1,
        workers=1,
        trackers=[trackers.get("lnn", gate_km=90), program],
        parts=["Small"],
        afresh=True,
    )
    assert not outcome.failures and outcome.ranking.tracker[0] == "lnn"
    assert {"error", "link_error"} <= set(outcome.ranking)
    recall = values_of(outcome.summary, "link_recall")
    assert sorted(recall.index) == ["lnn", "none", "one"]
    assert (recall["lnn"], recall["none"]) == (1, 0)


def own_pipelines_and_detectors():
    Path("peaks.py").write_text(PEAKS)
    Path("finder.py").write_text(MAPS_PROGRAM)
    program = {"command": [sys.executable, "finder.py", "{maps}", "{tracks}"], "label": "still"}
    spec = {
        "trackers": ["meta", {"use": "peaks.py:track", "label": "peaks", "reach": 3}, program],
        "detector": "peaks.py:detect",
        "metrics": ["link_recall"],
        "scenario": {"preset": "atlas"} | SMALL_ATLAS,
    }
    outcome = experiments.run(spec, "out", replicates=1, workers=1)
    recall = values_of(outcome.summary, "link_recall")
    assert not outcome.failures and recall["meta"] > 0.5 and recall["peaks"] > 0.2
    assert "still" in recall


OWN_COMMANDS = """
tune mine.toml --part Few --tracker mine.py:link --budget 2 --replicates 1 --workers 1
run mine.toml --part Few --tracker mine.py:link --tuned tuned.toml --afresh --out run --workers 1
check mine.toml --part Few --tracker mine.py:link --tuned tuned.toml --baseline baseline.json
    --update --workers 1
contract mine.py:link --skip date_line --skip translation
"""


def own_trackers_in_commands():
    Path("mine.py").write_text(MINE)
    Path("mine.toml").write_text(SPEC)
    run_commands(OWN_COMMANDS)
    assert tomllib.loads(Path("tuned.toml").read_text(encoding="utf-8"))
    recall = values_of(pd.read_csv("run/summary.csv"), "link_recall")
    assert len(recall) == 3 and recall["mine.py:link"] > 0.5
    assert "mine.py:link" in Path("baseline.json").read_text(encoding="utf-8")
    run_commands("contract mine.py:nothing", code=1)


EXPORT_COMMANDS = """
export mine.toml --out scenes --part Few --replicates 1 --seed 4 --set steps=6 --workers 1
"""
RETURN_COMMANDS = """
run mine.toml --out run --part Few --replicates 1 --seed 4 --set steps=6 --workers 1
    --tracker '{ results = "scenes", label = "from MATLAB" }'
"""


def tracking_elsewhere():
    Path("mine.toml").write_text(SPEC)
    run_commands(EXPORT_COMMANDS)
    (name,) = Path("scenes/scenes.txt").read_text().split()
    folder = Path("scenes", name)
    assert Path("scenes/README.txt").exists() and not (folder / "truth.csv").exists()
    links = trackers.get("lnn").link(evalkit.read_detections(folder / "detections.csv")).links
    pd.DataFrame(links, columns=["parent", "child"]).to_csv(folder / "tracks.csv", index=False)
    run_commands(RETURN_COMMANDS)
    recall = values_of(pd.read_csv("run/summary.csv"), "link_recall")
    assert recall["from MATLAB"] == recall["lnn"] > 0.5


def own_eddies_from_elsewhere():
    scenario = "scenario = { preset = 'atlas', region_deg = [60, 65, -44, -40], steps = 4 }"
    Path("maps.toml").write_text(f"replicates = 1\ntrackers = ['lnn']\nmetrics = []\n{scenario}")
    run_commands("export maps.toml --out scenes --workers 1")
    (field,) = Path("scenes").glob("*/field.nc")
    tracks = trackers.get("lnn").link(trackers.detectors.get("hybrid").detect(field))
    evalkit.write_tracks(tracks, "whole.csv")
    table = pd.read_csv("whole.csv")[["time", "lon", "lat", "track_id"]]
    table.to_csv(field.with_name("tracks.csv"), index=False)
    mine = {"results": "scenes", "label": "mine", "from_maps": True}
    outcome = experiments.run("maps.toml", "run", workers=1, trackers=[mine])
    assert not outcome.failures and np.isfinite(values_of(outcome.summary, "link_error")["mine"])


COMMANDS = MAP_COMMANDS + CENSUS_COMMANDS + OWN_COMMANDS + EXPORT_COMMANDS + RETURN_COMMANDS
QUICK_STEPS = (
    selections_and_unscored_links,
    scenarios_and_scenes,
    detectors_and_land,
    functions_as_trackers,
    commands_on_maps,
)
SLOW_STEPS = (
    census_of_a_selection,
    own_trackers_in_python,
    own_pipelines_and_detectors,
    own_trackers_in_commands,
    tracking_elsewhere,
    own_eddies_from_elsewhere,
)
