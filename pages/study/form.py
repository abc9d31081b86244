"""The part of the Study page that holds the one preparation and the one set of settings."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, ctx, html, no_update

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.study.design import groups_in
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.components.content import Children, Drawn
from synchroscope.components.controls import forms
from synchroscope.components.controls.cards import labelled
from synchroscope.pages.shared.context import Context, EmptyError, NotReadyError, go
from synchroscope.pages.shared.views import View, refresh
from synchroscope.pages.study.context import StudyContext
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.studies import Study

_FORM = "study"


def _load(context: Context) -> tuple[StudyContext, StudySettings]:
    study_context = StudyContext.of(context)
    _ = study_context.example
    try:
        return study_context, study_context.settings
    except InputError:  # There is nothing to compare yet, which Analyse will say.
        return study_context, study_context.study.settings.changed(
            by=study_context.study.settings.by or "conditions", between=[]
        )


def _select(name: str, label: str, options: list[str], value: str | None, **more: Any) -> Any:
    style = {"searchable": len(options) > 8, "limit": 300, "inputWrapperOrder": ["label", "input", "description"]}
    return dmc.Select(id=forms.field_id(_FORM, "design", name), label=label, data=options, value=value, **style, **more)


def _comparison(study_context: StudyContext, settings: StudySettings) -> list[Any]:
    kinds = [
        {"value": "conditions", "label": "Conditions within each subject"},
        {
            "value": "groups",
            "label": "Groups of subjects",
            "disabled": not groups_in(study_context.study.used) and settings.by != "groups",
        },
    ]
    names, options = [*settings.between, None, None], study_context.choices(settings.by)
    optional = {"clearable": True, "clearButtonProps": labelled("Leave empty")}
    fields = [
        _select("a", "A", options, names[0], allowDeselect=False),
        _select("b", "B", options, names[1], placeholder="None: describe A alone", **optional),
    ]
    if settings.by == "groups":
        fields.append(
            _select(
                "condition",
                "Within the condition",
                study_context.choices(None),
                settings.condition,
                placeholder="All trials",
                **optional,
            )
        )
    return [
        dmc.SegmentedControl(id=forms.field_id(_FORM, "design", "by"), data=kinds, value=settings.by),
        forms.grid(fields),
    ]


def _draw(_context: Context, loaded: tuple[StudyContext, StudySettings]) -> Drawn[Children]:
    study_context, settings = loaded
    preparation, example = study_context.preparation, study_context.example

    def preparing(*names: str) -> list[Any]:
        return [forms.field(_FORM, "preparation", preparation, name, placeholder="None") for name in names]

    def analysing(*names: str) -> list[Any]:
        return [forms.field(_FORM, "settings", settings, name) for name in names]

    def several(name: str, label: str, options: list[str], placeholder: str) -> Any:
        selected = getattr(preparation, name)
        return dmc.MultiSelect(
            id=forms.field_id(_FORM, "preparation", name),
            label=label,
            data=list(dict.fromkeys([*options, *selected])),
            value=selected,
            searchable=True,
            limit=300,
            placeholder="" if selected else placeholder,
        )

    cutting = [
        several("events", "Cut trials around", list(example.events), "Automatic"),
        *preparing("tmin", "tmax", "segment"),
    ]
    bads = several("bads", "Leave out in everyone", [channel.name for channel in example.brain], "No channel")
    advanced = [*preparing(*forms.names_in(preparation, "advanced")), *analysing(*forms.names_in(settings, "advanced"))]
    parts = [
        *_comparison(study_context, settings),
        html.H3("The box that is averaged, and the test"),
        forms.grid(analysing("fmin", "fmax", "tmin", "tmax", "test", "correction", "n_trials"), 4),
        html.H3("One preparation for all"),
        forms.grid([*preparing(*forms.names_in(preparation, "basic")), *cutting * example.continuous, bads], 4),
        html.Details([html.Summary("Advanced"), forms.grid(advanced, 4)]),
    ]
    return dmc.Stack(parts, gap="xs"), None


def _version(context: Context) -> Any:
    """Typing in the form must not redraw it."""
    study_context, settings = _load(context)
    return [settings.by, study_context.choices("groups"), study_context.choices(None)]


FORM = View("study-form", "html", load=_load, draw=_draw, version=_version)


def _apply(study_context: StudyContext, sections: dict[str, dict[str, Any]]) -> Any:
    picked, (_, shown) = sections["design"], _load(study_context.context)
    comparison = {
        "between": [picked[side] for side in "ab" if picked[side] and picked["a"]],
        "condition": picked.get("condition"),
    }
    if picked["by"] != shown.by:
        comparison = {"between": [], "condition": None}
    preparation = forms.filled_in(study_context.preparation, sections["preparation"])

    def change(study: Study) -> None:
        study.preparation = preparation
        study.settings = forms.filled_in(study.settings, {**sections["settings"], **comparison, "by": picked["by"]})

    study_context.context.services.studies.edit(study_context.study.id, change)


@callback(
    Output("go", "data", allow_duplicate=True),
    Output("study-error", "children"),
    Input("analyse-study", "n_clicks"),
    Input(forms.field_id(_FORM, ALL, ALL), "value"),
    State(forms.field_id(_FORM, ALL, ALL), "id"),
    State("url", "search"),
    prevent_initial_call=True,
)
def save(clicks: int | None, values: list[Any], ids: list[dict[str, str]], search: str) -> Any:
    """Every change is saved as it is made."""
    run = bool(clicks) and "analyse-study.n_clicks" in ctx.triggered_prop_ids
    try:
        if ids:
            _apply(StudyContext(Context(search)), forms.values_by_section(ids, values))
        if run:
            _ = (study_context := StudyContext(Context(search))).settings
            study_context.retry_failed()
            return go(Selection(study=study_context.study.id), "/study-results"), ""
    except NotReadyError:
        return no_update, "The first recording is still being read." * run
    except (InputError, EmptyError) as error:
        return no_update, str(error)
    refresh()
    return no_update, ""
