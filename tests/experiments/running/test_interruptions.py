import os
import resource
import signal

import psutil
import pytest

from tests.experiments.running.held import LANES, HeldRun, wait_for

pytestmark = pytest.mark.slow


@pytest.fixture
def run(tmp_path):
    run = HeldRun(tmp_path)
    yield run
    run.close()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    run = HeldRun(tmp_path_factory.mktemp("unbroken"))
    assert run.finish(run.start("--workers", "1"))[0] == 0
    return run.summary()


@pytest.mark.parametrize(("how", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_run_carries_on(run, unbroken, how, code):
    process, *_ = run.start_and_hold("--workers", "2")
    process.send_signal(how)
    assert process.wait(60) == code
    run.let_go()
    code, notes = run.finish(run.start("--workers", "1"))
    assert (code, "Reusing" in notes, run.summary()) == (0, True, unbroken)


def test_a_dead_worker_costs_nothing(run, unbroken):
    process, worker, _ = run.start_and_hold("--workers", "2")
    assert worker != process.pid
    os.kill(worker, signal.SIGKILL)
    run.let_go()
    assert (run.finish(process)[0], run.summary()) == (0, unbroken)


def test_a_full_disk_gives_a_plain_error_and_spoils_nothing(run, unbroken):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (13_000, 13_000))

    assert run.finish(run.start("--workers", "1", "--replicates", "2"))[0] == 0
    before = run.summary()
    code, notes = run.finish(
        run.start("--workers", "1", "--replicates", "60", preexec_fn=small_disk)
    )
    assert (code, "Traceback" in notes, run.summary()) == (2, False, before)
    assert "progress.sqlite" in notes
    assert (run.finish(run.start("--workers", "1"))[0], run.summary()) == (0, unbroken)


def test_two_runs_in_one_folder_take_turns(run, unbroken):
    first, *_ = run.start_and_hold("--workers", "1")
    second = run.start("--workers", "1")
    assert "Another run is using" in second.stderr.readline()
    run.let_go()
    assert (run.finish(first)[0], run.finish(second)[0], run.summary()) == (0, 0, unbroken)


def test_results_of_changed_code_are_not_reused(run, unbroken):
    assert run.finish(run.start("--workers", "1"))[0] == 0
    (run.folder / "lanes.py").write_text(LANES.replace("y_km", "x_km"))
    code, notes = run.finish(run.start("--workers", "1"))
    assert (code, "Reusing 12 of 24" in notes) == (0, True)
    assert run.summary() != unbroken


@pytest.mark.parametrize(
    ("how", "workers"), [(signal.SIGTERM, 1), (signal.SIGTERM, 2), (signal.SIGKILL, 2)]
)
def test_no_program_outlives_its_run(run, how, workers):
    # The first scene is done in the main process, and the second by a worker.
    script = "mkdir first && echo parent,child > {tracks} && exit; sleep 600 & echo $! > pid; wait"
    entry = f'{{ command = ["sh", "-c", "{script}", "{{detections}}"] }}'
    (run.folder / "spec.toml").write_text(f"replicates = 2\ntrackers = [{entry}]")
    process, pid = run.start("--workers", str(workers)), run.folder / "pid"
    wait_for(lambda: pid.exists() and pid.read_text().endswith("\n"))
    process.send_signal(how)
    assert process.wait(60) == (143 if how == signal.SIGTERM else -9)
    wait_for(lambda: not is_running(int(pid.read_text())), seconds=10)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
