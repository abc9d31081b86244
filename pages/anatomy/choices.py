"""The contact values that can be put on the grid, the head, the brain and into the table: those of the pages' views."""

from dataclasses import replace
from typing import Any, NamedTuple, get_args

from dash import html

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.formats.intracranial.nwb_events import text_of
from synchroscope.components.contacts.drawings import contact_table
from synchroscope.components.contacts.values import ContactValue, of_electrodes
from synchroscope.components.content import Drawn
from synchroscope.components.controls.tables import Table
from synchroscope.components.figures import plots
from synchroscope.components.scope import Part, Scope, channel_words
from synchroscope.pages.results import clusters, compare, network, propagation, seizure_views, synchrony, topography
from synchroscope.pages.runtime.context import Context, NotReadyError, toggled
from synchroscope.pages.runtime.viewing import EmptyError, Viewing
from synchroscope.pages.runtime.views import Gesture, Loaded, View
from synchroscope.pages.shared import controls
from synchroscope.workspace.selection import ByContact, Selection


def _draw_electrodes(_context: Context, electrodes: dict[str, str]) -> Drawn[list[ContactValue]]:
    return [of_electrodes(electrodes)], "Contacts without a colour are left out of the analysis."


def bare_scope(context: Context, reason: str) -> Scope:
    """Of the contacts without any result."""
    return Scope(channels=channel_words(context.prepared.channels), unfollowed=dict.fromkeys(get_args(Part), reason))


ELECTRODES = View(
    "electrodes",
    "contacts",
    load=lambda context: {name: context.layout.places[name].electrode for name in context.prepared.channels},
    draw=_draw_electrodes,
    scope=lambda context, _: bare_scope(context, "electrodes are the same throughout"),
)


class Choice(NamedTuple):
    title: str
    view: View
    larger: str  # what the larger contacts on a brain are; "" if it gives no size
    place: int = 0  # among the view's values
    is_reported: bool = False  # whether every report shows it on the brain


_TIMES = seizure_views.TIMES_OF
CHOICES: dict[ByContact, Choice] = {
    "clusters": Choice("Recurring clusters", clusters.RECURRING, "are more often in their cluster", is_reported=True),
    "share": Choice("Time in a cluster", clusters.SHARE, "are longer in a cluster"),
    "window": Choice("Clusters in one window", clusters.WINDOW, "take more part in their cluster"),
    "participation": Choice("Participation", clusters.PARTICIPATION, "take more part in their cluster"),
    "contribution": Choice("Part in the synchrony map", synchrony.CHANNELS, "take more part"),
    "local-a": Choice("Local synchrony in A", topography.LOCAL, "lock more with their neighbours in A"),
    "local-b": Choice("Local synchrony in B", topography.LOCAL, "lock more with their neighbours in B", 1),
    "difference": Choice("Local synchrony: difference", topography.LOCAL, "differ more between A and B", 2, True),
    "significance": Choice("Local synchrony: p", topography.P_VALUES, "have a smaller p"),
    "compared": Choice("Locking with all: difference", compare.SIDES, "differ more between A and B", 2, True),
    "strength": Choice("Strength in the network", network.STRENGTH, "lock more with the others"),
    "seed": Choice("Locking with the selected contact", network.TIES, "lock more with it"),
    "activating": Choice("Time of becoming active", _TIMES["activates"], "become active earlier", is_reported=True),
    "joining": Choice("Time of joining a seizure", _TIMES["joins"], "join earlier", is_reported=True),
    "leaving": Choice("Time of leaving in a seizure", _TIMES["leaves"], "leave earlier"),
    "latency": Choice("Latency", propagation.LATENCY, "are earlier", is_reported=True),
    "electrode": Choice("Electrode", ELECTRODES, ""),
}


class Chosen(NamedTuple):
    value: ContactValue
    caption: str
    scope: Scope


def chosen_from(choice: Choice, context: Viewing, loaded: Loaded) -> Chosen:
    """The value by itself: its title goes into its unit."""
    values, caption = choice.view.draw(context, loaded)
    if choice.place >= len(values):
        raise EmptyError(topography.ONE_CONDITION)
    value = values[choice.place]
    unit = f"{values[0].unit}, {plots.plain(text_of(value.title))}" if len(values) > 1 else value.unit
    assert choice.view.scope
    return Chosen(replace(value, title="", unit=unit), caption or "", choice.view.scope(context, loaded))


def chosen(context: Context, name: ByContact) -> Chosen:
    """The contacts are worth seeing, and can be marked, even without the result. So its absence is the caption."""
    try:
        return chosen_from(CHOICES[name], context, CHOICES[name].view.load(context))
    except NotReadyError as error:
        if error.job.active:
            raise
        reason = error.job.error or "The analysis was cancelled."
    except (EmptyError, InputError) as error:
        reason = str(error)
    blank = ContactValue(details=dict.fromkeys(context.prepared.channels, ""), fill="discs")
    return Chosen(blank, reason, bare_scope(context, "there is no result"))


def load(context: Context) -> Chosen:
    """The value that the selection names."""
    _ = context.prepared
    return chosen(context, context.selection.colour)


def control(selection: Selection) -> Any:
    titles = {str(name): choice.title for name, choice in CHOICES.items()}
    return html.Div(["Colour", controls.choice(selection, "colour", "Colour by", titles, 206)], className="named")


def _on_row(context: Context, gesture: Gesture) -> Selection | None:
    if gesture.row not in context.prepared.channels:
        return None
    return context.selection.changed(channels=toggled(context.selection.channels, gesture.row), event=None)


def _draw_table(context: Context, shown: Chosen) -> Drawn[Table]:
    table = contact_table([shown.value], context.layout)
    return Table(table.columns, [row | {"chosen": row["id"] in context.selection.channels} for row in table.rows]), None


TABLE = View(
    "contact-table",
    "table",
    title="The same as numbers",
    load=load,
    draw=_draw_table,
    scope=lambda _, shown: shown.scope,
    react=_on_row,
    follows_window=True,
)
