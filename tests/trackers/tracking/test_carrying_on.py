"""Each fault is caused, and then the same command gives the output of an unbroken run."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import evalkit
import trackers
from evalkit import TrackerError
from evalkit.detectors import Detector
from evalkit.files import write_text
from evalkit.out_of_core import work_folder
from tests.experiments.running.held import wait_for
from tests.seas import EDDIES, sea
from trackers.tracking import detecting, linking, pipeline
from trackers.tracking.progress import progress_folder

DAYS = [f"day{day}.nc" for day in range(5)]
DETECT = ("detect", *DAYS, "--out", "out.csv", "--workers", 2)
TRACK = ("track", *DETECT[1:], "--tracker", "lnn")
MAPS_DONE = Path("out.csv.progress/finished/maps")


def write_day(day, folder=Path(), eddies=EDDIES):
    """With a checksum on its values, so that damage to them shows only when they are read."""
    one_map = sea(eddies, pixel=0.5, days=day + 1).isel(time=[day])
    one_map.to_netcdf(folder / DAYS[day], encoding={"sla": {"fletcher32": True}})


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    for day in range(len(DAYS)):
        write_day(day, folder)
    return folder


@pytest.fixture
def searched(cli, originals, monkeypatch):
    """Puts the maps in place, and gives a list that grows with each map that is searched."""
    shutil.copytree(originals, Path(), dirs_exist_ok=True)
    monkeypatch.setattr(detecting, "MAX_MAPS_PER_BLOCK", 2)
    calls, search = [], Detector._detect_in_frame

    def counted(*arguments, **keywords):
        calls.append(1)
        return search(*arguments, **keywords)

    monkeypatch.setattr(Detector, "_detect_in_frame", counted)
    return calls


def finish(cli, searched, command):
    """Return the output, the number of maps searched, and the notes. Nothing else may be left."""
    searched.clear()
    done = cli(*command)
    assert done.code == 0, done.err
    assert {path.name for path in Path().iterdir()} <= {*DAYS, "out.csv"}
    return Path("out.csv").read_bytes(), len(searched), done.err


def fail_to_link(cli, monkeypatch):
    def fail(*_):
        raise TrackerError("it broke")

    with monkeypatch.context() as patch:
        patch.setattr(linking, "run_on_detections", fail)
        done = cli(*TRACK)
    assert (done.code, "Finished work is kept" in done.err) == (3, True)


def spoil_values(name):
    content = Path(name).read_bytes()
    start = content.index(xr.load_dataset(name).sla.values.tobytes()[:64])
    Path(name).write_bytes(content[:start] + b"spoilt" + content[start + 6 :])


@pytest.mark.parametrize("command", [DETECT, TRACK], ids=["detect", "track"])
def test_an_unreadable_map_keeps_the_maps_before_it(command, cli, searched):
    unbroken, *_ = finish(cli, searched, command)
    spoil_values(DAYS[3])
    done = cli(*command)
    assert (done.code, f"Error: {DAYS[3]}" in done.err) == (2, True), done.err
    assert Path("out.csv").read_bytes() == unbroken
    write_day(3)
    output, count, notes = finish(cli, searched, command)
    assert (output, count, "3 of 5 maps were done" in notes) == (unbroken, 2, True)


def test_a_file_that_was_left_out_or_could_not_be_opened_is_all_that_is_searched(
    cli, searched, monkeypatch
):
    unbroken, *_ = finish(cli, searched, TRACK)
    Path(DAYS[0]).write_bytes(Path(DAYS[0]).read_bytes()[:100])
    fail_to_link(lambda *words: cli(*(word for word in words if word != DAYS[0])), monkeypatch)
    assert cli(*TRACK).code == 2
    write_day(0)
    assert finish(cli, searched, TRACK)[:2] == (unbroken, 1)


def test_inputs_with_one_name_size_and_time_stamp_are_not_mixed(cli, searched, monkeypatch):
    fail_to_link(cli, monkeypatch)
    before = Path(DAYS[2]).stat()
    write_day(2, eddies=EDDIES[:2])
    os.utime(DAYS[2], ns=(before.st_atime_ns, before.st_mtime_ns))
    assert Path(DAYS[2]).stat().st_size == before.st_size
    resumed, count, _ = finish(cli, searched, TRACK)
    assert (resumed, count) == (finish(cli, searched, TRACK)[0], 1)
    assert len(evalkit.read_tracks("out.csv")) == 14


def test_the_same_values_on_another_grid_are_searched_again(cli, searched, monkeypatch):
    fail_to_link(cli, monkeypatch)
    for name in DAYS:
        maps = xr.load_dataset(name)
        maps.assign_coords(lon=maps.lon + 40).to_netcdf(name)
    assert finish(cli, searched, TRACK)[1] == 5
    assert evalkit.read_detections("out.csv").x.min() > 30


def test_damaged_progress_is_named_and_redone(cli, searched, monkeypatch):
    unbroken, *_ = finish(cli, searched, TRACK)
    fail_to_link(cli, monkeypatch)
    empty, cut, flipped, swapped, whole = sorted(MAPS_DONE.iterdir())
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-1])
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    swapped.write_bytes(whole.read_bytes())
    output, count, notes = finish(cli, searched, TRACK)
    assert (output, count) == (unbroken, 4)
    assert all(f"{path} is damaged" in notes for path in (empty, cut, flipped, swapped))


def test_a_disk_that_fills_with_progress(cli, searched, monkeypatch):
    unbroken, *_ = finish(cli, searched, DETECT)
    write = work_folder._write_value

    def write_until_full(file, *arguments):
        if len(list(MAPS_DONE.iterdir())) > 3:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(file, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(work_folder, "_write_value", write_until_full)
        done = cli(*DETECT)
    assert (done.code, f"{MAPS_DONE}: No space left" in done.err) == (2, True)
    assert Path("out.csv").read_bytes() == unbroken
    assert finish(cli, searched, DETECT)[:2] == (unbroken, 2)


def test_a_failure_with_no_finished_work_leaves_nothing(cli):
    Path("in.csv").write_text("time,lon,lat\n0,0,95\n")
    done = cli("track", "in.csv", "--out", "out.csv")
    assert (done.code, "kept" in done.err, list(Path().iterdir())) == (2, False, [Path("in.csv")])


def test_a_users_folder_is_left_alone(cli, searched):
    Path("out.csv.progress").mkdir()
    Path("out.csv.progress/mine").touch()
    assert "in the way" in cli(*DETECT).err
    assert [path.name for path in Path("out.csv.progress").iterdir()] == ["mine"]


def test_linked_pieces_are_kept_until_their_rows_or_files_change(cli, monkeypatch):
    monkeypatch.setattr("evalkit.out_of_core.stitching.MAX_ROWS_LINKED_WHOLE", 10)
    monkeypatch.setattr("evalkit.out_of_core.stitching.ROWS_OWNED_PER_PIECE", 20)
    command = "track", "in.csv", "--tracker", "lnn", "--out", "out.csv"

    def write_input(jump_day):
        rows = (f"{day},{100 + day + 700 * (day == jump_day)},0\n" for day in range(100))
        Path("in.csv").write_text("time,x_km,y_km\n" + "".join(rows))
        os.utime("in.csv", (0, 0))

    def fail_to_write(*_):
        raise OSError(errno.ENOSPC, "No space left")

    write_input(jump_day=90)
    assert cli(*command).code == 0
    unbroken = Path("out.csv").read_bytes()
    for jump_day, damages, said in (
        (None, False, "4 of 5 pieces"),
        (90, False, "5 of 5 pieces"),
        (90, True, "4 of 5 pieces"),
    ):
        write_input(jump_day)
        with monkeypatch.context() as patch:
            patch.setattr(pipeline, "write_series", fail_to_write)
            assert cli(*command).code == 2
        if damages:
            min(Path("out.csv.progress/finished/links").iterdir()).write_bytes(b"")
        write_input(jump_day=90)
        notes = cli(*command).err
        assert (said in notes, "is damaged" in notes) == (True, damages), notes
        assert Path("out.csv").read_bytes() == unbroken


def test_a_second_run_waits_and_then_succeeds(tmp_path, caplog):
    source, out, totals = tmp_path / "in.csv", tmp_path / "out.csv", []
    evalkit.write_detections(evalkit.Detections(time=[0, 1], x=[0, 5], y=[0, 0]), source)
    second = threading.Thread(
        target=lambda: totals.append(trackers.track(source, "lnn", out=out)), daemon=True
    )

    def first(table):
        second.start()
        wait_for(lambda: "Another run is using" in caplog.text)
        return []

    assert trackers.track(source, first, out=out).links == 0
    second.join(60)
    assert [total.links for total in totals] == [1] == [len(evalkit.read_tracks(out).graph)]
    assert sorted(tmp_path.iterdir()) == [source, out]


UNDER_A_SIZE_LIMIT = """
import resource, sys
from experiments.cli import main

def run(limit, out):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        main([*sys.argv[1:], "--out", out])
    except SystemExit as stop:
        print(stop.code)

for limit in (0, 500, 6000, 12000):
    run(limit, "out.nc")
"""
KILLED_WHILE_WRITING = """
import os, pathlib, signal, sys
from experiments.cli import main

rename = pathlib.Path.replace
def die_at_the_output(draft, target):
    if target.name == "out.csv":
        os.kill(os.getpid(), signal.SIGKILL)
    return rename(draft, target)
pathlib.Path.replace = die_at_the_output
main(sys.argv[1:])
"""


def in_child(script, *arguments):
    command = [sys.executable, "-B", "-c", script, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.slow
def test_a_limit_on_file_size_keeps_the_work_and_the_old_output(cli, searched):
    command = "track", *DAYS, "--tracker", "lnn"
    assert cli(*command, "--out", "out.nc").code == 0
    before, tracks = Path("out.nc").read_bytes(), evalkit.read_tracks("out.nc")
    child = in_child(UNDER_A_SIZE_LIMIT, *command)
    assert (child.returncode, child.stdout.split()) == (0, ["2"] * 4), child.stderr
    assert child.stderr.count("Free some space") == 4 and "Error: out.nc: " in child.stderr
    assert "Traceback" not in child.stderr and Path("out.nc").read_bytes() == before
    assert "5 of 5 maps were done" in cli(*command, "--out", "out.nc").err
    again = evalkit.read_tracks("out.nc")
    assert again.to_dataframe().equals(tracks.to_dataframe())
    assert np.array_equal(again.detections.footprints.x, tracks.detections.footprints.x)
    assert {path.name for path in Path().iterdir()} == {*DAYS, "out.nc"}


@pytest.mark.slow
def test_what_a_killed_run_leaves_is_cleared(cli, searched):
    unbroken, *_ = finish(cli, searched, TRACK)
    assert in_child(KILLED_WHILE_WRITING, *TRACK).returncode == -signal.SIGKILL
    assert list(Path().glob(".*/out.csv"))
    assert finish(cli, searched, TRACK)[:2] == (unbroken, 0)


@pytest.mark.slow
def test_many_runs_take_turns_while_each_deletes_the_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("evalkit.locks._SECONDS_BETWEEN_TRIES", 0.001)
    write_text(out := tmp_path / "count", "0")

    def add_one(_):
        with progress_folder(out):
            write_text(out, str(int(out.read_text()) + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(100)))
    assert (out.read_text(), list(tmp_path.iterdir())) == ("100", [out])
