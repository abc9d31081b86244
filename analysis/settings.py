"""The base of all settings. One model gives the form, the flags, the cache key and the record."""

from collections.abc import Mapping
from types import UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic.fields import FieldInfo

from synchroscope.analysis.errors import InputError

Place = Literal["basic", "advanced", "none"]


def _as_list(value: Any) -> Any:
    """Let one value or an array stand for a list."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return [value] if isinstance(value, str | int | float) else value


Names = Annotated[list[str], BeforeValidator(_as_list)]
Positives = Annotated[list[Annotated[float, Field(gt=0)]], BeforeValidator(_as_list), Field(min_length=1)]


def option(default: Any, title: str, help_text: str, *, form: Place = "advanced", **limits: Any) -> Any:
    """A setting with its label, its line of help and its place in the app's form."""
    return Field(default, title=title, description=help_text, json_schema_extra={"form": form}, **limits)


def seed_option() -> Any:
    return option(0, "Random seed", "The same seed gives the same result.", ge=0, lt=2**32)


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def checked(cls, **values: Any) -> Self:
        """Validate, raising an `InputError` that names the setting."""
        try:
            return cls(**values)
        except ValidationError as error:
            problem = error.errors()[0]
            message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must")
            if not problem["loc"]:
                raise InputError(message) from None
            name = str(problem["loc"][0])
            field = cls.model_fields.get(name)
            label = f"{field.title} ({name})" if field and field.title else name
            raise InputError(f"Change the setting {label}: {message.rstrip('.')}.") from None

    @classmethod
    def from_call(cls, arguments: Mapping[str, Any]) -> Self:
        """From the `locals()` of a public function whose keywords are these settings."""
        return cls.checked(**{name: value for name, value in arguments.items() if name in cls.model_fields})

    def changed(self, **values: Any) -> Self:
        return self.checked(**{**dict(self), **values})


def shape_of(field: FieldInfo) -> tuple[Any, tuple[str, ...]]:
    """A setting's plain type (bool, int, float, str, list or dict), and its choices if it has any."""
    kind: Any = field.annotation
    while get_origin(kind) in (Annotated, Union, UnionType):
        kind = get_args(kind)[0]
    return (str, get_args(kind)) if get_origin(kind) is Literal else (get_origin(kind) or kind, ())


def require_order(low: float | None, high: float | None, what: str, unit: str) -> None:
    if low is not None and high is not None and low > high:
        raise InputError(f"The {what} runs from {low:g} to {high:g} {unit}. Put the lower value first.")
