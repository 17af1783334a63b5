import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path
from pkgutil import resolve_name

import pytest

from trackers.base import NEED_NO_FOOTPRINTS
from trackers.registry import TRACKERS

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "evalkit": set(),
    "generators": {"evalkit"},
    "trackers": {"evalkit"},
    "experiments": {"evalkit", "generators", "trackers"},
}
# A folder or module may import only those on earlier lines. Those on one line are independent.
ORDER = {
    "evalkit": """
        blas namesakes phrases terminal
        errors
        full_disk locks
        scratch
        files parallel parameters provenance toml_text
        cache cluster
        numerics source_digest
        times frames geometry
        maps selection
        footprints
        detections
        links
        tracks proximity
        out_of_core
        formats metrics
        detectors census plotting html_tables
        __main__
    """,
    "generators": """
        streams controls truth_files continuity
        scenario
        presets gaussian calibration fluid
        observing
        altimetry
        truth_sources
        scene
        strategies display
    """,
    "trackers": """
        ranges greedy detectors
        base
        lifetime external
        gates
        ameda bayes chelton dbs gem gnnf hodges lnn meta mha nearest network obs similarity peers
        registry
        tracking
    """,
    "experiments": """
        specs contract
        running
        ranking folders realism
        report real_maps tuning
        notebook
        pipeline
        gate shipping training
        cli
        __main__
    """,
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in MAY_IMPORT
    for path in (ROOT / package).rglob("*.py")
}


def names_imported_by(module):
    """Also within functions, where an import could hide a circle."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def modules_imported_by(module):
    names = (n if n in MODULES else n.rpartition(".")[0] for n in names_imported_by(module))
    return {name for name in names if name in MODULES}


IMPORTS = {module: modules_imported_by(module) for module in MODULES}


def within(package):
    return [module for module in MODULES if module.split(".")[0] == package]


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_those_below_it(package):
    used = {name.split(".")[0] for module in within(package) for name in IMPORTS[module]}
    assert used - {package} == MAY_IMPORT[package]


@pytest.mark.parametrize("package", ORDER)
def test_folders_import_only_those_before_them(package):
    lines = ORDER[package].strip().splitlines()
    level = {name: number for number, line in enumerate(lines) for name in line.split()}
    folder = {module: module.split(".")[1] for module in within(package) if module != package}
    assert set(folder.values()) == set(level)
    backwards = [
        (module, other)
        for module in folder
        for other in IMPORTS[module] & folder.keys()
        if folder[other] != folder[module] and level[folder[other]] >= level[folder[module]]
    ]
    assert backwards == []


def test_there_is_no_import_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(MODULES)


def test_a_class_name_means_one_thing():
    names = [
        node.name
        for path in MODULES.values()
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef)
    ]
    assert [name for name, count in Counter(names).items() if count > 1] == []


def test_only_users_code_is_found_through_entry_points():
    finders = [m for m in MODULES if "entry_points" in MODULES[m].read_text(encoding="utf-8")]
    assert finders == ["trackers.external.code"]


def test_only_methods_that_convert_or_draw_find_their_code_by_name():
    """Such a look-up escapes the order above and the source digest, so each is listed here."""
    found = {
        module: re.findall(r'resolve_name\("(.*?)"\)', path.read_text(encoding="utf-8"))
        for module, path in MODULES.items()
    }
    callers = {module for module, names in found.items() if names}
    assert callers == {
        "evalkit.detections",
        "evalkit.tracks",
        "evalkit.metrics",
        "generators.scene",
    }
    allowed = (
        "evalkit.formats.tracks.",
        "evalkit.plotting.",
        "evalkit.html_tables:",
        "generators.display:",
    )
    for name in (name for names in found.values() for name in names):
        assert name.startswith(allowed) and callable(resolve_name(name))


def test_trackers_cannot_score_themselves():
    scoring = ("evalkit.metrics", "evalkit.score")
    names = [name for module in within("trackers") for name in names_imported_by(module)]
    assert not [name for name in names if name.startswith(scoring)]


def test_the_trackers_offered_for_bare_points_are_those_that_take_them():
    assert set(NEED_NO_FOOTPRINTS) == {n for n, t in TRACKERS.items() if not t.needs_footprints}
