"""The part of the Prepare page in which the electrodes are arranged."""

from typing import Any, get_args

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, ctx, html, no_update

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.electrodes.contacts import Numbering, Shape, Source
from synchroscope.analysis.recording.electrodes.layout import Layout, Panel
from synchroscope.components.figures.electrodes import layout_preview
from synchroscope.pages.prepare.findings import reading_version, table_upload
from synchroscope.pages.shared.context import Context, NotReadyError, go
from synchroscope.pages.shared.views import View, notify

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
        return {"id": {"shape": panel.name, "part": part}, "size": "xs", "aria-label": f"{panel.name} {part}"}

    sizes = [
        dmc.NumberInput(
            value=getattr(panel.shape, part), min=1, max=64, allowDecimal=False, debounce=300, w=58, **identity(part)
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


def _draw_editor(context: Context, layout: Layout) -> tuple[Any, None]:
    children: list[Any] = []
    if panels := [panel for panel in layout.panels if panel.kind != "other"]:
        titles = ("Electrode", "Rows", "Columns", "Numbering starts", "From")
        head = html.Thead(html.Tr([html.Th(title) for title in titles]))
        children += [
            html.Table([head, html.Tbody([_row(panel) for panel in panels])], className="shapes"),
            html.P(id="shape-error", className="error", role="alert"),
        ]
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
                id="lettered", label=f"The letters {grid.name} are the rows of one grid", checked=joined, size="xs"
            )
        )
    children.append(table_upload(context, "positions_table", "Positions from a file…"))
    store = context.services.store
    arranged = [
        {"value": entry.id, "label": entry.name}
        for entry in store.entries()
        if entry.id != context.entry.id
        and (name := store.last_setup(entry.id))
        and (store.setup(name).preparation.shapes or store.setup(name).reading.positions_table)
    ]
    if arranged:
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
        children = [*children[2:], *children[1::-1]]
    return dmc.Stack(children, gap="xs"), None


PREVIEW = View(
    "preview", load=_load, draw=lambda c, layout: (layout_preview(layout, c.setup.preparation.bads, c.theme), None)
)
EDITOR = View(
    "layout-editor",
    "html",
    weight=1.15,
    load=_load,
    draw=_draw_editor,
    version=lambda c: [reading_version(c), c.setup.preparation.model_dump_json(include={"shapes"})],
    repeats="preview",
)


def _arranged(context: Context, shapes: dict[str, Shape]) -> Any:
    context.summary.layout(shapes)  # Raises if the contacts do not fit.
    if shapes == context.setup.preparation.shapes:
        return no_update
    return go(context.with_setup(context.setup.with_changes("preparation", shapes=shapes)), replace=True)


@callback(
    Output("go", "data", allow_duplicate=True),
    Output("shape-error", "children"),
    Input({"shape": ALL, "part": ALL}, "value"),
    State("url", "search"),
    prevent_initial_call=True,
)
def reshape(_values: Any, search: str) -> Any:
    context = Context(search)
    fields: dict[str, dict[str, Any]] = {}
    for field in ctx.inputs_list[0]:
        fields.setdefault(field["id"]["shape"], {})[field["id"]["part"]] = field.get("value")
    try:
        current = {panel.name: panel.shape for panel in _load(context).panels}
        changed = {
            name: shape
            for name, values in fields.items()
            if name in current and (shape := Shape.checked(**values)) != current[name]
        }
        return _arranged(context, {**context.setup.preparation.shapes, **changed}), ""
    except NotReadyError:
        return no_update, ""
    except InputError as error:
        return no_update, str(error)


@callback(
    Output("go", "data", allow_duplicate=True),
    Input("lettered", "checked"),
    State("url", "search"),
    prevent_initial_call=True,
)
def join_letters(joined: bool, search: str) -> Any:
    context = Context(search)
    grid, shapes = _lettered_grid(context), context.setup.preparation.shapes
    if not grid or joined == (grid.name in [panel.name for panel in _load(context).panels]):
        return no_update
    first, _, last = grid.name.partition("–")
    others = {
        name: shape
        for name, shape in shapes.items()
        if name != grid.name and not (len(name) == 1 and first <= name <= last)
    }
    return _arranged(context, others if joined else {**others, first: Shape(rows=1, columns=grid.shape.columns)})


@callback(
    Output("go", "data", allow_duplicate=True),
    Input("reuse", "value"),
    State("url", "search"),
    prevent_initial_call=True,
)
def reuse(recording: str | None, search: str) -> Any:
    if not recording:
        return no_update
    context = Context(search)
    try:
        other = context.services.store.setup(context.services.store.last_setup(recording) or "")
        names = {panel.name for panel in context.summary.layout(other.preparation.shapes).panels}
        shapes = {name: shape for name, shape in other.preparation.shapes.items() if name in names}
        if not shapes and not other.reading.positions_table:
            raise InputError("That recording's electrodes have other names, so there is nothing to copy.")
    except InputError as error:
        notify(str(error))
        return no_update
    table = other.reading.positions_table or context.setup.reading.positions_table
    return go(
        context.with_setup(
            context.setup.with_changes("preparation", shapes=shapes).with_changes("reading", positions_table=table)
        )
    )
