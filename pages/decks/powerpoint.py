"""The routes behind a deck's thumbnails and its PowerPoint file. assets/decks.js renders the figures."""

import base64
from functools import reduce

from flask import Blueprint, Response, request
from plotly.io.json import to_json_plotly

from synchroscope.analysis.errors import InputError
from synchroscope.components.figures import paper
from synchroscope.components.report import slides
from synchroscope.pages.report.sheets import Sheet, methods_text, results_of
from synchroscope.pages.runtime.context import NotReadyError, services
from synchroscope.pages.runtime.exports import attachment, refusing
from synchroscope.pages.runtime.site import site
from synchroscope.pages.shared.pins import Step, steps_of, title_of

routes = refusing(Blueprint("decks", __name__, url_prefix="/export"))
_MAGNIFIED = {1: 1.6, 2: 1.25}  # by the number of cards, so that their type can be read across a room
_CHANGED = "The deck has changed meanwhile. Save it again."


def _steps() -> dict[str, Step]:
    return {step.pin.key: step for step in steps_of(services().decks.get(request.args.get("deck", "")))}


def _slide(step: Step) -> tuple[Sheet, slides.Sheet]:
    """Of a whole page, the cards with figures; its tables would leave them no room."""
    sheet, blocks = Sheet.of(site().pages[step.pin.page], step.selection).load(), []
    notes = [step.pin.note]
    for card in sheet.cards:
        exhibits = list(sheet.exhibits(card))
        shown = [(exhibit, view.weight) for view, exhibit in exhibits if exhibit.figure]
        if not shown and len(sheet.cards) == 1:
            shown = [(exhibit, view.weight) for view, exhibit in exhibits if exhibit.table]
        if shown:
            blocks.append(slides.Block(card.title or shown[0][0].title, card.width, shown))
        notes += [f"{one.title}. {one.caption} {one.scope} {one.credit}".strip() for _, one in exhibits]
    notes += methods_text(results_of([sheet.context]))
    return sheet, slides.Sheet(title_of(step.pin), sheet.subject, notes, blocks)


@routes.get("/slide/<key>")
def figures(key: str) -> Response:
    """Each with its size on the slide. None while they are being computed."""
    if not (step := _steps().get(key)):
        raise InputError(_CHANGED)
    try:
        slide = _slide(step)[1]
    except NotReadyError as error:
        if not error.job.active:
            raise
        return Response('{"figures": null}', mimetype="application/json")
    scale, drawn = _MAGNIFIED.get(len(slide.blocks), 1), []
    for exhibit, box in slide.figures():
        width, height = round(box.width / scale), round(box.height / scale)
        figure = exhibit.figure and paper.for_paper(exhibit.figure, (width, height))
        drawn.append({"figure": figure, "width": width, "height": height, "scale": scale})
    return Response(to_json_plotly({"figures": drawn}), mimetype="application/json")


@routes.post("/deck.pptx")
def whole_deck() -> Response:
    """The request has the PNGs of each slide's figures, by its key."""
    pictures, steps = request.get_json(), _steps()
    made = {key: _slide(step) for key, step in steps.items()}
    if any(key not in pictures or len(pictures[key]) != len(slide.figures()) for key, (_, slide) in made.items()):
        raise InputError(_CHANGED)

    def masked(text: str) -> str:
        """A note on one patient's slide may name another patient of the deck."""
        return reduce(lambda text, sheet: sheet.masked(text), (sheet for sheet, _ in made.values()), text)

    for _, slide in made.values():
        slide.title, slide.notes[0] = masked(slide.title), masked(slide.notes[0])
    sheets = [(slide, list(map(base64.b64decode, pictures[key]))) for key, (_, slide) in made.items()]
    return attachment(slides.powerpoint(masked(services().decks.get(request.args["deck"]).name), sheets), "deck.pptx")
