"""No stale result, and no refused one."""

import errno
import os
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.sketches import files_in

pytestmark = pytest.mark.usefixtures("no_report")
SPEC = "replicates = 2\nmetrics = []\ntrackers = [{}]\n[scenario]\nsteps = 3\neddies = 1"
LINKS = "def link(table):\n    return [{}] * len(table)\n"
AWK = """awk -F, 'NR == 1 {{ print "id,track_id"; next }} {{ print $1 ",{}" }}' "$1" > "$2"\n"""
BY_PATH = (
    "import os, sys\nsys.path.append(os.path.dirname(__file__) + '/../lib')\nfrom far import link\n"
)
AS_PROGRAM = """import pandas
table = pandas.read_csv(sys.argv[1])
table.assign(track_id=link(table)).to_csv(sys.argv[2])"""
# The entry, its fixed files, the file that is edited with its text, and whether results are reused.
CASES = {
    "a helper on sys.path": ('"mine.py:link"', BY_PATH, "../lib/far.py", LINKS, True),
    "a file that it opens": (
        '"mine.py:link"',
        "link = lambda t: [int(open(__file__[:-2] + 'txt').read())] * len(t)",
        "mine.txt",
        "{}",
        True,
    ),
    "a program that it starts": (
        '"mine.py:link"',
        "import subprocess\nlink = lambda t: [int(subprocess.getoutput('cat ../l*/n'))] * len(t)",
        "../lib/n",
        "{}",
        False,
    ),
    "a script in sh -c": (
        '{ command = ["sh", "-c", "true && sh ../lib/go.sh {detections} {tracks}"] }',
        "",
        "../lib/go.sh",
        AWK,
        False,
    ),
    "a program's helper on sys.path": (
        f'{{ command = ["{sys.executable}", "-B", "mine.py", "{{detections}}", "{{tracks}}"] }}',
        BY_PATH + AS_PROGRAM,
        "../lib/far.py",
        LINKS,
        False,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_moved_project_keeps_its_results_until_an_edit(case, cli, tmp_path):
    entry, mine, edited, text, is_reused = CASES[case]

    def run():
        done = cli("run", "spec.toml", "--workers", 1)
        assert done.code == 0, done.err
        return pd.read_csv("results/spec/summary.csv").value[0], "Reusing 2 of 2" in done.err

    Path("before/project").mkdir(parents=True)
    os.chdir("before/project")
    files_in(Path(), {"spec.toml": SPEC.format(entry), "mine.py": mine, edited: text.format(0)})
    assert run() == (0, False)
    os.chdir((tmp_path / "before").rename(tmp_path / "after") / "project")
    assert run() == (0, is_reused)
    Path(edited).write_text(text.format(-1))
    assert run() == (1, False)


def test_a_program_runs_afresh_so_an_edited_helper_file_shows(cli):
    entry = '{ command = ["sh", "go.sh", "{detections}", "{tracks}"] }'
    script = AWK.format("'$(cat label.txt)'")
    files_in(Path(), {"spec.toml": SPEC.format(entry), "go.sh": script})
    for number, (label, error) in enumerate([("0", 0), ("-1", 1), ("-1", 1)]):
        Path("label.txt").write_text(label)
        done = cli("run", "spec.toml", "--workers", 1)
        assert (done.code, pd.read_csv("results/spec/summary.csv").value[0]) == (0, error)
        assert "Reusing" not in done.err
        assert ("runs afresh" in done.err) == (number > 0)


@pytest.mark.parametrize("refusal", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(cli, monkeypatch, refusal):
    def refuse(*_):
        raise OSError(refusal, os.strerror(refusal))

    monkeypatch.setattr("fcntl.flock", refuse)
    Path("spec.toml").write_text(SPEC.format('"lnn"'))
    done = cli("run", "spec.toml", "--workers", 1)
    assert (done.code, "without locks" in done.err) == (0, True)
