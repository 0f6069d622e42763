"""The base of every group of keys in a mission file."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from spectrum_survey.core.errors import suggest


class Options(BaseModel):
    """Immutable settings that refuse NaN and answer an unknown key with the nearest known one."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        given = lower_keys(given)
        if cls.model_config.get("extra") == "allow":
            return given
        for key, value in given.items():
            field = cls.model_fields.get(key)
            if field is None:
                context = {"key": key, "hint": suggest(key, cls.model_fields)}
                raise PydanticCustomError("unknown_key", "unknown key '{key}'; {hint}", context)
            # YAML reads `yes` and `on` as true, which would otherwise pass as the number 1.
            if isinstance(value, bool) and "bool" not in str(field.annotation):
                raise PydanticCustomError("not_a_switch", "'{key}' takes a value, not yes or no", {"key": key})
            if isinstance(value, str) and f"'{value.lower()}'" in str(field.annotation):
                given[key] = value.lower()  # one of a Literal's choices
        return given


def lower_keys(given: dict[Any, Any]) -> dict[str, Any]:
    """Keys may be typed in any letter case."""
    lowered = {str(key).lower(): value for key, value in given.items()}
    if len(lowered) < len(given):
        raise ValueError("a key is given twice, in different letter case")
    return lowered


def _beside_the_mission(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path.cwd())
    found = Path(folder, path.expanduser())
    if not found.is_file():
        raise ValueError(f"no such file: {found}")
    return found.resolve()


# An existing file, relative to the mission file. A run folder keeps a copy of each.
InputFile = Annotated[Path, AfterValidator(_beside_the_mission)]
