"""The command `evalkit generate`, which writes one scene as files."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options


def generate(
    preset: Annotated[
        str, typer.Argument(help="A name from `evalkit list`, or a file of tracks or maps.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Fixes the scene.")] = 0,
    replicate: Annotated[
        int, typer.Option(metavar="N", min=0, help="Which of that seed's scenes, as in a run.")
    ] = 0,
    changes: Annotated[list[str] | None, options.set_option("a scenario key, or detector")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace another scene.")] = False,
) -> None:
    """Write one scene: its detections, its truth, and its maps if it has any."""
    from evalkit.errors import note
    from experiments.folders.scene_folder import write_scene
    from experiments.specs.detector_entry import detector_entry, without_detector
    from experiments.specs.overrides import note_keys_without_effect
    from experiments.specs.scene_series import SceneSeries
    from generators import truth_sources
    from generators.presets import PRESETS, scenario_from

    settings = options.parse_settings(changes)
    is_file = preset not in PRESETS and (Path(preset).suffix or Path(preset).is_file())
    source = {"truth" if is_file else "preset": preset}
    for key in source.keys() & settings.keys():
        note(f"--set {key} takes the place of {preset}.")
    scenario = scenario_from(**source | without_detector(settings))
    truth_sources.check_scenario(scenario)
    choice = detector_entry(settings, scenario)
    scenes = SceneSeries(seed, scenario, choice.detector if scenario.has_maps else None)
    note_keys_without_effect(settings, {preset: [scenes]})
    for path in write_scene(scenes, replicate, out, overwrite):
        print(path)
