"""What a check leaves for a pull request, a CI server and whoever mends the tracker."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from matplotlib.figure import Figure

import evalkit
from evalkit.files import replacing, write_text
from evalkit.geometry.longitudes import unwrap
from evalkit.numerics.arrays import Bools
from evalkit.numerics.graph import Graph
from experiments.gate.changes import HEADINGS, Change
from experiments.gate.shrink import Mistake, SmallScene
from experiments.report.map_axes import label_map
from experiments.report.player import Show
from experiments.report.player.findings import mistakes_in
from experiments.report.style import FAINT, WRONG, figure_style
from experiments.report.view import write_view

MARKDOWN, JUNIT, WORST, VIEW = "check.md", "junit.xml", "worst", "view.html"
_CASE_FILES = ("detections.csv", "detections.nc", "truth.csv", "tracks.csv", "mistake.png", VIEW)
_MOST_LABELS = 40
_VIEW_IN_MISTAKES, _LEAST_VIEW_KM = 5, 10


def clear(out: Path) -> None:
    """So that an earlier check's verdict is never taken for this one's."""
    for path in (out / MARKDOWN, out / JUNIT, *(out / WORST / name for name in _CASE_FILES)):
        path.unlink(missing_ok=True)


def _escaped(text: str) -> str:
    text = re.sub(r"([\\`*\[\]|~#$@]|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def write_markdown(out: Path, lines: Sequence[str], moved: Sequence[Change]) -> None:
    rows = [HEADINGS, ["---"] * len(HEADINGS), *(change.cells() for change in moved)]
    table = "".join(f"| {' | '.join(map(_escaped, row))} |\n" for row in rows) if moved else ""
    words = "".join(f"{_escaped(line)}\n\n" for line in lines)
    link = f"[See the mistake]({WORST}/{VIEW})\n\n" * (out / WORST / VIEW).exists()
    write_text(out / MARKDOWN, f"### {words}{link}{table}")


def write_junit(out: Path, name: str, changes: Sequence[Change], failures: Sequence[str]) -> None:
    counts = {
        "tests": len(changes) + len(failures),
        "failures": sum(change.verdict == "worse" for change in changes),
        "errors": len(failures),
    }
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root, "testsuite", {k: str(v) for k, v in counts.items()}, name=name
    )
    for change in changes:
        title = f"{change.metric} [{change.where}]"
        case = ElementTree.SubElement(suite, "testcase", classname=change.label, name=title)
        if change.verdict == "worse":
            ElementTree.SubElement(
                case, "failure", message="from {} to {}".format(*change.cells()[3:5])
            )
    for number, failure in enumerate(failures, 1):
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=f"failure {number}")
        ElementTree.SubElement(case, "error", message=re.sub(r"[\x00-\x08\x0b-\x1f]", " ", failure))
    ElementTree.indent(root)
    write_text(out / JUNIT, ElementTree.tostring(root, "unicode") + "\n")


def write_player(out: Path, label: str, where: str, mistake: Mistake) -> None:
    """It opens on the mistake."""
    scene, comparison = mistake.scene, mistake.comparison
    found = mistakes_in(comparison, 0)
    show = Show({label: comparison.tracks}, scene.truth, scene.maps, found, opens_at=mistake.ids)
    text = f"Seed {scene.seed}, replicate {mistake.replicate}, under {where}: {mistake}."
    write_view(show, f"The worst scene of {label}", text, out / WORST / VIEW)


def write_worst_scene(out: Path, case: SmallScene) -> None:
    folder, found = out / WORST, case.truth.detections
    plain = found.replace(footprints=None)
    evalkit.write_detections(plain, folder / "detections.csv")
    if found.footprints is not None:
        evalkit.write_detections(found, folder / "detections.nc")
    truth = evalkit.Tracks(
        plain, case.truth.graph, track_id=case.truth.track_id, unscored=case.truth.unscored
    )
    evalkit.write_tracks(truth, folder / "truth.csv")
    made = evalkit.Tracks(case.tracks.detections.replace(footprints=None), case.tracks.graph)
    evalkit.write_tracks(made, folder / "tracks.csv")
    with figure_style(), replacing(folder / "mistake.png") as draft:
        _picture(case).savefig(draft, dpi=150)


def _near_the_mistake(case: SmallScene) -> Bools:
    """Far detections may be there only to set the time step, and would shrink it to a dot."""
    d = case.truth.detections
    core = np.isin(d.id, case.core)
    distance = np.linalg.norm(d.points - d.points[core].mean(axis=0), axis=1)
    return distance <= _VIEW_IN_MISTAKES * max(distance[core].max(), _LEAST_VIEW_KM)


def _picture(case: SmallScene) -> Figure:
    figure = Figure(figsize=(6, 5), layout="constrained")
    axes, d = figure.subplots(), case.truth.detections
    near = _near_the_mistake(case)

    def lines(rows: evalkit.Detections, graph: Graph) -> np.ndarray:
        x = unwrap(rows.x) if rows.sphere else rows.x
        ends = np.column_stack((graph.parent, graph.child))
        return np.array(
            [np.pad(v[ends], ((0, 0), (0, 1)), constant_values=np.nan).ravel() for v in (x, rows.y)]
        )

    axes.plot(*lines(d, case.truth.graph), color=FAINT, linewidth=6, label="true links")
    axes.plot(*lines(case.tracks.detections, case.tracks.graph), color=WRONG, label="links made")
    x = unwrap(d.x) if d.sphere else d.x
    axes.plot(x, d.y, "o", color="black", markersize=4)
    for k, row in enumerate(np.flatnonzero(near) if near.sum() <= _MOST_LABELS else ()):
        text = f"id {d.id[row]}, day {d.time[row] - d.time[0]:g}"
        axes.annotate(
            text,
            (x[row], d.y[row]),
            (5, -11 if k % 2 else 5),
            textcoords="offset points",
            fontsize=8,
        )
    axes.dataLim.update_from_data_xy(np.column_stack((x, d.y))[near], ignore=True)
    axes.margins(0.3)
    label_map(axes, d.sphere, float(d.y[near].mean()))
    axes.set_adjustable("datalim")
    axes.set_title(case.mistake.capitalize(), loc="left")
    if not near.all():
        axes.set_title(f"{np.count_nonzero(~near):,} more lie far off", loc="right", fontsize=8)
    figure.legend(loc="outside lower center", ncols=2)
    return figure
