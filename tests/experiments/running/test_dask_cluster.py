"""A real scheduler and two worker processes, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import evalkit
from generators import generate
from tests.experiments.running.held import LANES, HeldRun, wait_for
from tests.sketches import files_in

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and the processes."""
    home, processes = tmp_path / "cluster", []
    home.mkdir()

    def start(module, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{module}", *arguments]
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command + local, cwd=home, stderr=subprocess.DEVNULL))

    try:
        start("dask_scheduler", "--port", "0", "--scheduler-file", "address.json")
        file = home / "address.json"
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("dask_worker", address, "--nthreads=1", "--no-nanny", f"--local-directory={home}")
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def run(tmp_path):
    run = HeldRun(tmp_path, 'truth = "truth.csv"')
    evalkit.write_tracks(generate(steps=12).truth, run.folder / "truth.csv")
    yield run
    run.close()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_and_has_no_files_gives_the_local_result(cluster, run):
    assert run.finish(run.start("--workers", "1", out="local"))[0] == 0
    address, processes = cluster
    process, worker, its_file = run.start_and_hold("--scheduler", address)
    assert worker in [p.pid for p in processes] and not its_file.is_relative_to(run.folder)
    for name in ("truth.csv", "lanes.py"):
        (run.folder / name).rename(run.folder / f"{name}.gone")
    os.kill(worker, signal.SIGKILL)
    run.let_go()
    code, notes = run.finish(process)
    assert code == 0, notes
    assert run.summary() == run.summary("local")


@pytest.mark.slow
def test_detection_is_the_same_and_a_lost_scheduler_is_a_plain_error(cluster, run, cli):
    address, processes = cluster
    generate("genealogy", observe="field", steps=6).field.to_netcdf("maps.nc")
    assert cli("detect", "maps.nc", "--out", "here.csv").code == 0
    assert cli("detect", "maps.nc", "--out", "there.csv", "--scheduler", address).code == 0
    assert Path("here.csv").read_bytes() == Path("there.csv").read_bytes()

    process, *_ = run.start_and_hold("--scheduler", address)
    processes[0].kill()
    code, notes = run.finish(process)
    assert (code, "lost the scheduler" in notes) == (2, True), notes


@pytest.mark.slow
def test_a_program_is_sent_its_script_its_imports_and_its_arguments(cluster, cli, no_report):
    script = (
        "import sys, pandas, lanes\n"
        "assert open(sys.argv[1]).read() == 'sent'\n"
        "table = pandas.read_csv(sys.argv[2])\n"
        "table.assign(track_id=lanes.of(table)).to_csv(sys.argv[3])"
    )
    command = [sys.executable, "link.py", "notes.txt", "{detections}", "{tracks}"]
    spec = f"replicates = 2\ntrackers = [{{ command = {command} }}]\n[scenario]\nsteps = 3"
    files_in(Path(), {"s.toml": spec, "link.py": script, "lanes.py": LANES, "notes.txt": "sent"})
    done = cli("run", "s.toml", "--scheduler", cluster[0])
    assert done.code == 0, done.err


def test_an_address_where_nothing_answers(cli, monkeypatch):
    monkeypatch.setattr("evalkit.cluster._SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        finished = cli("run", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert (finished.code, "no Dask scheduler answers" in finished.err) == (2, True)
