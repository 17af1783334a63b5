"""A suite's report: its families (the parts of its spec) compared, with advice and run times.

A *suite* is an experiment that compares trackers over several kinds of scenario.
"""

from collections.abc import Sequence
from functools import partial

from evalkit.phrases import listed
from experiments.ranking import wording
from experiments.ranking.default_and_tuned import best_variants
from experiments.ranking.ranks import RankedTracker, headline_conditions, headline_parts, rank
from experiments.report import tables
from experiments.report.figures.families_chart import families_chart
from experiments.report.figures.pictures import Picture
from experiments.report.kinds.base import FamilyOverview, ReportKind
from experiments.report.tables import ReportTable, TableCell, name_cell, text_cell
from experiments.specs.planned import Condition
from experiments.specs.tuned_settings import TUNED_SUFFIX


class SuiteReport(ReportKind):
    """A report that says which tracker to use in each family, and how long each takes."""

    def ranking_table(
        self, conditions: Sequence[Condition], standings: Sequence[RankedTracker]
    ) -> ReportTable:
        """Return the usual ranking, with a column of each tracker's time for a scene."""
        table = super().ranking_table(conditions, standings)
        return tables.add_run_times(table, self.results, conditions, standings)

    def family_overview(self, standings: Sequence[RankedTracker]) -> FamilyOverview:
        """Return a chart of each tracker's error in each family, and advice on which to use.

        Only the families that count in the overall ranking are shown.
        """
        families = {
            part.spec.name: rank(self.results, part.conditions)
            for part in headline_parts(self.plan)
        }
        labels = [standing.label for standing in standings]
        columns = [[{s.label: s for s in ranked}] for ranked in (standings, *families.values())]
        title = wording.error_title(headline_conditions(self.plan))
        draw = partial(
            families_chart,
            labels,
            ["Overall", *families],
            columns,
            families_in_overall=len(families),
            users_labels=self.plan.users_labels,
            legend=f"{title} (%): lower is better.",
        )
        rows = [
            [name_cell(name), TableCell(_advise(ranked), css_class="words advice")]
            for name, ranked in families.items()
        ]
        return FamilyOverview(
            _describe_wins(labels[0], families) if standings[0].rank else "",
            ReportTable([text_cell("Family"), text_cell("Advice")], rows),
            Picture("families", "The error of each tracker in each family", draw),
        )


def _describe_wins(label: str, families: dict[str, list[RankedTracker]]) -> str:
    """Say in how many families a tracker is first, and name those in which it is not."""
    lost = [
        f"“{name}”"
        for name, standings in families.items()
        if not any(s.label == label and s.rank == 1 for s in standings)
    ]
    wins = len(families) - len(lost)
    text = f"{label} is first, or tied for it, in {wins} of {len(families)} families."
    return text + (f" It loses in {listed(lost)}." if lost else "")


def _advise(standings: Sequence[RankedTracker]) -> str:
    """Say who wins, who comes next, and what a tuned tracker owes to its tuning."""
    errors = {
        standing.label: wording.format_number(standing.error.value, "share")
        for standing in standings
        if standing.rank is not None
    }
    if not errors:
        return "No tracker could be ranked."

    def describe(label: str) -> str:
        untuned = label.removesuffix(TUNED_SUFFIX)
        if untuned == label or untuned not in errors:
            return f"{label} ({errors[label]})"
        return f"tuned {untuned} ({errors[label]}; {errors[untuned]} untuned)"

    best = best_variants(standings)
    leader, *ties = (describe(s.label) for s in best if s.rank == 1)
    others = [describe(s.label) for s in best if s.rank != 1]
    text = f"Use {leader}."
    if ties:
        text += f" As good, on this evidence: {listed(ties)}."
    return text + (f" Next is {others[0]}." if others else "")
