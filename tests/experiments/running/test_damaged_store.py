"""A run's progress file never serves counts other than those that were saved."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from experiments.running.store import open_store
from experiments.running.track_and_count import JobCounts

BATCHES = {f"job{k}": JobCounts([0], {"links": [1234.0 + k]}, []) for k in range(2)}


@pytest.fixture
def path(tmp_path):
    with open_store(tmp_path / "progress.sqlite") as store:
        store.save(BATCHES)
    return tmp_path / "progress.sqlite"


@pytest.mark.parametrize(
    ("damage", "kept"),
    [
        (lambda whole: whole.replace(b"1234", b"1934"), ["job1"]),
        (lambda whole: whole.replace(b"1234", b"\xff234"), ["job1"]),
        (lambda whole: whole.replace(b"job0", b"job1"), ["job1"]),
        (lambda whole: whole.replace(b"job0", b"job1", 1), []),
        (lambda whole: whole.replace(b"checksum", b"checksun"), []),
        (lambda whole: whole.replace(b"CREATE", b"CR\xffATE"), []),
        (lambda whole: whole[:18] + b"\x09" + whole[19:], []),
        (lambda whole: whole[: len(whole) // 2], []),
        (lambda whole: b"", []),
    ],
)
def test_damage_is_named_and_dropped(damage, kept, path, caplog):
    path.write_bytes(damage(path.read_bytes()))
    for _ in range(2):
        with open_store(path) as store:
            served = {key: store.load(key) for key in BATCHES}
        assert served == {key: [BATCHES[key]] if key in kept else [] for key in BATCHES}
    assert caplog.text.count(f"{path} is damaged") == 1


def test_a_file_from_before_checksums_is_not_called_damaged(tmp_path, caplog):
    with closing(sqlite3.connect(path := tmp_path / "old")) as connection:
        connection.execute("CREATE TABLE batches (code TEXT, key TEXT, batch TEXT)")
    with open_store(path) as store:
        store.save(BATCHES)
        assert store.load("job0") == [BATCHES["job0"]]
    assert not caplog.text


def test_a_full_disk_keeps_the_saved_batches(path):
    with pytest.raises(OSError, match="Free some space"), open_store(path) as store:
        store._connection.execute("PRAGMA max_page_count = 3")
        store.save({"long": JobCounts(list(range(5000)), {}, [])})
    with open_store(path) as store:
        assert (store.load("job0"), store.load("long")) == ([BATCHES["job0"]], [])


def test_a_run_recovers_its_summary(cli, no_report):
    Path("s.toml").write_text('replicates = 2\ntrackers = ["lnn"]\nscenario = { steps = 3 }')
    command = "run", "s.toml", "--out", "out", "--workers", 1
    assert cli(*command).code == 0
    summary, progress = Path("out/summary.csv").read_bytes(), Path("out/progress.sqlite")
    whole = progress.read_bytes()
    progress.write_bytes(whole.replace(b'": [0', b'": [7'))
    assert f"{progress} is damaged" in cli(*command).err
    assert Path("out/summary.csv").read_bytes() == summary
