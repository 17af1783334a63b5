"""A program written against the second release works in every later one."""

import json
import re
from pathlib import Path

import pytest

import generators
import trackers
from tests.releases import test_programs as first
from tests.releases.v2 import program

RELEASED = json.loads(Path(program.__file__).with_name("interface.json").read_bytes())
STEPS = [
    *program.QUICK_STEPS,
    *(pytest.param(step, marks=pytest.mark.slow) for step in program.SLOW_STEPS),
]


def keys_of(name):
    return {key: json.loads(value) for key, value in RELEASED["keys"][name].items() if value}


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.__name__)
def test_the_program_runs(step, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    step()


def test_the_program_uses_every_new_name_argument_and_flag():
    words = set(re.findall(r"\w+", Path(program.__file__).read_text(encoding="utf-8")))
    for name, arguments in RELEASED["python"].items():
        before = first.RELEASED["python"].get(name) or []
        new = {argument[0] for argument in arguments or () if argument not in before}
        if name not in first.RELEASED["python"]:
            new.add(name.rpartition(".")[2])
        assert new <= words, name
    commands = program.COMMANDS.replace("\n    ", " ")
    for command, flags in RELEASED["flags"].items():
        before = first.RELEASED["flags"]
        new = set(flags) - set(before[command]) if command in before else {command, *flags}
        used = " ".join(re.findall(rf"^{command}\b.*", commands, re.MULTILINE)).split()
        assert new <= set(used), command


def test_released_names_take_their_arguments_as_before(monkeypatch):
    monkeypatch.setattr(first, "RELEASED", RELEASED)
    first.test_released_names_take_their_arguments_as_before()


def test_released_things_keep_their_names_keys_and_defaults(monkeypatch):
    monkeypatch.setattr(first, "RELEASED", RELEASED)
    first.test_released_things_keep_their_names_keys_and_defaults()


@pytest.mark.parametrize(
    ("kind", "make"), [("trackers", trackers.get), ("detectors", trackers.detectors.get)]
)
def test_released_keys_can_be_given(kind, make):
    for name in RELEASED["names"][kind]:
        assert keys_of(name).items() <= make(name, **keys_of(name)).settings().items(), name


def test_released_scenario_keys_can_be_given():
    for name in RELEASED["names"]["presets"]:
        given = keys_of(name)
        if "region_deg" in given:
            del given["width_km"], given["height_km"]
        if "density_per_million_km2" in given:
            del given["eddies"]
        settings = generators.Scenario(**given).settings()
        assert all(settings[key] == given[key] for key in settings.keys() & given.keys()), name
