"""The part of the Prepare page in which the electrodes are arranged."""

import math
from contextlib import suppress
from typing import Any, get_args

import dash_mantine_components as dmc
from dash import Input, Output, State, html, no_update, set_props

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.electrodes.contacts import Numbering, Shape, Source
from synchroscope.analysis.recording.electrodes.layout import Layout, Panel
from synchroscope.components.controls import forms
from synchroscope.components.figures.electrodes import layout_preview
from synchroscope.pages.prepare.findings import attach, table_upload
from synchroscope.pages.runtime.callbacks import callback
from synchroscope.pages.runtime.context import Context, go
from synchroscope.pages.runtime.views import Gesture, View, refresh
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.facts import Facts, Values

_FORM = "layout"
_NUMBERINGS = [
    {"value": name, "label": "{} {}, along {}".format(*name.split("-")).capitalize()} for name in get_args(Numbering)
]
_MOST_ROWS_ABOVE = 6
_SOURCES: dict[Source | None, str] = {
    "user": "you",
    "table": "table",
    "stated": "file",
    "coordinates": "positions",
    "names": "names",
}


def _load(context: Context) -> Layout:
    return context.summary.layout(context.setup.preparation.shapes)


def _row(panel: Panel) -> html.Tr:
    def identity(part: str) -> dict[str, Any]:
        return {"id": forms.field_id(_FORM, panel.name, part), "size": "xs", "aria-label": f"{panel.name} {part}"}

    sizes = [
        dmc.NumberInput(
            value=getattr(panel.shape, part), allowDecimal=False, allowNegative=False, w=58, **identity(part)
        )
        for part in ("rows", "columns")
    ]
    numbering = dmc.Select(
        value=panel.shape.numbering,
        data=_NUMBERINGS,
        allowDeselect=False,
        comboboxProps={"width": "max-content"},
        **identity("numbering"),
    )
    return html.Tr(
        [
            html.Th(
                [panel.name or "Contacts", html.Span(f" {panel.kind}", className="dim")],
                scope="row",
                style={"whiteSpace": "nowrap"},
            ),
            *map(html.Td, [*sizes, numbering]),
            html.Td(_SOURCES.get(panel.source, ""), className="dim"),
        ]
    )


def _lettered_grid(context: Context) -> Panel | None:
    return next((panel for panel in context.summary.layout({}).panels if "–" in panel.name), None)


def _arranged_others(context: Context) -> list[dict[str, str]]:
    """The recordings whose layout can be copied. Only a patient with facts has a folder."""
    store, options = context.services.store, []
    patients = {path.name for path in (store.root / "patients").iterdir()} - {context.entry.patient}
    for entry in store.entries() if patients else ():
        with suppress(InputError):  # Its damage is its own.
            if entry.patient in patients and (
                (facts := context.services.history.facts(entry)).shapes or facts.reading.positions_table
            ):
                options.append({"value": entry.id, "label": entry.name})
    return options


def _draw_editor(context: Context, layout: Layout) -> tuple[Any, None]:
    children: list[Any] = []
    if panels := [panel for panel in layout.panels if panel.kind != "other"]:
        titles = ("Electrode", "Rows", "Columns", "Numbering starts", "From")
        head = html.Thead(html.Tr([html.Th(title) for title in titles]))
        children.append(html.Table([head, html.Tbody([_row(panel) for panel in panels])], className="shapes"))
    elif layout.style == "head":
        children.append(
            html.P(
                "Seen from above, nose up. Positions come from the file, or else from the standard names.",
                className="dim",
            )
        )
    if grid := _lettered_grid(context):
        joined = grid.name in [panel.name for panel in panels]
        children.append(
            dmc.Checkbox(
                id=forms.field_id(_FORM, grid.name, "lettered"),
                label=f"The letters {grid.name} are the rows of one grid",
                checked=joined,
                size="xs",
            )
        )
    children.append(table_upload(context, "positions_table", "Positions from a file…"))
    if arranged := _arranged_others(context):
        children.append(
            dmc.Select(
                id="reuse",
                data=arranged,
                value=None,
                placeholder="Copy the layout of…",
                size="xs",
                **{"aria-label": "Copy the layout of another recording"},
            )
        )
    if len(panels) > _MOST_ROWS_ABOVE:  # Or the buttons would be scrolled out of sight.
        children = [*children[1:], children[0]]
    return dmc.Stack(children, gap="xs"), None


PREVIEW = View(
    "preview", load=_load, draw=lambda c, layout: (layout_preview(layout, c.setup.preparation.bads, c.theme), None)
)


def _reshaped(context: Context, facts: Facts, electrode: str, part: str, value: Any) -> Values:
    """If the contacts do not fit with these rows, there are more columns, and the other way round."""
    panel = next((panel for panel in context.summary.layout(facts.shapes).panels if panel.name == electrode), None)
    if not panel:
        raise InputError("That electrode has just been arranged in another way.")
    shape = panel.shape.changed(**{part: value})
    if part != "numbering" and shape.rows * shape.columns < (n_places := panel.shape.rows * panel.shape.columns):
        other = "columns" if part == "rows" else "rows"
        with suppress(InputError):
            context.summary.layout(facts.shapes | {electrode: shape})
            return {f"shape/{electrode}": shape.model_dump()}
        shape = shape.changed(**{other: math.ceil(n_places / getattr(shape, part))})
    return {f"shape/{electrode}": shape.model_dump()}


def _lettered(context: Context, facts: Facts, is_joined: bool) -> Values:
    if not (grid := _lettered_grid(context)):
        return {}
    first, _, last = grid.name.partition("–")
    rows = [name for name in facts.shapes if name == grid.name or (len(name) == 1 and first <= name <= last)]
    apart = {} if is_joined else {f"shape/{first}": Shape(rows=1, columns=grid.shape.columns).model_dump()}
    return {f"shape/{name}": None for name in rows} | apart


def _on_editor(context: Context, gesture: Gesture) -> Selection | None:
    if not gesture.setting:
        return None
    electrode, part, value = gesture.setting

    def change(facts: Facts) -> Values:
        values = (
            _lettered(context, facts, value)
            if part == "lettered"
            else _reshaped(context, facts, electrode, part, value)
        )
        context.summary.layout(facts.with_changes(values).shapes)  # Raises if the contacts do not fit.
        return values

    return context.edit(change)


EDITOR = View(
    "layout-editor",
    "html",
    weight=1.15,
    load=_load,
    draw=_draw_editor,
    react=_on_editor,
    repeats="preview",
    is_form=True,
)


@callback(
    Output("go", "data", allow_duplicate=True),
    Input("reuse", "value"),
    State("url", "search"),
    prevent_initial_call=True,
)
def reuse(recording: str | None, search: str) -> Any:
    if not recording:
        return no_update
    set_props("reuse", {"value": None})
    context, other = Context(search), Context(Selection(recording=recording).search())
    names = {panel.name for panel in context.summary.layout(other.facts.shapes).panels}
    changes: Values = {f"shape/{name}": shape for name, shape in other.facts.of("shape").items() if name in names}
    if table := other.facts.reading.positions_table:
        path = context.services.store.table(other.entry, table)
        # The other recording may be deleted, and its name with it.
        changes["reading/positions_table"] = attach(
            context, "positions_table", f"positions{path.suffix}", path.read_bytes()
        )
    if not changes:
        raise InputError("That recording's electrodes have other names, so there is nothing to copy.")
    refresh()
    return go(context.edit(lambda facts: {f"shape/{name}": None for name in facts.shapes} | changes), replace=True)
