"""The part of the Study page that holds the one preparation and the one set of settings."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, html, no_update

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.study.design import groups_in
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.components.content import Children, Drawn
from synchroscope.components.controls import forms
from synchroscope.components.controls.cards import labelled
from synchroscope.pages.runtime.callbacks import callback
from synchroscope.pages.runtime.context import Context, NotReadyError, go
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import Gesture, View
from synchroscope.pages.shared.cleaning import STEP_LABELS
from synchroscope.pages.study.context import StudyContext
from synchroscope.workspace.choices import require_possible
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
    style = {
        "searchable": len(options) > 8,
        "limit": 300,
        "inputWrapperOrder": ["label", "input", "error", "description"],
    }
    return dmc.Select(id=forms.field_id(_FORM, "design", name), label=label, data=options, value=value, **style, **more)


def _comparison(study_context: StudyContext, settings: StudySettings) -> list[Any]:
    kinds = [
        {"value": "conditions", "label": "Conditions within each subject"},
        {
            "value": "groups",
            "label": "Groups of subjects",
            "disabled": not groups_in(study_context.labels) and settings.by != "groups",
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
            placeholder=placeholder,
        )

    cutting = [
        several("events", "Cut trials around", study_context.events, "Add an event"),
        *preparing("tmin", "tmax", "segment"),
    ]
    bads = several("bads", "Leave out in everyone", [channel.name for channel in example.brain], "Add a channel")
    steps = dmc.MultiSelect(
        id=forms.field_id(_FORM, "preparation", "clean"),
        label="Clean each recording of",
        data=[{"value": step, "label": label} for step, label in STEP_LABELS.items()],
        value=preparation.steps,
        placeholder="Add a step",
    )
    advanced = [*preparing(*forms.names_in(preparation, "advanced")), *analysing(*forms.names_in(settings, "advanced"))]
    parts = [
        *_comparison(study_context, settings),
        html.H3("The box that is averaged, and the test"),
        forms.grid(analysing("fmin", "fmax", "tmin", "tmax", "test", "correction", "n_trials"), 4),
        html.H3("One preparation for all"),
        forms.grid([*preparing(*forms.names_in(preparation, "basic")), *cutting * example.continuous, bads], 4),
        html.Details([html.Summary("Advanced"), dmc.Stack([steps, forms.grid(advanced, 4)], gap="xs")]),
    ]
    return dmc.Stack(parts, gap="xs"), None


def _compared(shown: StudySettings, name: str, value: str | None) -> dict[str, Any]:
    """The settings that one field of the comparison changes. Choosing for one side what the other has swaps them."""
    if name == "by":
        return {"by": value, "between": [], "condition": None}
    if name == "condition":
        return {"condition": value}
    pair, side = [*shown.between, None, None][:2], "ab".index(name)
    pair[side], pair[1 - side] = value, pair[side] if pair[1 - side] == value else pair[1 - side]
    return {"by": shown.by, "between": list(filter(None, pair))}


def _on_form(context: Context, gesture: Gesture) -> None:
    """Only the edited field is written, so a colleague's other changes stay."""
    if not gesture.setting:
        return
    section, name, value = gesture.setting

    def change(study: Study) -> None:
        study_context, shown = _load(Context(context.selection.search()))  # as it is now that nobody else can write
        preparation = study_context.preparation
        if section == "preparation":
            preparation = forms.filled_in(preparation, {name: value})
            values = preparation.model_dump(
                mode="json", include={"tmin", "tmax"} if name in ("tmin", "tmax") else {name}
            )
            study.preparation |= values
        else:
            values = _compared(shown, name, value) if section == "design" else {name: value}
            study.settings = forms.filled_in(study.settings, values)
            values = study.settings.model_dump(include=set(values))
        require_possible(study_context.example, preparation, section, values)

    context.services.studies.edit(context.selection.study, change)


FORM = View("study-form", "html", load=_load, draw=_draw, react=_on_form, is_form=True)


@callback(Output("go", "data", allow_duplicate=True), Input("analyse-study-asked", "data"), prevent_initial_call=True)
def analyse(asked: dict[str, str] | None) -> Any:
    if not asked:
        return no_update
    study_context = StudyContext(Context(asked["search"]))
    try:
        _ = study_context.settings
    except NotReadyError:
        pass  # The results wait for the files that are still being read.
    except EmptyError as error:
        raise InputError(str(error)) from None
    study_context.retry_failed()
    return go(Selection(study=study_context.study.id), "/study-results")
