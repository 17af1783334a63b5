"""The keys that a spec, the description of an experiment, may hold, and their checks."""

import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    field_serializer,
    field_validator,
    model_validator,
)
from pydantic_core import to_jsonable_python

from evalkit.errors import InputError
from evalkit.metrics.options import Scoring
from evalkit.parameters import Parameters
from generators import Scenario

MAX_REPLICATES = 100_000
DEFAULT_TOLERANCE = 0.005
"""How much worse a metric may get in `evalkit check`: for a share, half a percentage point."""
CASE = "case"
"""The swept key whose levels are the names of a part's `cases`."""
SCORECARD_METRICS = {
    "links": ("association_error", "false_transition_rate", "link_recall"),
    "tracks": (
        "track_recovery",
        "long_lived_ratio",
        "tracker_long_lived_ratio",
        "ghost_long_lived_ratio",
    ),
    "events": ("event_f1", "merge_f1", "split_f1"),
}
"""For each ranking of a scorecard, the metric that ranks, and then those shown beside it."""
_KEYS_FOR_TRACKERS = {"trackers", "detector", "tuned", "metrics", "rank_by"}


def require_one_line(text: str) -> str:
    """Return the text, or raise `InputError` if it is blank or has control characters or breaks."""
    if not text.strip() or any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in text):
        raise InputError(f"{text!r} should be one line of text.")
    return text


OneLineText = Annotated[str, AfterValidator(require_one_line)]


def with_dotted_keys(table: dict[str, Any]) -> dict[str, Any]:
    """Return a nested table as a flat one, with keys such as `gnnf.gate_chi2`.

    This undoes TOML's reading of a dotted key as a table within a table.
    """
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}": item for inner, item in with_dotted_keys(value).items()}
        else:
            flat[key] = value
    return flat


def _refuse_misplaced_keys(kind: type["Part"], values: dict[str, Any]) -> None:
    """Raise an `InputError` that says where a key belongs, if it is under the wrong heading."""
    scenario_keys = {"preset", *Scenario.model_fields}
    for key in sorted(values.keys() - kind.model_fields.keys()):
        for heading, keys in (("scenario", scenario_keys), ("scoring", Scoring.model_fields)):
            if key in keys:
                raise InputError(f"{key} belongs under [{heading}].")
        if key in Spec.model_fields:
            raise InputError(f"{key} belongs at the top of the spec, and not in a part.")
    for heading in ("scenario", "sweep", "scoring"):
        table = values.get(heading)
        for key, value in table.items() if isinstance(table, dict) else ():
            is_a_label = heading == "sweep" and isinstance(value, dict)  # as in `tuned.gate_km`
            if key in Spec.model_fields and key not in scenario_keys and not is_a_label:
                raise InputError(
                    f"{key} does not belong under [{heading}]. Move it above the first [heading]."
                )


class Claim(Parameters):
    """A statement that the report sets beside what was measured."""

    says: str = Field(description="The statement, in words.")
    metric: str = Field(description="The metric that tests it.")
    tracker: str = Field(description="The label of the tracker that it is about.")
    where: dict[str, Any] = Field(
        default={},
        description="The conditions that it covers: a level, or a list of levels, for some swept "
        "keys. By default, all conditions.",
    )
    against: str | None = Field(default=None, description="Divide by this tracker's value.")
    against_metric: str | None = Field(
        default=None, description="Divide by the value of this metric."
    )
    against_where: dict[str, Any] = Field(
        default={}, description="Divide by the value at these levels."
    )
    at_least: float | None = Field(default=None, description="The least value that agrees.")
    at_most: float | None = Field(default=None, description="The greatest value that agrees.")
    comment: str = Field(default="", description="Text that is shown under the statement.")

    _flat = field_validator("where", "against_where")(with_dotted_keys)

    @property
    def is_ratio(self) -> bool:
        """Whether the claim is about one value divided by another."""
        return bool(self.against or self.against_metric or self.against_where)

    @model_validator(mode="after")
    def _require_bounds(self) -> Self:
        """Refuse a claim that has no bound, or whose bounds are in the wrong order."""
        if self.at_least is None and self.at_most is None:
            raise InputError("give at_least, at_most or both.")
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise InputError("at_least is above at_most.")
        return self


class Part(Parameters):
    """One sweep of a spec: a scenario, the keys to vary in it, and the trackers to compare."""

    name: OneLineText = Field(
        default="Experiment",
        description="The title. For a spec in a file, the default is the file's name without its "
        "ending.",
    )
    description: str = Field(default="", description="A paragraph under the title.")
    replicates: int = Field(
        default=100,
        ge=1,
        le=MAX_REPLICATES,
        description="The number of random scenes for each condition.",
    )
    trackers: list[Any] | None = Field(
        default=None,
        min_length=1,
        description="A list of names, or of tables with `use`, `command` or `results`, a `label` "
        "and parameters. By default, all the built-in trackers.",
    )
    detector: str | dict[str, Any] | None = Field(
        default=None,
        description="The detector, for scenes with maps: a name, `file.py:function`, or a table of "
        "`use` and parameters. By default, the scenario's.",
    )
    metrics: list[str] | None = Field(
        default=None,
        description="The metrics to report; by default all that apply. `link_error` and the metric "
        "that ranks are always among them.",
    )
    rank_by: Literal["link_error", "association_error", "pipeline_error", "event_error"] = Field(
        default="link_error",
        description="The metric that ranks and tunes. In maps, `association_error` judges the "
        "tracker alone, `link_error` its detector's false eddies too, and `pipeline_error` the "
        "missed ones as well. `event_error` judges merges and splits.",
    )
    scenario: dict[str, Any] = Field(
        default={}, description="A `preset` or a `truth` file, and scenario keys."
    )
    sweep: dict[str, Any] = Field(
        default={},
        description="A list of levels for each key to vary: a scenario key, `detector`, "
        "`detector.parameter` or `tracker.parameter`.",
    )
    cases: dict[OneLineText, dict[str, Any]] = Field(
        default={},
        description="Named tables of scenario keys, for conditions that differ in several keys. "
        "They are swept as the key `case`.",
    )
    sweep_mode: Literal["grid", "one_at_a_time"] = Field(
        default="grid",
        description="`grid` runs every combination of levels. `one_at_a_time` varies each key "
        "alone, with the others as in the scenario.",
    )
    scoring: Scoring = Field(default=Scoring(), description="The settings of the metrics.")
    in_overall: bool = Field(default=True, description="Whether a part counts in the overall rank.")
    claims: list[Claim] = Field(default=[], description="Statements to test.")

    def __init__(self, /, **values: Any) -> None:
        _refuse_misplaced_keys(type(self), values)
        super().__init__(**values)

    @field_serializer("trackers", when_used="json")
    def _by_name_if_in_memory(self, listed: list[Any] | None) -> Any:
        """Write a tracker that was given as an object by its name, since JSON cannot hold it."""
        return to_jsonable_python(listed, fallback=str)

    @field_validator("sweep")
    @classmethod
    def _levels_are_lists(cls, sweep: dict[str, Any]) -> dict[str, Any]:
        """Return the sweep with dotted keys, each of which must list distinct levels."""
        sweep = with_dotted_keys(sweep)
        for key, levels in sweep.items():
            if not isinstance(levels, list | tuple) or not levels:
                raise InputError(f"{key} is {levels!r}, but it should be a list of levels.")
            if len({repr(level) for level in levels}) < len(levels):
                raise InputError(f"{key} has a level twice. Remove one.")
        return {key: list(levels) for key, levels in sweep.items()}


class Spec(Part):
    """A whole experiment. It is one part itself, unless it lists `parts` that inherit from it."""

    seed: int = Field(default=0, ge=0, lt=2**63, description="Fixes every scene and interval.")
    tolerance: NonNegativeFloat | dict[str, NonNegativeFloat] = Field(
        default=DEFAULT_TOLERANCE,
        description="How much worse a metric may get in `evalkit check`: one number, or a table by "
        "metric.",
    )
    tuned: str | list[str] | None = Field(
        default=None,
        description="A file from `evalkit tune`, or a suite's name; or a list of those, in which "
        "later ones win. Each tracker in them runs a second time, with those settings.",
    )
    overall: Literal["conditions", "parts"] = Field(
        default="conditions",
        description="What weighs equally in the overall error. With `conditions`, it is their "
        "mean. With `parts`, it is a mean over the parts: for link or association errors a "
        "geometric one, in which a part counts as at least 0.1 %.",
    )
    report: Literal[
        "full", "suite", "side_by_side", "scorecard", "transfer", "realism", "detectors"
    ] = Field(
        default="full",
        description="The kind of report. `full` draws each metric. `suite` treats the parts as "
        "families of cases: it compares them, gives advice and run times, and draws the error "
        "alone. `side_by_side` is a suite with one row for a tracker's defaults and its tuned "
        "settings. `scorecard` opens that with rankings of links, tracks and events. `transfer` "
        "compares each part's ranking with the first's. `realism` sets the parts' eddies beside "
        "real ones. `detectors` ranks detectors, and no trackers.",
    )
    detectors: list[Any] | None = Field(
        default=None,
        min_length=1,
        description="The detectors that a `detectors` report ranks, each written like `detector`, "
        "with any `label`. By default, all the built-in ones.",
    )
    superseded_by: str = Field(
        default="", description="The spec to prefer to this one. Runs and reports name it."
    )
    parts: list[Part] = Field(
        default=[],
        description="Several experiments in one report. Each takes the keys from `name` to "
        "`claims`, and inherits those that it leaves out, except `name`, `description` and "
        "`claims`.",
    )

    @property
    def tuned_files(self) -> list[str]:
        """The names in `tuned`, always as a list."""
        return [self.tuned] if isinstance(self.tuned, str) else self.tuned or []

    @property
    def ranks_detectors(self) -> bool:
        """Whether detectors take the place of trackers."""
        return self.report == "detectors"

    @property
    def entrant(self) -> str:
        """The word for what is ranked."""
        return "detector" if self.ranks_detectors else "tracker"

    @property
    def supersession_note(self) -> str:
        """The sentence that names the spec to prefer, or nothing."""
        return self.superseded_by and f"This is superseded by `evalkit run {self.superseded_by}`."

    @model_validator(mode="after")
    def _check_entrants(self) -> Self:
        """Refuse keys for trackers where detectors are ranked, and the reverse."""
        if self.detectors and not self.ranks_detectors:
            raise InputError(
                'only `evalkit run detectors`, or a spec with report = "detectors", ranks '
                "detectors. To give trackers another one, use --set detector=NAME."
            )
        parts: list[Part] = [self, *self.parts]
        for part in parts if self.ranks_detectors else ():
            for key in sorted(part.model_fields_set & _KEYS_FOR_TRACKERS):
                raise InputError(
                    f"this ranks detectors, by metrics of its own, so it takes no `{key}`. "
                    "Add a detector with --detector, or list them in `detectors`."
                )
        return self

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        """Refuse parts with the same name, too few to rank or compare, or claims outside them."""
        if len({part.name for part in self.parts}) < len(self.parts):
            raise InputError("two parts have the same name. Give each its own.")
        if self.report == "transfer" and len(self.parts) == 1:
            raise InputError("a transfer report compares parts. Add one, or let it make its own.")
        if not self.in_overall or (self.parts and not any(part.in_overall for part in self.parts)):
            raise InputError("in_overall leaves nothing to rank. Set it in only some of the parts.")
        if self.parts and self.claims:
            raise InputError("with parts, a claim belongs in one of them: [[parts.claims]].")
        return self
