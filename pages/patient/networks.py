"""What happened when, and which networks there are."""

from typing import Any

import numpy as np
import xarray as xr
from dash import dcc, html

from synchroscope.analysis.errors import counted, listing
from synchroscope.analysis.patient.course import AWAY, BEFORE
from synchroscope.analysis.patient.networks import PHASES
from synchroscope.components import words
from synchroscope.components.content import Children, Drawn
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import address
from synchroscope.components.figures.clusters.bit_strings import group_colour, has_colour
from synchroscope.components.figures.clusters.groups import thumbnail
from synchroscope.components.figures.patient import network_words
from synchroscope.components.figures.patient.course_figure import File, column_seconds, course_figure
from synchroscope.components.figures.plots import Figure
from synchroscope.components.scope import Scope, channel_words
from synchroscope.pages.patient.results import Reviewed, reviewed, selection_in
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.viewing import EmptyError, attribute
from synchroscope.pages.runtime.views import Gesture, View
from synchroscope.workspace.selection import Range, Selection

_NARROWEST = 10.0  # s
_LEAD = 3.0  # s of traces before a seizure that is clicked
_NEAR_SEIZURE = 0.004  # of the axis; a click this close means the seizure
_MOST_NAMED = 8
_OPENS_SOON = 4 * 3600  # s of signal


def _limits(context: Context, found: Reviewed) -> Range:
    first, last = found.course.span
    start, stop = context.selection.stretch or (first, last)
    return (max(start, first), min(stop, last)) if start < last and stop > first else (first, last)


def _files(context: Context, found: Reviewed) -> list[File]:
    """By their numbers in the list of files, since their names may be the patient's."""
    numbers = {entry.id: n for n, entry in enumerate(context.services.patients.files(context.entry.patient), 1)}
    first_seizure = {recording: n for n, (*_, recording) in reversed(list(enumerate(found.course.seizures, 1)))}
    files = []
    for index, (member, start) in enumerate(zip(found.members, found.course.starts, strict=True)):
        label, precedes = f"File {numbers.get(member.entry.id)}", found.course.sources[index].precedes
        if member.baseline and not found.course.has_clock:
            label = f"Seizure {first_seizure[index]}"
        elif precedes is not None and not found.course.has_clock:
            label = f"Before {first_seizure[precedes]}"
        parts = [
            File((start + part.start, start + part.start + part.seconds), f"File {numbers.get(part.recording)}")
            for part in member.entry.parts
        ]
        files += parts or [File((start, start + member.summary.duration), label)]
    return files


def _main_letters(found: Reviewed) -> list[str]:
    common = found.result["network"].values[found.result["is_common"].values].tolist()
    return list(filter(has_colour, common))


def _draw_course(context: Context, found: Reviewed) -> Drawn[Figure]:
    limits, colours = _limits(context, found), {letter: group_colour(letter) for letter in _main_letters(found)}
    figure = course_figure(found.result, found.course, _files(context, found), colours, limits, context.theme)
    step = column_seconds(found.result, limits)
    sentences = [
        f"A bar is as full as the network's share of the time analysed in {words.duration(step)}."
        if step
        else "A bar is one window, coloured if the network is in it.",
        f"Nights are shaded, {network_words.NIGHT_WORDS}."
        if found.course.has_clock
        else "The files give no usable clock, so they lie side by side.",
        "Drag to zoom, and click to see the traces.",
    ]
    return figure, " ".join(sentences)


def _on_course(context: Context, gesture: Gesture) -> Selection | None:
    if gesture.x_range:
        middle, half = sum(gesture.x_range) / 2, max(abs(gesture.x_range[1] - gesture.x_range[0]), _NARROWEST) / 2
        return context.selection.changed(stretch=(middle - half, middle + half))
    if not isinstance(gesture.x, int | float):
        return None
    found = reviewed(context)
    (start, stop), windows = _limits(context, found), found.result["window"].values
    nearest = found.result.isel(window=int(np.abs(windows - gesture.x).argmin()))
    time, index = float(nearest["window"] - nearest["seconds"] / 2), int(nearest["recording"])
    for onset, _, recording in found.course.seizures:
        if abs(onset - gesture.x) < _NEAR_SEIZURE * (stop - start):
            time, index = onset - _LEAD, recording
    context.destination = "/traces"
    at = round(max(time - found.course.starts[index], 0), 1)
    return selection_in(
        context, found.members[index].entry.id, at=at, show=("clock",) if found.course.has_clock else ()
    )


def _scope(_context: Context, found: Reviewed) -> Scope:
    result, attrs = found.result, found.clusters.attrs
    why = "networks are found in all that was recorded"
    return Scope(
        f"{words.duration(float(result['seconds'].sum()))} analysed",
        tuple(attribute(found.clusters, "flattened_band")) if "flattened_band" in attrs else None,
        channel_words(result["channel"].values.tolist()),
        reference=attrs["reference"],
        amount=f"{counted(result.sizes['window'], 'window')} of {float(result['seconds'].median()):.3g} s",
        unfollowed={"time": why, "band": why, "channels": why, "condition": why},
    )


def _course_table(_context: Context, found: Reviewed) -> tables.Table:
    result, letters = found.result, found.result["network"].values.tolist()
    phases = np.array([*PHASES, "near"])[result["phase_of"].values]
    values = {"id": result["window"].values, "phase": phases, "s": result["s"].values}
    values |= {f"in_{letter}": result["present"].sel(network=letter).values.astype(int) for letter in letters}
    time = "Time after the first midnight (s)" if found.course.has_clock else "Time, with the files side by side (s)"
    columns = [tables.column("id", time, 1), tables.column("phase", "Seizures"), tables.column("s", "S", 3)]
    columns += [tables.column(f"in_{letter}", f"Network {letter}", 0) for letter in letters]
    rows = zip(*(column.tolist() for column in values.values()), strict=True)
    return tables.Table(columns, [dict(zip(values, row, strict=True)) for row in rows])


def _load_networks(context: Context) -> Reviewed:
    if not (found := reviewed(context)).result.sizes["network"]:
        raise EmptyError("No cluster beats chance and recurs in these recordings.")
    return found


def _contacts(found: Reviewed, network: xr.Dataset) -> list[str]:
    names = network["channel"].values[network["members"].values].tolist()
    return list(dict.fromkeys([*found.layout.ordered(names), *names]))


def _shares(network: xr.Dataset) -> str:
    """Of the time between, before and during seizures, as far as there is any."""
    shares = network["share"].to_series().dropna()
    if not network.sizes["seizure"]:
        return f"{shares['between']:.0%} of the time"
    return " · ".join(f"{phase} {share:.0%}" for phase, share in shares.items())


def _richest(found: Reviewed, network: xr.Dataset) -> str:
    """The recording that has most of the network. Of a long timeline, that is one file, which opens sooner."""
    seconds, recordings = (network["present"] * network["seconds"]).values, network["recording"].values
    index = int(np.bincount(recordings, seconds).argmax())
    entry, is_own = found.members[index].entry, recordings == index
    if not entry.parts or network["seconds"].values[is_own].sum() < _OPENS_SOON:
        return entry.id
    times = network["window"].values[is_own] - found.course.starts[index]
    files = np.searchsorted([part.start for part in entry.parts], times, "right") - 1
    return entry.parts[int(np.bincount(files, seconds[is_own]).argmax())].recording


def _tile(context: Context, found: Reviewed, network: xr.Dataset) -> Any:
    """It leads to the clusters of the recording that has most of the network."""
    letter, contacts = network["network"].item(), _contacts(found, network)
    colour = group_colour(letter) if has_colour(letter) else context.theme.dim
    target = selection_in(context, _richest(found, network), group=letter)
    ties = [name for name, state in network["state"].to_series().items() if state == "shown"]
    tied = [f"tied to the {name}" if name == "time of day" else f"tied to the time {name} seizures" for name in ties]
    day = f"night {float(network['night_share']):.0%} · day {float(network['day_share']):.0%}"
    lines = [
        html.Div(
            [html.B(letter, className="letter", style={"background": colour}), ", ".join(network_words.counts(network))]
        ),
        html.Span(_shares(network)),
        None if "nan" in day else html.Span(day),
        html.I("They only share one signal") if network.get("shares_one_signal") else None,
        html.B(", ".join(tied).capitalize()) if tied else None,
        html.Span(listing(contacts, _MOST_NAMED), className="dim", title=", ".join(contacts)),
    ]
    picture = html.Img(src=thumbnail(found.layout, contacts, colour, context.theme), alt="")
    return dcc.Link([picture, html.Div(lines)], href=address(f"/clusters{target.search()}"), className="tile group")


def _draw_networks(context: Context, found: Reviewed) -> Drawn[Children]:
    result, main = found.result, _main_letters(found)
    every = [result.sel(network=letter) for letter in result["network"].values.tolist()]
    away = f"over {words.duration(AWAY)} from any" if found.course.has_clock else "in files without one"
    titles = {
        "between": f"Between seizures ({away})" if result.sizes["seizure"] else "No seizure is marked",
        "before": f"Seen most before seizures (the last {words.duration(BEFORE)})",
        "during": "Seen most during seizures",
    }
    parts: list[Any] = []
    for phase, title in titles.items():
        own = [one for one in every if one["network"].item() in main and network_words.main_phase(one) == phase]
        if own:
            tiles = html.Div([_tile(context, found, network) for network in own])
            parts.append(
                html.Section([html.H3(title), tiles], style={"flexGrow": len(own), "flexBasis": 310 * len(own)})
            )
    if rare := [_tile(context, found, one) for one in every if one["network"].item() not in main]:
        parts.append(html.Details([html.Summary(counted(len(rare), "rarer network")), html.Div(rare)]))
    caption = (
        "The shares are of the time analysed. Only a line in bold has passed a test. Click one to see its clusters."
    )
    if (short := int(result["during_share"].isnull().all("network").sum())) and result.sizes["seizure"]:
        caption += f" Not counted: {counted(short, 'seizure')} without a whole clean window."
    return html.Div(parts, id="networks"), caption


def _network_table(_context: Context, found: Reviewed) -> tables.Table:
    rows = []
    for letter in found.result["network"].values.tolist():
        network = found.result.sel(network=letter)
        rows.append(
            {
                "id": letter,
                "contacts": ", ".join(_contacts(found, network)),
                "n_during": int((network["during_share"] > 0).sum()),
                "n_before": int((network["before_share"] > 0).sum()),
                **{phase: 100 * share for phase, share in network["share"].to_series().items()},
                **{f"p_{tie}": p for tie, p in network["p_corrected"].to_series().items()},
                **{f"state_{tie}": state for tie, state in network["state"].to_series().items()},
            }
        )
    columns = [
        tables.column("id", "Network"),
        tables.column("contacts", "Contacts"),
        tables.column("n_during", "In seizures", 0),
        tables.column("n_before", "Before seizures", 0),
        *(tables.column(phase, f"% of the time {phase} seizures", 1) for phase in PHASES),
    ]
    for tie in found.result["tie"].values.tolist():
        columns += [tables.column(f"state_{tie}", f"Tie: {tie}"), tables.p_column(f"p_{tie}", f"Corrected p: {tie}")]
    return tables.Table(columns, rows)


def _draw_findings(_context: Context, found: Reviewed) -> Drawn[Children]:
    statements = network_words.findings(found.result, found.course.has_clock)
    shown = [html.Li(one.text, className="shown") for one in statements if one.state == "shown"]
    rest = " ".join(one.text for one in statements if one.state != "shown")
    return html.Ul([*shown, html.Li(rest) if rest else None], id="ties"), None


def _version(context: Context, found: Reviewed) -> Any:
    """Its other files can be edited or moved in another tab."""
    return [context.selection.search(), context.last_change, found.result["network"].values.tolist()]


COURSE = View(
    "course",
    title="What happened when",
    load=reviewed,
    draw=_draw_course,
    scope=_scope,
    react=_on_course,
    as_table=_course_table,
    version=_version,
)
NETWORKS = View(
    "networks",
    "html",
    title="Which networks there are",
    load=_load_networks,
    draw=_draw_networks,
    scope=_scope,
    as_table=_network_table,
    version=_version,
    repeats="course",
)
TIES = View("network-findings", "html", load=_load_networks, draw=_draw_findings, version=_version, repeats="course")
