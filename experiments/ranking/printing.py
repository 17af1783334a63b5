"""The ranking as the terminal shows it."""

from collections.abc import Sequence

from evalkit.metrics.definitions import METRICS
from evalkit.terminal import console, print_table
from experiments.ranking import wording
from experiments.ranking.default_and_tuned import rank_default_and_tuned
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import headline_conditions, headline_parts, rank
from experiments.specs.planned import Condition


def print_ranking(results: Results) -> None:
    """Print the overall ranking, its conclusion and any warnings."""
    spec = results.plan.spec
    conditions = headline_conditions(results.plan)
    out = console()
    out.print(f"{spec.name}: {wording.describe_pooling(results.plan)}")
    if spec.report == "side_by_side":
        _print_default_and_tuned(results, conditions)
    else:
        _print_standings(results, conditions)
    _print_places_of_users_trackers(results)
    sentences = (
        wording.few_replicates_warning(results, headline_parts(results.plan)),
        wording.pipelines_warning(results),
        wording.skill_conclusion(results),
    )
    for sentence in filter(None, sentences):
        out.print(sentence)


def _print_places_of_users_trackers(results: Results) -> None:
    """If there are several parts, print the rank of each of the user's own trackers in each."""
    rows = []
    for part in results.plan.parts if len(results.plan.parts) > 1 else ():
        users_labels = [entry.label for entry in part.entries if entry.is_users]
        if users_labels and results.plan.spec.report == "side_by_side":
            rankings = [
                list(by_label.values())
                for by_label in rank_default_and_tuned(results, part.conditions)
            ]
        else:
            rankings = [rank(results, part.conditions)] if users_labels else []
        for label in users_labels:
            ranking = next(ranked for ranked in rankings if any(s.label == label for s in ranked))
            standing = next(s for s in ranking if s.label == label)
            errors = [wording.format_number(s.error.value, "share") for s in (standing, ranking[0])]
            place = f"{wording.format_rank(standing)} of {len(ranking)}"
            rows.append((part.spec.name, label, place, errors[0], ranking[0].label, errors[1]))
    if rows:
        print_table(
            ("Part", "Your tracker", "Rank", "Error", "First", "Its error"), rows, text_columns=2
        )


def _print_standings(results: Results, conditions: Sequence[Condition]) -> None:
    """Print a row for each tracker, with its error and main metrics, and then the conclusion."""
    standings = rank(results, conditions)
    metrics = wording.ranking_metrics(results, conditions)
    rows = [
        (
            wording.format_rank(standing),
            standing.label,
            *wording.format_estimate(standing.error, "share"),
            *(
                wording.format_number(
                    results.mean(conditions, standing.label, m).value, METRICS[m].unit
                )
                for m in metrics
            ),
        )
        for standing in standings
    ]
    headings = ["Rank", "Tracker", wording.error_title(conditions), "95 % interval"]
    print_table(headings + [METRICS[m].title for m in metrics], rows, text_columns=2)
    if any(standing.tied_with for standing in standings):
        console().print("= marks a tie.")
    console().print(wording.conclusion(standings, conditions))


def _print_default_and_tuned(results: Results, conditions: Sequence[Condition]) -> None:
    """Print each tracker's rank and errors at its defaults and tuned, and then the conclusion."""
    rankings = rank_default_and_tuned(results, conditions)
    rows = []
    for label in rankings.defaults:
        row = [label]
        for standing in (ranking[label] for ranking in rankings):
            link_error = results.mean(conditions, standing.label, "link_error")
            errors = (wording.format_number(e.value, "share") for e in (standing.error, link_error))
            row += [wording.format_rank(standing), *errors]
        rows.append(row)
    errors_titles = [wording.error_title(conditions), "Link error"]
    print_table(
        ["Tracker", "Rank", *errors_titles, "Tuned rank", *errors_titles], rows, text_columns=1
    )
    console().print(rankings.conclusion(conditions))
