"""The Prepare page: what was found, the proposed settings, and the one button that runs everything."""

from collections import Counter
from contextlib import suppress
from typing import Any, get_args

import dash_mantine_components as dmc
from dash import ALL, ClientsideFunction, Input, Output, State, callback, clientside_callback, ctx, html, no_update

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.exploration import Setup, propose_periods, reference_advice
from synchroscope.analysis.recording.preparation.reference import Reference
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.components import words
from synchroscope.components.controls import forms
from synchroscope.components.controls.cards import card
from synchroscope.pages.prepare import findings, layout_editor, white_matter
from synchroscope.pages.shared import toolbar
from synchroscope.pages.shared.context import Context, NotReadyError, go, services
from synchroscope.pages.shared.views import View
from synchroscope.workspace.selection import Selection

_FORM = "prepare"
_MOST_CHOICES = 300


def _period_marks(context: Context) -> tuple[list[str], list[Mark]]:
    """The periods to offer first, and the marks that they need beyond those there are."""
    setup = context.setup
    names, marks = propose_periods(context.summary, setup.preparation.marks)
    known = {mark.name for mark in context.marks}
    return setup.preparation.periods or names, [mark for mark in marks if mark.name not in known]


def _pair(kind: str, options: dict[str, str], names: list[str], **second: Any) -> list[Any]:
    options = options | {name: name for name in names if name not in options}  # A saved setup keeps its own.
    data = [{"value": value, "label": label} for value, label in options.items()]
    common = {
        "data": data,
        "searchable": len(data) > 8,
        "limit": _MOST_CHOICES,
        "inputWrapperOrder": ["label", "input", "description"],
    }
    values = [*names, None, None]
    return [
        dmc.Select(
            id=forms.field_id(_FORM, "conditions", f"{kind}-a"),
            label="Condition A",
            value=values[0],
            allowDeselect=False,
            **common,
        ),
        dmc.Select(
            id=forms.field_id(_FORM, "conditions", f"{kind}-b"),
            label="Condition B",
            value=values[1],
            **common,
            **second,
        ),
    ]


def _conditions(context: Context) -> Any:
    summary, preparation = context.summary, context.setup.preparation
    events = Counter(summary.events)
    for name, count in summary.events.items():
        if "/" in name and any(
            other != name and other.startswith(name.partition("/")[0] + "/") for other in summary.events
        ):
            events[name.partition("/")[0]] += count
    alone = {
        "clearable": True,
        "placeholder": "None",
        "description": "Without B, the first half of A is compared with the second.",
        "clearButtonProps": {"aria-label": "No condition B"},
    }
    by_events = _pair(
        "event", {name: f"{name} ({count})" for name, count in events.most_common()}, preparation.events, **alone
    )
    if not summary.continuous:
        return forms.grid(by_events, 4)
    periods, new_marks = _period_marks(context)
    spans: dict[str, list[Mark]] = {}
    for mark in [*context.marks, *new_marks]:
        if mark.stop > mark.start and not mark.is_bad:
            spans.setdefault(mark.name, []).append(mark)
    labels = {
        n: f"{n} ({words.span(m[0].start, m[0].stop, 's') if len(m) == 1 else f'{len(m)} spans'})"
        for n, m in spans.items()
    }
    by_periods = _pair(
        "period", labels, periods, allowDeselect=False, description="Mark periods of your own on the Traces page."
    )
    modes = [
        {"value": "events", "label": "Trials around events", "disabled": not events},
        {"value": "periods", "label": "The whole recording, with two periods"},
    ]
    mode = dmc.SegmentedControl(
        id=forms.field_id(_FORM, "conditions", "mode"), data=modes, value="periods" if preparation.periods else "events"
    )

    def timing(name: str) -> Any:
        return forms.field(_FORM, "preparation", preparation, name)

    return dmc.Stack(
        [
            dmc.Group([mode, findings.table_upload(context, "events_table", "Events from a table…")]),
            html.Div(
                forms.grid([*by_events, timing("tmin"), timing("tmax")], 4),
                id="by-events",
                hidden=bool(preparation.periods),
            ),
            html.Div(forms.grid([*by_periods, timing("segment")], 4), id="by-periods", hidden=not preparation.periods),
        ],
        gap="sm",
    )


def _draw_form(context: Context, setup: Setup) -> tuple[Any, None]:
    advice = reference_advice(context.summary, setup.preparation)
    reason = f"Proposed reference: {words.CHOICES[advice.best].lower()}, since {advice.reason}."
    # Each kind of recording has its own way to take out what neighbours share.
    foreign = {"scalp": "laplacian", "intracranial": "csd"}.get(context.summary.kind)
    references = [name for name in get_args(Reference) if name != foreign or name == setup.preparation.reference]

    def preparation_field(name: str) -> Any:
        options = {"data": words.options(references)} if name == "reference" else {}
        return forms.field(_FORM, "preparation", setup.preparation, name, placeholder="None", **options)

    def preparation_fields(place: Any) -> Any:
        return forms.grid([preparation_field(name) for name in forms.names_in(setup.preparation, place)], 4)

    sections = {"Trials and sampling": preparation_fields("advanced")}
    sections |= {
        title: forms.grid(toolbar.settings_fields(context, _FORM, name), 4)
        for name, title in toolbar.SECTION_TITLES.items()
    }
    panel = dmc.Stack([part for title, fields in sections.items() for part in (html.H3(title), fields)], gap="xs")
    advanced = html.Details([html.Summary("Advanced"), panel], id="advanced")
    return dmc.Stack(
        [_conditions(context), preparation_fields("basic"), html.P(reason, className="advice"), advanced]
    ), None


def _load_form(context: Context) -> Setup:
    if task := context.plan.head_start():  # The worker filters a large recording while the user reads this page.
        with suppress(InputError):  # The form must not wait for it, nor fail with it.
            context.services.request(task)
    return context.setup


FORM = View(
    "settings",
    "html",
    load=_load_form,
    draw=_draw_form,
    version=findings.reading_version,
)


def layout(selection: Selection) -> list[Any]:
    try:
        name = services().store.entry(selection.recording).name
    except InputError:
        name = "No recording"
    bar = [
        html.H1(name),
        html.P(id="setup-error", className="error", role="alert"),
        *toolbar.job_buttons(),
        dmc.Button("Analyse", id="analyse", size="sm", px="xl"),
    ]
    cards = [
        card("What was found", [findings.FOUND], classes="flow found"),
        card("Electrode positions", [layout_editor.PREVIEW, layout_editor.EDITOR], classes="positions"),
        card("What to compare, and how to prepare it", [FORM], classes="flow across"),
        card("Channels", [findings.CHANNELS], white_matter.controls(), classes="across channel-list"),
    ]
    return [html.Div(bar, className="toolbar sticky"), html.Div(cards, className="board prepare")]


def _setup_from(context: Context, sections: dict[str, dict[str, Any]]) -> Setup:
    setup, picked = context.setup, sections.pop("conditions")
    kind = "period" if picked.get("mode") == "periods" else "event"
    names = [name for name in (picked[f"{kind}-a"], picked[f"{kind}-b"]) if name]
    if not picked[f"{kind}-a"] or len(set(names)) < max(len(names), 2 if kind == "period" else 1):
        raise InputError("Choose two different conditions." if names else "Choose the event to cut trials around.")
    preparation = setup.preparation
    electrodes = {panel.name for panel in context.summary.layout(preparation.shapes).panels}
    sections["preparation"] |= {
        "events": names if kind == "event" else [],
        "periods": names if kind == "period" else [],
        "marks": [*preparation.marks, *(mark for mark in _period_marks(context)[1] if mark.name in names)]
        if kind == "period"
        else preparation.marks,
        "shapes": {name: shape for name, shape in preparation.shapes.items() if name in electrodes},
    }
    return setup.changed(**{name: forms.filled_in(getattr(setup, name), values) for name, values in sections.items()})


@callback(
    Output("go", "data", allow_duplicate=True),
    Output("setup-error", "children"),
    Input("analyse", "n_clicks"),
    Input(forms.field_id(_FORM, ALL, ALL), "value"),
    State(forms.field_id(_FORM, ALL, ALL), "id"),
    State("url", "search"),
    prevent_initial_call=True,
)
def save(clicks: int | None, values: list[Any], ids: list[dict[str, str]], search: str) -> Any:
    """Every change is saved as it is made, so that none is lost on the way to another page."""
    context, run = Context(search), bool(clicks) and "analyse.n_clicks" in ctx.triggered_prop_ids
    try:
        setup = _setup_from(context, forms.values_by_section(ids, values)) if ids else context.setup
    except NotReadyError:
        return no_update, "The file is still being read." * run
    except InputError as error:
        return no_update, str(error)
    if run:
        return go(Selection(recording=context.entry.id, setup=context.with_setup(setup).setup), "/overview"), ""
    return no_update if setup == context.setup else go(context.with_setup(setup).cleared(), replace=True), ""


clientside_callback(
    ClientsideFunction("shell", "hiddenModes"),
    Output("by-events", "hidden"),
    Output("by-periods", "hidden"),
    Input(forms.field_id(_FORM, "conditions", "mode"), "value"),
)
