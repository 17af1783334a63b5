"""The report of an experiment: one HTML file that needs nothing else, and its figures as files.

This module fills the page that all reports share. What differs between kinds of report is in
`kinds`, the figures are in `figures`, and the interactive scene is in `player`.

A *condition* is one value of each setting that the experiment varies.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

from evalkit.errors import note
from evalkit.files import write_text
from evalkit.metrics.definitions import METRICS
from evalkit.metrics.statistics import RESAMPLES
from evalkit.parallel import Workers
from evalkit.phrases import counted, listed
from evalkit.provenance import code_digest, versions
from experiments.folders import run_folder
from experiments.ranking import wording
from experiments.ranking.claims import measure_claims
from experiments.ranking.pipelines import rank_pipelines
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import (
    MIN_DIFFERING_REPLICATES,
    headline_conditions,
    headline_parts,
)
from experiments.report.figures.pictures import file_name
from experiments.report.figures.ranking_chart import ranking_picture
from experiments.report.kinds import REPORT_KINDS
from experiments.report.kinds.base import PartContent, ReportKind
from experiments.report.rendering import TEMPLATES, render_pictures
from experiments.report.tables import ReportTable, claims_table, pipelines_table
from experiments.specs.loading import as_toml
from experiments.specs.planned import PlannedPart
from experiments.specs.schema import Part
from trackers.hodges import ModifiedGreedyExchange


class _PartSection(NamedTuple):
    """What the template shows of one part (one sweep) of the experiment."""

    spec: Part
    size: str
    """The numbers of conditions and replicates, in words."""
    truth_is_from_file: bool
    truth_follows_extrema: bool
    conclusion: str
    error_title: str
    claims: ReportTable
    by_condition: ReportTable | None
    content: PartContent
    settings: dict[str, str]
    """The settings of the first condition's scenario, detector and trackers, each as one line."""


def write_report(results: Results, out: Path, workers: Workers) -> None:
    """Write `report.html` and `figures/` into the folder `out`. The workers draw the figures."""
    plan = results.plan
    kind = REPORT_KINDS[plan.spec.report](results)
    conditions = headline_conditions(plan)
    standings, conclusion = kind.rank(conditions)
    parts = [_part_section(kind, part) for part in plan.parts]
    ranking_chart = ranking_picture(standings, kind.ranking_title(conditions), kind.line_styles)
    opening_scene = kind.opening_scene()
    overview = kind.family_overview(standings)
    causes = kind.causes(standings)
    first_section = kind.first_section(standings, out, workers)

    galleries = [gallery for part in parts for gallery in part.content.galleries]
    pictures = [overview.picture] if overview else []  # first, since it is the slowest to draw
    pictures += [picture for g in galleries for picture in (*g.pictures, *g.folded)]
    if first_section:
        pictures += first_section.pictures
    if causes:
        pictures += causes.pictures
    if ranking_chart:
        pictures.append(ranking_chart)

    page = TEMPLATES.get_template("report.html").render(
        spec=plan.spec,
        skill=wording.skill_conclusion(results),
        conclusion=conclusion,
        cautions=[
            "" if kind.has_summary else wording.floor_remark({s.label: s for s in standings}),
            wording.few_replicates_warning(results, plan.parts),
            wording.pipelines_warning(results),
        ],
        is_all_shipped=plan.is_all_shipped,
        has_shipped=any(job.shipped for job in plan.jobs),
        ranking=kind.ranking_table(conditions, standings),
        ranking_heading=kind.ranking_heading,
        has_summary=kind.has_summary,
        overview=overview,
        causes=causes,
        pipelines={r.title: pipelines_table(results, r) for r in rank_pipelines(results)},
        first_section=first_section,
        ranked_by={condition.rank_by for condition in conditions},
        ranking_picture=ranking_chart,
        ranked_over=wording.describe_pooling(plan),
        ranked_parts=listed([f"“{part.spec.name}”" for part in headline_parts(plan)]),
        warnings=[*wording.failure_notes(results), *_storm_limits_warnings(results)],
        parts=parts,
        opening=opening_scene,
        has_player=bool(opening_scene) or any(part.content.scene for part in parts),
        images=render_pictures(pictures, out, workers),
        metrics={name: METRICS[name] for part in plan.parts for name in part.metrics},
        resamples=f"{RESAMPLES:,}",
        min_differing_replicates=MIN_DIFFERING_REPLICATES,
        toml=as_toml(plan.spec),
        versions=versions() | {"source digest": code_digest()},
    )
    write_text(out / run_folder.REPORT, page)


def _storm_limits_warnings(results: Results) -> list[str]:
    """Warn, here and in the terminal, if `hodges` ran on eddies at its defaults for storms.

    Its own note is lost when it runs in a worker, and is not given when its counts are reused.
    """
    for part in results.plan.parts:
        scenes = part.centre.scenes
        for job in part.centre.jobs.values():
            tracker = job.tracker
            if not isinstance(tracker, ModifiedGreedyExchange) or not tracker.has_default_steps:
                continue
            # A suite's own scenes give it no reason to warn.
            if not (job.shipped or results.failure(job)) and (
                warning := tracker.warning_for(scenes.detections(scenes.scene(0)))
            ):
                note(warning)
                return [warning]
    return []


def _part_section(kind: ReportKind, part: PlannedPart) -> _PartSection:
    """Gather one part's section. Its empty galleries are dropped."""
    conditions = part.conditions
    standings, conclusion = kind.rank(conditions)
    content = kind.part_content(part, standings)
    galleries = [gallery for gallery in content.galleries if gallery.pictures]
    if kind.plan.spec.parts:
        galleries = [gallery.with_prefix(file_name(part.spec.name)) for gallery in galleries]
    first = conditions[0]
    settings = {"scenario": first.scenes.scenario_in_full()}
    settings |= kind.entrants_settings(first)
    return _PartSection(
        spec=part.spec,
        size=f"{counted(len(conditions), 'condition')} × "
        f"{counted(part.spec.replicates, 'replicate')}",
        truth_is_from_file=first.scenes.scenario.truth is not None,
        truth_follows_extrema=first.scenes.scenario.is_followed,
        conclusion=conclusion,
        error_title=wording.error_title(conditions),
        claims=claims_table(measure_claims(kind.results, part)),
        by_condition=kind.conditions_table(part) if part.curves else None,
        content=content._replace(galleries=galleries),
        settings={name: _format_settings(values, part) for name, values in settings.items()},
    )


def _format_settings(settings: dict[str, Any], part: PlannedPart) -> str:
    """Return settings as `key = value, ...`, with a mark on those that the part sweeps."""
    swept = {key.rpartition(".")[2] for key in part.curves}
    if "truth" in settings:  # a report is passed on, and the names of folders are private
        settings = settings | {"truth": Path(settings["truth"]).name}
    return ", ".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}{' (swept)' if key in swept else ''}"
        for key, value in settings.items()
    )
