"""A run that stops halfway until it is let go, so that a test can disturb it at leisure."""

import subprocess
import sys
import time
from pathlib import Path

TRACKER = """
import os, pathlib, time
import lanes

def link(detections, signals):
    with pathlib.Path(signals, "calls").open("a") as calls:
        calls.write(".")
        if calls.tell() == 5:
            pathlib.Path(signals, "halfway").write_text(f"{os.getppid()} {__file__}")
            while pathlib.Path(signals, "hold").exists():
                time.sleep(0.02)
    return lanes.of(detections)
"""
LANES = "def of(detections):\n    return detections.groupby('time').y_km.rank().astype(int)\n"
SPEC = """
replicates = 12
trackers = ["gnnf", {{ use = "mine.py:link", label = "mine", signals = '{signals}' }}]
metrics = ["link_recall"]
[scenario]
{scenario}
deletion_probability = 0.1
"""
WITHOUT_REPORT = (
    "import sys, experiments.pipeline, experiments.cli;"
    "experiments.pipeline.write_report = lambda *_: None;"
    "experiments.cli.main(sys.argv[1:])"
)


def wait_for(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.02)


class HeldRun:
    def __init__(self, folder, scenario="steps = 12"):
        self.folder, self.signals, self.started = folder / "project", folder / "signals", []
        for place in (self.folder, self.signals):
            place.mkdir()
        (self.folder / "mine.py").write_text(TRACKER)
        (self.folder / "lanes.py").write_text(LANES)
        (self.folder / "spec.toml").write_text(SPEC.format(signals=self.signals, scenario=scenario))

    def start(self, *options, out="out", **popen):
        command = [sys.executable, "-c", WITHOUT_REPORT, "run", "spec.toml", "--out", out, *options]
        streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        self.started.append(subprocess.Popen(command, cwd=self.folder, **streams, **popen))
        return self.started[-1]

    def start_and_hold(self, *options):
        """The process, the id of the worker that is held, and where it has the tracker's file."""
        (self.signals / "calls").write_text("")
        (self.signals / "halfway").unlink(missing_ok=True)
        (self.signals / "hold").touch()
        process, halfway = self.start(*options), self.signals / "halfway"
        wait_for(lambda: process.poll() is not None or (halfway.exists() and halfway.read_text()))
        assert process.poll() is None, process.stderr.read()
        worker, file = halfway.read_text().split(" ", 1)
        return process, int(worker), Path(file)

    def let_go(self):
        (self.signals / "hold").unlink(missing_ok=True)

    def finish(self, process):
        notes = process.communicate(timeout=120)[1]
        return process.returncode, notes

    def summary(self, out="out"):
        return (self.folder / out / "summary.csv").read_bytes()

    def close(self):
        self.let_go()
        for process in self.started:
            process.kill()
            process.wait()
            process.stderr.close()
