"""A page that is one player: of a user's files, or of a scene."""

from collections.abc import Mapping
from pathlib import Path

from evalkit import InputError, Tracks
from evalkit.errors import concerning, note
from evalkit.files import write_text
from evalkit.formats.maps.windows import region_with_margin
from evalkit.formats.text.dates import DateOrder
from evalkit.formats.tracks.selecting import ReadRequest, read_selected
from evalkit.maps import Maps
from evalkit.metrics.comparison import Comparison
from evalkit.metrics.options import Scoring
from evalkit.selection import Selection
from experiments.report.player import ALONE, Show, findings, player_of
from experiments.report.rendering import TEMPLATES

_MOST_PANELS = 4


def write_view(show: Show, title: str, text: str, out: Path) -> None:
    player = player_of(show, ALONE)
    if player.notes:
        note(f"Thinned to keep the page small. {' '.join(player.notes)} Select less to see all.")
    write_text(
        out, TEMPLATES.get_template("view.html").render(title=title, text=text, shown=player)
    )


def show_of(
    paths: Mapping[str, Path],
    truth_path: Path | None,
    maps: Maps | None,
    selection: Selection,
    date_order: DateOrder | None,
) -> Show:
    def read(path: Path, wanted: Selection) -> Tracks:
        content = read_selected(ReadRequest(path, wanted, date_order))
        return content if isinstance(content, Tracks) else Tracks(content, [])

    results = {label: read(path, selection) for label, path in paths.items()}
    if not any(map(len, results.values())):
        raise InputError("there is no eddy to show.")
    panels = min(len(results), _MOST_PANELS)
    if truth_path is None:
        found = findings.disagreements(results) if len(results) > 1 else None
        return Show(results, None, maps, found, selection, panels)
    around = whole_lives = selection._replace(min_lifetime_days=0)
    if selection.region:  # or an eddy at its edge would lose its true state, and count as false
        sphere = next(iter(results.values())).detections.sphere
        around = around._replace(region=region_with_margin(selection.region, sphere).region)
    truth, found = read(truth_path, around), []
    for number, (label, path) in enumerate(paths.items()):
        with concerning(f"{path} against {truth_path}"):
            tracks = results[label] if around == selection else read(path, around)
            found += findings.mistakes_in(Comparison(truth, tracks, Scoring()), number)
    return Show(results, truth.select(**whole_lives.keywords()), maps, found, selection, panels)
