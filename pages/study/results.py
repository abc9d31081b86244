"""A study's results: grand averages, topoplots, every subject's values, groups of channels, and the ROC."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dash_mantine_components as dmc
import xarray as xr
from dash import dcc, get_relative_path, html

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.simulate.subjects import TRUTH
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.components.content import Children, Drawn
from synchroscope.components.controls.cards import Help, card, data, labelled
from synchroscope.components.controls.forms import field_id
from synchroscope.components.figures import study as pictures
from synchroscope.components.figures.maps.topoplots import channel_figure, conditions_figure, p_figure
from synchroscope.components.figures.plots import Figure
from synchroscope.pages.shared import controls, toolbar
from synchroscope.pages.shared.context import Context, EmptyError, attribute, services
from synchroscope.pages.shared.views import Gesture, View
from synchroscope.pages.study.context import StudyContext
from synchroscope.pages.study.report_texts import texts_card
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.studies import Study

_MAPS_HELP = Help(
    (
        "The mean over subjects of the clicked electrode's synchrony with its four neighbours. Grey is too near the "
        "trial's ends. Drag a box to explore another. Only the planned box is tested."
    ),
    "transition",
)
_LOCAL_HELP = Help(
    (
        "Each electrode with its four nearest neighbours, averaged over the box and the subjects. "
        "Click one to see every subject."
    ),
    "locking",
)
_GROUPS_HELP = Help(
    ("S says how far each group acts as one, and Rv how far two groups are tied. The hub joins both groups for S."),
    "network",
)
_ROC_HELP = Help(
    (
        "How well one threshold on local synchrony tells the first site from the second. "
        "An AUC of 0.5 is guessing, and 1 is perfect."
    ),
    "transition",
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


def _with(variable: str, advice: str) -> Callable[[Context], xr.Dataset]:
    def load(context: Context) -> xr.Dataset:
        if variable not in (result := _load(context)):
            raise EmptyError(advice)
        return result

    return load


def _load_tested(context: Context) -> xr.Dataset:
    if (result := _load(context)).attrs["state"] == "not tested":
        raise EmptyError(pictures.finding(result, "hts"))
    return result


def _channel(context: Context, result: xr.Dataset) -> str:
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
    planned = dcc.Link(
        "Back to the planned box", href=get_relative_path(f"/study-results{selection.cleared().search()}")
    )
    notes = [html.Li(note) for note in attribute(result, "notes")]
    truth = html.P([html.B("Simulated. "), TRUTH]) if StudyContext.of(context).study.simulated else None
    return html.Div(
        [
            html.P([html.B("Exploring. "), *lines, " ", planned] if is_exploring else lines),
            truth,
            html.Ul(notes, className="warnings") if notes else None,
        ]
    ), None


def _draw_maps(context: Context, result: xr.Dataset) -> Drawn[Figure]:
    channel, measure = _channel(context, result), context.selection.local
    group = ", ".join([channel, *attribute(result, "neighbours")[channel]])
    return pictures.maps_figure(
        result, measure, channel, context.theme
    ), f"{measure.upper()} of {group}. The box is outlined."


def _draw_subjects(context: Context, result: xr.Dataset) -> Drawn[Figure]:
    subject_view = result, context.selection.local, _channel(context, result)
    return pictures.subjects_figure(*subject_view, context.theme), pictures.describe_channel(*subject_view)


def _draw_local(measure: str, context: Context, result: xr.Dataset) -> Drawn[Figure]:
    layout, label, selected = StudyContext.of(context).layout, f"Local {measure.upper()}", [_channel(context, result)]
    if result.sizes["side"] == 1:
        return channel_figure(result[f"{measure}_a"], label, layout, selected, (), context.theme), None
    return conditions_figure(
        result, measure, label, layout, pictures.side_names(result), selected, context.theme, False
    ), None


def _draw_p(measure: str, context: Context, result: xr.Dataset) -> Drawn[Figure]:
    layout, selected = StudyContext.of(context).layout, [_channel(context, result)]
    figure = p_figure(result[f"{measure}_p_corrected"], measure.upper(), layout, selected, context.theme, False)
    return figure, pictures.finding(result, measure)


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


def _version(context: Context) -> Any:
    return [context.selection.search(), context.used[-1].key]


_StudyView = partial(View, load=_load, version=_version, repeats="study-maps")
_GROUPED = _with("group_value", "Pick two groups of channels above.")
MAPS = View("study-maps", load=_load, draw=_draw_maps, react=_on_maps, version=_version)
SUMMARY = _StudyView(
    "study-summary",
    "html",
    draw=_draw_summary,
    as_table=lambda _, result: pictures.tidy_table(result),
    has_result=True,
    repeats="",
)
SUBJECTS = _StudyView("study-subjects", draw=_draw_subjects)
LOCAL = {
    measure: [
        _StudyView(f"study-{measure}", weight=3, draw=partial(_draw_local, measure), react=_on_channel),
        _StudyView(f"study-{measure}-p", load=_load_tested, draw=partial(_draw_p, measure), react=_on_channel),
    ]
    for measure in ("hts", "s")
}
PICKERS = View(
    "study-pickers", "html", load=_channels, draw=_draw_pickers, react=_on_pick, is_form=True, repeats="study-maps"
)
PICK_PROBLEMS = View(
    "study-pick-problems",
    "html",
    load=_pick_problems,
    draw=lambda _, problems: (html.P(problems, className="error", role="status"), None),
    version=_pick_problems,
)
GROUPS = _StudyView(
    "study-groups",
    load=_GROUPED,
    draw=lambda c, result: (pictures.groups_figure(result, c.theme), pictures.describe_groups(result)),
)
COMPARISONS = _StudyView(
    "study-comparisons",
    "table",
    load=_GROUPED,
    draw=lambda _, result: (pictures.comparison_table(result), pictures.PLAIN_TESTS),
)
ROC = _StudyView(
    "study-roc",
    load=_with("auc", "Pick two sites above."),
    draw=lambda c, result: (pictures.roc_figure(result, c.theme), None),
)
ELECTRODES = _StudyView(
    "study-electrodes",
    "table",
    draw=lambda c, result: (
        pictures.electrode_table(result, c.selection.local, _channel(c, result)),
        f"Local {c.selection.local.upper()}. The effect size is the rank-biserial r: "
        "1 if A is always higher, −1 if B is.",
    ),
    react=_on_channel,
)
MEMBERS = _StudyView("study-members", "table", draw=lambda _, result: (pictures.subject_table(result), None))


def layout(selection: Selection) -> list[Any]:
    study, plain = services().studies.get(selection.study), {"variant": "default", "size": "compact-sm"}
    bar = [
        html.H1(study.name, title=study.name),
        dcc.Link("Table and settings", href=get_relative_path(f"/study?study={study.id}"), className="grow"),
        *toolbar.job_buttons(),
        dmc.Button("Copy link", id="copy-link", **plain),
        dmc.Button("Tidy table", **plain, **data(download="study-summary.csv")),
        dmc.Button("netCDF", **plain, **data(download="study-summary.nc")),
        dmc.Button("Report", **plain, **data(download="study.html"), **labelled("Download the report")),
    ]
    measure = controls.segments(selection, "local", "Measure", {"hts": "HTS", "s": "S"})
    cards = [
        card("Grand average", [MAPS], [measure], _MAPS_HELP, "two-thirds"),
        card("Every subject", [SUBJECTS], classes="third"),
        *(card(f"Local {name.upper()}", views, hint=_LOCAL_HELP, classes="half") for name, views in LOCAL.items()),
        card("Channels to compare", [PICKERS, PICK_PROBLEMS], classes="across flow"),
        card("Groups of channels", [GROUPS], hint=_GROUPS_HELP, classes="third"),
        card("Their tests", [COMPARISONS], classes="third"),
        card("Telling two sites apart", [ROC], hint=_ROC_HELP, classes="third"),
        card("Electrodes", [ELECTRODES], classes="half"),
        card("Subjects", [MEMBERS], classes="half"),
        texts_card(),
    ]
    summary = html.Div([SUMMARY.render(), SUMMARY.caption()], className="toolbar summary")
    return [html.Div(bar, className="toolbar"), summary, html.Div(cards, className="board study")]
