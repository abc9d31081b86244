"""Controls that set one part of the selection, and follow it."""

from collections.abc import Mapping, Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, ctx, no_update

from synchroscope.analysis.measures.table import MEASURES
from synchroscope.components.controls.cards import icon
from synchroscope.pages.runtime.callbacks import callback
from synchroscope.pages.runtime.context import go, toggled
from synchroscope.workspace.selection import Selection

_NONE = "-"  # Mantine takes an empty value for no choice at all.
_TEXTS = ("period", "find")
# A change of these gives a new result, in which the old choice means something else.
_LAPSES: dict[str, dict[str, Any]] = {"condition": {"event": None, "mode": None, "group": ""}, "method": {"group": ""}}


def _shown(selection: Selection, name: str) -> str:
    value = getattr(selection, name)
    if name in _TEXTS:
        return str(value)
    return f"{value:g}" if isinstance(value, float) else value or _NONE


def _data(options: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [{"value": value or _NONE, "label": label} for value, label in options.items()]


def choice(
    selection: Selection, name: str, title: str, options: Mapping[str, str], width: int = 150, inside: bool = False
) -> Any:
    """`inside` a popover, which a list drawn outside it would close."""
    style = {
        "size": "xs",
        "w": width,
        "allowDeselect": False,
        "maxDropdownHeight": 420,
        "comboboxProps": {"width": "max-content", "position": "bottom-end", "withinPortal": not inside},
    }
    return dmc.Select(
        id={"select": name}, data=_data(options), value=_shown(selection, name), **style, **{"aria-label": title}
    )


def segments(selection: Selection, name: str, title: str, options: Mapping[str, Any]) -> Any:
    return dmc.SegmentedControl(
        id={"select": name}, data=_data(options), value=_shown(selection, name), size="xs", **{"aria-label": title}
    )


def measure_choice(selection: Selection, name: str, kinds: Sequence[str], width: int = 150) -> Any:
    return choice(selection, name, "Measure", {key: m.label for key, m in MEASURES.items() if m.of in kinds}, width)


def key_buttons(kind: str, buttons: Mapping[str, tuple[str, str]]) -> list[Any]:
    """Icon buttons by name, each with its label and the keys that press it."""
    return [
        dmc.ActionIcon(
            icon(name),
            id={kind: name},
            variant="default",
            attributes={"root": {"title": f"{label} ({keys.split()[0]})"}},
            **{"aria-label": label, "data-keys": keys},
        )
        for name, (label, keys) in buttons.items()
    ]


def switch(selection: Selection, name: str, label: str) -> Any:
    return dmc.Checkbox(id={"switch": name}, label=label, checked=name in selection.show, size="xs")


@callback(
    Output("go", "data", allow_duplicate=True),
    Input({"select": ALL}, "value"),
    Input({"switch": ALL}, "checked"),
    State("url", "search"),
    prevent_initial_call=True,
)
def choose(_values: Any, _switches: Any, search: str) -> Any:
    before = selection = Selection.parse(search)
    for control in [*ctx.inputs_list[0], *ctx.inputs_list[1]]:
        if control["id"] not in ctx.triggered_prop_ids.values() or (value := control.get("value")) is None:
            continue
        if (name := control["id"].get("select")) and value != _shown(selection, name):
            value = Selection.model_fields[name].default if value == _NONE and name not in _TEXTS else value
            selection = selection.changed(**{name: value}, **_LAPSES.get(name, {}))
        elif (name := control["id"].get("switch")) and value != (name in selection.show):
            selection = selection.changed(show=toggled(selection.show, name))
    return no_update if selection == before else go(selection)


@callback(
    Output({"select": ALL}, "value"),
    Output({"switch": ALL}, "checked"),
    Input("url", "search"),
    State({"select": ALL}, "value"),
    State({"switch": ALL}, "checked"),
)
def follow(search: str, values: list[str], switches: list[bool]) -> tuple[list[Any], list[Any]]:
    selection = Selection.parse(search)
    shown = [_shown(selection, output["id"]["select"]) for output in ctx.outputs_list[0]]
    checked = [output["id"]["switch"] in selection.show for output in ctx.outputs_list[1]]

    def changes(old: list[Any], new: list[Any]) -> list[Any]:
        return [no_update if before == now else now for before, now in zip(old, new, strict=True)]

    return changes(values, shown), changes(switches, checked)
