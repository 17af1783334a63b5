"""A suite's report that opens with a scorecard: rankings of links, of tracks and of events.

A *suite* is an experiment that compares trackers over several kinds of scenario. A *family* is one
part of a suite: a scenario, with the keys to vary in it. A *condition* is one value of each setting
that the experiment varies.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from evalkit.metrics.definitions import EVENT_ERROR, METRICS
from evalkit.parallel import Workers
from evalkit.phrases import listed
from experiments.ranking import wording
from experiments.ranking.default_and_tuned import rank_default_and_tuned
from experiments.ranking.ranks import RankedTracker
from experiments.ranking.scorecard import ScorecardRanking, make_scorecard
from experiments.report import tables
from experiments.report.kinds.base import FirstSection
from experiments.report.kinds.side_by_side import SideBySideReport
from experiments.report.tables import ReportTable, TableCell, name_cell, text_cell
from experiments.specs.planned import Condition

_EXPLANATIONS = {
    "links": "The association error counts wrong and missed links between true eddies, and is a "
    "geometric mean over the families. The false transition rate also counts links to false "
    "detections. It and the link recall are plain means.",
    "tracks": "A true track is recovered if it has all its links and no wrong one. The long-lived "
    "ratio is best at 1. It is the sum of the tracker's own part, and of what it adds by following "
    "false detections.",
    "events": "A reported merge or split must join the right eddies, at about the right time.",
}


class ScorecardDetail(NamedTuple):
    """One ranking of the scorecard in full."""

    title: str
    text: str
    tuned: ReportTable
    defaults: ReportTable


class ScorecardContent(NamedTuple):
    """What `templates/scorecard.html` shows."""

    conclusions: list[str]
    floor_remark: str
    table: ReportTable
    details: list[ScorecardDetail]


class ScorecardReport(SideBySideReport):
    """A report whose main ranking is of tuned trackers, with their defaults beside them."""

    ranking_heading = "Links, family by family"
    causes_suffix = "tuned"

    def rank(self, conditions: Sequence[Condition]) -> tuple[list[RankedTracker], str]:
        """Return the tuned trackers of these conditions, and who leads, tuned and not."""
        rankings = rank_default_and_tuned(self.results, conditions)
        return list(rankings.tuned.values()), rankings.conclusion(conditions, tuned_first=True)

    def ranking_title(self, conditions: Sequence[Condition]) -> str:
        """Return the name of the charted error, marked as that of the tuned trackers."""
        return f"{wording.error_title(conditions)}, tuned"

    def event_metrics(self, conditions: Sequence[Condition]) -> list[str]:
        """Show events only where they rank. Elsewhere no tracker was tuned to find them."""
        is_for_events = all(condition.rank_by == EVENT_ERROR for condition in conditions)
        return super().event_metrics(conditions) if is_for_events else []

    def first_section(
        self, standings: Sequence[RankedTracker], out: Path, workers: Workers
    ) -> FirstSection:
        """Return the scorecard: all three rankings in one table, and then each in full."""
        cards = make_scorecard(self.results)
        content = ScorecardContent(
            [card.conclusion() for card in cards],
            wording.floor_remark(cards[0].rankings.tuned, "In links, when all are tuned"),
            self._overview_table(cards),
            [self._detail(card) for card in cards],
        )
        return FirstSection("scorecard.html", content, [])

    def _overview_table(self, cards: list[ScorecardRanking]) -> ReportTable:
        """Return each tracker's rank and main figures in each ranking: tuned, over defaults."""
        headings = [text_cell("Tracker")]
        for card in cards:
            headings.append(TableCell(card.name.upper(), "rank", "figure group"))
            headings += [TableCell(METRICS[metric].title) for metric in card.main_metrics]
        rows = [
            [self._tracker_cell(name), *(c for card in cards for c in self._cells(card, name))]
            for name in cards[0].rankings.tuned
        ]
        return ReportTable(headings, rows)

    def _cells(self, card: ScorecardRanking, name: str) -> list[TableCell]:
        """Return one tracker's rank and main figures in one ranking. The leaders are marked."""
        tuned, default = card.rankings.tuned[name], card.rankings.defaults[name]
        best = " best" if tuned.rank == 1 and not card.has_too_few_events else ""
        cells = [
            TableCell(card.format_rank(tuned), card.format_rank(default), f"figure group{best}")
        ]
        for metric in card.main_metrics:
            tuned_text, default_text = card.format_pair(self.results, name, metric)
            css_class = f"figure{best}" if metric == card.metrics[0] else "figure"
            cells.append(TableCell(tuned_text, default_text, css_class))
        return cells

    def _detail(self, card: ScorecardRanking) -> ScorecardDetail:
        """Return one ranking's explanation, with its full tables: tuned, and at the defaults."""
        families = listed([f"“{part.spec.name}”" for part in card.parts])
        return ScorecardDetail(
            card.name.title(),
            f"{_EXPLANATIONS[card.name]} The families are {families}.",
            self._ranking_in_full(card, card.rankings.tuned),
            self._ranking_in_full(card, card.rankings.defaults),
        )

    def _ranking_in_full(
        self, card: ScorecardRanking, ranking: dict[str, RankedTracker]
    ) -> ReportTable:
        """Return one ranking with all its metrics and their intervals."""
        rows = [
            [
                text_cell(card.format_rank(standing)),
                self._tracker_cell(name),
                *(
                    tables.mean_cell(self.results, card.conditions, standing.label, metric)
                    for metric in card.metrics
                ),
            ]
            for name, standing in ranking.items()
        ]
        titles = [TableCell(METRICS[metric].title) for metric in card.metrics]
        return ReportTable([text_cell("Rank"), text_cell("Tracker"), *titles], rows)

    def _tracker_cell(self, name: str) -> TableCell:
        """Return a tracker's name cell. The plain one that all should beat gets "the floor"."""
        cell = name_cell(name, is_users=name in self.plan.users_labels)
        return cell._replace(below="the floor") if name == wording.FLOOR else cell
