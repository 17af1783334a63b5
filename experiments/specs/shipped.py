"""The suite's counts, which come with the package so that only a newcomer need run."""

import gzip
import hashlib
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from evalkit.errors import note
from evalkit.files import replacing
from evalkit.namesakes import ROOT
from evalkit.provenance import digest
from experiments.specs.jobs import Job, Shipped
from experiments.specs.loading import BUNDLED

SUITE = "standard-2"
FILE = BUNDLED / "counts" / f"{SUITE}.json.gz"
# What makes the scenes is left out, since each scene is checked as it is made.
_DECIDE_COUNTS = (
    "evalkit/detections.py",
    "evalkit/footprints",
    "evalkit/geometry",
    "evalkit/metrics",
    "evalkit/numerics",
    "evalkit/proximity",
    "evalkit/times.py",
    "evalkit/tracks.py",
    "trackers",
)
_DECIDE_NOTHING = ("trackers/external/", "trackers/registry", "trackers/peers/pyeddytracker")


@cache
def source_digest() -> str:
    places = [ROOT / name for name in _DECIDE_COUNTS]
    files = {f.relative_to(ROOT).as_posix(): f for p in places for f in (p, *p.rglob("*"))}
    total = hashlib.sha256()
    for name in sorted(files):
        if name.endswith((".py", ".npz")) and not name.startswith(_DECIDE_NOTHING):
            total.update(files[name].read_bytes().replace(b"\r\n", b"\n"))
    return total.hexdigest()[:20]


@cache
def content() -> dict[str, Any]:
    return json.loads(gzip.decompress(FILE.read_bytes())) if FILE.is_file() else {"jobs": {}}


def key_of(job: Job) -> str:
    return digest([job.settings_key, sorted(job.metrics)])


def shipped_for(job: Job, label: str) -> Shipped | None:
    if job.users_own or (entry := content()["jobs"].get(key_of(job))) is None:
        return None
    if content()["source"] != source_digest():
        note("The trackers or metrics here are not those of the shipped counts, so all run afresh.")
        return None
    if job.tracker.code_digest() not in (entry["version"], ""):
        note(f"The shipped counts of {label} are of version {entry['version']}, so it runs afresh.")
        return None
    return entry["counts"]


def write(counts: Iterable[tuple[Job, Shipped]], path: Path) -> None:
    jobs = {key_of(j): {"version": j.tracker.code_digest(), "counts": own} for j, own in counts}
    text = json.dumps({"source": source_digest(), "jobs": jobs}, separators=(",", ":"))
    with replacing(path) as draft:
        draft.write_bytes(gzip.compress(text.encode(), mtime=0))
