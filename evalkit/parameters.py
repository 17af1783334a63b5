"""The base of everything that users configure: scenarios, trackers and specs.

A *scenario* makes synthetic eddies, and a *spec* is the TOML file that describes a benchmark.
"""

from collections.abc import Mapping
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from evalkit.errors import InputError, unknown


class Parameters(BaseModel):
    """Frozen settings that refuse unknown keys and bad values with a plain `InputError`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True
    )

    def __init__(self, /, **values: Any) -> None:
        for key in values:
            if key not in type(self).model_fields:
                raise unknown("key", key, type(self).model_fields)
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(_error_message(error.errors()[0])) from None

    @field_validator("*", mode="before")
    @classmethod
    def _read_toml_value(cls, value: Any, info: ValidationInfo) -> Any:
        """Refuse true or false for a key that takes neither, and read "none" as None."""
        annotation = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and "bool" not in str(annotation):  # pydantic would take it as 1
            raise InputError(f"cannot be {str(value).lower()}.")
        if isinstance(value, str) and value == "none" and type(None) in get_args(annotation):
            return None  # TOML has no null
        return value

    def settings(self) -> dict[str, Any]:
        """Returns every key that has an effect, as a spec would give it."""
        return self.model_dump(mode="json", exclude_none=True)


def _error_message(problem: Mapping[str, Any]) -> str:
    """Return one of pydantic's validation errors as a sentence that names the key."""
    key = " ".join(f"no. {part + 1}" if isinstance(part, int) else part for part in problem["loc"])
    if problem["type"] == "missing":
        return f"{key} is missing."
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
        return f"{key}: {cause}" if key else cause
    rule = problem["msg"].removeprefix("Input ")
    return f"{key} is {problem['input']!r}, but it {rule[0].lower()}{rule[1:]}."


def summary_of(kind: type) -> str:
    """Return the first line of a class's docstring, which lists and reports show."""
    return (kind.__doc__ or "").strip().partition("\n")[0]
