"""The ranking as the terminal shows it."""

from evalkit.metrics.definitions import METRICS
from experiments.ranking import wording
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import headline_conditions, rank
from experiments.terminal import console, print_table


def print_ranking(results: Results) -> None:
    conditions = headline_conditions(results.plan)
    standings, others = rank(results, conditions), wording.ranking_metrics(results, conditions)
    rows = [
        (
            wording.place(standing) + ("=" if standing.tied_with else ""),
            standing.label,
            *wording.figures(standing.error, "share"),
            *(
                wording.number(results.mean(conditions, standing.label, m).value, METRICS[m].unit)
                for m in others
            ),
        )
        for standing in standings
    ]
    headings = ["Rank", "Tracker", wording.error_title(conditions), "95 % interval"]
    out = console()
    out.print(
        f"{results.plan.spec.name}: mean over {wording.counted(len(conditions), 'condition')}"
    )
    print_table(headings + [METRICS[m].title for m in others], rows, words=2)
    for standing in standings:
        later = [
            s.label for s in standings[standings.index(standing) :] if s.label in standing.tied_with
        ]
        if later:
            out.print(f"= {standing.label} ties with {wording.listed(later)}.")
    out.print(wording.conclusion(standings, conditions))
    if skill := wording.skill_conclusion(results):
        out.print(skill)
