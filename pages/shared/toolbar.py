"""The bar above the views: what is open, what is selected, and the page's settings."""

from collections.abc import Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, ctx, dcc, html, no_update

from synchroscope.analysis.clusters.comparing.zones import ZONES
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.contamination import is_contamination
from synchroscope.analysis.recording.preparation.reference import contacts_of
from synchroscope.analysis.simulate.demos import truth_of
from synchroscope.components import words
from synchroscope.components.controls import forms
from synchroscope.components.controls.cards import address, data, icon
from synchroscope.components.figures.electrodes import ZONE_STYLES
from synchroscope.pages.runtime.callbacks import callback, on_click
from synchroscope.pages.runtime.context import Context, NotReadyError, go
from synchroscope.pages.runtime.pages import Page
from synchroscope.pages.runtime.site import site
from synchroscope.pages.runtime.views import View
from synchroscope.pages.shared import controls, recording_sets, reference_check, tour
from synchroscope.workspace.jobs.tasks import Prepared
from synchroscope.workspace.selection import Range, Selection

# The topography shares the map's phases, and so their settings.
_OWN_FIELDS = {
    "topography": ["fmin", "fmax", "tmin", "tmax", "subtract_evoked", "n_permutations", "correction", "seed"]
}
_LONGEST_CONDITION = 30  # letters, on two lines


def settings_fields(context: Context, form: str, section: str) -> list[Any]:
    settings = getattr(context.setup, section)
    names = _OWN_FIELDS.get(section) or [*forms.names_in(settings, "basic"), *forms.names_in(settings, "advanced")]
    special = {"phase": {"data": words.options(["quadrature", "morlet", "hilbert"])}} if section == "delays" else {}
    timeless = ["tmin", "tmax"] if context.plan.over_time else []  # Segments have no time of their own.
    unused = {"delays": ["rid_sigma", *timeless], "topography": timeless}.get(section, [])
    return [forms.field(form, section, settings, name, **special.get(name, {})) for name in names if name not in unused]


def popover(button: Any, content: Sequence[Any], width: int, keep_mounted: bool = True) -> Any:
    """Controls follow the address only while they are mounted."""
    dropdown = dmc.PopoverDropdown(dmc.Stack(list(content), gap="xs"))
    # Its roles would go on a wrapper around the button, where they are not allowed.
    options: dict[str, Any] = {"withRoles": False, "trapFocus": True, "returnFocus": True, "position": "bottom-start"}
    return dmc.Popover(
        [dmc.PopoverTarget(button), dropdown], width=width, shadow="md", keepMounted=keep_mounted, **options
    )


def _without_neighbour(context: Context, prepared: Prepared) -> list[str]:
    if prepared.reference not in ("bipolar", "laplacian"):
        return []
    good = [channel.name for channel in context.summary.brain if channel.name not in context.setup.preparation.bads]
    good = [name for name in good if name not in prepared.cleaning.left_out]
    in_use = {contact for channel in prepared.channels for contact in contacts_of(channel, good)}
    return [name for name in good if name not in in_use]


def _facts(context: Context, prepared: Prepared) -> Any:
    preparation, unit = context.setup.preparation, "segment" if context.plan.over_time else "trial"
    lines = [f"{counted(len(prepared.channels), 'channel')} analysed."]
    for name, tally in prepared.counts.items():
        lost = ", ".join(f"{count} {why}" for why, count in tally.items() if why not in ("found", "kept") and count)
        lines.append(f"{name}: {tally['kept']} of {counted(tally['found'], unit)} kept{f' ({lost})' if lost else ''}.")
    steps = {
        "Mains hum removed at": preparation.notch,
        "High-pass": preparation.highpass,
        "Low-pass": preparation.lowpass,
        "Resampled to": preparation.resample,
    }
    lines += [f"{step} {value:g} Hz." for step, value in steps.items() if value]
    lines += prepared.cleaning.sentences()
    if unpaired := _without_neighbour(context, prepared):
        lines.append(f"Left out by this reference, for want of a neighbour: {listing(unpaired, 12)}.")
    if prepared.reference == "recorded":
        lines.append("A reference that all channels share raises every synchrony without delay.")
    summary = f"Reference: {words.CHOICES[prepared.reference].lower()} · {counted(prepared.n_trials, unit)}"
    mark = icon("alert") if prepared.notes else None
    button = dmc.Button(
        summary, id="facts", variant="subtle", color="gray", size="compact-sm", fw=400, rightSection=mark
    )
    return popover(button, [dmc.Text(line, size="sm") for line in [*prepared.notes, *lines]], 380, keep_mounted=False)


def _selection_editor(context: Context, prepared: Prepared) -> Any:
    selection = context.selection
    parts = [
        selection.time and words.span(*selection.time, "s"),
        selection.band and words.span(*selection.band, "Hz"),
        words.channels(selection.channels),
        selection.window is not None and f"window at {words.number(selection.window)} s",
        selection.group and f"cluster {selection.group}",
    ]

    def ends(name: str, unit: str, values: tuple[float, float] | None) -> Any:
        labels = (f"From ({unit})", f"To ({unit})")
        inputs = [
            dmc.NumberInput(
                id={"edit": f"{name}-{i}"}, label=labels[i], value=values[i] if values else "", hideControls=True
            )
            for i in (0, 1)
        ]
        return dmc.Group(inputs, grow=True)

    channels = dmc.MultiSelect(
        id={"edit": "channels"},
        label="Channels",
        data=prepared.channels,
        value=list(selection.channels),
        searchable=True,
        comboboxProps={"withinPortal": False},
    )
    fields = [
        ends("time", "s", selection.time),
        ends("band", "Hz", selection.band),
        channels,
        dmc.Button("Select", id={"action": "select"}),
    ]
    text = " · ".join(part for part in parts if part) or "Nothing selected"
    return popover(
        dmc.Button(text, id="selection", variant="light", size="compact-sm", leftSection=icon("select")),
        fields,
        320,
        keep_mounted=False,
    )


def _sides(context: Context, prepared: Prepared) -> Any:
    """What A and B are on this page, as a choice if one of them can be shown by itself."""
    selection, page = context.selection, site().pages.get(context.page)
    if page and page.has_sets and (selection.set_a or selection.set_b):
        sets = {"A": selection.set_a, "B": selection.set_b}
        names = [f"{letter}: {recording_sets.set_name(context, side)}" for letter, side in sets.items() if side]
        return html.Span(" · ".join(names), id="sets")
    short_names = words.told_apart(prepared.conditions, _LONGEST_CONDITION)
    sides = {
        side: html.Span(f"{side.upper()}: {short}", title=name)
        for side, name, short in zip("ab", prepared.conditions, short_names, strict=False)
    }
    return controls.segments(selection, "condition", "Condition", {"": "All", **sides}) if len(sides) > 1 else None


def _draw(context: Context, prepared: Prepared) -> tuple[Any, None]:
    selection, entry = context.selection, context.entry
    children: list[Any] = [html.H1(entry.name, title=entry.name)]
    if entry.demo:
        badge = dmc.Button("Simulated", id="truth", color="grape", variant="light", size="compact-xs")
        children.append(
            popover(
                badge,
                [
                    dmc.Text("What was planted", fw=600),
                    *(dmc.Text(t, size="sm") for t in truth_of(entry.demo, context.summary.marks)),
                ],
                380,
                keep_mounted=False,
            )
        )
    children += [
        _facts(context, prepared),
        _sides(context, prepared),
        _selection_editor(context, prepared),
    ]
    plain = {"variant": "subtle", "size": "compact-sm"}
    if context.plan.over_time and (selection.zoom or selection.time):
        children.append(
            dmc.Button(
                "Zoom out"
                if (selection.zoom in (selection.time, None) and selection.zoom) or not selection.time
                else "Zoom in",
                id={"action": "zoom"},
                **plain,
            )
        )
    if selection != selection.cleared():
        children.append(dmc.Button("Clear", id={"action": "clear"}, **plain))
    zones = [
        html.Span(ZONES[zone], className="zone", style={"--zone": ZONE_STYLES[zone][0]})
        for zone in context.layout.zones
    ]
    if zones:
        children.append(html.Div(zones, className="zones"))
    rows: list[Any] = [html.Div(children, className="toolbar-items")]
    for note in filter(is_contamination, prepared.notes):
        remedy = dcc.Link("Prepare", href=address(f"/prepare{selection.search()}"))
        rows.append(html.P([icon("alert"), html.Span([note, " Go to ", remedy, "."])], className="contamination"))
    return html.Div(rows), None


TOOLBAR = View("toolbar", "html", load=lambda context: context.prepared, draw=_draw, follows_window=True)


def job_buttons() -> list[Any]:
    return [
        dmc.Button("Cancel", className="when-busy", variant="default", size="compact-sm", **data(jobs="cancel")),
        dmc.Button("Try again", className="when-stopped", variant="default", size="compact-sm", **data(jobs="retry")),
    ]


def around(page: Page, selection: Selection, tabs: Any) -> list[Any]:
    """The page's cards, under the bar and all else that every page of results has."""
    buttons, drawer = job_buttons(), None
    plain = {"variant": "default", "size": "compact-sm"}
    if page.checks:
        buttons.append(reference_check.button())
    buttons.append(dmc.Button("Copy link", id="copy-link", **plain))
    if page.can_pin:
        buttons.append(dmc.Button("Pin", id={"pin": 0}, **plain))
    if page.settings:
        buttons.append(dmc.Button("Settings", id={"settings": ",".join(page.settings)}, **plain))
        drawer = dmc.Drawer(
            id="drawer", title="Settings", position="right", size="md", closeButtonProps={"aria-label": "Close"}
        )
    return [
        html.Div([TOOLBAR.render(), TOOLBAR.caption(), *buttons], className="toolbar"),
        html.Div([tour.BAR.render(), tour.BAR.caption()], className="toolbar agenda"),
        tabs,
        *page.above(selection),
        reference_check.panel(page.checks) if page.checks else None,
        page.render_cards(selection),
        *page.below(selection),
        drawer,
    ]


def typed_range(ends: Sequence[Any], limits: Range, unit: str) -> Range | None:
    """An end that was left empty is that of the data. None if both were."""
    given = [float(end) if isinstance(end, int | float) else None for end in ends]
    if given == [None, None]:
        return None
    low, high = (limit if end is None else end for end, limit in zip(given, limits, strict=True))
    if None in given and low >= high:
        raise InputError(f"The data run from {words.span(*limits, unit)}. Give an end within that, or both ends.")
    return low, high


@on_click("action", State({"edit": ALL}, "value"))
def act(context: Context, action: str, _edits: Any) -> Any:
    selection = context.selection
    if action == "zoom":
        return go(selection.changed(zoom=None if selection.zoom == selection.time else selection.time))
    if action == "clear":
        return go(selection.cleared())
    edits = {state["id"]["edit"]: state.get("value") for state in ctx.states_list[1]}
    time = typed_range([edits["time-0"], edits["time-1"]], context.plan.time_limits, "s")
    band = typed_range([edits["band-0"], edits["band-1"]], context.plan.frequency_limits, "Hz")
    return go(selection.boxed(time, band).changed(channels=edits["channels"] or ()))


@callback(
    Output("drawer", "children"),
    Output("drawer", "opened"),
    Input({"settings": ALL}, "n_clicks"),
    State("url", "search"),
    prevent_initial_call=True,
)
def open_settings(clicks: list[int | None], search: str) -> Any:
    if not any(clicks):
        return no_update, no_update
    context, children = Context(search), []
    try:
        for section in ctx.triggered_id["settings"].split(","):
            children += [
                dmc.Title(section.capitalize(), order=3, size="h5"),
                forms.grid(settings_fields(context, "drawer", section), 2),
            ]
    except (NotReadyError, InputError):
        return dmc.Text("The recording has not been read yet."), True
    footer = html.Div(
        [html.P(id="drawer-error", className="error", role="alert"), dmc.Button("Apply", id="apply")],
        className="drawer-footer",
    )
    return dmc.Stack([*children, footer]), True


@callback(
    Output("go", "data", allow_duplicate=True),
    Output("drawer", "opened", allow_duplicate=True),
    Output("drawer-error", "children"),
    Input("apply", "n_clicks"),
    State(forms.field_id("drawer", ALL, ALL), "id"),
    State(forms.field_id("drawer", ALL, ALL), "value"),
    State("url", "search"),
    prevent_initial_call=True,
)
def apply_settings(clicks: int | None, ids: list[dict[str, str]], values: list[Any], search: str) -> Any:
    if not clicks:
        return no_update, no_update, no_update
    context = Context(search)
    try:
        sections = forms.values_by_section(ids, values)
        setup = context.setup.changed(
            **{name: forms.filled_in(getattr(context.setup, name), values) for name, values in sections.items()}
        )
    except InputError as error:
        return no_update, no_update, str(error)
    return go(context.with_setup(setup).changed(method=None, group="")), False, ""
