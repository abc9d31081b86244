"""A deck as a PowerPoint file: one 16:9 slide a pin, with its cards arranged as on the screen."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pptx import Presentation
from pptx.dml.color import RGBColor
from pptx.enum.text import PP_ALIGN
from pptx.util import Emu, Pt

from synchroscope.components.report.document import Exhibit

_SIZE = (1280, 720)  # pixels, at 96 to the inch
_EMU = 9525  # in a pixel
_MARGIN, _TITLE, _FOOTER, _GAP = 32, 68, 24, 14
_HEADING, _LINE = 20, 14  # pixels for a card's title, and for a line of its scope or caption
_LETTER = 5.6  # pixels, in those lines
_MOST_ROWS, _ROW = 12, 26  # of a table
_DIM = RGBColor(0x5C, 0x66, 0x70)  # type: ignore[no-untyped-call]
_DISCLAIMER = "Made with Synchroscope, a research tool and not a medical device."


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float

    @property
    def emu(self) -> tuple[Emu, ...]:
        return tuple(Emu(round(_EMU * side)) for side in self)


@dataclass
class Block:
    """One card."""

    title: str
    share: float  # % of its row
    exhibits: list[tuple[Exhibit, float]]  # each with its weight in the card

    @property
    def scope(self) -> str:
        return self.exhibits[0][0].scope

    @property
    def caption(self) -> str:
        return " ".join(filter(None, (exhibit.caption for exhibit, _ in self.exhibits)))


@dataclass
class Sheet:
    title: str
    subject: str  # what the data are
    notes: list[str]
    blocks: list[Block]

    def _cards(self) -> Iterator[tuple[Block, Box]]:
        rows: list[list[Block]] = []
        for block in self.blocks:
            if not rows or sum(other.share for other in rows[-1]) + block.share > 100:
                rows.append([])
            rows[-1].append(block)
        for number, row in enumerate(rows):
            height, x = (_SIZE[1] - _TITLE - _FOOTER) / len(rows), float(_MARGIN)
            for block in row:
                width = (_SIZE[0] - 2 * _MARGIN + _GAP) * block.share / sum(other.share for other in row)
                yield block, Box(x, _TITLE + number * height, width - _GAP, height - _GAP / 2)
                x += width

    def _words(self, block: Block) -> list[str]:
        """Under a card. Among many, the captions go into the notes only."""
        return list(filter(None, [block.caption if len(self.blocks) <= 2 else "", block.scope]))

    def parts(self) -> Iterator[tuple[Exhibit | list[str] | str, Box]]:
        """Each card's title, its figures or tables, and the lines under it, with their places in pixels."""
        for block, (x, y, width, height) in self._cards():
            lines = self._words(block)
            below = _LINE * sum(-(-len(line) * _LETTER // width) for line in lines) + 2
            yield block.title, Box(x, y, width, _HEADING)
            yield lines, Box(x, y + height - below, width, below)
            left, total = x, sum(weight for _, weight in block.exhibits)
            for exhibit, weight in block.exhibits:
                yield exhibit, Box(left, y + _HEADING, width * weight / total, height - _HEADING - below)
                left += width * weight / total

    def figures(self) -> list[tuple[Exhibit, Box]]:
        return [(part, box) for part, box in self.parts() if isinstance(part, Exhibit) and part.figure]


def _write(frame: Any, lines: Sequence[str], size: float, is_dim: bool = False) -> None:
    frame.text, frame.word_wrap = "\n".join(lines), True
    frame.margin_left = frame.margin_right = frame.margin_top = frame.margin_bottom = 0
    for paragraph in frame.paragraphs:
        paragraph.alignment = PP_ALIGN.LEFT
        for run in paragraph.runs:
            run.font.size, run.font.bold = Pt(size), not is_dim
            if is_dim:
                run.font.color.rgb = _DIM


def _add_table(slide: Any, exhibit: Exhibit, box: Box) -> None:
    assert exhibit.table
    texts, most = exhibit.table.texts(), min(_MOST_ROWS, int(box.height // _ROW) - 2)
    rows = [exhibit.table.titles, *texts[:most], *([[f"and {len(texts) - most} more"]] if len(texts) > most else [])]
    table = slide.shapes.add_table(len(rows), len(rows[0]), *box._replace(height=_ROW * len(rows)).emu).table
    for row, cells in zip(table.rows, rows, strict=True):
        for place, cell in enumerate(row.cells):
            cell.text = cells[place] if place < len(cells) else " "
            cell.text_frame.paragraphs[0].font.size = Pt(9)


def powerpoint(title: str, sheets: Sequence[tuple[Sheet, Sequence[bytes]]]) -> bytes:
    """Each sheet comes with a PNG for each of its `figures`."""
    deck = Presentation()
    deck.slide_width, deck.slide_height = (Emu(_EMU * side) for side in _SIZE)
    properties = deck.core_properties
    properties.title, properties.author, properties.last_modified_by, properties.comments = title[:255], "", "", ""
    for sheet, pictures in sheets:
        slide, remaining = deck.slides.add_slide(deck.slide_layouts.get_by_name("Title Only")), iter(pictures)
        heading, wide = slide.shapes.title, _SIZE[0] - 2 * _MARGIN
        heading.left, heading.top, heading.width, heading.height = Box(_MARGIN, 8, wide, _TITLE - 12).emu
        _write(heading.text_frame, [sheet.title], 24 if len(sheet.title) < 80 else 16)
        for part, box in sheet.parts():
            if isinstance(part, str):
                _write(slide.shapes.add_textbox(*box.emu).text_frame, [part], 11)
            elif isinstance(part, list):
                _write(slide.shapes.add_textbox(*box.emu).text_frame, part, 9, is_dim=True)
            elif part.figure:
                slide.shapes.add_picture(io.BytesIO(next(remaining)), *box.emu).name = part.title
            else:
                _add_table(slide, part, box)
        footer = slide.shapes.add_textbox(*Box(_MARGIN, _SIZE[1] - _FOOTER, wide, _LINE).emu)
        _write(footer.text_frame, [f"{sheet.subject} {_DISCLAIMER}".strip()], 9, is_dim=True)
        slide.notes_slide.notes_text_frame.text = "\n\n".join(filter(None, sheet.notes))
    deck.save(content := io.BytesIO())
    return content.getvalue()
