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
from experiments.report.player import VIEW_LIMITS, PlayerContent, findings, pack_player
from experiments.report.rendering import TEMPLATES

_MAX_PANELS = 4


def write_view(content: PlayerContent, title: str, text: str, out: Path) -> None:
    """Write the page `out`: a title, a paragraph of text and a player. Say if it was thinned."""
    player = pack_player(content, VIEW_LIMITS)
    if player.notes:
        note(f"Thinned to keep the page small. {' '.join(player.notes)} Select less to see all.")
    write_text(
        out, TEMPLATES.get_template("view.html").render(title=title, text=text, packed=player)
    )


def read_player_content(
    paths: Mapping[str, Path],
    truth_path: Path | None,
    maps: Maps | None,
    selection: Selection,
    date_order: DateOrder | None,
) -> PlayerContent:
    """Read the selected tracks from the files in `paths`, by label, and return what to play.

    With a truth, the player lists each file's mistakes. Without one, it lists the links on which
    the files disagree.
    """

    def read(path: Path, wanted: Selection) -> Tracks:
        loaded = read_selected(ReadRequest(path, wanted, date_order))
        return loaded if isinstance(loaded, Tracks) else Tracks(loaded, [])

    results = {label: read(path, selection) for label, path in paths.items()}
    if not any(map(len, results.values())):
        raise InputError("there is no eddy to show.")
    panels = min(len(results), _MAX_PANELS)
    if truth_path is None:
        found = findings.disagreements(results) if len(results) > 1 else None
        return PlayerContent(results, None, maps, found, selection, panels)
    any_lifetime = selection._replace(min_lifetime_days=0)
    scored = any_lifetime
    if selection.region:  # or an eddy at its edge would lose its true state, and count as false
        sphere = next(iter(results.values())).detections.sphere
        scored = scored._replace(region=region_with_margin(selection.region, sphere).region)
    truth = read(truth_path, scored)
    found = []
    for number, (label, path) in enumerate(paths.items()):
        with concerning(f"{path} against {truth_path}"):
            tracks = results[label] if scored == selection else read(path, scored)
            found += findings.mistakes_in(Comparison(truth, tracks, Scoring()), number)
    return PlayerContent(
        results, truth.select(**any_lifetime.keywords()), maps, found, selection, panels
    )
