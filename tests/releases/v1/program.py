"""A user's program, written against the release. It must keep working, so it is not edited.

Each step runs in an empty folder. `scheduler` is the address of a Dask scheduler.
"""

import json
import shlex
import sys
from contextlib import suppress
from importlib.metadata import entry_points
from pathlib import Path
from typing import ClassVar
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import evalkit
import experiments
import generators
import trackers
from evalkit.census import Census, link_agreement
from evalkit.maps.grid import Grid
from experiments.contract import RULES, check_rule, contract_tests
from generators.altimetry import Cycle, correlations, enoi
from generators.strategies import scenarios, scenes
from trackers.detectors.measures import Highs
from trackers.ranges import Span

SMALL_MAPS = {"observe": "field", "eddies": 3, "steps": 4, "width_km": 900, "height_km": 800}


def detections_and_tracks():
    square = np.array([(-9, -9), (9, -9), (9, 9), (-9, 9)])
    contours = evalkit.Contours.from_outlines(outlines=[square + x for x in (0, 1, 2)])
    contours = evalkit.Contours(start=contours.start, x=contours.x, y=contours.y)
    assert len(evalkit.Contours.joined(parts=[contours, contours.take(rows=np.arange(1))])) == 4
    at = np.arange(3.0)
    moved = contours.carried(old=(at, at), new=(at + 5, at), scale=np.ones(3), sphere=False)
    assert moved.seen_from(x=at, y=at, sphere=False)[0].max() == 14

    d = evalkit.Detections(
        time=[0, 1, 2],
        x=at,
        y=at,
        sphere=False,
        id=[7, 8, 9],
        radius_km=[10, 10, 10],
        amplitude_m=[0.1, 0.1, 0.1],
        polarity=[1, 1, 1],
        footprints=contours,
        extra={"note": [1.0, 2.0, 3.0]},
        calendar="noleap",
        step_days=1,
    )
    assert (d.sphere, d.calendar, d.step_days, len(d.frames)) == (False, "noleap", 1, 3)
    columns = (d.time, d.x, d.y, d.id, d.radius_km, d.amplitude_m, d.polarity, d.signs, d.points)
    assert {len(column) for column in (*columns, d.footprints, d.extra["note"])} == {3}
    assert d.rows_of(ids=np.array([9, 1])).tolist() == [2, -1]
    assert list(d.named_columns()) == list(d.to_dataframe())
    assert d.take(rows=[0], x=[4]).replace(y=[5]).points.tolist() == [[4, 5, 0]]
    assert list(d.with_extra(columns={"other": at}).extra) == ["other"]

    tracks = evalkit.Tracks(
        detections=d,
        links=[(7, 8), (8, 9)],
        track_id=[0, 0, 0],
        detected=[True, False, True],
        probability=[0.5, 0.75],
    )
    assert tracks.without_undetected().links.tolist() == [[7, 9]]
    assert len(tracks.observed) == 1 and len(tracks.graph) == 2 and not tracks.clutter.any()
    assert tracks.detections is d and tracks.detected.sum() == 2 and tracks.probability[0] == 0.5
    assert tracks.to_dataframe().parents.tolist() == ["", "7", "8"]
    labelled = evalkit.Tracks.from_labels(detections=d, track_id=tracks.track_id, detected=None)
    by_rows = evalkit.Tracks.from_rows(detections=d, parent=np.arange(2), child=np.arange(1, 3))
    scores = evalkit.score(
        truth=labelled, tracks=by_rows, metrics=["link_error"], match="id", long_lived_days=2
    )
    assert scores == {"link_error": 0} and scores.match == "id"

    evalkit.write_tracks(tracks=by_rows, path="tracks.nc", format="netcdf")
    evalkit.write_detections(detections=d, path="eddies.csv", format="csv")
    assert len(evalkit.read_tracks(path="tracks.nc", date_order="dmy").links) == 2
    assert len(evalkit.read_detections(path="eddies.csv", date_order="mdy")) == 3
    with pytest.raises(evalkit.InputError):
        evalkit.read_tracks("absent.csv")
    assert issubclass(evalkit.TrackerError, RuntimeError)


def pixels():
    grid = Grid(np.arange(4.0), np.arange(3.0), sphere=False)
    labels = np.array([[-1, -1, -1, -1], [-1, 0, 0, -1], [-1, -1, -1, -1]])
    p = evalkit.Pixels.from_labels(grid=grid, labels=labels, count=1)
    p = p.with_heights(heights=np.ones((3, 4)), kept=np.array([True]))
    p = evalkit.Pixels(
        grid=p.grid,
        start=p.start,
        first=p.first,
        end=p.end,
        height_start=p.height_start,
        height_m=p.height_m,
    )
    same = evalkit.Pixels.from_numbers(grid=grid, sets=[np.array([5, 6])])
    both = evalkit.Pixels.joined(parts=[p, same.take(rows=np.arange(1))])
    assert both.numbers()[0].tolist() == [5, 6, 5, 6] and len(both.outlines()) == 2


def census():
    truth = generators.generate("genealogy", steps=40).truth
    tables = Census(tracks=truth)
    assert len(tables.lifetimes) > 40 and "merge" in set(tables.events.event)
    others = (tables.growth, tables.event_changes, tables.events_by_lifetime)
    for table in (*others, tables.cells(grid=None), tables.family(eddy=None)):
        assert isinstance(table, pd.DataFrame)
    assert link_agreement(one=truth, other=truth)["links_shared"] == 1


def scenes_and_scenarios():
    scenario = generators.Scenario(eddies=2, steps=3)
    assert scenario.settings()["eddies"] == scenario.eddy_count == 2
    assert not (scenario.has_maps or scenario.has_walls or scenario.keeps_apart)
    assert scenario.area_km2 > scenario.mean_squared_radius_km2 > scenario.room_for_eddies
    assert (scenario.spin_up_steps, scenario.steps_between_analyses) == (0, 1)
    assert scenario.satellite_names == ("jason", "envisat")
    s = generators.generate(preset=scenario, seed=1, replicate=2, forecast_model=None, steps=4)
    s = generators.Scene(
        scenario=s.scenario,
        truth=s.truth,
        observed=s.observed,
        seed=s.seed,
        replicate=s.replicate,
        assimilation=s.assimilation,
    )
    assert s.maps is None and s.field is None and len(s.detections) == len(s.true_tracks()) == 8

    @settings(max_examples=3)
    @given(scenes(scenario=scenarios(max_eddies=2, max_steps=3, clutter_rate=0)), scenes(eddies=1))
    def scenes_are_drawn(one, other):
        assert len(one.detections.frames) <= 3 and other.scenario.eddies == 1

    scenes_are_drawn()


def altimetry():
    scene = generators.generate(
        "counillon2009",
        steps=2,
        spin_up_days=6,
        ensemble_size=8,
        pixel_deg=0.5,
        forecast_model=lambda state, grid, days: state,
    )
    cycle = Cycle(ocean=scene.assimilation.ocean, model=None, whole_state=False)
    state = cycle.forecast(state=cycle.step(frame=6).analysis)
    seen = cycle.measured(satellites={1: cycle.satellite(name="jason", number=1)}, frame=1)
    innovations = cycle.misfit(observed=seen, state=state)
    change = cycle.increment(
        analysis=cycle.analysis_by(method=cycle.method), innovations=innovations
    )
    assert change.shape[1:] == cycle.sea_level_m(frame=0).shape and len(list(cycle.steps())) == 8
    assert len(cycle.with_whole_state().members) == 8

    ensemble = cycle.ensemble
    forecast = ensemble.mean("member", keep_attrs=True)
    analysed = enoi(
        forecast=forecast,
        ensemble=ensemble,
        observations=pd.DataFrame({"lon": [-90.0], "lat": [25.0], "sla": [2.0]}),
        variable="sla",
        depth_m=None,
        alpha=0.2,
    )
    assert (analysed - forecast).sla.max() > 0
    assert correlations(ensemble=ensemble, x=-90, y=25, variable="sla").sla.max() > 0.9


def own_trackers_and_detectors():
    class Nothing(trackers.Tracker):
        needs_footprints: ClassVar[bool] = False
        depends_on_row_order: ClassVar[bool] = False
        ranges: ClassVar[dict] = {"gate_km": Span(1.0, 9.0)}
        gate_km: float = 5

        def link(self, detections):
            return evalkit.Tracks(detections, [])

    class Summit(trackers.detectors.Detector):
        needs_sea_level: ClassVar[bool] = True

        def highs(self, values, grid):
            row, column = np.unravel_index([np.argmax(values)], grid.shape)
            return Highs(1.0 * row, 1.0 * column, values[row, column], np.array([50.0]), None)

    scene = generators.generate("genealogy", **SMALL_MAPS)
    own = Nothing(gate_km=2)
    assert own.settings() == {"gate_km": 2} and own.code_digest() == "" and own.own_files() == []
    assert not own.moved_under(root=Path()).changes_its_input(detections=scene.detections)
    summit = Summit(high_pass=False, high_pass_km=700, smooth=True).suited_to(quantity="anomaly")
    assert len(summit.detect(maps=scene.field, variable="sla", mapper=map)) == 8
    assert "threshold_m" in trackers.detectors.get().settings()
    assert isinstance(scene.detections.footprints, evalkit.Pixels)
    for name in ("watershed", "threshold", "hybrid", "extrema"):
        assert name in trackers.detectors.names()
        assert len(trackers.detectors.get(name, smooth=False).detect(scene.maps)) == 12
    for name in trackers.names():
        assert len(trackers.get(name).link(detections=scene.detections)) == 12
    assert trackers.get("lnn", gate_km=90).settings()["gate_km"] == 90
    assert len(trackers.get(lambda table: table.polarity * 0 - 1).link(scene.detections)) == 12

    assert "empty" in RULES and check_rule(rule="empty", tracker=own)
    contract_tests(tracker="lnn", skip=["date_line"])("one_frame")


def experiment(scheduler):
    spec = {"trackers": ["lnn", "gnnf"], "metrics": [], "scenario": {"eddies": 3, "steps": 4}}
    o = experiments.run(
        spec=spec, out="out", replicates=2, seed=1, workers=1, overwrite=True, scheduler=scheduler
    )
    o = experiments.Outcome(
        report=o.report, summary=o.summary, ranking=o.ranking, failures=o.failures
    )
    assert o.report.exists() and not o.failures and set(o.summary.tracker) == {"lnn", "gnnf"}
    assert {"rank", "tracker", "link_error", "ci_low", "ci_high", "tied_with"} <= set(o.ranking)


COMMANDS = """
--version
list
list gnnf
generate genealogy --out maps --seed 1 --replicate 1 --overwrite {small_maps}
generate faghmous2013 --out points --set eddies=12 --set steps=30
detect maps/field.nc --out eddies.nc
detect maps/field.nc --out eddies.nc --set threshold_m=0.02
detect maps/field.nc --out eddies.nc --set min_area_km2=900 --set min_amplitude_m=0.02
detect maps/field.nc --out eddies.nc --detector hybrid --variable sla --set step_m=0.002 {remote}
track maps/field.nc --out tracks.csv --set threshold_m=0.02
track maps/field.nc --out tracks.csv --set detector.threshold_m=0.02 --set high_pass=false
track maps/field.nc --out tracks.nc --tracker gem --detector threshold --variable sla {remote}
track points/detections.csv --out points/tracks.csv --tracker lnn --set gate_km=99 --date-order dmy
score points/truth.csv points/tracks.csv --json --match id --set long_lived_days=9 --date-order dmy
convert points/tracks.csv atlas.nc --format meta --date-order dmy
calibrate points/truth.csv --out region.toml --date-order dmy
census maps/truth.csv --out census --eddy {eddy} --date-order dmy --workers 1 --overwrite
run spec.toml --out run --replicates 2 --seed 1 --set eddies=4 --overwrite {remote}
check spec.toml --baseline baseline.json --update --replicates 2 --seed 1 --workers 1
check spec.toml --baseline baseline.json --out check --tolerance 0 --replicates 2 --seed 1 {remote}
tune spec.toml --out tuned.toml --budget 2 --replicates 1 --seed 1 --workers 1
"""


def commands(scheduler):
    (script,) = entry_points(group="console_scripts", name="evalkit")
    Path("spec.toml").write_text('trackers = ["lnn"]\nmetrics = []\nscenario = { steps = 4 }\n')
    words = {
        "small_maps": " ".join(f"--set {key}={value}" for key, value in SMALL_MAPS.items()),
        "remote": f"--workers 1 --scheduler {scheduler}",
    }
    for command in COMMANDS.strip().splitlines():
        with suppress(FileNotFoundError):
            words["eddy"] = pd.read_csv("maps/truth.csv").id[0]
        arguments = ["evalkit", *shlex.split(command.format(**words))]
        with patch.object(sys, "argv", arguments), pytest.raises(SystemExit) as stop:
            script.load()()
        assert stop.value.code == 0, command
    assert len(evalkit.read_tracks("tracks.nc").links) == 9
    assert json.loads(Path("run/run.json").read_text())["seed"] == 1


STEPS = (
    detections_and_tracks,
    pixels,
    census,
    scenes_and_scenarios,
    altimetry,
    own_trackers_and_detectors,
    experiment,
    commands,
)
