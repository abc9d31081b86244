"""Form fields made from the settings models."""

from collections.abc import Mapping, Sequence
from types import NoneType
from typing import Any, TypeVar, get_args

import dash_mantine_components as dmc
from pydantic.fields import FieldInfo

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.settings import Place, Settings, shape_of
from synchroscope.components import words

Kind = TypeVar("Kind", bound=Settings)


def field_id(form: str, section: Any, name: Any) -> dict[str, Any]:
    return {"form": form, "section": section, "name": name}


def _may_be_empty(info: FieldInfo) -> bool:
    return NoneType in get_args(info.annotation)


def field(form: str, section: str, settings: Settings, name: str, **options: Any) -> Any:
    info, value = type(settings).model_fields[name], getattr(settings, name)
    kind, choices = shape_of(info)
    common = {
        "id": field_id(form, section, name),
        "label": info.title,
        "description": info.description,
        "size": "sm",
        **options,
    }
    common["inputWrapperOrder"] = ["label", "input", "error", "description"]
    empty = {"placeholder": options.get("placeholder", "Automatic")} if _may_be_empty(info) else {}
    if choices:
        return dmc.Select(
            **{"data": words.options(choices), "value": value, "allowDeselect": info.default is None, **empty, **common}
        )
    if kind is bool:  # Not a checkbox, so that it has a `value` like every other field.
        answers = [{"value": "false", "label": "No"}, {"value": "true", "label": "Yes"}]
        answer = None if value is None else str(value).lower()
        return dmc.Select(
            **{"data": answers, "value": answer, "allowDeselect": info.default is None, **empty, **common}
        )
    if kind is list:
        value = value[0] if value else None
    return dmc.NumberInput(
        **{
            "value": "" if value is None else value,
            "allowDecimal": kind is not int,
            "hideControls": True,
            **empty,
            **common,
        }
    )


def names_in(settings: Settings, place: Place) -> list[str]:
    fields = type(settings).model_fields
    return [name for name, info in fields.items() if info.json_schema_extra == {"form": place}]


def grid(children: Sequence[Any], columns: int = 3) -> Any:
    return dmc.SimpleGrid(
        list(children), cols={"base": 1, "sm": min(columns, 2), "lg": columns}, spacing="md", verticalSpacing="sm"
    )


def values_by_section(ids: Sequence[Mapping[str, Any]], values: Sequence[Any]) -> dict[str, dict[str, Any]]:
    sections: dict[str, dict[str, Any]] = {}
    for identity, value in zip(ids, values, strict=True):
        sections.setdefault(identity["section"], {})[identity["name"]] = None if value == "" else value
    return sections


def filled_in(settings: Kind, values: Mapping[str, Any]) -> Kind:
    for name, value in values.items():
        info = type(settings).model_fields[name]
        if value is None and not _may_be_empty(info):
            raise InputError(f"Fill in “{info.title}”. The usual value is {info.default}.")
    return settings.changed(**values)
