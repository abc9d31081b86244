"""A study's results: grand averages, topoplots, every subject's values, groups of channels, and the ROC."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dash_mantine_components as dmc
import xarray as xr
from dash import dcc, html

from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.simulate.subjects import TRUTH
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.components.contacts.drawings import electrodes_figure
from synchroscope.components.contacts.values import ContactValue, of_p_values, of_sides
from synchroscope.components.content import Children, Drawn
from synchroscope.components.controls.cards import Help, address, data, labelled
from synchroscope.components.controls.forms import field_id
from synchroscope.components.controls.tables import Table
from synchroscope.components.figures import study as pictures
from synchroscope.components.figures.plots import Figure
from synchroscope.components.scope import Scope, channel_words
from synchroscope.pages.runtime.context import Context, services
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.viewing import EmptyError, Viewing, attribute
from synchroscope.pages.runtime.views import Gesture, View, as_loaded
from synchroscope.pages.shared import controls, toolbar
from synchroscope.pages.study.context import StudyContext
from synchroscope.pages.study.report_texts import TEXTS
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.studies import Study

_MAPS_HELP = Help(
    (
        "The mean over subjects of the clicked electrode's synchrony with its four neighbours. Grey is too near the "
        "trial's ends. Drag a box to explore another. Only the planned box is tested."
    ),
    "transition",
    "reference/studies.md#the-results",
)
_LOCAL_HELP = Help(
    (
        "Each electrode with its four nearest neighbours, averaged over the box and the subjects. "
        "Click one to see every subject."
    ),
    "locking",
    "reference/studies.md#the-results",
)
_GROUPS_HELP = Help(
    ("S says how far each group acts as one, and Rv how far two groups are tied. The hub joins both groups for S."),
    "network",
    "methods/comparisons.md#studies",
)
_ROC_HELP = Help(
    (
        "How well one threshold on local synchrony tells the first site from the second. "
        "An AUC of 0.5 is guessing, and 1 is perfect."
    ),
    "transition",
    "methods/comparisons.md#studies",
)
_PICKERS = {
    "first_channels": "First group",
    "second_channels": "Second group",
    "hub_channels": "Hub (optional)",
    "sites": "Two sites, for the ROC",
}
# Groups and sites take effect apart, so that an unfinished choice of one does not hold up the other.
_PICKED_TOGETHER = (("first_channels", "second_channels", "hub_channels"), ("sites",))


def _load(context: Context) -> xr.Dataset:
    return StudyContext.of(context).result


def _with(variable: str, advice: str, draw: Callable[[Viewing, xr.Dataset], Drawn[Any]]) -> Any:
    def checked(context: Viewing, result: xr.Dataset) -> Drawn[Any]:
        if variable not in result:
            raise EmptyError(advice)
        return draw(context, result)

    return checked


def _scope(_context: Viewing, result: xr.Dataset) -> Scope:
    attrs = result.attrs
    names = [f"{letter}: {name}" for letter, name in zip("AB", pictures.side_names(result), strict=False)]
    return Scope(
        "" if attrs["in_segments"] else pictures.time_words(result),
        (attrs["fmin"], attrs["fmax"]),
        channel_words(result["channel"].values.tolist()),
        ", ".join(names),
        attrs["reference"],
        counted(result.sizes["subject"], "subject"),
        {"channels": "a click chooses one electrode", "condition": "the study's design names them"},
    )


def _channel(context: Viewing, result: xr.Dataset) -> str:
    selection = context.selection
    is_measured = selection.focus in result["channel"] and result["hts_a"].sel(channel=selection.focus).notnull()
    return selection.focus if is_measured else pictures.leading_channel(result, selection.local)


def _on_channel(context: Context, gesture: Gesture) -> Selection | None:
    return context.selection.changed(focus=name) if (name := gesture.channel or gesture.row) else None


def _on_maps(context: Context, gesture: Gesture) -> Selection | None:
    if not gesture.x_range or not gesture.y_range:
        return None
    time = None if _load(context).attrs["in_segments"] else gesture.x_range
    return context.selection.changed(time=time, band=tuple(round(max(end, 0), 1) for end in gesture.y_range))


def _draw_summary(context: Context, result: xr.Dataset) -> Drawn[Children]:
    selection, lines = context.selection, [pictures.summary(result)]
    is_exploring = bool(selection.time or selection.band)
    planned = dcc.Link("Back to the planned box", href=address(f"/study-results{selection.cleared().search()}"))
    notes = [html.Li(note) for note in attribute(result, "notes")]
    truth = html.P([html.B("Simulated. "), TRUTH]) if StudyContext.of(context).study.simulated else None
    return html.Div(
        [
            html.P([html.B("Exploring. "), *lines, " ", planned] if is_exploring else lines),
            truth,
            html.Ul(notes, className="warnings") if notes else None,
        ]
    ), None


def _draw_maps(context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    channel, measure = _channel(context, result), context.selection.local
    group = ", ".join([channel, *attribute(result, "neighbours")[channel]])
    return pictures.maps_figure(
        result, measure, channel, context.theme
    ), f"{measure.upper()} of {group}. The box is outlined."


def _draw_subjects(context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    subject_view = result, context.selection.local, _channel(context, result)
    return pictures.subjects_figure(*subject_view, context.theme), pictures.describe_channel(*subject_view)


def _on_electrodes(values: list[ContactValue], context: Viewing, result: xr.Dataset) -> Figure:
    layout = Layout.model_validate_json(result.attrs["layout"])
    return electrodes_figure(values, layout, context.theme, result.sizes["side"] == 1, [_channel(context, result)])


def _draw_local(measure: str, context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    values = of_sides(result, measure, f"Local {measure.upper()}", pictures.side_names(result), False)
    return _on_electrodes(values, context, result), None


def _draw_p(measure: str, context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    if result.attrs["state"] == "not tested":
        raise EmptyError(pictures.finding(result, "hts"))
    value = of_p_values(result[f"{measure}_p_corrected"], measure.upper())
    return _on_electrodes([value], context, result), pictures.finding(result, measure)


def _draw_electrodes(context: Viewing, result: xr.Dataset) -> Drawn[Table]:
    measure = context.selection.local
    effect = "The effect size is the rank-biserial r: 1 if A is always higher, −1 if B is."
    return pictures.electrode_table(result, measure, _channel(context, result)), f"Local {measure.upper()}. {effect}"


def _draw_members(_context: Viewing, result: xr.Dataset) -> Drawn[Table]:
    return pictures.subject_table(result), " ".join([pictures.summary(result), *attribute(result, "notes")])


def _picks(study: Study, names: tuple[str, ...]) -> dict[str, Any]:
    in_effect = {name: getattr(study.settings, name) for name in names}
    return in_effect if any(in_effect.values()) else {name: study.unfinished_picks.get(name, []) for name in names}


def _problem(picks: dict[str, Any]) -> str:
    try:
        StudySettings.checked(**picks)
    except InputError as error:
        return str(error)
    return ""


def _pick_problems(context: Context) -> str:
    return " ".join(_problem(_picks(StudyContext.of(context).study, names)) for names in _PICKED_TOGETHER).strip()


def _on_pick(context: Context, gesture: Gesture) -> Selection | None:
    if not gesture.setting or gesture.setting[1] not in _PICKERS:
        return None
    _, edited, value = gesture.setting
    names = next(names for names in _PICKED_TOGETHER if edited in names)

    def change(study: Study) -> None:
        picks = _picks(study, names) | {edited: [str(channel) for channel in value or ()]}
        empty: dict[str, Any] = {name: [] for name in names}
        in_effect, unfinished = (empty, picks) if _problem(picks) else (picks, empty)
        study.settings = study.settings.changed(**in_effect)
        study.unfinished_picks |= unfinished

    context.services.studies.edit(context.selection.study, change)
    return context.selection


def _draw_pickers(context: Context, channels: list[str]) -> Drawn[Children]:
    study = StudyContext.of(context).study
    picks = {name: picked for names in _PICKED_TOGETHER for name, picked in _picks(study, names).items()}
    pickers = [
        dmc.MultiSelect(
            id=field_id("study-pickers", "settings", name),
            label=label,
            data=list(dict.fromkeys([*channels, *picks[name]])),
            value=picks[name],
            searchable=True,
            size="xs",
            style={"flex": 1},
            **({"maxValues": 2} if name == "sites" else {}),
        )
        for name, label in _PICKERS.items()
    ]
    return html.Div(pickers, className="chooser"), None


def _channels(context: Context) -> list[str]:
    return StudyContext.of(context).agreement.channels


_OfStudy = partial(
    View,
    load=_load,
    scope=_scope,
    analyses=("study",),
    version=lambda context, _: [context.selection.search(), context.used[-1].key],
    repeats="study-maps",
)
_GROUPS_ADVICE = "Pick two groups of channels above."
MAPS = _OfStudy("study-maps", title="Grand average", draw=_draw_maps, react=_on_maps)
SUMMARY = _OfStudy(
    "study-summary",
    "html",
    draw=_draw_summary,
    scope=None,
    as_table=lambda _, result: pictures.tidy_table(result),
    has_result=True,
    repeats="",
)
SUBJECTS = _OfStudy("study-subjects", title="Every subject", draw=_draw_subjects)
PICKERS = View(
    "study-pickers", "html", load=_channels, draw=_draw_pickers, react=_on_pick, is_form=True, repeats="study-maps"
)
PICK_PROBLEMS = View(
    "study-pick-problems",
    "html",
    load=_pick_problems,
    draw=lambda _, problems: (html.P(problems, className="error", role="status"), None),
    version=as_loaded,
)
GROUPS = _OfStudy(
    "study-groups",
    title="Groups of channels",
    draw=_with(
        "group_value", _GROUPS_ADVICE, lambda c, r: (pictures.groups_figure(r, c.theme), pictures.describe_groups(r))
    ),
)
COMPARISONS = _OfStudy(
    "study-comparisons",
    "table",
    title="Their tests",
    draw=_with("group_value", _GROUPS_ADVICE, lambda _, r: (pictures.comparison_table(r), pictures.PLAIN_TESTS)),
)
ROC = _OfStudy(
    "study-roc",
    title="Telling two sites apart",
    draw=_with("auc", "Pick two sites above.", lambda c, result: (pictures.roc_figure(result, c.theme), None)),
)
ELECTRODES = _OfStudy(
    "study-electrodes",
    "table",
    title="Electrodes",
    draw=_draw_electrodes,
    react=_on_channel,
    variants=lambda _: [{"local": "hts"}, {"local": "s"}],
)
MEMBERS = _OfStudy("study-members", "table", title="Subjects", draw=_draw_members)


def _local_card(measure: str) -> Card:
    of_electrodes, label = partial(_OfStudy, react=_on_channel), measure.upper()
    views = [
        of_electrodes(f"study-{measure}", weight=3, title=f"Local {label}", draw=partial(_draw_local, measure)),
        of_electrodes(f"study-{measure}-p", title=f"Significance in {label}", draw=partial(_draw_p, measure)),
    ]
    return Card(views, height=300, hint=_LOCAL_HELP)


def layout(selection: Selection) -> list[Any]:
    study, plain = services().studies.get(selection.study), {"variant": "default", "size": "compact-sm"}
    bar = [
        html.H1(study.name, title=study.name),
        dcc.Link("Table and settings", href=address(f"/study?study={study.id}"), className="grow"),
        *toolbar.job_buttons(),
        dmc.Button("Copy link", id="copy-link", **plain),
        dmc.Button("Pin", id={"pin": 0}, **plain),
        dmc.Button("Tidy table", **plain, **data(download="study-summary.csv")),
        dmc.Button("netCDF", **plain, **data(download="study-summary.nc")),
        dmc.Button("Report", **plain, **data(download="study.html"), **labelled("Download the report")),
    ]
    summary = html.Div([SUMMARY.render(), SUMMARY.caption()], className="toolbar summary")
    return [html.Div(bar, className="toolbar"), summary, PAGE.render_cards(selection)]


PAGE = Page(
    "study-results",
    "Study",
    [
        Card(
            [MAPS],
            width=66,
            height=300,
            controls=lambda selection: [controls.segments(selection, "local", "Measure", {"hts": "HTS", "s": "S"})],
            hint=_MAPS_HELP,
        ),
        Card([SUBJECTS], width=34),
        _local_card("hts"),
        _local_card("s"),
        Card([PICKERS, PICK_PROBLEMS], "Channels to compare", width=100, height=0),
        Card([GROUPS], width=33, height=370, hint=_GROUPS_HELP),
        Card([COMPARISONS], width=34),
        Card([ROC], width=33, height=370, hint=_ROC_HELP),
        Card([ELECTRODES], height=340),
        Card([MEMBERS]),
        Card([TEXTS], "Free text in the report", width=100, height=0),
    ],
    layout=layout,
    needs_recording=False,
)
