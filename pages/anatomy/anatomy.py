"""The Anatomy page: any result by contact, on the template brain or the patient's own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from dash import html

from synchroscope.analysis.anatomy.regions import region_words
from synchroscope.analysis.anatomy.template import CREDIT, LICENCE
from synchroscope.analysis.errors import InputError
from synchroscope.components.content import Drawn
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import Help, card
from synchroscope.components.figures.anatomy.exhibits import printed_figure
from synchroscope.components.figures.anatomy.flat import flat_figure
from synchroscope.components.figures.anatomy.paintings import Link, Painting
from synchroscope.components.figures.anatomy.scene import Scene, ground_sentence
from synchroscope.components.figures.anatomy.turning import turning_figure
from synchroscope.components.figures.plots import Figure
from synchroscope.pages.anatomy import ground
from synchroscope.pages.anatomy.results import CHOICES, delay_arrows
from synchroscope.pages.prepare import own_anatomy
from synchroscope.pages.results import delays, regions, seizure_results
from synchroscope.pages.shared import controls, toolbar
from synchroscope.pages.shared.context import Context, EmptyError, NotReadyError
from synchroscope.pages.shared.views import View
from synchroscope.workspace.selection import ByContact, Selection

_HELP = Help(
    "The brain is see-through: a contact may lie on its surface, deep inside or underneath, so compare two views. "
    "Lines join the contacts of an electrode, and a bipolar channel lies between its two. Time, band and window are "
    "those selected on the other pages. A template is an average brain, so it cannot tell which fold a contact is in.",
    "clusters",
)
_ROOM = (920, 550)  # pixels, on a laptop
Part = TypeVar("Part")


@dataclass(frozen=True)
class Shown:
    scene: Scene
    painting: Painting
    sentences: list[str]

    @property
    def caption(self) -> str:
        return " ".join(filter(None, dict.fromkeys([*self.sentences, ground_sentence(self.scene.placement)])))


def _or_reason(load: Callable[[Context], tuple[Part, str]], context: Context, nothing: Part) -> tuple[Part, str]:
    """The contacts are worth seeing even without the result, so its absence goes into the caption."""
    try:
        return load(context)
    except NotReadyError as error:
        if error.job.active:
            raise
        return nothing, error.job.error or "The analysis was cancelled."
    except (EmptyError, InputError) as error:
        return nothing, str(error)


def load_shown(context: Context, colour: ByContact | None, size: str = "", has_arrows: bool = False) -> Shown:
    scene, blank = ground.scene_of(context), Painting(details=dict.fromkeys(context.prepared.channels, ""))
    painting, caption = _or_reason(CHOICES[colour].paint, context, blank) if colour else (blank, "")
    sentences = [caption]
    if size == "equal":
        painting = replace(painting, weights=dict.fromkeys(painting.colours, 0.5))
    elif sizing := next((choice for name, choice in CHOICES.items() if name == (size or colour)), None):
        sizes, reason = (painting, "") if size in ("", colour) else _or_reason(sizing.paint, context, blank)
        painting = painting.sized_by(sizes)
        sentences.append(f"Larger contacts {sizing.larger}." if sizes.weights and sizing.larger else reason)
    if has_arrows:
        links, caption = _or_reason(delay_arrows, context, list[Link]())
        painting, n_missing = replace(painting, links=links), len(links) - len(scene.links(Painting(links=links)))
        sentences += [caption, f"Arrows that lack coordinates: {n_missing}." * bool(n_missing)]
    return Shown(scene, painting, sentences)


def _load(context: Context) -> Shown:
    selection = context.selection
    return load_shown(context, selection.colour, selection.size, "arrows" in selection.show)


def draw_turning(context: Context, shown: Shown, is_small: bool = False) -> Drawn[Figure]:
    figure = turning_figure(shown.scene, shown.painting, ground.mesh_address(context), is_small)
    return figure, f"{shown.caption} Drag to turn it."


def _draw(context: Context, shown: Shown) -> Drawn[Figure]:
    if context.selection.form == "3d":
        return draw_turning(context, shown)
    return flat_figure(shown.scene, shown.painting, _ROOM), shown.caption


def _table(context: Context, shown: Shown) -> tables.Table:
    placement = shown.scene.placement
    rows = [
        {
            "id": name,
            "electrode": placement.electrodes[name],
            "region": region_words(context.layout.regions, name),
            **dict(zip("xyz", point.round(2).tolist(), strict=True)),
            "shown": shown.painting.details.get(name, "not analysed").replace("<br>", "; "),
        }
        for name, point in placement.channels.items()
    ]
    frame = " in fsaverage" * (placement.ground == "template")
    columns = [
        tables.column("id", "Channel"),
        tables.column("electrode", "Electrode"),
        tables.column("region", "Region"),
    ]
    columns += [tables.column(axis, f"{axis} (mm{frame})", 1) for axis in "xyz"]
    return tables.Table([*columns, tables.column("shown", "Shown")], rows)


def _draw_printed(has_credit: bool, _context: Context, shown: Shown) -> Drawn[Figure]:
    credit = f" {CREDIT} {LICENCE}" * (has_credit and shown.scene.placement.ground == "template")
    return printed_figure(shown.scene, shown.painting), shown.caption + credit


def _printed(name: str, load: Callable[[Context], Shown], has_credit: bool = False) -> View:
    return View(f"brain-{name}", load=load, draw=partial(_draw_printed, has_credit))


BRAIN = View("brain", load=_load, draw=_draw, react=delays.on_event, as_table=_table)
PINNED = _printed("selected", _load)
_CLUSTERS = _printed("clusters", partial(load_shown, colour="clusters"), has_credit=True)
_DIFFERENCE = _printed("difference", partial(load_shown, colour="difference"))
_DELAYS = _printed("delays", partial(load_shown, colour=None, has_arrows=True))
_JOINING = _printed("joining", partial(load_shown, colour="joining"))
REPORT_TITLES = {
    PINNED.name: "As chosen on the Anatomy page",
    _CLUSTERS.name: "Recurring clusters",
    _DIFFERENCE.name: "The difference in local synchrony",
    _DELAYS.name: "Delays",
    _JOINING.name: "When each contact joins",
}


def report_views(context: Context) -> tuple[str, ...]:
    views = [_CLUSTERS, _DIFFERENCE, _DELAYS, *[_JOINING] * seizure_results.has_seizures(context)]
    is_among_them = f"brain-{context.selection.colour}" in [view.name for view in views] and not context.selection.size
    return tuple(view.name for view in [*views, *[PINNED] * (not is_among_them)])


def layout(selection: Selection) -> list[Any]:
    colours = {str(name): choice.title for name, choice in CHOICES.items()}
    sizes = {"": "As the colour", "equal": "All alike"} | {n: c.title for n, c in CHOICES.items() if c.larger}
    tools = [
        html.Div(["Colour", controls.choice(selection, "colour", "Colour by", colours, 196)], className="named"),
        html.Div(["Size", controls.choice(selection, "size", "Size by", sizes, 150)], className="named"),
        controls.switch(selection, "arrows", "Delay arrows"),
        controls.segments(selection, "form", "Form", {"flat": "Flat views", "3d": "3-D"}),
    ]
    credit = html.Details([html.Summary(CREDIT), LICENCE], className="credit")
    cards = [
        card("On the brain", [BRAIN], tools, _HELP, classes="tall"),
        regions.card(selection),
        own_anatomy.card(selection),
    ]
    question = html.Div([ground.QUESTION.render(), ground.QUESTION.caption()], className="toolbar agenda")
    return [*toolbar.page(cards, "anatomy", ["clusters", "topography", "delays"], checks=[], above=question), credit]
