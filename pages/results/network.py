"""The Network page: what one contact is tied to, the strongest links, and each contact's strength."""

from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr
from dash import html

from synchroscope.analysis.errors import counted
from synchroscope.components import words
from synchroscope.components.contacts.values import ContactValue, side_title
from synchroscope.components.content import Drawn
from synchroscope.components.controls.cards import Help
from synchroscope.components.controls.tables import Table
from synchroscope.components.figures.seizures import networks
from synchroscope.components.scope import Part, Scope, time_words
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.viewing import attribute
from synchroscope.pages.runtime.views import Gesture, View
from synchroscope.pages.shared import controls
from synchroscope.workspace.selection import Selection

LAGGED = "lagged"  # the switch that leaves the zero-lag part out
_TITLE_WIDTH = 30  # letters
_SEED_HELP = Help(
    "Every contact's locking with the outlined one, less what chance gives. A pair counts only if chance could not "
    "give it, after correction for all pairs. One source that reaches two contacts locks them with no delay; "
    "“Without zero lag” leaves that part out, and with it any true coupling that has no delay.",
    "artefacts",
    "guide/views.md#network",
)
_LINKS_HELP = Help(
    "A contact's strength is its mean locking with all others. Lines join the pairs that lock most. Neighbours "
    "usually lead, and strength is higher where contacts lie densely. Sides are drawn together, but not tested against "
    "each other; the Compare page does that.",
    "network",
    "guide/views.md#network",
)
Sides = dict[str, xr.Dataset]  # by title


def _load_one(context: Context) -> Sides:
    return {"": context.analysed(context.plan.network())}


def load(context: Context) -> Sides:
    """A and B; or the one that is selected; or, in a continuous recording, the selected time."""
    selection, names = context.selection, context.prepared.conditions[:2]
    if selection.condition or len(names) < 2 or (context.over_time and selection.time):
        return _load_one(context)
    plans = [replace(context.plan, selection=selection.changed(condition=letter)) for letter in "ab"]
    short = words.told_apart(names, _TITLE_WIDTH)
    titles = [side_title(letter, name, _TITLE_WIDTH) for letter, name in zip("AB", short, strict=True)]
    return {title: context.analysed(plan.network()) for title, plan in zip(titles, plans, strict=True)}


def _parts(context: Context, sides: Sides) -> Sides:
    part = "lagged" if LAGGED in context.selection.show else "all"
    return {title: side.sel(part=part) for title, side in sides.items()}


def _draw_seed(context: Context, sides: Sides) -> Drawn[list[ContactValue]]:
    sides = _parts(context, sides)
    strength = sum(side["strength"].to_series() for side in sides.values())
    assert not isinstance(strength, int)
    chosen = [name for name in context.selection.channels if name in strength.index]
    seed = chosen[0] if chosen else str(strength.idxmax())
    counts = [int((side["locking"].sel(channel=seed) > 0).sum()) for side in sides.values()]
    tied = counted(counts[0], "contact") + (f" in A, and {counts[1]} in B" if len(counts) > 1 else "")
    who = seed if chosen else f"{seed}, the strongest contact,"
    return networks.seed_values(sides, seed), f"{who} locks above chance with {tied}. Click another contact."


def _draw_links(context: Context, sides: Sides) -> Drawn[list[ContactValue]]:
    sides = _parts(context, sides)
    counts = [int((side["locking"] > 0).sum()) // 2 for side in sides.values()]
    found = f"{counted(counts[0], 'pair')}" + (f" in A and {counts[1]} in B" if len(counts) > 1 else "")
    most = networks.n_drawn(next(iter(sides.values())))
    drawn = f"Lines join the strongest {most}." if max(counts) > most else ""
    amounts = {side.attrs["n_windows"] for side in sides.values()}
    unequal = "The side with more data shows weaker links too." if len(amounts) > 1 else ""
    return networks.strength_values(sides), " ".join(filter(None, [f"Above chance: {found}.", drawn, unequal]))


def _links_table(context: Context, sides: Sides) -> Table:
    return networks.links_table(_parts(context, sides))


def _on_contact(context: Context, gesture: Gesture) -> Selection | None:
    if gesture.channel not in context.prepared.channels:
        return None
    return context.selection.changed(channels=(gesture.channel,), event=None)


def _scope(context: Context, sides: Sides, unfollowed: dict[Part, str]) -> Scope:
    results = list(sides.values())
    spans = [attribute(result, "arguments")["spans"] or [context.plan.time_limits] for result in results]
    scope = context.scope(results[0], spans[0], attribute(results[0], "band"), unfollowed)
    unit = "trials" if results[0].attrs["are_trials"] else "windows"
    scope = replace(scope, amount=f"{' and '.join(str(result.attrs['n_windows']) for result in results)} {unit}")
    if len(results) == 1:
        return scope
    time = f"A {time_words(spans[0])}, B {time_words(spans[1])}" if context.over_time else scope.time
    return replace(scope, time=time, condition="A beside B")


def _seed_scope(context: Context, sides: Sides) -> Scope:
    scope = _scope(context, sides, {})
    chosen = context.selection.channels
    return replace(scope, channels=f"{chosen[0]} with {scope.channels}") if chosen else scope


_OfNetwork = partial(View, load=load, react=_on_contact)
_ALL_DRAWN = partial(_scope, unfollowed={"channels": "every contact is drawn"})
SEED = _OfNetwork("seed", "contacts", title="What one contact is tied to", draw=_draw_seed, scope=_seed_scope)
LINKS = _OfNetwork("strongest", "contacts", title="Strength and strongest links", draw=_draw_links, scope=_ALL_DRAWN)
TABLE = _OfNetwork(
    "tied-pairs",
    "table",
    title="Links",
    draw=lambda context, sides: (_links_table(context, sides), None),
    scope=_ALL_DRAWN,
    react=None,
)
# For the pages that put any one contact value on the grid and the brain.
TIES = replace(SEED, name="ties", title="", load=_load_one)
STRENGTH = replace(LINKS, name="strength", title="", load=_load_one)


def _controls(selection: Selection) -> list[Any]:
    on_brain = html.Div(controls.switch(selection, "brain", "Contacts on the brain"), className="with-coordinates")
    return [controls.switch(selection, LAGGED, "Without zero lag"), on_brain]


PAGE = Page(
    "network",
    "Network",
    [
        Card([SEED], height=480, controls=_controls, hint=_SEED_HELP),
        Card([LINKS], hint=_LINKS_HELP),
        Card([TABLE], width=100, height=300),
    ],
    question="What each contact is tied to",
)
