"""The texts in a report that people wrote, and in which a name may remain, for reading before it is saved."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from dash import html

from synchroscope.analysis.provenance.phrases import Record

Texts = dict[str, list[str]]  # by their kind
MARKS, FILES, LABELS = "Marks and conditions", "Files and seizures", "Labels in the study"
_EVENT_CODE = re.compile(r"(\w+/)?[A-Za-z]? *\d{1,3}|BAD_(gap|flat)|(first|second) half|segments")
_HOLDS_TEXTS = ("preparation", "inputs", "parts", "conditions")


def _within(value: Any) -> Iterator[tuple[str, str]]:
    """The kind and the text of each, from a record or any part of it."""
    if isinstance(value, list):
        for item in value:
            yield from _within(item)
    for key, part in value.items() if isinstance(value, Mapping) else ():
        if key == "episodes":
            for name, *sources in json.loads(part):
                yield FILES, name
                yield from _within(sources)
        elif key in _HOLDS_TEXTS and isinstance(part, str) and part.startswith("["):
            yield from _within({key: json.loads(part)})
        elif key in ("events", "periods", "trials", "conditions") and isinstance(part, list | dict):
            yield from ((MARKS, name) for name in part if isinstance(name, str))
        elif key == "marks":
            yield from ((MARKS, mark["name"]) for mark in part)
        elif key.endswith("_table") and part:
            yield FILES, part
        elif key in ("subject", "group", "condition") and isinstance(part, str):
            yield MARKS if key == "condition" else LABELS, part
        else:
            yield from _within(part)


def texts_in(records: Sequence[Record], more: Mapping[str, Iterable[str]] | None = None) -> Texts:
    """Each once. Short codes of events are left out."""
    texts: dict[str, dict[str, None]] = {}
    given = ((kind, text) for kind, of_kind in (more or {}).items() for text in of_kind)
    for kind, text in (*given, *_within(list(records))):
        if text.strip() and not (kind == MARKS and _EVENT_CODE.fullmatch(text)):
            texts.setdefault(kind, {})[text] = None
    return {kind: list(of_kind) for kind, of_kind in texts.items()}


def listing(texts: Texts) -> html.Div:
    items = [html.Li([html.B(f"{kind}: "), " · ".join(of_kind)]) for kind, of_kind in texts.items()]
    content = html.Ul(items, className="notes") if items else html.P("There is none.")
    # Hundreds of marks must not push the button off the page.
    return html.Div(content, id="free-text", style={"maxHeight": 220, "overflowY": "auto"}, tabIndex=0)
