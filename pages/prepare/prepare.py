"""The Prepare page: what was found, the proposed settings, and the one button that runs everything."""

from collections import Counter
from typing import Any, get_args

import dash_mantine_components as dmc
from dash import Input, Output, html, no_update

from synchroscope.analysis.catalogue import ANALYSES
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.exploration import Setup, propose_events, reference_advice
from synchroscope.analysis.recording.preparation.reference import Reference
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.components import words
from synchroscope.components.controls import forms
from synchroscope.components.controls.cards import card
from synchroscope.pages.prepare import cleaning, findings, head_start, layout_editor, white_matter
from synchroscope.pages.runtime import live_forms
from synchroscope.pages.runtime.callbacks import callback
from synchroscope.pages.runtime.context import Context, go, services
from synchroscope.pages.runtime.pages import Page
from synchroscope.pages.runtime.views import Gesture, View
from synchroscope.pages.shared import toolbar
from synchroscope.pages.shared.patient_recordings import noun, noun_of
from synchroscope.workspace.choices import offered_periods
from synchroscope.workspace.selection import Selection

_FORM = "prepare"
_MOST_CHOICES = 300


def _pair(kind: str, options: dict[str, str], names: list[str], **second: Any) -> list[Any]:
    options = options | {name: name for name in names if name not in options}  # A saved setup keeps its own.
    data = [{"value": value, "label": label} for value, label in options.items()]
    common = {
        "data": data,
        "searchable": len(data) > 8,
        "limit": _MOST_CHOICES,
        "inputWrapperOrder": ["label", "input", "error", "description"],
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
        "clearButtonProps": {"aria-label": "No condition B"},
    }
    by_events = _pair(
        "event", {name: f"{name} ({count})" for name, count in events.most_common()}, preparation.events, **alone
    )
    if not summary.continuous:
        return forms.grid(by_events, 4)
    periods, new_marks = offered_periods(context.summary, context.facts)
    spans: dict[str, list[Mark]] = {}
    for mark in dict.fromkeys([*context.marks, *new_marks]):
        if mark.stop > mark.start and not mark.is_bad:
            spans.setdefault(mark.name, []).append(mark)
    labels = {
        n: f"{n} ({words.span(m[0].start, m[0].stop, 's') if len(m) == 1 else f'{len(m)} spans'})"
        for n, m in spans.items()
    }
    by_periods = _pair(
        "period",
        labels,
        preparation.periods or periods,
        **alone,
        description="Mark periods of your own on the Traces page.",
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
            forms.grid(
                [*by_periods, timing("segment")]
                if preparation.periods
                else [*by_events, timing("tmin"), timing("tmax")],
                4,
            ),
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
        name.capitalize(): forms.grid(toolbar.settings_fields(context, _FORM, name), 4)
        for name, analysis in ANALYSES.items()
        if analysis.has_form
    }
    panel = dmc.Stack([part for title, fields in sections.items() for part in (html.H3(title), fields)], gap="xs")
    advanced = html.Details([html.Summary("Advanced"), panel], id="advanced")
    return dmc.Stack(
        [_conditions(context), preparation_fields("basic"), html.P(reason, className="advice"), advanced]
    ), None


def _with_conditions(context: Context, name: str, value: str | None) -> Setup:
    """Choosing for one side what the other has swaps them."""
    preparation = context.setup.preparation
    if name == "mode":
        kind = str(value)
        events = propose_events(context.summary) or [name for name, _ in Counter(context.summary.events).most_common(1)]
        names = events if kind == "events" else offered_periods(context.summary, context.facts)[0]
    else:
        kind, side = f"{name.partition('-')[0]}s", "ab".index(name[-1])
        pair = [*getattr(preparation, kind), None, None][:2]
        pair[side], pair[1 - side] = value, pair[side] if pair[1 - side] == value else pair[1 - side]
        names = list(filter(None, pair))
    if not names:
        raise InputError("Choose condition A first.")
    return context.setup.with_changes("preparation", **{"events": [], "periods": [], kind: names})


def _on_form(context: Context, gesture: Gesture) -> Selection | None:
    """Every change is saved as it is made, so that none is lost on the way to another page."""
    if not gesture.setting:
        return None
    section, name, value = gesture.setting
    if section == "conditions":
        setup = _with_conditions(context, name, value)
    else:
        setup = context.setup.changed(**{section: forms.filled_in(getattr(context.setup, section), {name: value})})
    return None if setup == context.setup else context.with_setup(setup).cleared()


def _load_form(context: Context) -> Setup:
    setup = context.setup
    head_start.begin(context)
    return setup


FORM = View("settings", "html", load=_load_form, draw=_draw_form, react=_on_form, is_form=True)


def layout(selection: Selection) -> list[Any]:
    try:
        entry = services().store.entry(selection.recording)
        name, count = entry.name, len(services().patients.files(entry.patient))
        shared = f"The layout and bad channels hold for all {count} files of this {noun(entry)}." if count > 1 else ""
    except InputError:
        name, shared = "No recording", ""
    bar = [
        html.H1(name),
        html.Span(shared, className="dim", style={"flex": 1, "fontSize": 13}),
        *toolbar.job_buttons(),
        *live_forms.submit_button("Analyse", "analyse", size="sm", px="xl"),
    ]
    cards = [
        card("What was found", [findings.FOUND], classes="flow found"),
        card("Electrode positions", [layout_editor.PREVIEW, layout_editor.EDITOR], classes="positions"),
        card("What to compare, and how to prepare it", [FORM], classes="flow across"),
        *cleaning.cards(),
        card("Channels", [findings.CHANNELS], white_matter.controls(), classes="across channel-list"),
    ]
    return [html.Div(bar, className="toolbar sticky"), html.Div(cards, className="board prepare")]


@callback(Output("go", "data", allow_duplicate=True), Input("analyse-asked", "data"), prevent_initial_call=True)
def analyse(asked: dict[str, str] | None) -> Any:
    if not asked:
        return no_update
    context = Context(asked["search"])
    name = context.setup_name or context.services.store.save_setup(context.entry.id, {})
    context.services.store.remember_setup(context.entry.id, name)
    is_first = context.services.patients.recordings(context.entry.patient)[0].id == context.entry.id
    has_others = len(context.services.patients.files(context.entry.patient)) > 1
    page = noun_of(context) if is_first and has_others else "overview"
    return go(Selection(recording=context.entry.id, setup=name), f"/{page}")


PAGE = Page("prepare", "Prepare", layout=layout)
