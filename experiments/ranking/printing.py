"""The ranking as the terminal shows it."""

from collections.abc import Sequence

from evalkit.metrics.definitions import METRICS
from evalkit.terminal import console, print_table
from experiments.ranking import wording
from experiments.ranking.leagues import Leagues
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import headline_conditions, headline_parts, rank
from experiments.specs.planned import Condition


def print_ranking(results: Results) -> None:
    spec, conditions, out = results.plan.spec, headline_conditions(results.plan), console()
    out.print(f"{spec.name}: {wording.pooled_over(results.plan)}")
    (_print_leagues if spec.report == "side_by_side" else _print_standings)(results, conditions)
    _print_places_of_users_trackers(results)
    sentences = (
        wording.caution(results, headline_parts(results.plan)),
        wording.about_pipelines(results),
        wording.skill_conclusion(results),
    )
    for sentence in filter(None, sentences):
        out.print(sentence)


def _print_places_of_users_trackers(results: Results) -> None:
    rows = []
    for part in results.plan.parts if len(results.plan.parts) > 1 else ():
        own = [entry.label for entry in part.entries if entry.is_users]
        if own and results.plan.spec.report == "side_by_side":
            leagues = [list(one.values()) for one in Leagues.of(results, part.conditions)]
        else:
            leagues = [rank(results, part.conditions)] if own else []
        for label in own:
            league = next(some for some in leagues if any(s.label == label for s in some))
            standing = next(s for s in league if s.label == label)
            errors = [wording.number(s.error.value, "share") for s in (standing, league[0])]
            place = f"{wording.place(standing)} of {len(league)}"
            rows.append((part.spec.name, label, place, errors[0], league[0].label, errors[1]))
    if rows:
        print_table(
            ("Part", "Your tracker", "Rank", "Error", "First", "Its error"), rows, text_columns=2
        )


def _print_standings(results: Results, conditions: Sequence[Condition]) -> None:
    standings, others = rank(results, conditions), wording.ranking_metrics(results, conditions)
    rows = [
        (
            wording.place(standing),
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
    print_table(headings + [METRICS[m].title for m in others], rows, text_columns=2)
    if any(standing.tied_with for standing in standings):
        console().print("= marks a tie.")
    console().print(wording.conclusion(standings, conditions))


def _print_leagues(results: Results, conditions: Sequence[Condition]) -> None:
    leagues, rows = Leagues.of(results, conditions), []
    for label in leagues.defaults:
        row = [label]
        for standing in (league[label] for league in leagues):
            link_error = results.mean(conditions, standing.label, "link_error")
            errors = (wording.number(e.value, "share") for e in (standing.error, link_error))
            row += [wording.place(standing), *errors]
        rows.append(row)
    errors_titles = [wording.error_title(conditions), "Link error"]
    print_table(
        ["Tracker", "Rank", *errors_titles, "Tuned rank", *errors_titles], rows, text_columns=1
    )
    console().print(leagues.conclusion(conditions))
