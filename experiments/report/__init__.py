"""The report: one HTML file that needs nothing else, with its figures also saved as files."""

import json
from pathlib import Path
from typing import Any

from evalkit.files import write_text
from evalkit.metrics.definitions import METRICS
from evalkit.statistics import RESAMPLES
from experiments import folder, wording
from experiments.claims import findings
from experiments.detector_choice import name_of
from experiments.plan import Condition, Section
from experiments.provenance import code_digest, versions
from experiments.ranking import (
    FEWEST_DIFFERING_REPLICATES,
    Standing,
    headline_conditions,
    headline_sections,
    rank,
)
from experiments.report import grids, pictures, suite, transfer
from experiments.report.assimilation import assimilation_gallery
from experiments.report.map_galleries import map_galleries
from experiments.report.rendering import TEMPLATES, render_all
from experiments.report.style import Look, looks
from experiments.results import Results
from experiments.spec_files import as_toml
from experiments.workers import Workers


def write_report(results: Results, out: Path, workers: Workers) -> None:
    plan = results.plan
    look = looks([contestant for section in plan.sections for contestant in section.contestants])
    conditions = headline_conditions(plan)
    standings = rank(results, conditions)
    sections = [_section(results, section, look) for section in plan.sections]
    ranking_picture = pictures.ranking_picture(standings, look)
    drawn = [p for section in sections for g in section["galleries"] for p in g.pictures]
    overview = suite.overview(results, standings) if plan.spec.report == "suite" else None
    agreement = None
    if plan.spec.report == "transfer":
        agreement = transfer.agreement(results, [s.label for s in standings], look)
    drawn += [ranking_picture] if ranking_picture else []
    drawn += [extra.picture for extra in (overview, agreement) if extra]
    page = TEMPLATES.get_template("report.html").render(
        spec=plan.spec,
        skill=wording.skill_conclusion(results),
        conclusion=wording.conclusion(standings, plan.sections[0].part.replicates),
        ranking=_ranking(results, conditions, standings),
        overview=overview,
        agreement=agreement,
        ranking_picture=ranking_picture,
        ranked_over=wording.counted(len(conditions), "condition"),
        ranked_parts=wording.listed([f"“{s.part.name}”" for s in headline_sections(plan)]),
        failures=wording.failure_notes(results),
        sections=sections,
        images=render_all(drawn, out, workers),
        metrics={name: METRICS[name] for section in plan.sections for name in section.metrics},
        resamples=f"{RESAMPLES:,}",
        fewest=FEWEST_DIFFERING_REPLICATES,
        toml=as_toml(plan.spec),
        versions=versions() | {"source digest": code_digest()},
    )
    write_text(out / folder.REPORT, page)


def _ranking(
    results: Results, conditions: list[Condition], standings: list[Standing]
) -> grids.Grid:
    metrics = wording.ranking_metrics(results, conditions)
    grid = grids.ranking_grid(results, conditions, standings, metrics)
    if results.plan.spec.report == "suite":
        return suite.with_run_time(grid, results, conditions, standings)
    return grid


def _galleries(
    results: Results, section: Section, look: dict[str, Look]
) -> list[pictures.Gallery | None]:
    with_films = section is next(
        (s for s in results.plan.sections if any(c.stage.detector for c in s.conditions)), None
    )
    return [
        assimilation_gallery(section) if with_films else None,
        pictures.grid_gallery(results, section),
        *pictures.curve_galleries(results, section, look),
        pictures.loss_gallery(results, section, look),
        *map_galleries(section, with_films),
        pictures.scene_gallery(results, section),
    ]


def _section(results: Results, section: Section, look: dict[str, Look]) -> dict[str, Any]:
    conditions, parts = section.conditions, results.plan.spec.parts
    standings = rank(results, conditions)
    if results.plan.spec.report == "full":
        found = _galleries(results, section, look)
        defined = pictures.defined_metrics(results, section)
        tables = {
            "ranking": None,
            "all_metrics": grids.metrics_grid(results, section, defined),
            "undefined": wording.listed([m for m in section.metrics if m not in defined]),
        }
    else:
        found = [suite.error_curves(results, section, standings, look)]
        tables = {"ranking": _ranking(results, conditions, standings)}
    galleries = [gallery for gallery in found if gallery and gallery.pictures]
    if parts:
        prefix = pictures.file_name(section.part.name)
        for gallery in galleries:
            gallery.pictures[:] = [p._replace(name=f"{prefix}-{p.name}") for p in gallery.pictures]
    first = conditions[0]
    settings = {"scenario": first.stage.scenario.settings()}
    if detector := first.stage.detector:
        settings[f"detector {name_of(detector)}"] = detector.settings()
    settings |= {f"tracker {label}": job.tracker.settings() for label, job in first.jobs.items()}
    return {
        "part": section.part,
        "size": f"{wording.counted(len(conditions), 'condition')} × "
        f"{wording.counted(section.part.replicates, 'replicate')}",
        "from_file": first.stage.scenario.truth is not None,
        "conclusion": wording.conclusion(standings, section.part.replicates),
        **tables,
        "claims": grids.claims_grid(findings(results, section)),
        "by_condition": grids.conditions_grid(results, section) if section.curves else None,
        "galleries": galleries,
        "settings": {name: _in_full(values, section) for name, values in settings.items()},
    }


def _in_full(settings: dict[str, Any], section: Section) -> str:
    swept = {key.rpartition(".")[2] for key in section.curves}
    if "truth" in settings:  # as the spec gives it: a report is passed on, and folders are private
        settings["truth"] = Path(settings["truth"]).name
    return ", ".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}{' (swept)' * (key in swept)}"
        for key, value in settings.items()
    )
