"""Forms that are saved one field at a time, and show what is in effect. The other half is assets/forms.js.

An edit is a gesture, so edits arrive in order. A form is drawn anew only if more than its values has changed.
"""

import json
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, dcc
from plotly.io.json import to_json_plotly

from synchroscope.components.controls import forms
from synchroscope.components.controls.cards import data
from synchroscope.pages.runtime.callbacks import in_browser

Field = tuple[dict[str, str], str, Any]  # its id, the property that holds its value, and that value


def take_apart(content: Any) -> tuple[Any, list[Field]]:
    """The drawn form without the values of its fields, and those."""
    fields: list[Field] = []

    def without_value(part: dict[str, Any]) -> dict[str, Any]:
        if isinstance(identity := part.get("id"), dict) and "form" in identity:
            name = "checked" if "checked" in part else "value"
            fields.append((identity, name, part.pop(name, None)))
        return part

    return json.loads(to_json_plotly(content), object_hook=without_value), fields


def submit_button(label: str, identity: str, **style: Any) -> list[Any]:
    """Once the form's edits are stored, the store `identity`-asked gets the address that they led to, as "search"."""
    store = f"{identity}-asked"
    return [dmc.Button(label, id=identity, **style, **data(submit=store)), dcc.Store(store)]


ON_CHANGE = in_browser(
    "forms",
    "onChange",
    Input(forms.field_id(ALL, ALL, ALL), "value"),  # type: ignore[arg-type]
    Input(forms.field_id(ALL, ALL, ALL), "checked"),  # type: ignore[arg-type]
    prevent_initial_call=True,
)
