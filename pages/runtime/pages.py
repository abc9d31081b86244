"""What a page is: its cards of views. The screen, a pin and the report are all built from this."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from dash import html

from synchroscope.analysis.errors import InputError
from synchroscope.components.controls import cards
from synchroscope.components.controls.cards import Help
from synchroscope.pages.runtime.context import Context, NotReadyError
from synchroscope.pages.runtime.views import View
from synchroscope.workspace.selection import Selection

Parts = Callable[[Selection], Sequence[Any]]


def applies(view: View, selection: Selection) -> bool:
    """Whether its card holds the view for this recording. While that is not known, it keeps its place."""
    try:
        return view.applies is None or view.applies(Context(selection.search()))
    except NotReadyError:
        return True
    except InputError:
        return False


@dataclass(frozen=True)
class Card:
    views: Sequence[View]
    title: str = ""  # if not that of its first view
    _: KW_ONLY
    width: int = 50  # % of the row. A card whose neighbour is empty takes the whole row.
    height: int = 262  # pixels, at least. With 0 it is as high as its content.
    controls: Parts = lambda _selection: ()
    below: Parts = lambda _selection: ()
    hint: Help | None = None
    classes: str = ""
    page: str = ""  # that its title opens

    def render(self, selection: Selection) -> html.Section:
        title, classes = self.title or self.views[0].title, self.classes if self.height else f"flow {self.classes}"
        size = {"--width": self.width, "--height": self.height}
        views = [view for view in self.views if applies(view, selection)]
        pin = [cards.pin_button(views[0], title)] if any(view.scope for view in views) else []
        section = cards.card(title, views, [*self.controls(selection), *pin], self.hint, classes, self.page, size)
        section.children.extend(self.below(selection))
        return section


@dataclass(frozen=True, eq=False)
class Page:
    name: str  # its address
    title: str
    cards: Sequence[Card] = ()
    _: KW_ONLY
    layout: Parts | None = None  # for a page that is not the toolbar above its cards
    needs_recording: bool = True
    question: str = ""  # that it answers
    applies: Callable[[Context], bool] | None = None  # None if it suits every recording
    above: Parts = lambda _selection: ()  # between the bars and the cards
    below: Parts = lambda _selection: ()
    board: str = "rows"  # the class that arranges its cards
    settings: Sequence[str] = ()  # the sections of the setup that its drawer offers
    checks: Sequence[str] = ()  # the findings that it checks against other references
    has_sets: bool = False  # whether two sets of recordings, once chosen, are its A and B
    spans_patient: bool = False  # whether it shows all of the patient's recordings
    can_pin: bool = True
    reported: Callable[[Context], Sequence[Selection]] = lambda _context: ()  # as it stands in every report

    @property
    def views(self) -> list[View]:
        return [view for card in self.cards for view in card.views]

    def render_cards(self, selection: Selection) -> html.Div:
        return html.Div([card.render(selection) for card in self.cards], className=f"board {self.board}")
