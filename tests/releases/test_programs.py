"""The first promise: a program written against a release works in every later one."""

import inspect
import json
import re
from pathlib import Path

import pytest

import generators
import trackers
from tests.releases import interface
from tests.releases.v1 import program

RELEASED = json.loads(Path(program.__file__).with_name("interface.json").read_bytes())
BY_NAME = ("VAR_KEYWORD", "KEYWORD_ONLY")


@pytest.fixture
def scheduler():
    distributed = pytest.importorskip("distributed")
    in_this_process = {"processes": False, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(1, 1, protocol="tcp", **in_this_process) as cluster:
        yield cluster.scheduler_address


@pytest.mark.parametrize("step", program.STEPS, ids=lambda step: step.__name__)
def test_the_program_runs(step, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    step(*map(request.getfixturevalue, inspect.signature(step).parameters))


def test_the_program_uses_every_name_argument_and_flag():
    text = Path(program.__file__).read_text(encoding="utf-8")
    words = set(re.findall(r"\w+", text)) | set(RELEASED["keys"]["scenario"])
    for name, arguments in RELEASED["python"].items():
        named = [a for a, kind, _ in arguments or () if kind != "VAR_KEYWORD"]
        assert {name.rpartition(".")[2], *named} <= words, name
    for command, flags in RELEASED["flags"].items():
        lines = " ".join(re.findall(rf"^{command}\b.*", program.COMMANDS, re.MULTILINE))
        used = lines.replace("{remote}", "--workers --scheduler").split()
        assert {command, *flags} <= set(used)


def test_released_names_take_their_arguments_as_before():
    now = interface.python_interface()
    for name, released in RELEASED["python"].items():
        assert name in now
        if released is not None:
            positional = [argument for argument in released if argument[1] not in BY_NAME]
            assert now[name][: len(positional)] == positional, name
            assert [argument for argument in released if argument not in now[name]] == [], name
            added = [argument for argument in now[name] if argument not in released]
            assert all(default or kind == "VAR_KEYWORD" for _, kind, default in added), name


def test_released_things_keep_their_names_keys_and_defaults():
    now = interface.named_things()
    for kind, names in RELEASED["names"].items():
        assert set(names) <= set(now["names"][kind])
    for name, keys in RELEASED["keys"].items():
        assert keys.items() <= now["keys"][name].items(), name


@pytest.mark.parametrize(
    ("kind", "make"),
    [
        ("presets", lambda name, **keys: generators.generate(name, **keys | {"steps": 2})),
        ("trackers", trackers.get),
        ("detectors", trackers.detectors.get),
    ],
)
def test_released_keys_can_be_given(kind, make):
    for name in RELEASED["names"][kind]:
        given = {key: json.loads(value) for key, value in RELEASED["keys"][name].items() if value}
        if "region_deg" in given:
            del given["width_km"], given["height_km"]
        if "density_per_million_km2" in given:
            del given["eddies"]
        assert make(name, **given) is not None
