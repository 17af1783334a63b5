"""The report: one HTML file that needs nothing else, with its figures also saved as files."""

import json
from pathlib import Path
from typing import Any

from evalkit.files import write_text
from evalkit.metrics.definitions import METRICS
from evalkit.metrics.statistics import RESAMPLES
from evalkit.parallel import Workers
from evalkit.phrases import counted, listed
from evalkit.provenance import code_digest, versions
from experiments.folders import run_folder
from experiments.ranking import wording
from experiments.ranking.claims import findings
from experiments.ranking.leagues import Leagues
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import (
    FEWEST_DIFFERING_REPLICATES,
    RankedTracker,
    headline_conditions,
    headline_parts,
    rank,
)
from experiments.report import pictures, realism, side_by_side, suite, tables, transfer
from experiments.report.assimilation import assimilation_gallery
from experiments.report.map_galleries import map_galleries
from experiments.report.reliability import reliability_gallery
from experiments.report.rendering import TEMPLATES, render_all
from experiments.report.scene import PlayedScene, played_scene
from experiments.report.style import LineStyle, line_styles
from experiments.specs.loading import as_toml
from experiments.specs.planned import Condition, PlannedPart


def write_report(results: Results, out: Path, workers: Workers) -> None:
    plan = results.plan
    styles = line_styles([entry for part in plan.parts for entry in part.entries])
    conditions = headline_conditions(plan)
    standings, conclusion = _standings(results, conditions)
    parts = [_part(results, part, styles) for part in plan.parts]
    untuned = " at the defaults" * (plan.spec.report == "side_by_side")
    title = wording.error_title(conditions) + untuned
    ranking_picture = pictures.ranking_picture(standings, title, styles)
    drawn = [p for part in parts for g in part["galleries"] for p in (*g.pictures, *g.more)]
    opening = _opening_scene(results) if plan.spec.report != "full" or len(parts) == 1 else None
    overview = suite.overview(results, standings) if plan.spec.report == "suite" else None
    if plan.spec.report == "side_by_side":
        overview = side_by_side.overview(results)
    agreement = None
    if plan.spec.report == "transfer":
        agreement = transfer.agreement(results, [s.label for s in standings], styles)
    likeness = realism.likeness(plan, out, workers) if plan.spec.report == "realism" else None
    drawn += [p for gallery in likeness.galleries for p in gallery.pictures] if likeness else []
    drawn += [ranking_picture] if ranking_picture else []
    drawn += [extra.picture for extra in (overview, agreement) if extra]
    page = TEMPLATES.get_template("report.html").render(
        spec=plan.spec,
        skill=wording.skill_conclusion(results),
        conclusion=conclusion,
        cautions=[wording.caution(results, plan.parts), wording.about_pipelines(results)],
        has_shipped=any(job.shipped for job in plan.jobs),
        ranking=_ranking(results, conditions, standings),
        overview=overview,
        agreement=agreement,
        likeness=likeness,
        ranked_by={condition.rank_by for condition in conditions},
        ranking_picture=ranking_picture,
        ranked_over=wording.pooled_over(plan),
        ranked_parts=listed([f"“{s.spec.name}”" for s in headline_parts(plan)]),
        failures=wording.failure_notes(results),
        parts=parts,
        opening=opening,
        has_player=bool(opening) or any(part["scene"] for part in parts),
        images=render_all(drawn, out, workers),
        metrics={name: METRICS[name] for part in plan.parts for name in part.metrics},
        resamples=f"{RESAMPLES:,}",
        fewest=FEWEST_DIFFERING_REPLICATES,
        toml=as_toml(plan.spec),
        versions=versions() | {"source digest": code_digest()},
    )
    write_text(out / run_folder.REPORT, page)


def _opening_scene(results: Results) -> PlayedScene | None:
    """A full report can show every tracker. A suite shows those that matter, and that ran here."""
    part = headline_parts(results.plan)[0]
    standings = _standings(results, part.conditions)[0]
    labels = _featured_first(part, standings)
    if results.plan.spec.report != "full":
        featured = pictures.those_that_matter(part, standings)
        labels = [label for label in featured if not part.centre.jobs[label].shipped] or featured[
            :2
        ]
    return played_scene(results, part, labels, panels=1)


def _featured_first(part: PlannedPart, standings: list[RankedTracker]) -> list[str]:
    featured = pictures.those_that_matter(part, standings)
    return list(dict.fromkeys([*featured, *(standing.label for standing in standings)]))


def _standings(results: Results, conditions: list[Condition]) -> tuple[list[RankedTracker], str]:
    """Those to draw, and the conclusion."""
    if results.plan.spec.report == "side_by_side":
        leagues = Leagues.of(results, conditions)
        return list(leagues.defaults.values()), leagues.conclusion(conditions)
    standings = rank(results, conditions)
    return standings, wording.conclusion(standings, conditions)


def _ranking(
    results: Results, conditions: list[Condition], standings: list[RankedTracker]
) -> tables.Table:
    if results.plan.spec.report == "side_by_side":
        return side_by_side.ranking_table(results, conditions)
    metrics = wording.ranking_metrics(results, conditions)
    table = tables.ranking_table(results, conditions, standings, metrics)
    if results.plan.spec.report == "suite":
        return suite.with_run_time(table, results, conditions, standings)
    return table


def _galleries(
    results: Results, part: PlannedPart, styles: dict[str, LineStyle], featured: list[str]
) -> list[pictures.Gallery | None]:
    with_animations = part is next(
        (s for s in results.plan.parts if any(c.scenes.detector for c in s.conditions)), None
    )
    return [
        assimilation_gallery(part) if with_animations else None,
        pictures.grid_gallery(results, part),
        *pictures.curve_galleries(results, part, styles, featured),
        pictures.loss_gallery(results, part, styles),
        *map_galleries(part, with_animations),
    ]


def _part(results: Results, part: PlannedPart, styles: dict[str, LineStyle]) -> dict[str, Any]:
    conditions = part.conditions
    standings, conclusion = _standings(results, conditions)
    scene = None
    layout = side_by_side if results.plan.spec.report == "side_by_side" else tables
    if results.plan.spec.report == "full":
        found = _galleries(results, part, styles, pictures.those_that_matter(part, standings))
        if len(results.plan.parts) > 1:
            scene = played_scene(results, part, _featured_first(part, standings), panels=2)
        defined = pictures.defined_metrics(results, part)
        by_report = {
            "ranking": None,
            "all_metrics": tables.metrics_table(results, part, defined),
            "undefined": listed([m for m in part.metrics if m not in defined]),
        }
    else:
        found = [suite.error_curves(results, part, standings, styles)]
        if results.plan.spec.report == "transfer" and part is results.plan.parts[0]:
            found.append(reliability_gallery(results, part))
        by_report = {"ranking": _ranking(results, conditions, standings)}
    galleries = [gallery for gallery in found if gallery and gallery.pictures]
    if results.plan.spec.parts:
        prefix = pictures.file_name(part.spec.name)
        galleries = [gallery.with_prefix(prefix) for gallery in galleries]
    first = conditions[0]
    settings = {"scenario": first.scenes.scenario_in_full()}
    if detector := first.scenes.detector:
        settings[f"detector {detector.name}"] = detector.settings()
    settings |= {f"tracker {label}": job.tracker.settings() for label, job in first.jobs.items()}
    return {
        "spec": part.spec,
        "size": f"{counted(len(conditions), 'condition')} × "
        f"{counted(part.spec.replicates, 'replicate')}",
        "from_file": first.scenes.scenario.truth is not None,
        "is_followed": first.scenes.scenario.is_followed,
        "conclusion": conclusion,
        "error_title": wording.error_title(conditions),
        **by_report,
        "claims": tables.claims_table(findings(results, part)),
        "by_condition": layout.conditions_table(results, part) if part.curves else None,
        "galleries": galleries,
        "scene": scene,
        "settings": {name: _in_full(values, part) for name, values in settings.items()},
    }


def _in_full(settings: dict[str, Any], part: PlannedPart) -> str:
    swept = {key.rpartition(".")[2] for key in part.curves}
    if "truth" in settings:  # as the spec gives it: a report is passed on, and folders are private
        settings["truth"] = Path(settings["truth"]).name
    return ", ".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}{' (swept)' * (key in swept)}"
        for key, value in settings.items()
    )
