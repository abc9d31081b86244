"""The Compare page: two periods of this recording, or two sets of recordings from one implant."""

import re
from collections import defaultdict
from typing import Any

import dash_mantine_components as dmc
import xarray as xr
from dash import ALL, Input, Output, State, callback, ctx, dcc, get_relative_path, html, no_update

from synchroscope.analysis.clusters.comparing.comparison import CompareSettings
from synchroscope.analysis.errors import InputError, counted
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import Help, card
from synchroscope.components.figures.clusters import comparison
from synchroscope.components.figures.differences import A_MINUS_B, B_MINUS_A, Direction, direction_of
from synchroscope.components.figures.maps.topoplots import conditions_figure, p_figure
from synchroscope.pages.shared import controls, toolbar
from synchroscope.pages.shared.context import Context, EmptyError, NotReadyError, attribute, go
from synchroscope.pages.shared.views import View, on_electrode
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.store import Entry

_MEASURES = {"mean_plv": "Mean PLV", "share": "Time in a cluster"}
_HELP = Help(
    (
        "Each contact's locking with all the others, less what the same pairs give across different windows; or its "
        "share of time in a cluster. Neighbouring windows are not "
        "independent, so the test swaps whole recordings, or long blocks of windows. "
        "Every recording gets this one's filters, "
        "reference and bad channels."
    ),
    "locking",
)
_EARLIER = re.compile("pre|before|base|inter|rest", re.IGNORECASE)


def _cluster_task(context: Context, recording: str, window: float) -> Task:
    """The clusters of another recording, prepared like this one but with its own marks."""
    other = Context(
        Selection(recording=recording, setup=context.selection.setup * (recording == context.entry.id)).search()
    )
    try:
        names = {channel.name for channel in other.summary.channels}
        if not other.summary.continuous:
            raise InputError("It is already cut into trials. Choose continuous recordings.")
        shared = context.setup.preparation.model_dump(
            include={"reference", "notch", "highpass", "lowpass", "resample", "shapes"}
        )
        bads = sorted(names & {*context.setup.preparation.bads, *other.setup.preparation.bads})
        preparation = other.setup.preparation.changed(**shared, bads=bads)
        return context.ready(
            other.plan.whole_clusters(preparation, context.plan.cluster_settings.changed(window=window))
        )
    except NotReadyError as error:
        if error.job.state == "failed":
            error.job.error = f"{other.entry.name}: {error.job.error}"
        raise
    except InputError as error:
        raise InputError(f"{other.entry.name}: {error}") from None


def _load(context: Context) -> xr.Dataset:
    chosen, plan = context.selection, context.plan
    _ = context.prepared
    if not (chosen.set_a or chosen.set_b):
        if not plan.over_time:
            raise EmptyError("Choose two sets of recordings above, or two periods on the Prepare page.")
        key = context.ready(plan.clusters()).key
        return context.result(
            plan.compare([[(key, spans)] for spans in plan.compared_periods.values()], CompareSettings())
        )
    if not (chosen.set_a and chosen.set_b) or set(chosen.set_a) & set(chosen.set_b):
        raise EmptyError("Choose recordings for both sets, and none for both at once.")
    window = plan.cluster_window
    keys, waiting = {}, []
    for recording in (*chosen.set_a, *chosen.set_b):  # Every job is submitted before any is waited for.
        try:
            keys[recording] = _cluster_task(context, recording, window).key
        except NotReadyError as error:
            waiting.append(error)
    if waiting:
        first = min(waiting, key=lambda error: error.job.active)
        first.job.stage = f"Recording {len(keys) + 1} of {len(keys) + len(waiting)}: {first.job.stage.lower()}"
        raise NotReadyError(first.job, [error.job for error in waiting])
    sides = [[(keys[own], None) for own in side] for side in (chosen.set_a, chosen.set_b)]
    return context.result(plan.compare(sides, CompareSettings(paired="paired" in chosen.show)))


def _load_tested(context: Context) -> xr.Dataset:
    if comparison.has_too_few_data(result := _load(context)):
        raise EmptyError("There are too few data to test. Use longer periods, shorter windows or more recordings.")
    return result


def _set_name(context: Context, recordings: tuple[str, ...]) -> str:
    """What the recordings' names share, with the numbers blanked."""
    names = [context.services.store.entry(recording).name for recording in recordings]
    patterns = {_pattern(name) for name in names}
    if len(names) == 1:
        return names[0]
    return f"{patterns.pop()} ({len(names)})" if len(patterns) == 1 else counted(len(names), "recording")


def _pattern(name: str) -> str:
    return re.sub(r"\d+", "#", name)


def _names(context: Context) -> list[str]:
    sets = context.selection.set_a, context.selection.set_b
    return [_set_name(context, side) for side in sets] if sets[0] else context.prepared.conditions


def _direction(context: Context, result: xr.Dataset) -> Direction:
    """Sets carry no times, so A counts as the earlier unless only B's name says that it is."""
    if not context.selection.set_a:
        return direction_of(result)
    a_is_earlier, b_is_earlier = (bool(_EARLIER.search(name)) for name in _names(context))
    return A_MINUS_B if b_is_earlier and not a_is_earlier else B_MINUS_A


def _draw_sides(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    measure, direction = context.selection.compared, _direction(context, result)
    label, names = comparison.label_of(result, measure), _names(context)
    figure = conditions_figure(
        result, measure, label, context.layout, names, (), context.theme, context.large, direction
    )
    notes = [note for note in attribute(result, "notes") if note not in context.prepared.notes]
    return figure, " ".join([f"Red is higher in {direction.label[0]}.", *notes])


def _draw_p(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    measure = context.selection.compared
    p, label = result[f"{measure}_p_corrected"], comparison.label_of(result, measure)
    figure = p_figure(p, label[0].lower() + label[1:], context.layout, (), context.theme, context.large)
    return figure, f"{comparison.finding(result, measure)} Null hypothesis: {result.attrs['null_hypothesis']}"


def _draw_table(context: Context, result: xr.Dataset) -> tuple[Any, None]:
    measure, direction = context.selection.compared, _direction(context, result)
    parts = {"a": "A", "b": "B", "difference": direction.label, "p_corrected": "Corrected p"}
    if comparison.has_too_few_data(result):
        del parts["p_corrected"]
    titles = {f"{measure}_{part}": title for part, title in parts.items()}
    result = result.assign({f"{measure}_difference": direction.of(result[f"{measure}_difference"])})
    frame = (
        result[list(titles)].to_dataframe().sort_values(list(titles)[-1], kind="stable").rename_axis("id").reset_index()
    )
    return tables.Table(
        [tables.column("id", "Contact"), *(tables.column(name, title, 3) for name, title in titles.items())],
        frame.to_dict("records"),
    ), None


def _by_name(context: Context, entries: list[Entry]) -> dict[str, list[str]]:
    """This upload's recordings by the pattern of their names, with the numbers blanked; earlier states first."""
    sets = defaultdict(list)
    for entry in sorted(entries, key=lambda entry: (len(entry.name), entry.name)):
        if entry.upload and entry.upload == context.entry.upload:
            sets[_pattern(entry.name)].append(entry.id)
    return dict(sorted(sets.items(), key=lambda item: not _EARLIER.search(item[0])))


def _draw_chooser(context: Context, entries: list[Entry]) -> tuple[Any, None]:
    chosen, data = context.selection, [{"value": entry.id, "label": entry.name} for entry in entries]
    style = {
        "data": data,
        "searchable": True,
        "size": "xs",
        "style": {"flex": 1},
        "clearable": True,
        "clearButtonProps": {"aria-label": "Empty the set"},
    }
    sets = [
        dmc.MultiSelect(
            id={"set": side},
            label=f"Set {side[-1].upper()}",
            value=list(getattr(chosen, side)),
            placeholder="" if getattr(chosen, side) else "This recording's period",
            **style,
        )
        for side in ("set_a", "set_b")
    ]
    extras: list[Any] = [controls.switch(chosen, "paired", "Paired, in this order")]
    if len(patterns := _by_name(context, entries)) == 2 and not chosen.set_a:
        target = chosen.changed(**dict(zip(("set_a", "set_b"), patterns.values(), strict=True)))
        extras.append(
            dcc.Link(f"Use {' against '.join(patterns)}", href=get_relative_path(f"/compare{target.search()}"))
        )
    return html.Div([*sets, dmc.Stack(extras, gap=4)], className="chooser"), None


CHOOSER = View("chooser", "html", load=lambda context: context.services.store.entries(), draw=_draw_chooser)
SIDES = View("sides", has_result=True, load=_load, draw=_draw_sides, react=on_electrode)
P_VALUES = View("sides-p", load=_load_tested, draw=_draw_p, react=on_electrode, repeats="sides")
OVERALL = View(
    "sides-s",
    load=_load,
    draw=lambda c, result: (comparison.units_figure(result, _names(c), c.theme), comparison.describe(result)),
    repeats="sides",
)
TABLE = View("sides-table", "table", load=_load, draw=_draw_table, repeats="sides")


def layout(selection: Selection) -> list[Any]:
    cards = [
        card("What to compare", [CHOOSER], classes="across flow"),
        card("Side by side", [SIDES], [controls.segments(selection, "compared", "Measure", _MEASURES)], _HELP),
        card("Significance", [P_VALUES]),
        card("Contacts", [TABLE]),
        card("All contacts together", [OVERALL]),
    ]
    return toolbar.page(cards, "wide-left with-chooser", ["clusters"], checks=["compare"])


@callback(
    Output("go", "data", allow_duplicate=True),
    Input({"set": ALL}, "value"),
    State("url", "search"),
    prevent_initial_call=True,
)
def choose_sets(_values: Any, search: str) -> Any:
    before = Selection.parse(search)
    after = before.changed(**{field["id"]["set"]: field.get("value") or () for field in ctx.inputs_list[0]})
    return no_update if after == before else go(after)
