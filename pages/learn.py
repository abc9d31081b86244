"""The Learn pages: short lessons, each a live experiment whose controls are kept in the address."""

import secrets
from collections.abc import Callable
from functools import partial
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, ctx, dcc, html, no_update

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.lessons.table import EXPERIMENTS, SEED, Choice, Slider
from synchroscope.analysis.simulate.demos import DEMOS
from synchroscope.components.controls.cards import card, labelled, lesson_address, pin_button
from synchroscope.components.figures.plots import Theme
from synchroscope.components.lessons.board import Drawing, Outcome
from synchroscope.components.lessons.texts import LESSONS, Lesson
from synchroscope.components.scope import Scope
from synchroscope.pages.runtime.callbacks import callback
from synchroscope.pages.runtime.context import Context, go
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.views import Gesture, View
from synchroscope.workspace.selection import Selection

_NO_LINKS = "none"


def _values(selection: Selection) -> dict[str, Any]:
    if selection.lesson not in EXPERIMENTS:
        raise InputError("There is no such lesson. Learn, at the top, lists them.")
    return EXPERIMENTS[selection.lesson].values(selection.knobs)


def _turned(selection: Selection, **changes: Any) -> Selection:
    """Every control is written out, so that a link keeps its meaning."""
    values = _values(selection) | changes
    texts = {
        name: ",".join(value) or _NO_LINKS if isinstance(value, list) else str(value) for name, value in values.items()
    }
    return selection.changed(knobs=texts)


def _load(context: Context) -> Outcome:
    values = _values(context.selection)
    return {**values, **context.call_worker("lesson", "Computing", lesson=context.selection.lesson, values=values)}


def _draw(picture: Callable[[Outcome, Theme], Drawing], context: Context, outcome: Outcome) -> Drawing:
    return picture(outcome, context.theme)


def _scope(context: Context, outcome: Outcome) -> Scope:
    knobs = EXPERIMENTS[context.selection.lesson].knobs
    sliders = [f"{knob.title}: {outcome[name]:g}" for name, knob in knobs.items() if isinstance(knob, Slider)]
    return Scope(condition=" · ".join(["Simulated", *sliders]))


def _is_open(lesson: str, context: Context) -> bool:
    return context.selection.lesson == lesson


def _on_link(context: Context, gesture: Gesture) -> Selection | None:
    edges = _values(context.selection).get("edges")
    return (
        None
        if edges is None or not gesture.channel
        else _turned(context.selection, edges=sorted({*edges} ^ {gesture.channel}))
    )


_VIEWS = {
    name: {
        title: View(
            f"lesson-{name}-{number}",
            title=title,
            load=_load,
            draw=partial(_draw, picture),
            scope=_scope,
            react=_on_link,
            applies=partial(_is_open, name),
        )
        for number, (title, picture) in enumerate(lesson.pictures.items(), 1)
    }
    for name, lesson in LESSONS.items()
}


def _control(name: str, knob: Slider | Choice, value: Any) -> Any:
    identity = {"knob": name}
    if isinstance(knob, Slider):
        limits = {"min": knob.low, "max": knob.high, "step": knob.step}
        slider = dmc.Slider(id=identity, value=value, thumbLabel=knob.title, size="lg", **limits)
        return html.Div(
            [html.Span([knob.title, html.B(f"{value:g}", id={"knob-value": name})]), slider], className="knob"
        )
    options = [{"value": option, "label": label} for option, label in knob.options.items()]
    if knob.several:
        chips = dmc.ChipGroup(
            [dmc.Chip(option["label"], value=option["value"], size="xs") for option in options],
            id=identity,
            value=value,
            multiple=True,
        )
        return html.Div(
            [html.Span(knob.title), dmc.Group(chips, gap=3)], className="knob", role="group", **labelled(knob.title)
        )
    choice = dmc.SegmentedControl(
        id=identity,
        data=options,
        value=value,
        fullWidth=True,
        size="xs" if name == "cause" else "sm",
        **labelled(knob.title),
    )
    return html.Div([html.Span(knob.title), choice], className="knob")


def _index() -> list[Any]:
    tiles = [
        dcc.Link(
            html.Div([html.B(f"{number}. {lesson.title}"), html.Span(lesson.question, className="dim")]),
            href=lesson_address(name),
            className="tile",
        )
        for number, (name, lesson) in enumerate(LESSONS.items(), 1)
    ]
    advice = (
        "Each lesson is a live simulation, measured as your recordings are, with the true answer beside it. "
        "Its link keeps the controls as you set them."
    )
    return [
        html.Div(
            [html.H1("Learn phase synchrony"), html.P(advice, className="dim"), html.Div(tiles, className="tiles")],
            className="home",
        )
    ]


def _bar(name: str, lesson: Lesson) -> html.Div:
    names = list(LESSONS)
    place = names.index(name)
    neighbours = [
        dcc.Link(label, href=lesson_address(names[place + step]))
        for step, label in ((-1, "Previous"), (1, "Next"))
        if 0 <= place + step < len(names)
    ]
    demo = dmc.Button(
        f"See it in: {DEMOS[lesson.demo].title}", id={"demo": lesson.demo}, variant="default", size="compact-md"
    )
    pin = dmc.Button("Pin", id={"pin": 0}, variant="default", size="compact-md")
    title = html.H1([html.Span(f"{place + 1}. {lesson.title} ", className="dim"), lesson.question])
    return html.Div([title, *neighbours, pin, demo], className="lesson-bar")


def layout(selection: Selection) -> list[Any]:
    if not (name := selection.lesson):
        return _index()
    values, lesson = _values(selection), LESSONS[name]
    buttons = [
        dmc.Button("New noise", id="new-noise"),
        dmc.NumberInput(
            id={"knob": "seed"},
            value=values["seed"],
            min=0,
            max=SEED.high,
            allowDecimal=False,
            hideControls=True,
            debounce=300,
            w=120,
            leftSection="Seed",
            leftSectionWidth=48,
            **labelled("Seed"),
        ),
        dmc.Button("Copy link", id="copy-link", variant="default"),
    ]
    side = [
        html.P(lesson.text),
        html.Div([dcc.Markdown(f"${equation}$", mathjax=True) for equation in lesson.equations], className="equations"),
        *(_control(knob, control, values[knob]) for knob, control in EXPERIMENTS[name].knobs.items()),
        html.P([html.B("Try: "), lesson.task]),
        dmc.Group(buttons, gap="xs"),
    ]
    views, pause = _VIEWS[name], dmc.Button("Pause", id="pause", variant="default", size="compact-sm")
    cards = [
        card(
            title,
            [view],
            [pause if lesson.moves and not number else None, pin_button(view, title)],
            classes="tall" if len(views) == 2 or not number else "",
        )
        for number, (title, view) in enumerate(views.items())
    ]
    return [
        _bar(name, lesson),
        html.Div(
            [html.Div(side, className="card tall lesson-text"), *cards], className=f"board lesson of-{len(views)}"
        ),
    ]


@callback(
    Output("go", "data", allow_duplicate=True),
    Input({"knob": ALL}, "value"),
    Input("new-noise", "n_clicks"),
    State("url", "search"),
    prevent_initial_call=True,
)
def turn(_values_now: Any, _clicks: Any, search: str) -> Any:
    before, moved = (
        Selection.parse(search),
        [trigger for trigger in ctx.triggered if trigger["value"] not in (None, "")],
    )
    if before.lesson not in LESSONS:
        return no_update
    changes: dict[str, Any] = {}
    for trigger in moved:
        identity = ctx.triggered_prop_ids[trigger["prop_id"]]
        changes |= (
            {"seed": secrets.randbelow(10_000)} if identity == "new-noise" else {identity["knob"]: trigger["value"]}
        )
    after = _turned(before, **changes)
    return no_update if _values(after) == _values(before) else go(after, replace=True)


@callback(
    Output({"knob": ALL}, "value"),
    Output({"knob-value": ALL}, "children"),
    Input("url", "search"),
    State({"knob": ALL}, "value"),
    State("new-noise", "id"),
)
def follow(search: str, shown: list[Any], _present: str) -> Any:
    """The controls follow a link, the Back button and a presenter."""
    selection, names = Selection.parse(search), [[output["id"] for output in outputs] for outputs in ctx.outputs_list]
    if (
        selection.lesson not in LESSONS
        or not {identity["knob"] for identity in names[0]} <= (values := _values(selection)).keys()
    ):
        return no_update
    wanted = [values[identity["knob"]] for identity in names[0]]
    return [no_update if now == value else value for now, value in zip(shown, wanted, strict=True)], [
        f"{values[identity['knob-value']]:g}" for identity in names[1]
    ]


PAGE = Page(
    "learn",
    "Learn",
    [Card([view], title) for views in _VIEWS.values() for title, view in views.items()],
    layout=layout,
    needs_recording=False,
)
